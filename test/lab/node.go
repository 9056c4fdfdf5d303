package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/test/driver"
	"smartap/test/lab/medium"
)

// A Node is a machine. It has its own network, host name, /sys, /var/run and
// /etc/config; other files, such as those in /tmp, are shared.
type Node struct {
	Name  string
	Addr  netip.Addr // in 192.0.2.0/24
	Addr6 netip.Addr // in 2001:db8::/64

	lab        *Lab
	number     int
	namespaces []*os.File // the network's first
}

// An Endpoint is a node, an AP or a client.
type Endpoint interface{ node() *Node }

func (n *Node) node() *Node { return n }

// onThread runs f on a thread that is discarded afterwards.
func onThread(f func() error) error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		err := errors.New("the function ended its goroutine")
		defer func() { done <- err }()
		err = f()
	}()
	return <-done
}

func (l *Lab) newNode(name string, number int) *Node {
	l.t.Helper()
	n := &Node{
		Name: name, lab: l, number: number,
		Addr:  netip.AddrFrom4([4]byte{192, 0, 2, byte(number)}),
		Addr6: netip.MustParseAddr("2001:db8::" + strconv.Itoa(number)),
	}
	l.t.Cleanup(func() {
		for _, f := range n.namespaces {
			_ = f.Close()
		}
	})
	l.must(onThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
			return err
		}
		for _, kind := range []string{"net", "mnt", "uts"} {
			f, err := os.Open("/proc/thread-self/ns/" + kind)
			if err != nil {
				return err
			}
			n.namespaces = append(n.namespaces, f)
		}
		return errors.Join(
			unix.Sethostname([]byte(name)),
			unix.Mount("sysfs", "/sys", "sysfs", 0, ""),
			unix.Mount("tmpfs", "/var/run", "tmpfs", 0, "mode=755"),
			unix.Mount("tmpfs", "/etc/config", "tmpfs", 0, "mode=755"),
			os.WriteFile("/proc/sys/net/ipv6/conf/default/accept_dad", []byte("0"), 0),
			os.WriteFile("/proc/sys/net/ipv6/conf/default/router_solicitations", []byte("0"), 0))
	}))
	return n
}

// Do runs f inside n. Sockets and files that f opens stay usable outside, but
// goroutines that it starts are outside. f must not call t.Fatal.
func (n *Node) Do(f func() error) error {
	return onThread(func() error {
		err := unix.Unshare(unix.CLONE_FS)
		for _, ns := range n.namespaces {
			err = errors.Join(err, unix.Setns(int(ns.Fd()), 0))
		}
		// Children must not inherit the medium's priority.
		attr := unix.SchedAttr{Policy: unix.SCHED_RR, Priority: 1, Flags: unix.SCHED_FLAG_RESET_ON_FORK}
		if err := errors.Join(err, unix.SchedSetAttr(0, &attr, 0)); err != nil {
			return fmt.Errorf("entering %s: %w", n.Name, err)
		}
		return f()
	})
}

// command returns a command that inherits none of the harness's settings.
func command(argv []string) *exec.Cmd {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	return cmd
}

// Try runs a command in n and returns its output. An error includes what it
// printed on both streams.
func (n *Node) Try(argv ...string) (string, error) { return n.feed("", argv...) }

func (n *Node) feed(stdin string, argv ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := command(argv)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	err := n.Do(cmd.Start)
	if err == nil {
		err = cmd.Wait()
	}
	if err != nil {
		err = fmt.Errorf("%s: %s: %w\n%s%s%s", n.Name, strings.Join(argv, " "), err, stdin, &stdout, &stderr)
	}
	return stdout.String(), err
}

// Run is Try for a command that must succeed.
func (n *Node) Run(argv ...string) string {
	n.lab.t.Helper()
	out, err := n.Try(argv...)
	n.lab.must(err)
	return out
}

// IP runs commands of ip(8), such as "link set eth0 down".
func (n *Node) IP(commands ...string) {
	n.lab.t.Helper()
	_, err := n.feed(strings.Join(commands, "\n")+"\n", "ip", "-batch", "-")
	n.lab.must(err)
}

// WriteFile writes a file as n sees it, making the folders above it.
func (n *Node) WriteFile(name, text string) {
	n.lab.t.Helper()
	n.lab.must(n.Do(func() error {
		return errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644))
	}))
}

// netns returns a path to n's network namespace.
func (n *Node) netns() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.namespaces[0].Fd())
}

// port returns the name of n's port on the switch.
func (n *Node) port() string { return "port" + strconv.Itoa(n.number) }

// plugIn gives n an eth0 on the LAN, which sends each packet by itself.
func (n *Node) plugIn() {
	n.lab.t.Helper()
	n.lab.hub.IP(fmt.Sprintf("link add %s up master lan type veth peer name eth0 address 02:00:00:ff:00:%02x gso_max_segs 1 netns %s",
		n.port(), n.number, n.netns()))
}

// address runs the commands in first, then gives n its addresses on dev.
func (n *Node) address(dev string, first ...string) {
	n.lab.t.Helper()
	n.IP(append(first, "link set lo up", "link set "+dev+" up",
		fmt.Sprintf("address add %s/24 broadcast + dev %s", n.Addr, dev),
		fmt.Sprintf("address add %s/64 dev %s nodad", n.Addr6, dev))...)
}

// addRadio gives n a radio with no interface. See [medium.Site.AddRadio].
func (n *Node) addRadio(site *medium.Site, p *driver.Profile, bands ...model.Band) *medium.Radio {
	n.lab.t.Helper()
	r, err := site.AddRadio(p, bands...)
	n.lab.must(err)
	if out, err := command([]string{"iw", "phy", r.Phy(), "set", "netns", "name", n.netns()}).CombinedOutput(); err != nil {
		n.lab.t.Fatalf("moving %s to %s: %v\n%s", r.Phy(), n.Name, err, out)
	}
	n.lab.t.Cleanup(func() { _ = n.Do(r.Remove) }) // it may have been unplugged
	if p != nil {
		n.lab.must(n.Do(func() error { return nameDriver(r.Phy(), p.Driver) }))
	}
	return r
}

// nameDriver mounts a link to a folder of this name over the one by which sysfs
// gives phy's driver.
func nameDriver(phy, name string) error {
	folder, link := "/var/drivers/"+name, "/var/drivers/"+phy
	if err := errors.Join(os.MkdirAll(folder, 0o755), os.Symlink(folder, link)); err != nil {
		return err
	}
	tree, err := unix.OpenTree(unix.AT_FDCWD, link, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_SYMLINK_NOFOLLOW)
	if err != nil {
		return os.NewSyscallError("open_tree", err)
	}
	defer unix.Close(tree)
	err = unix.MoveMount(tree, "", unix.AT_FDCWD, "/sys/class/ieee80211/"+phy+"/device/driver", unix.MOVE_MOUNT_F_EMPTY_PATH)
	return os.NewSyscallError("move_mount", err)
}
