package guest

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// hostTools are the programs that must be installed, and their packages.
var hostTools = [][2]string{{"qemu-system-x86_64", "qemu-system-x86"}, {"xz", "xz-utils"}, {"zstd", "zstd"}, {"gcc", "gcc"}, {"make", "make"}}

// kernelPackages begin the names of those that hold the kernel, and what it
// takes to build a module for it.
var kernelPackages = []string{"linux-image-6.12", "linux-headers-6.12", "linux-kbuild-6.12"}

// guestPackages are unpacked into the cache, and never installed. The
// libraries that they need are found by their names, which zlib's does not fit.
var guestPackages = []string{"hostapd", "wpasupplicant", "iwd", "dbus-daemon", "iw", "iproute2", "nftables", "busybox-static", "wireless-regdb", "zlib1g"}

// run returns what a command printed, or an error that holds its complaint.
func run(ctx context.Context, dir string, argv ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	cmd.Env = append(os.Environ(), "LC_ALL=C", "DEBIAN_FRONTEND=noninteractive")
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", strings.Join(argv, " "), err, stderr.Bytes())
	}
	return out, nil
}

// aptGet runs apt-get as root.
func aptGet(ctx context.Context, args ...string) error {
	argv := append([]string{"apt-get", "-q", "-y"}, args...)
	if os.Getuid() != 0 {
		argv = append([]string{"sudo"}, argv...)
	}
	_, err := run(ctx, "", argv...)
	return err
}

// installHostTools installs those of hostTools that are missing.
func installHostTools(ctx context.Context) error {
	var missing []string
	for _, tool := range hostTools {
		if _, err := exec.LookPath(tool[0]); err != nil {
			missing = append(missing, tool[1])
		}
	}
	if missing == nil {
		return nil
	}
	if _, err := exec.LookPath("apt-get"); err != nil {
		return fmt.Errorf("the lab needs Debian 12 or later: %w", err)
	}
	fmt.Fprintln(os.Stderr, "lab: installing", strings.Join(missing, ", "))
	if err := aptGet(ctx, "update"); err != nil {
		return err
	}
	return aptGet(ctx, append([]string{"install", "--no-install-recommends"}, missing...)...)
}

// dependencies returns the packages that pkgs depend on directly and whose
// names start with prefix.
func dependencies(ctx context.Context, prefix string, pkgs ...string) ([]string, error) {
	out, err := run(ctx, "", append([]string{"apt-cache", "depends", "--important"}, pkgs...)...)
	var deps []string
	for line := range strings.Lines(string(out)) {
		if _, name, ok := strings.Cut(line, "Depends: "); ok && strings.HasPrefix(name, prefix) {
			deps = append(deps, strings.TrimSpace(name))
		}
	}
	return deps, err
}

// resolve returns the kernel's packages, guestPackages and their libraries.
func resolve(ctx context.Context) ([]string, error) {
	var pkgs []string
	for _, meta := range []string{"linux-image-6.12-amd64", "linux-image-amd64"} { // Debian 12, Debian 13
		if deps, _ := dependencies(ctx, kernelPackages[0], meta); len(deps) > 0 {
			pkgs = deps[:1]
			break
		}
	}
	if pkgs == nil {
		return nil, fmt.Errorf("apt offers no Linux 6.12 for amd64; the lab needs Debian 12 with its security updates, or Debian 13")
	}
	headers := strings.Replace(pkgs[0], kernelPackages[0], kernelPackages[1], 1)
	pkgs = append(pkgs, headers)
	for _, prefix := range kernelPackages[1:] {
		deps, err := dependencies(ctx, prefix, headers)
		if err != nil {
			return nil, err
		}
		pkgs = append(pkgs, deps...)
	}
	for next := guestPackages; len(next) > 0; {
		pkgs = append(pkgs, next...)
		libs, err := dependencies(ctx, "lib", next...)
		if err != nil {
			return nil, err
		}
		slices.Sort(libs)
		next = slices.DeleteFunc(slices.Compact(libs), func(lib string) bool { return slices.Contains(pkgs, lib) })
	}
	return pkgs, nil
}

// unpack downloads the guest's packages into dir, and unpacks them in tree.
func unpack(ctx context.Context, dir, tree string) error {
	download := func() error {
		pkgs, err := resolve(ctx)
		if err == nil {
			_, err = run(ctx, dir, append([]string{"apt-get", "-q", "download"}, pkgs...)...)
		}
		return err
	}
	if err := download(); err != nil {
		// The package lists may be missing or stale.
		if updateErr := aptGet(ctx, "update"); updateErr != nil {
			return fmt.Errorf("%w\n%w", err, updateErr)
		}
		if err := download(); err != nil {
			return err
		}
	}
	debs, _ := filepath.Glob(filepath.Join(dir, "*.deb"))
	for _, deb := range debs {
		if _, err := run(ctx, dir, "dpkg-deb", "-x", deb, tree); err != nil {
			return err
		}
	}
	return nil
}
