package twin

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"smartap/core/dot11"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/ubus"
)

// A control is a daemon's connection to one of hostapd's sockets.
type control struct {
	net.Conn // nil; a daemon needs only the methods below

	process *process
	bss     *bss // nil for the global socket, and for that of a multi-link AP as a whole
	name    string
	life    int
	queue   chan string
	closed  chan struct{}

	attached, probes bool
	deadline         time.Time
}

func (p *process) connect(path, _ string) (net.Conn, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	c := &control{process: p, name: filepath.Base(path), queue: make(chan string, 256), closed: make(chan struct{})}
	err := p.call(func() error {
		d := &p.ap.hostapd
		if c.bss, c.life = p.ap.bss(c.name), d.life; !d.running || c.bss == nil && c.name != "global" && c.name != "ap-mld0" {
			return syscall.ECONNREFUSED
		}
		d.conns = append(d.conns, c)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *control) Write(b []byte) (int, error) {
	p, cmd := c.process, string(b)
	return len(b), p.call(func() error {
		d := &p.ap.hostapd
		switch {
		case !slices.Contains(d.conns, c):
			return net.ErrClosed
		case c.life != d.life || c.bss != nil && !c.bss.onAir():
			return syscall.ECONNREFUSED
		}
		c.record(cmd)
		d.run(func() { wait.Offer(c.queue, c.answer(cmd)+"\n") })
		return nil
	})
}

func (c *control) Read(b []byte) (int, error) {
	var late <-chan time.Time
	if deadline := get(c.process.ap.home, func() time.Time { return c.deadline }); !deadline.IsZero() {
		late = time.After(time.Until(deadline))
	}
	select {
	case message := <-c.queue:
		return copy(b, message), nil
	case <-late:
		return 0, os.ErrDeadlineExceeded
	case <-c.closed:
		return 0, net.ErrClosed
	}
}

func (c *control) SetDeadline(t time.Time) error {
	return c.process.call(func() error { c.deadline = t; return nil })
}

func (c *control) SetWriteDeadline(time.Time) error { return nil }

func (c *control) Close() error { return c.process.call(func() error { c.close(); return nil }) }

func (c *control) close() {
	if d := &c.process.ap.hostapd; slices.Contains(d.conns, c) {
		d.conns = without(d.conns, c)
		close(c.closed)
	}
}

func (c *control) answer(cmd string) string {
	switch verb, args, _ := strings.Cut(cmd, " "); {
	case verb == "PING":
		return "PONG"
	case verb == "ATTACH":
		c.attached, c.probes = true, args == "probe_rx_events=1"
		return "OK"
	case verb == "DETACH" || verb == "LEVEL":
		was := c.attached
		c.attached = was && verb == "LEVEL"
		return okIf(was)
	case c.name == "global":
		return c.process.ap.globalCommand(verb, args)
	case c.bss == nil: // passed on to the first link
		return c.process.ap.iface(c.name).bsses[0].command(cmd)
	case !c.bss.onAir():
		return "FAIL"
	}
	return c.bss.command(cmd)
}

func okIf(ok bool) string {
	if ok {
		return "OK"
	}
	return "FAIL"
}

var questions = []string{"PING", "ATTACH", "DETACH", "LEVEL", "STATUS", "GET_CONFIG", "GET", "STA", "STA-FIRST", "STA-NEXT", "SHOW_NEIGHBOR"}

// record logs cmd, if it is a change.
func (c *control) record(cmd string) {
	p, words := c.process, append(strings.Fields(cmd), "", "")
	verb, ifi, undo := words[0], &iface{name: c.name}, false
	if c.bss != nil {
		ifi = c.bss.iface
	}
	mac, _ := model.ParseMAC(words[1])
	switch {
	case slices.Contains(questions, verb), words[1] == "SHOW", words[1] == "notify_mgmt_frames":
		return
	case c.bss != nil && p.ap.spec.Basic && slices.Contains(fullCommands, verb):
		return
	case strings.HasPrefix(words[1], "tx_queue_"): // which hostapd reads only when it starts
		return
	case verb == "SET" && c.bss != nil:
		if aifs, err := strconv.Atoi(words[2]); err == nil && strings.HasSuffix(words[1], "_aifs") {
			words[2] = strconv.Itoa(aifs % 16) // as in a beacon
		}
		verb, undo = "SET "+words[1], words[2] == c.bss.initial.get(words[1])
		p.restored = undo
	case verb == "UPDATE_BEACON": // which only shows what was set
		undo = p.restored
	case verb == "SET_NEIGHBOR", verb == "REMOVE_NEIGHBOR":
		mac, undo = model.MAC{}, verb == "REMOVE_NEIGHBOR"
	case verb == "REMOVE":
		if target := p.ap.iface(words[1]); target != nil {
			ifi = target
			p.blame(ifi)
		}
		undo = model.IsPrivateBSS(words[1])
	case verb == "DEAUTHENTICATE" || verb == "DISASSOCIATE":
		s := ifi.station(mac)
		p.blameFor(s)
		undo = ifi.foreign || s != nil && s.adopted
	}
	p.change(verb, ifi, mac, undo)
}

// emit sends an event to those who are attached.
func (b *bss) emit(format string, args ...any) {
	text := "<3>" + fmt.Sprintf(format, args...)
	for _, c := range b.radio.ap.hostapd.conns {
		if c.bss == b && c.attached && (c.probes || !strings.HasPrefix(format, "RX-PROBE-REQUEST")) {
			c.attached = wait.Offer(c.queue, text)
		}
	}
}

// LoseHostapdEvents has hostapd strike the daemon off its list of listeners
// without a word, as it does when it could not send to one.
func (ap *AP) LoseHostapdEvents() {
	ap.home.do(func() {
		ap.home.note("%v: hostapd forgets its listeners", ap)
		for _, c := range ap.hostapd.conns {
			c.attached = false
		}
	})
}

// ubus calls the object that OpenWrt's hostapd has for each BSS.
func (p *process) ubus(ctx context.Context, _, object, method string, args, reply any) error {
	type result struct {
		value any
		err   error
	}
	done := make(chan result, 1)
	raw, err := json.Marshal(args)
	if err != nil {
		return err
	}
	err = p.call(func() error {
		ifi := p.ap.iface(strings.TrimPrefix(object, "hostapd."))
		if ifi == nil || len(ifi.bsses) == 0 {
			return ubus.ErrNotFound
		}
		if method != "get_clients" {
			p.change(method, ifi, model.MAC{}, false)
		}
		b := ifi.bsses[0]
		p.ap.hostapd.run(func() {
			value, err := b.ubusMethod(method, raw)
			done <- result{value, err}
		})
		return nil
	})
	if err != nil {
		return err
	}
	select {
	case r := <-done:
		if r.err != nil || reply == nil {
			return r.err
		}
		raw, _ = json.Marshal(r.value)
		return json.Unmarshal(raw, reply)
	case <-ctx.Done():
		return ctx.Err()
	}
}

type ubusClient struct {
	Authorized bool  `json:"authorized"`
	AID        int   `json:"aid"`
	RRM        []int `json:"rrm"`
	Extended   []int `json:"extended_capabilities"`
}

func (b *bss) ubusMethod(method string, raw []byte) (any, error) {
	switch method {
	case "get_clients":
		clients := map[string]ubusClient{}
		for mac, m := range b.members {
			numbers := func(id dot11.ElementID, least int) []int {
				e := elementOf(m.request, id)
				list := make([]int, max(len(e), least))
				for i, v := range e {
					list[i] = int(v)
				}
				return list
			}
			clients[mac.String()] = ubusClient{m.authorized, m.aid, numbers(elementRRM, 5), numbers(elementExtended, 0)}
		}
		return map[string]any{"freq": b.radio.Channel.Freq, "clients": clients}, nil
	case "bss_mgmt_enable":
		var on struct {
			Neighbors bool `json:"neighbor_report"`
			Beacons   bool `json:"beacon_report"`
			BTM       bool `json:"bss_transition"`
		}
		err := json.Unmarshal(raw, &on)
		for key, set := range map[string]bool{"rrm_neighbor_report": on.Neighbors, "rrm_beacon_report": on.Beacons, "bss_transition": on.BTM && !b.radio.ap.spec.Basic} {
			if set {
				b.conf[key] = "1"
			}
		}
		b.reportSelf()
		return nil, err
	}
	return nil, ubus.ErrMethodNotFound
}
