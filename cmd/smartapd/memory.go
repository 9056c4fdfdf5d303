package main

import (
	"bytes"
	"os"

	"golang.org/x/sys/unix"
)

// gcPercent trades a little CPU for a heap that fits a small router.
const gcPercent = 25

// refuseHugePages keeps the kernel from rounding each piece of memory up to 2 MiB,
// in this process and in those that it starts. The runtime has taken its first
// pieces before main, so if that has happened the program starts afresh.
func refuseHugePages() error {
	if refused, err := unix.PrctlRetInt(unix.PR_GET_THP_DISABLE, 0, 0, 0, 0); err != nil || refused != 0 {
		return err
	}
	if err := unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0); err != nil {
		return err
	}
	// From Linux 6.8 each size of page has a setting too, but is off unless chosen.
	if mode, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled"); !bytes.Contains(mode, []byte("[always]")) {
		return nil
	}
	path, err := os.Executable() // not /proc/self/exe, as the process is named after it
	if err != nil {
		return err
	}
	return unix.Exec(path, os.Args, os.Environ())
}
