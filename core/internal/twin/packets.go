package twin

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/internal/nft"
	"smartap/core/internal/system"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/steer/arp"
)

// A socketTap is a packet socket. Only EAPOL frames pass it.
type socketTap struct {
	process *process
	iface   *iface
	filter  tap.Filter
	frames  chan tap.Frame
}

func (p *process) openTap(index int, f tap.Filter) (system.Tap, error) {
	t := &socketTap{process: p, filter: f, frames: make(chan tap.Frame, 64)}
	err := p.call(func() error {
		if t.iface = p.ap.indexed(index); t.iface == nil {
			return unix.ENODEV
		}
		t.iface.taps, p.taps = append(t.iface.taps, t), append(p.taps, t)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

// capture shows an EAPOL frame to every tap but the one that sent it.
func (ifi *iface) capture(to, from model.MAC, message []byte, sender *socketTap) {
	for _, t := range ifi.taps {
		if t != sender && (t.filter.EtherType == etherEAPOL || t.filter.Station == to || t.filter.Station == from) {
			wait.Offer(t.frames, tap.NewFrame(to, from, etherEAPOL, message))
		}
	}
}

func (t *socketTap) Frames() <-chan tap.Frame { return t.frames }
func (t *socketTap) Rush(f tap.Frame) error   { return t.Send(f) }
func (t *socketTap) Close() error             { return t.process.call(func() error { t.close(); return nil }) }

func (t *socketTap) close() {
	if slices.Contains(t.iface.taps, t) {
		t.iface.taps, t.process.taps = without(t.iface.taps, t), without(t.process.taps, t)
		close(t.frames)
	}
}

func (t *socketTap) Send(f tap.Frame) error {
	p, ifi, h := t.process, t.iface, t.process.ap.home
	return p.call(func() error {
		switch {
		case !slices.Contains(ifi.taps, t):
			return net.ErrClosed
		case len(ifi.bsses) == 0:
			return unix.ENETDOWN
		case f.EtherType() != etherEAPOL:
			p.change("data", ifi, f.To(), false)
			return nil
		}
		p.change("eapol", ifi, f.To(), false)
		b, c, message := ifi.bsses[0], h.client(f.To()), slices.Clone(f.Payload())
		ifi.capture(f.To(), f.From(), message, t)
		h.after(frameTime, func() {
			if c == nil || !c.listens(b.radio, b.radio.Channel.Freq) || !c.understands(b) || h.lost() {
				return
			}
			reply, key := c.answer(message)
			if reply != nil && !h.lost() {
				ifi.capture(b.bssid, c.MAC, reply, nil)
			}
			if key != "" {
				c.link.key = key
				c.blame(p.ap)
			}
		})
		return nil
	})
}

var gateway = arp.Entry{Client: netip.MustParseAddr("192.0.2.100"), Addr: netip.MustParseAddr("192.0.2.1"), MAC: model.MAC{2, 0, 0, 0, 0xff, 1}}

// watchARP finds that a client which is sending anything sends it to the gateway.
func (p *process) watchARP(_ int, mac model.MAC, d time.Duration) (entries []arp.Entry, err error) {
	time.Sleep(d)
	err = p.call(func() error {
		if c := p.ap.home.client(mac); c != nil && c.using != nil {
			entries = []arp.Entry{gateway}
		}
		return nil
	})
	return entries, err
}

func (p *process) remindARP(index int, mac model.MAC, _ []arp.Entry) error {
	return p.call(func() error {
		ifi := p.ap.indexed(index)
		if ifi == nil {
			return unix.ENODEV
		}
		p.change("arp", ifi, mac, false)
		return nil
	})
}

func (p *process) brake(name string, mac model.MAC, _ time.Duration) (release func(), err error) {
	err = p.call(func() error {
		p.change("brake", &iface{name: name}, mac, false)
		p.ap.brakes++
		return nil
	})
	return sync.OnceFunc(func() { _ = p.call(func() error { p.ap.brakes--; return nil }) }), err
}

func (p *process) clearBrakes() { _ = p.call(func() error { p.ap.brakes = 0; return nil }) }

// A table is the nftables table. It counts the packets of calls.
type table struct {
	process *process
	layout  nft.Layout
	packets map[model.MAC]uint64 // since they were last read
}

var (
	callFlow = model.Flow{Port: 40000, Remote: netip.MustParseAddrPort("198.51.100.7:3478")}
	noIface  = &iface{name: "smartap"}
)

func (p *process) installTable(_ nft.Family, l nft.Layout) (system.Table, error) {
	t := &table{process: p, layout: l, packets: map[model.MAC]uint64{}}
	err := p.call(func() error {
		if slices.ContainsFunc(l.Ports, func(port nft.Port) bool { return p.ap.iface(port.Name) == nil }) {
			return unix.ENOENT
		}
		if old := p.ap.table; l.Sort || old != nil && old.layout.Sort { // counting alone changes nothing
			p.change("nft table", noIface, model.MAC{}, !l.Sort)
		}
		p.ap.table = t
		return nil
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (p *process) removeTable() error {
	return p.call(func() error {
		if old := p.ap.table; old != nil && old.layout.Sort {
			p.change("nft table", noIface, model.MAC{}, true)
		}
		p.ap.table = nil
		return nil
	})
}

func (t *table) count(c *Client, ifi *iface) {
	if slices.ContainsFunc(t.layout.Ports, func(port nft.Port) bool { return port.Index == ifi.index }) {
		t.packets[c.MAC] += uint64(callRate * tick / time.Second)
	}
}

func (t *table) use(f func()) error {
	return t.process.call(func() error {
		if t.process.ap.table != t {
			return errors.New("nftables: the table is gone")
		}
		f()
		return nil
	})
}

func (t *table) Flows() (counts []nft.Count, err error) {
	err = t.use(func() {
		for mac, n := range t.packets {
			for _, up := range []bool{false, true} {
				counts = append(counts, nft.Count{Key: nft.Key{Station: mac, Flow: callFlow}, Up: up, Packets: n, Bytes: n * callBytes})
			}
		}
		clear(t.packets)
	})
	return counts, err
}

func (t *table) Queues() ([]model.Queue, error) {
	return []model.Queue{{Class: model.Voice}, {Class: model.Video}, {Class: model.BestEffort}, {Class: model.Background}}, t.use(func() {})
}

func (t *table) SetCalls(calls []nft.Key) error {
	return t.use(func() {
		if t.layout.Sort {
			t.process.change("nft calls", noIface, model.MAC{}, len(calls) == 0)
		}
	})
}

func (t *table) Close() {}
