package pluginhost

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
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
	// Whoever can write the folder of a link can point it at another program.
	for _, start := range []string{resolved, filepath.Dir(path)} {
		for p := start; ; p = filepath.Dir(p) {
			if err := onlyRootWrites(p); err != nil {
				return "", err
			}
			if p == filepath.Dir(p) {
				break
			}
		}
	}
	return resolved, nil
}

func onlyRootWrites(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if uid := int(info.Sys().(*syscall.Stat_t).Uid); uid != 0 && uid != os.Geteuid() {
		return fmt.Errorf("refused: %s belongs to user %d; mend it with: chown root %[1]s", path, uid)
	}
	// In a sticky folder such as /tmp, others cannot replace what root owns.
	sticky := info.IsDir() && info.Mode()&fs.ModeSticky != 0
	if info.Mode()&0o022 != 0 && !sticky {
		return fmt.Errorf("refused: others than root can write %s; mend it with: chmod go-w %[1]s", path)
	}
	return nil
}
