package report

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"

	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/nl80211"
)

// A Tap overhears a machine while a tape is being made, and otherwise costs a
// load of one word for each message. It never holds up the daemon.
type Tap struct {
	listener atomic.Pointer[listener]
}

type listener struct {
	heard  chan heard
	missed atomic.Int32
}

// A heard is an entry with its secrets still in it.
type heard struct {
	Entry
	began, ended time.Time
	err          error
	on           io.Closer // the socket
}

func (t *Tap) on() bool { return t.listener.Load() != nil }

// begin returns nil if nobody listens.
func (t *Tap) begin(e Entry) *heard {
	if !t.on() {
		return nil
	}
	return &heard{Entry: e, began: time.Now()}
}

func (t *Tap) end(h *heard, err error) {
	if l := t.listener.Load(); l != nil && h != nil {
		if h.ended, h.err = time.Now(), err; !wait.Offer(l.heard, *h) {
			l.missed.Add(1)
		}
	}
}

// Around returns a machine that does as m does, within t's hearing.
func (t *Tap) Around(m *system.Machine) *system.Machine {
	tapped := *m
	tapped.Connect = func(path, runDir string) (net.Conn, error) {
		name := filepath.Base(path)
		c, err := m.Connect(path, runDir)
		if err != nil {
			t.end(t.begin(Entry{From: Hostapd, Iface: name, Ask: "PING"}), err)
			return nil, err
		}
		return &control{Conn: c, tap: t, name: name}, nil
	}
	tapped.Nl80211.Open = func() (nl80211.Socket, genetlink.Family, error) {
		s, family, err := m.Nl80211.Open()
		if err != nil {
			return nil, family, err
		}
		return &socket{Socket: s, tap: t}, family, nil
	}
	tapped.Nl80211.Link = func(ifindex int) ([]byte, error) {
		h := t.begin(Entry{From: Link, Ask: strconv.Itoa(ifindex)})
		attributes, err := m.Nl80211.Link(ifindex)
		if h != nil {
			h.Replies = [][]byte{bytes.Clone(attributes)}
		}
		t.end(h, err)
		return attributes, err
	}
	tapped.Ubus = func(ctx context.Context, socket, object, method string, args, reply any) error {
		var h *heard
		if iface, ok := strings.CutPrefix(object, "hostapd."); ok {
			h = t.begin(Entry{From: Ubus, Iface: iface, Ask: method})
		}
		err := m.Ubus(ctx, socket, object, method, args, reply)
		if h != nil && method == getClients {
			text, _ := json.Marshal(reply) // it came from JSON
			h.Say = string(text)
		}
		t.end(h, err)
		return err
	}
	return &tapped
}

// A control is a connection to hostapd.
type control struct {
	net.Conn
	tap     *Tap
	name    string
	pending atomic.Pointer[heard]
}

func (c *control) Write(command []byte) (int, error) {
	var h *heard
	if c.tap.on() {
		h = c.tap.begin(Entry{From: Hostapd, Iface: c.name, Ask: string(command)})
	}
	c.pending.Store(h)
	n, err := c.Conn.Write(command)
	if err != nil {
		c.tap.end(c.pending.Swap(nil), err)
	}
	return n, err
}

func (c *control) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	var h *heard
	text := b[:max(n, 0)]
	if bytes.HasPrefix(text, []byte("<")) {
		_, text, _ = bytes.Cut(text, []byte(">"))
		h = c.tap.begin(Entry{From: Hostapd, Iface: c.name})
	} else {
		h = c.pending.Swap(nil)
	}
	if h != nil {
		h.Say, h.on = string(text), c
		c.tap.end(h, err)
	}
	return n, err
}

// A socket is a connection to nl80211. It has one user at a time.
type socket struct {
	nl80211.Socket
	tap     *Tap
	events  bool
	request netlink.Header
	pending *heard
}

func (s *socket) JoinGroup(group uint32) error {
	s.events = true
	return s.Socket.JoinGroup(group)
}

func (s *socket) Send(m netlink.Message) (netlink.Message, error) {
	if s.pending = s.tap.begin(Entry{From: Nl80211}); s.pending != nil {
		s.pending.Request = bytes.Clone(m.Data)
	}
	m, err := s.Socket.Send(m)
	s.request = m.Header
	return m, err
}

func (s *socket) Receive() ([]netlink.Message, error) {
	messages, err := s.Socket.Receive()
	if s.events {
		s.pending = s.tap.begin(Entry{From: Nl80211})
	}
	h := s.pending
	if h == nil {
		return messages, err
	}
	done := s.request.Flags&netlink.Acknowledge == 0
	for _, m := range messages {
		switch {
		case !s.events && m.Header.Sequence != s.request.Sequence:
			done = false
		case m.Header.Type == netlink.Error:
			done = true
		default:
			h.Replies = append(h.Replies, bytes.Clone(m.Data))
		}
	}
	if done || err != nil {
		h.on, s.pending = s, nil
		s.tap.end(h, err)
	}
	return messages, err
}
