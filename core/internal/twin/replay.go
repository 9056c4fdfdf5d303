package twin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/internal/nft"
	"smartap/core/internal/report"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/steer/arp"
	"smartap/ubus"

	packettap "smartap/core/internal/tap"
)

// Replay starts a daemon on the router of a report, with its settings and then
// those in uci. The tape's events come at their times, and each question gets the
// answer that the router gave nearest to that time.
//
// The router does not react: a change is recorded, and gets OK unless the tape has
// an answer to one like it. It has no peers, no spare radio and no packets.
func (h *Home) Replay(r *report.Report, uci string) *AP {
	h.t.Helper()
	ap := h.AddAP(APSpec{Name: "replay"})
	t := &tape{Report: r, ap: ap, began: time.Now()}
	ap.write(filepath.Join(ap.dir, "wireless"), strings.Join(r.Wireless, "\n"))
	h.do(func() { ap.tape = t; t.play(r.Tape) })

	var settings []string
	skip := false
	for _, line := range r.Settings {
		if strings.HasPrefix(line, "config ") {
			skip = line == "config peers"
		}
		if line == "config smartap" {
			line += " main"
		}
		if !skip {
			settings = append(settings, line)
		}
	}
	ap.Start(Settings{UCI: strings.Join(append(settings, uci, "config smartap main", "option monitor none"), "\n")})
	return ap
}

func ms(n int) time.Duration { return time.Duration(n) * time.Millisecond }

// A tape plays a report.
type tape struct {
	*report.Report
	ap    *AP
	began time.Time
}

// playOn has t answer in the place of m's hostapd and kernel, unless t is nil.
func (t *tape) playOn(p *process, m *system.Machine) *system.Machine {
	if t == nil {
		return m
	}
	m.Nl80211.Open = func() (nl80211.Socket, genetlink.Family, error) {
		s, err := p.openNetlink()
		return tapedSocket{s, t}, family, err
	}
	m.Nl80211.Link = func(ifindex int) ([]byte, error) {
		e := t.answer(report.Link, "", strconv.Itoa(ifindex))
		if e == nil || len(e.Replies) == 0 {
			return nil, unix.ENODEV
		}
		return e.Replies[0], errorOf(e)
	}
	m.Nl80211.Driver = func(wiphy string) string { return t.System.Drivers[wiphy] }
	m.Sockets = func(string) ([]string, error) { return t.sockets(), nil }
	m.Connect = func(path, _ string) (net.Conn, error) {
		c := &control{process: p, name: filepath.Base(path), queue: make(chan string, 256), closed: make(chan struct{})}
		return tapedControl{c, t}, p.call(func() error { p.ap.hostapd.conns = append(p.ap.hostapd.conns, c); return nil })
	}
	m.Ubus = func(_ context.Context, _, object, method string, _, reply any) error {
		switch e := t.answer(report.Ubus, strings.TrimPrefix(object, "hostapd."), method); {
		case e == nil || e.Error != "":
			return ubus.ErrNotFound
		case reply != nil && e.Say != "":
			return json.Unmarshal([]byte(e.Say), reply)
		}
		return nil
	}
	m.InstallTable = func(family nft.Family, l nft.Layout) (system.Table, error) {
		l.Ports = nil // which the twin does not know
		return p.installTable(family, l)
	}
	m.Tap = func(int, packettap.Filter) (system.Tap, error) { return nil, errors.ErrUnsupported }
	m.WatchARP = func(int, model.MAC, time.Duration) ([]arp.Entry, error) { return nil, errors.ErrUnsupported }
	return m
}

func (t *tape) sockets() (names []string) {
	for _, e := range t.Tape {
		if e.From == report.Hostapd && e.Iface != "global" && !slices.Contains(names, e.Iface) {
			names = append(names, e.Iface)
		}
	}
	return names
}

// nearest returns the request that matches and is closest to the present, or nil.
func (t *tape) nearest(match func(*report.Entry) bool) (best *report.Entry) {
	away := func(e *report.Entry) time.Duration { return (time.Since(t.began) - ms(e.AtMS)).Abs() }
	for i := range t.Tape {
		if e := &t.Tape[i]; !e.IsEvent() && match(e) && (best == nil || away(e) <= away(best)) {
			best = e
		}
	}
	return best
}

func (t *tape) answer(from report.Source, iface, ask string) *report.Entry {
	return t.nearest(func(e *report.Entry) bool { return e.From == from && e.Iface == iface && e.Ask == ask })
}

func errorOf(e *report.Entry) error {
	if e.Error == "" {
		return nil
	}
	for errno := syscall.Errno(1); errno < 256; errno++ {
		if errno.Error() == e.Error {
			return errno
		}
	}
	return errors.New(e.Error)
}

// play has one timer at a time, which keeps the events of one millisecond in order.
func (t *tape) play(rest []report.Entry) {
	if i := slices.IndexFunc(rest, func(e report.Entry) bool { return e.IsEvent() }); i >= 0 {
		t.ap.home.after(time.Until(t.began.Add(ms(rest[i].AtMS))), func() {
			t.announce(rest[i])
			t.play(rest[i+1:])
		})
	}
}

func (t *tape) announce(e report.Entry) {
	for _, c := range t.ap.hostapd.conns {
		if e.From == report.Hostapd && c.name == e.Iface && c.attached && (c.probes || !strings.HasPrefix(e.Say, "RX-PROBE-REQUEST")) {
			wait.Offer(c.queue, "<3>"+e.Say)
		}
	}
	for _, s := range t.ap.sockets {
		if e.From == report.Nl80211 && s.groups != nil {
			wait.Offer(s.queue, datagramOf(&e, 0))
		}
	}
}

func datagramOf(e *report.Entry, sequence uint32) datagram {
	d := datagram{takes: ms(e.TookMS)}
	if err := errorOf(e); err != nil {
		d.err = &netlink.OpError{Op: "receive", Err: err}
	}
	for _, data := range e.Replies {
		d.messages = append(d.messages, netlink.Message{Header: netlink.Header{Type: netlink.HeaderType(family.ID), Sequence: sequence}, Data: data})
	}
	return d
}

type tapedControl struct {
	*control
	tape *tape
}

func (c tapedControl) Write(b []byte) (int, error) {
	command := string(b)
	verb, args, _ := strings.Cut(command, " ")
	e := c.tape.answer(report.Hostapd, c.name, command)
	if e == nil && verb != "STA" && verb != "SET" {
		e = c.tape.nearest(func(e *report.Entry) bool { return e.Iface == c.name && strings.HasPrefix(e.Ask, verb+" ") })
	}
	switch {
	case e != nil:
	case verb == "PING":
		e = &report.Entry{Say: "PONG"}
	case verb == "STA": // as for any station that it does not know
		e = cmp.Or(c.tape.answer(report.Hostapd, c.name, "STA "+model.MAC{}.String()), &report.Entry{Say: "FAIL"})
	default:
		e = &report.Entry{Say: "OK"}
	}
	return len(b), c.process.call(func() error {
		if c.record(command); verb == "ATTACH" {
			c.attached, c.probes = true, args != ""
		}
		switch e.Error {
		case report.NoAnswer:
			return nil
		case "":
			c.tape.ap.home.after(ms(e.TookMS), func() { wait.Offer(c.queue, e.Say+"\n") })
		}
		return errorOf(e)
	})
}

type tapedSocket struct {
	*socket
	tape *tape
}

var kernelQuestions = []uint8{
	unix.NL80211_CMD_GET_WIPHY, unix.NL80211_CMD_GET_INTERFACE, unix.NL80211_CMD_GET_STATION,
	unix.NL80211_CMD_GET_SURVEY, unix.NL80211_CMD_GET_SCAN, unix.NL80211_CMD_GET_REG,
}

func (s tapedSocket) Send(m netlink.Message) (netlink.Message, error) {
	cmd, request := m.Data[0], attrs(m.Data[unix.GENL_HDRLEN:])
	question, ifindex := slices.Contains(kernelQuestions, cmd), request.int(unix.NL80211_ATTR_IFINDEX)
	e := s.tape.nearest(func(e *report.Entry) bool {
		return len(e.Request) >= unix.GENL_HDRLEN && e.Request[0] == cmd && (!question || bytes.Equal(e.Request[unix.GENL_HDRLEN:], request))
	})
	if e == nil {
		if e = new(report.Entry); question && m.Header.Flags&netlink.Dump == 0 {
			e.Error = unix.ENOENT.Error()
		}
	}
	err := s.process.call(func() error {
		s.sequence++
		m.Header.Sequence = s.sequence
		d := datagramOf(e, s.sequence)
		if m.Header.Flags&netlink.Acknowledge != 0 {
			d.messages = append(d.messages, netlink.Message{Header: netlink.Header{Type: netlink.Error, Sequence: s.sequence}})
		}
		wait.Offer(s.queue, d)
		if !question {
			s.process.change(fmt.Sprint("nl80211 command ", cmd), &iface{name: fmt.Sprint("interface ", ifindex)}, request.mac(), false)
		}
		if cmd == unix.NL80211_CMD_TRIGGER_SCAN && d.err == nil {
			done := report.Entry{From: report.Nl80211, Replies: [][]byte{message(unix.NL80211_CMD_NEW_SCAN_RESULTS, 0, request).Data}}
			s.tape.ap.home.after(tick, func() { s.tape.announce(done) })
		}
		return nil
	})
	return m, err
}
