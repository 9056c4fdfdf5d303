package pluginhost

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Trusted returns path with its links resolved, provided that it is a program
// which nobody but root could have changed. That takes in every folder above it.
// A daemon that is not root trusts its own user too.
func Trusted(path string) (string, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	if info, err := os.Stat(resolved); err != nil || !info.Mode().IsRegular() || info.Mode()&0o111 == 0 {
		return "", fmt.Errorf("%s is not an executable file", path)
	}
	wd, _ := os.Getwd() // the settings allow only absolute paths
	if err := trace(wd, path); err != nil {
		return "", err
	}
	return resolved, nil
}

// trace checks each step of path, which starts from dir unless it is absolute,
// and of every link on the way: whoever can change one chooses the program.
func trace(dir, path string) error {
	if filepath.IsAbs(path) {
		dir = "/"
	}
	for name := range strings.SplitSeq(path, "/") {
		next := filepath.Join(dir, name)
		err := onlyRootWrites(next)
		if target, notLink := os.Readlink(next); err == nil && notLink == nil {
			err = trace(dir, target)
		}
		if err == nil {
			dir, err = filepath.EvalSymlinks(next)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func onlyRootWrites(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	if uid := int(info.Sys().(*syscall.Stat_t).Uid); uid != 0 && uid != os.Geteuid() {
		return fmt.Errorf("refused: %s belongs to user %d; mend it with: chown root %[1]s", path, uid)
	}
	// In a sticky folder such as /tmp, others cannot replace what root owns.
	sticky := info.IsDir() && info.Mode()&fs.ModeSticky != 0
	if info.Mode()&0o022 != 0 && !sticky && info.Mode()&fs.ModeSymlink == 0 {
		return fmt.Errorf("refused: others than root can write %s; mend it with: chmod go-w %[1]s", path)
	}
	return nil
}
