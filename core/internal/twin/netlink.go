package twin

import (
	"encoding/binary"
	"iter"
	"net"
	"slices"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/internal/wait"
	"smartap/core/model"
)

// The multicast groups of nl80211.
const (
	groupConfig = iota + 1
	groupScan
	groupMLME
)

var (
	family = genetlink.Family{ID: 30, Version: 1, Name: unix.NL80211_GENL_NAME, Groups: []genetlink.MulticastGroup{
		{ID: groupConfig, Name: unix.NL80211_MULTICAST_GROUP_CONFIG},
		{ID: groupScan, Name: unix.NL80211_MULTICAST_GROUP_SCAN},
		{ID: groupMLME, Name: unix.NL80211_MULTICAST_GROUP_MLME},
	}}
	native = binary.NativeEndian
)

// attrs is a run of netlink attributes.
type attrs []byte

func (a attrs) put(typ uint16, b []byte) attrs {
	a = append(native.AppendUint16(native.AppendUint16(a, uint16(4+len(b))), typ), b...)
	return append(a, make([]byte, -len(b)&3)...)
}

func (a attrs) u8(typ uint16, v int) attrs      { return a.put(typ, []byte{byte(v)}) }
func (a attrs) u32(typ uint16, v int) attrs     { return a.put(typ, native.AppendUint32(nil, uint32(v))) }
func (a attrs) u64(typ uint16, v uint64) attrs  { return a.put(typ, native.AppendUint64(nil, v)) }
func (a attrs) text(typ uint16, s string) attrs { return a.put(typ, []byte(s+"\x00")) }

func (a attrs) flag(typ uint16, set bool) attrs {
	if !set {
		return a
	}
	return a.put(typ, nil)
}

func (a attrs) maybe(typ uint16, v model.Maybe[uint64]) attrs {
	if !v.Known {
		return a
	}
	return a.u64(typ, v.Value)
}

func (a attrs) dBm(typ uint16, v model.Maybe[int]) attrs {
	if !v.Known {
		return a
	}
	return a.u8(typ, v.Value)
}

func (a attrs) span(typ uint16, v model.Maybe[time.Duration], unit time.Duration) attrs {
	return a.maybe(typ, model.Maybe[uint64]{Value: uint64(v.Value / unit), Known: v.Known})
}

var widths = map[int]int{
	20: unix.NL80211_CHAN_WIDTH_20, 40: unix.NL80211_CHAN_WIDTH_40, 80: unix.NL80211_CHAN_WIDTH_80, 160: unix.NL80211_CHAN_WIDTH_160,
}

func (a attrs) channel(ch model.Channel) attrs {
	return a.u32(unix.NL80211_ATTR_WIPHY_FREQ, ch.Freq).u32(unix.NL80211_ATTR_CHANNEL_WIDTH, widths[ch.Width]).u32(unix.NL80211_ATTR_CENTER_FREQ1, ch.Center)
}

func (a attrs) all() iter.Seq2[uint16, attrs] {
	return func(yield func(uint16, attrs) bool) {
		for len(a) >= 4 {
			n := int(native.Uint16(a))
			if !yield(native.Uint16(a[2:])&^unix.NLA_F_NESTED, a[4:n]) {
				return
			}
			a = a[min((n+3)&^3, len(a)):]
		}
	}
}

// get returns nil if there is no such attribute.
func (a attrs) get(typ uint16) attrs {
	for t, payload := range a.all() {
		if t == typ {
			return payload
		}
	}
	return nil
}

func (a attrs) int(typ uint16) int {
	switch b := a.get(typ); len(b) {
	case 1:
		return int(b[0])
	case 2:
		return int(native.Uint16(b))
	case 4:
		return int(native.Uint32(b))
	}
	return 0
}

func (a attrs) mac() (mac model.MAC) {
	copy(mac[:], a.get(unix.NL80211_ATTR_MAC))
	return mac
}

// A socket is one of nl80211's. Requests are carried out as they are sent.
type socket struct {
	process  *process
	groups   []uint32
	sequence uint32
	queue    chan datagram
	closed   chan struct{}
	overrun  bool
}

type datagram struct {
	messages []netlink.Message
	err      error
	takes    time.Duration
}

func (p *process) openNetlink() (s *socket, err error) {
	err = p.call(func() error {
		s = &socket{process: p, queue: make(chan datagram, 256), closed: make(chan struct{})}
		p.ap.sockets = append(p.ap.sockets, s)
		return nil
	})
	return s, err
}

func message(cmd uint8, sequence uint32, a attrs) netlink.Message {
	return netlink.Message{Header: netlink.Header{Type: netlink.HeaderType(family.ID), Sequence: sequence}, Data: append([]byte{cmd, 1, 0, 0}, a...)}
}

func (s *socket) Send(m netlink.Message) (netlink.Message, error) {
	err := s.process.call(func() error {
		ap, cmd := s.process.ap, m.Data[0]
		if !slices.Contains(ap.sockets, s) {
			return net.ErrClosed
		}
		s.sequence++
		m.Header.Sequence = s.sequence
		replies, err := s.process.request(cmd, m.Data[4:])
		var d datagram
		for _, a := range replies {
			d.messages = append(d.messages, message(cmd, s.sequence, a))
		}
		switch {
		case err != nil:
			d = datagram{err: &netlink.OpError{Op: "receive", Err: err}}
		case m.Header.Flags&netlink.Acknowledge != 0:
			d.messages = append(d.messages, netlink.Message{Header: netlink.Header{Type: netlink.Error, Sequence: s.sequence}})
		case cmd == unix.NL80211_CMD_GET_STATION:
			ap.dumps++
			d.takes = time.Duration(len(replies)) * ap.spec.SlowDump
		}
		wait.Offer(s.queue, d)
		return nil
	})
	return m, err
}

func (s *socket) Receive() ([]netlink.Message, error) {
	select {
	case d := <-s.queue:
		time.Sleep(d.takes)
		return d.messages, d.err
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (s *socket) JoinGroup(group uint32) error {
	return s.process.call(func() error { s.groups = append(s.groups, group); return nil })
}

func (s *socket) Close() error { return s.process.call(func() error { s.close(); return nil }) }

func (s *socket) close() {
	if ap := s.process.ap; slices.Contains(ap.sockets, s) {
		ap.sockets = without(ap.sockets, s)
		close(s.closed)
	}
}

// announce sends an event about ifi to those who listen.
func (ifi *iface) announce(group uint32, cmd uint8, more attrs) {
	a := append(attrs{}.u32(unix.NL80211_ATTR_WIPHY, ifi.wiphy).u32(unix.NL80211_ATTR_IFINDEX, ifi.index), more...)
	for _, s := range ifi.ap.sockets {
		switch {
		case !slices.Contains(s.groups, group) || s.overrun:
		case len(s.queue) == cap(s.queue)-1:
			s.overflow(0)
		default:
			wait.Offer(s.queue, datagram{messages: []netlink.Message{message(cmd, 0, a)}})
		}
	}
}

// overflow loses the events of the next d, and then says so.
func (s *socket) overflow(d time.Duration) {
	s.overrun = true
	s.process.ap.home.after(d, func() {
		s.overrun = false
		wait.Offer(s.queue, datagram{err: &netlink.OpError{Op: "receive", Err: unix.ENOBUFS}})
	})
}

// LoseKernelEvents has the daemon's event sockets overflow for d.
func (ap *AP) LoseKernelEvents(d time.Duration) {
	ap.home.do(func() {
		ap.home.note("%v: the kernel's events are lost for %v", ap, d)
		for _, s := range ap.sockets {
			if s.groups != nil {
				s.overflow(d)
			}
		}
	})
}
