package guest

import (
	"context"
	_ "embed"
	"errors"
	"os"
	"path/filepath"
)

//go:embed module/lab_driver.c
var moduleSource []byte

// buildModule returns the lab's own kernel module, built against the headers in tree.
func buildModule(ctx context.Context, tree string) ([]byte, error) {
	headers, err := find(tree, "../src/linux-headers-*-amd64")
	if err != nil {
		return nil, err
	}
	common, err := find(tree, "../src/linux-headers-*-common")
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "smartap-lab")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	err = errors.Join(
		os.WriteFile(filepath.Join(dir, "lab_driver.c"), moduleSource, 0o644),
		os.WriteFile(filepath.Join(dir, "Kbuild"), []byte("obj-m := lab_driver.o\n"), 0o644))
	if err != nil {
		return nil, err
	}
	// The headers' own Makefile expects to be installed. Type information would need pahole.
	_, err = run(ctx, headers, "make", "-f", filepath.Join(common, "Makefile"), "M="+dir, "CC=gcc", "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")
	if err != nil {
		return nil, err
	}
	return os.ReadFile(filepath.Join(dir, "lab_driver.ko"))
}
