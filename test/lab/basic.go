package lab

import (
	"os"
	"slices"
	"strconv"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Debian's hostapd knows more commands than OpenWrt's. The lab takes them away
// with a filter on hostapd's own sockets, which cuts such a command down to its
// first letter. hostapd then answers UNKNOWN COMMAND itself, and everything
// else, from permissions to a full buffer, stays as it really is.
var (
	// testingCommands are the beginnings of those that no OpenWrt build has.
	testingCommands = []string{
		"MGMT_TX", "MGMT_RX", "EAPOL_RX", "EAPOL_TX", "DATA_TEST", "TEST_", "GET_ALLOC", "GET_FAIL", "RESET_PN", "SET_KEY",
		"RESEND_", "REKEY_", "GET_PMK", "RADAR", "REGISTER_FRAME", "SET ext_mgmt", "SET ext_eapol",
	}
	// fullCommands are the beginnings of those that wpad-basic lacks.
	fullCommands = []string{"STA ", "STA-", "MIB", "BSS_TM_REQ", "DISASSOC_IMMINENT", "ESS_DISASSOC", "SET_QOS_MAP_SET", "SEND_QOS_MAP", "SET bss_transition"}
)

// commandFilter returns a program that truncates commands with these prefixes.
func commandFilter(prefixes []string) ([]unix.SockFilter, error) {
	var program []bpf.Instruction
	for _, p := range prefixes {
		rest := func(i int) uint8 { return uint8(2*(len(p)-i) + 1) } // instructions from byte i to the next prefix
		program = append(program, bpf.LoadExtension{Num: bpf.ExtLen}, bpf.JumpIf{Cond: bpf.JumpLessThan, Val: uint32(len(p)), SkipTrue: rest(0)})
		for i := range len(p) {
			program = append(program, bpf.LoadAbsolute{Off: uint32(i), Size: 1}, bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(p[i]), SkipTrue: rest(i + 1)})
		}
		program = append(program, bpf.RetConstant{Val: 1})
	}
	raw, err := bpf.Assemble(append(program, bpf.RetConstant{Val: 1 << 20}))
	filter := make([]unix.SockFilter, len(raw))
	for i, in := range raw {
		filter[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return filter, err
}

// restrictHostapd filters each control socket as it appears. The lab's
// priority makes sure that this happens before anyone can send to it.
func (ap *AP) restrictHostapd(basic bool) {
	l := ap.lab
	l.t.Helper()
	prefixes := testingCommands
	if basic {
		prefixes = slices.Concat(prefixes, fullCommands)
	}
	filter, err := commandFilter(prefixes)
	l.must(err)
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	l.must(err)
	events := os.NewFile(uintptr(fd), "inotify")
	l.t.Cleanup(func() { _ = events.Close() })
	l.must(ap.Do(func() error {
		_, err := unix.InotifyAddWatch(fd, hostapdDir, unix.IN_CREATE)
		return err
	}))
	go func() {
		buf := make([]byte, 4096)
		for {
			if _, err := events.Read(buf); err != nil {
				return
			}
			for _, p := range ap.Processes() {
				if args := p.Args(); len(args) > 0 && args[0] == "hostapd" {
					if err := p.filterDatagrams(filter); err != nil {
						l.t.Errorf("restricting hostapd's commands: %v", err)
					}
				}
			}
		}
	}()
}

// Forget makes p, a hostapd, answer UNKNOWN COMMAND to those that begin with
// these prefixes, until the next control socket appears on its node.
func (p *Process) Forget(prefixes ...string) {
	l := p.node.lab
	l.t.Helper()
	filter, err := commandFilter(slices.Concat(testingCommands, prefixes))
	l.must(err)
	l.must(p.filterDatagrams(filter))
}

// filterDatagrams attaches filter to each Unix datagram socket of p.
func (p PID) filterDatagrams(filter []unix.SockFilter) error {
	pidfd, err := unix.PidfdOpen(int(p), 0)
	if err != nil {
		return nil //nolint:nilerr // it has just ended
	}
	defer unix.Close(pidfd)
	entries, _ := os.ReadDir(p.file("fd"))
	for _, e := range entries {
		theirs, _ := strconv.Atoi(e.Name())
		fd, err := unix.PidfdGetfd(pidfd, theirs, 0)
		if err != nil {
			continue // just closed
		}
		domain, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
		kind, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE)
		if domain == unix.AF_UNIX && kind == unix.SOCK_DGRAM {
			err = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
		}
		_ = unix.Close(fd)
		if err != nil {
			return err
		}
	}
	return nil
}
