package guest

import (
	"bytes"
	"context"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// modules are the kernel modules in the guest, besides those they depend on.
// The kernel loads them on demand.
var modules = []string{
	"mac80211_hwsim", "bridge", "veth", "ifb", "8021q", "vxlan", "phram",
	"aesni_intel", "ccm", "gcm", "cmac", "ghash_generic", "seqiv", "crc32c_generic",
	"algif_hash", "algif_skcipher", "des_generic", "md4", // iwd has the kernel do its cryptography
	"nf_tables", "nft_*", "nf_conntrack", "nf_conntrack_bridge", "nf_conntrack_netlink", "nfnetlink_log", "nf_log_syslog",
	"sch_*", "cls_*", "act_*",
}

// extractKernel writes the ELF kernel inside a bzImage to dst. QEMU boots that
// directly, which saves the guest from inflating it.
func extractKernel(ctx context.Context, bzImage, dst string) error {
	b, err := os.ReadFile(bzImage)
	if err != nil {
		return err
	}
	// The offsets are those of the x86 boot protocol. The payload ends with its inflated size.
	payload := b[(int(b[0x1f1])+1)*512+int(binary.LittleEndian.Uint32(b[0x248:])):]
	payload = payload[:binary.LittleEndian.Uint32(b[0x24c:])-4]
	tool, ext := "zstd", ".zst"
	if bytes.HasPrefix(payload, []byte("\xfd7zXZ")) {
		tool, ext = "xz", ".xz"
	}
	if err := os.WriteFile(dst+ext, payload, 0o644); err != nil {
		return err
	}
	_, err = run(ctx, "", tool, "-d", "-f", dst+ext)
	return err
}

// A module is a kernel module and what it says about itself.
type module struct {
	data             []byte
	depends, aliases []string
}

// readModule reads a compressed module, and makes it quick to load: checking
// its signature and its type information takes longer than the rest of a boot.
func readModule(ctx context.Context, file string) (*module, error) {
	data, err := run(ctx, "", "xz", "-dc", file)
	if err != nil {
		return nil, err
	}
	f, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	info, names := f.Section(".modinfo"), f.Section(".shstrtab")
	if info == nil || names == nil {
		return nil, fmt.Errorf("%s is not a kernel module", file)
	}
	table := data[names.Offset:][:names.Size]
	copy(table, bytes.ReplaceAll(table, []byte(".BTF\x00"), []byte(".btf\x00")))

	m := &module{data: bytes.TrimSuffix(data, []byte("~Module signature appended~\n"))}
	for field := range strings.SplitSeq(string(data[info.Offset:][:info.Size]), "\x00") {
		switch key, value, _ := strings.Cut(field, "="); {
		case key == "alias":
			m.aliases = append(m.aliases, value)
		case key == "depends" && value != "":
			m.depends = strings.Split(strings.ReplaceAll(value, "-", "_"), ",")
		}
	}
	return m, nil
}

// addModules adds modules from dir, with the indexes that modprobe reads.
func addModules(ctx context.Context, a *archive, dir string) error {
	files := map[string]string{}
	var wanted []string
	err := filepath.WalkDir(dir, func(file string, _ fs.DirEntry, err error) error {
		if name, ok := strings.CutSuffix(filepath.Base(file), ".ko.xz"); ok {
			name = strings.ReplaceAll(name, "-", "_")
			files[name] = file
			if slices.ContainsFunc(modules, func(pattern string) bool { ok, _ := path.Match(pattern, name); return ok }) {
				wanted = append(wanted, name)
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	if files["mac80211_hwsim"] == "" {
		return errors.New("the kernel package has no mac80211_hwsim")
	}

	var deps, aliases bytes.Buffer
	home := "lib/modules/" + filepath.Base(dir) + "/"
	needs := map[string][]string{} // files, in the order in which to load them
	var add func(name string) error
	add = func(name string) error {
		if needs[name] != nil {
			return nil
		}
		m, err := readModule(ctx, files[name])
		if err != nil {
			return err
		}
		var order []string
		for _, dep := range m.depends {
			if err := add(dep); err != nil {
				return err
			}
			for _, file := range needs[dep] {
				if !slices.Contains(order, file) {
					order = append(order, file)
				}
			}
		}
		needs[name] = append(slices.Clone(order), name+".ko")
		slices.Reverse(order)
		fmt.Fprintf(&deps, "%s.ko: %s\n", name, strings.Join(order, " "))
		for _, alias := range m.aliases {
			fmt.Fprintf(&aliases, "alias %s %s\n", alias, name)
		}
		a.file(home+name+".ko", m.data)
		return nil
	}
	for _, name := range wanted {
		if err := add(name); err != nil {
			return err
		}
	}
	a.file(home+"modules.dep", deps.Bytes())
	a.file(home+"modules.alias", aliases.Bytes())
	return nil
}
