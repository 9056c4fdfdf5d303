package nl80211

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// A Transport is all that a [Client] needs of the kernel. [Linux] returns the
// real one; another can stand in for a kernel, or watch what is said to it.
type Transport struct {
	// Open returns a further socket, and nl80211's identity on it.
	Open func() (Socket, genetlink.Family, error)
	// Link returns the rtnetlink attributes of an interface.
	Link func(ifindex int) ([]byte, error)
	// SetUp brings an interface up or down.
	SetUp func(name string, up bool) error
	// Driver names the driver of a wiphy, or returns "".
	Driver func(wiphy string) string
}

// A Socket is the part of [netlink.Conn] that a Client uses.
type Socket interface {
	Send(netlink.Message) (netlink.Message, error)
	Receive() ([]netlink.Message, error)
	JoinGroup(uint32) error
	Close() error
}

// Linux returns the way to the running kernel.
func Linux() Transport { return Transport{Open: open, Link: link, SetUp: setUp, Driver: driver} }

// maxDatagram is the most that the kernel sends at once. Offered less, it sends a
// page at a time, and asks the driver again about each station that did not fit.
const maxDatagram = 32 << 10

func open() (Socket, genetlink.Family, error) {
	nl, err := netlink.Dial(unix.NETLINK_GENERIC, &netlink.Config{MessageBufferSize: maxDatagram})
	if err != nil {
		return nil, genetlink.Family{}, err
	}
	// Both only improve errors: the first adds the kernel's own words, and the
	// second keeps it from echoing a request, which may hold a key.
	_ = nl.SetOption(netlink.ExtendedAcknowledge, true)
	_ = nl.SetOption(netlink.CapAcknowledge, true)
	family, err := genetlink.NewConn(nl).GetFamily(unix.NL80211_GENL_NAME)
	if errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("the kernel has no Wi-Fi support (cfg80211): %w", os.ErrNotExist)
	}
	if err != nil {
		_ = nl.Close()
		return nil, family, err
	}
	return nl, family, nil
}

func link(ifindex int) ([]byte, error) {
	route, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return nil, err
	}
	defer route.Close()
	info := make([]byte, unix.SizeofIfInfomsg)
	binary.NativeEndian.PutUint32(info[4:], uint32(ifindex))
	replies, err := route.Execute(netlink.Message{Header: netlink.Header{Type: unix.RTM_GETLINK, Flags: netlink.Request}, Data: info})
	if err != nil || len(replies) == 0 || len(replies[0].Data) < len(info) {
		return nil, err
	}
	return replies[0].Data[len(info):], nil
}

func driver(wiphy string) string {
	target, _ := os.Readlink(filepath.Join("/sys/class/ieee80211", wiphy, "device/driver"))
	_, name := filepath.Split(target)
	return name
}

func setUp(name string, up bool) error {
	req, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, req); err != nil {
		return err
	}
	flags := req.Uint16() &^ unix.IFF_UP
	if up {
		flags |= unix.IFF_UP
	}
	req.SetUint16(flags)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, req)
}
