// Package guest builds and boots the lab's virtual machine from Debian's
// packages.
//
// The machine has no network device and runs under software emulation, with a
// clock that counts instructions: it is one 1 GHz core whatever the host is
// doing, and idle time is skipped. It boots once; each scenario resumes a saved
// copy.
package guest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"debug/elf"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

//go:embed init.sh
var initScript []byte

// programs are copied to the guest's /usr/bin with the libraries they need.
var programs = []string{"hostapd", "hostapd_cli", "wpa_supplicant", "wpa_cli", "iwd", "dbus-daemon", "iw", "ip", "bridge", "tc", "nft"}

// An Image is a booted machine, saved in a folder of the user's cache.
type Image struct{ dir string }

// Prepare returns the image, first installing and building what is missing.
// Several processes may call it at once.
func Prepare(ctx context.Context) (*Image, error) {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return nil, fmt.Errorf("the lab needs Debian on amd64, not %s/%s", runtime.GOOS, runtime.GOARCH)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return nil, err
	}
	cache = filepath.Join(cache, "smartap-lab")
	if err := installHostTools(ctx); err != nil {
		return nil, err
	}
	qemu, err := run(ctx, "", "qemu-system-x86_64", "-version")
	if err != nil {
		return nil, err
	}
	debs, err := cached(cache, "packages", []any{kernelPackages, guestPackages}, func(dir string) error {
		fmt.Fprintln(os.Stderr, "lab: downloading the guest's packages to", dir)
		return unpack(ctx, dir, filepath.Join(dir, "tree"))
	})
	if err != nil {
		return nil, err
	}
	dir, err := cached(cache, "image", []any{debs, programs, modules, moduleSource, initScript, machine, qemu}, func(dir string) error {
		fmt.Fprintln(os.Stderr, "lab: building and booting the guest, once")
		if err := build(ctx, filepath.Join(debs, "tree"), dir); err != nil {
			return err
		}
		return (&Image{dir}).save(ctx)
	})
	return &Image{dir}, err
}

// cached returns the folder that fill makes from recipe, filling it if need be.
func cached(cache, kind string, recipe any, fill func(dir string) error) (string, error) {
	dir := filepath.Join(cache, fmt.Sprintf("%s-%.6x", kind, sha256.Sum256(fmt.Append(nil, recipe))))
	if err := os.MkdirAll(cache, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(dir + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return "", err
	}
	done := filepath.Join(dir, "done")
	if _, err := os.Stat(done); err == nil {
		return dir, nil
	}
	if err := os.RemoveAll(dir); err != nil {
		return "", err
	}
	if err := os.Mkdir(dir, 0o755); err != nil {
		return "", err
	}
	if err := fill(dir); err != nil {
		return "", err
	}
	return dir, os.WriteFile(done, nil, 0o644)
}

// find returns the first match of pattern in the usual folders of tree.
func find(tree, pattern string) (string, error) {
	for _, dir := range []string{"sbin", "bin", "libexec", "lib/x86_64-linux-gnu", "lib", "boot"} {
		for _, top := range []string{"usr", "."} {
			if m, _ := filepath.Glob(filepath.Join(tree, top, dir, pattern)); m != nil {
				if _, err := os.Stat(m[0]); err == nil { // not a link out of the tree
					return m[0], nil
				}
			}
		}
	}
	return "", fmt.Errorf("the packages in %s hold no %s", tree, pattern)
}

// addFile adds a file from tree as name, and the libraries it links, if any.
func addFile(a *archive, tree, pattern, name string) error {
	if a.seen[name] {
		return nil
	}
	file, err := find(tree, pattern)
	if err != nil {
		return err
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	a.file(name, data)
	if !bytes.HasPrefix(data, []byte(elf.ELFMAG)) {
		return nil
	}
	f, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	libs, err := f.ImportedLibraries()
	for i := 0; i < len(libs) && err == nil; i++ {
		err = addFile(a, tree, libs[i], "lib/x86_64-linux-gnu/"+libs[i])
	}
	return err
}

// build writes a kernel and an initramfs to dir.
func build(ctx context.Context, tree, dir string) error {
	var a archive
	a.file("init", initScript)
	a.link("lib64", "lib/x86_64-linux-gnu")
	files := [][2]string{
		{"busybox", "bin/busybox"},
		{"firmware/regulatory.db-debian", "lib/firmware/regulatory.db"},
		{"firmware/regulatory.db.p7s-debian", "lib/firmware/regulatory.db.p7s"},
	}
	for _, p := range programs {
		files = append(files, [2]string{p, "usr/bin/" + p})
	}
	for _, f := range files {
		if err := addFile(&a, tree, f[0], f[1]); err != nil {
			return err
		}
	}
	moduleDir, err := find(tree, "modules/*")
	if err != nil {
		return err
	}
	if err := addModules(ctx, &a, moduleDir); err != nil {
		return err
	}
	module, err := buildModule(ctx, tree)
	if err != nil {
		return err
	}
	a.file("lib/lab_driver.ko", module)
	bzImage, err := find(tree, "vmlinuz-*")
	if err != nil {
		return err
	}
	if err := extractKernel(ctx, bzImage, filepath.Join(dir, "vmlinux")); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "initramfs"), a.finish(), 0o644)
}
