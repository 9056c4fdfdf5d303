package system

import (
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/nl80211"
)

// ErrGateShut is a fault of smartap's own: it tried a change outside the gate.
var ErrGateShut = errors.New("smartap may change nothing now")

// What may be said at any time. Everything else counts as a change.
var (
	hostapdQuestions = []string{
		"PING", "ATTACH", "DETACH", "LEVEL ", "STATUS", "GET_CONFIG", "STA ", "SHOW_NEIGHBOR", "DENY_ACL SHOW", "ACCEPT_ACL SHOW",
		notifyFrames,
	}
	kernelQuestions = []uint8{
		unix.NL80211_CMD_GET_WIPHY, unix.NL80211_CMD_GET_INTERFACE, unix.NL80211_CMD_GET_STATION,
		unix.NL80211_CMD_GET_SURVEY, unix.NL80211_CMD_GET_SCAN, unix.NL80211_CMD_GET_REG,
	}
)

func (s *System) guard(question bool) error {
	if question || !s.guarded || s.Gate.Changing() {
		return nil
	}
	s.log.Error("a change outside the gate was stopped; please report this")
	return ErrGateShut
}

type guardedControl struct {
	net.Conn
	sys *System
}

func (c guardedControl) Write(cmd []byte) (int, error) {
	if err := c.sys.guard(slices.ContainsFunc(hostapdQuestions, func(q string) bool { return strings.HasPrefix(string(cmd), q) })); err != nil {
		return 0, err
	}
	return c.Conn.Write(cmd)
}

type guardedNetlink struct {
	nl80211.Socket
	sys *System
}

func (c guardedNetlink) Send(m netlink.Message) (netlink.Message, error) {
	if err := c.sys.guard(slices.Contains(kernelQuestions, m.Data[0])); err != nil {
		return m, err
	}
	return c.Socket.Send(m)
}
