package airtime

import (
	"bytes"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/spectrum"
)

// A network is what is known of one BSS.
type network struct {
	announced bool          // by a beacon, a probe response or a scan
	channel   model.Channel // zero until then
	heardAt   int           // MHz at which it last announced itself
	signal    model.Maybe[int]
	ssid      [32]byte
	ssidLen   uint8
	memos     [2]dot11.Memo // of its beacon and its probe response

	carried bool          // its last move took its load along, and may have to be undone
	steady  time.Duration // before this, another move is not believed

	air     [2]series        // on its own channel: narrow, and wide
	pending byWidth          // in this dwell, not yet credited to a channel
	settled [2]time.Duration // in this dwell, credited to its own channel
	listed  bool             // in dwell.heard
}

// stale returns the time before which an address, if not heard since, is
// forgotten. It is two windows back, since scans may be rarer than the window.
func (m *Meter) stale(now time.Duration) time.Duration { return now - 2*m.window.length }

// trace learns what it can from f, and returns the network that f belongs to, if
// known, and whether that is ours.
func (m *Meter) trace(f *dot11.Frame) (n *network, own bool) {
	if !unicast(&f.BSSID) {
		if n, own = m.traceAddress(&f.Transmitter); n != nil || own {
			return n, own
		}
		return m.traceAddress(&f.Receiver)
	}

	e := m.networks.get(&f.BSSID)
	if e == nil && !f.Corrupt() {
		e = m.addNetwork(&f.BSSID, m.dwell.start)
	}
	if e != nil {
		n = &e.value
		e.hear(m.dwell.start)
		if f.Announces() {
			m.learnBSS(n, f)
		} else if f.Subtype != dot11.ProbeRequest {
			m.learnStation(f)
		}
	}
	return n, m.isOwn(&f.BSSID)
}

// unicast reports whether addr is set and names one device.
func unicast(addr *model.MAC) bool { return key(addr) != 0 && addr[0]&1 == 0 }

// traceAddress finds the network of an access point or a station.
func (m *Meter) traceAddress(addr *model.MAC) (n *network, own bool) {
	if !unicast(addr) {
		return nil, false
	}
	if m.isOwn(addr) {
		return nil, true
	}
	e := m.networks.get(addr)
	if e == nil {
		if s := m.stations.get(addr); s != nil && s.seen >= m.stale(m.dwell.start) {
			e, own = m.networks.get(&s.value), m.isOwn(&s.value)
		}
	}
	if e == nil {
		return nil, own
	}
	return &e.value, own
}

func (m *Meter) addNetwork(bssid *model.MAC, now time.Duration) *entry[network] {
	e := m.networks.add(bssid, m.stale(now))
	if e != nil {
		m.settle(&e.value)
		e.value = network{listed: e.value.listed}
	}
	return e
}

// learnBSS applies what f announces. Nearly every beacon repeats the last, and
// then it need not be parsed, nor its checksum computed.
func (m *Meter) learnBSS(n *network, f *dot11.Frame) {
	memo := &n.memos[0]
	if f.Subtype == dot11.ProbeResponse {
		memo = &n.memos[1]
	}
	if !memo.Repeats(f) {
		if bss, _ := f.BSS(); !n.knows(bss) {
			if f.Corrupt() {
				return
			}
			m.update(n, bss, m.dwell.start)
		}
		memo.Remember(f)
	}
	// A network sounds fainter from the next channel than it is.
	if f.Signal.Known && (f.Freq == n.channel.Freq || !n.signal.Known) {
		n.signal = f.Signal
	}
	n.heardAt = f.Freq
}

func (n *network) knows(bss dot11.BSS) bool {
	return n.announced && (bss.Channel == n.channel || bss.Channel.Freq == 0) &&
		(bytes.Equal(bss.SSID, n.ssid[:n.ssidLen]) || hidden(bss.SSID))
}

// hidden reports whether ssid conceals a name, which probe responses may reveal.
func hidden(ssid []byte) bool { return len(bytes.TrimLeft(ssid, "\x00")) == 0 }

func (m *Meter) update(n *network, bss dot11.BSS, now time.Duration) {
	n.announced, n.memos = true, [2]dot11.Memo{}
	if n.ssidLen == 0 || !hidden(bss.SSID) {
		n.ssidLen = uint8(copy(n.ssid[:], bss.SSID))
	}
	if bss.Channel.Freq == 0 {
		return
	}
	if n.channel.Freq != 0 && n.channel.Freq != bss.Channel.Freq {
		m.move(n, bss.Channel, now)
	}
	n.channel = bss.Channel
}

// learnStation notes which station is talking to the BSS of f.
func (m *Meter) learnStation(f *dot11.Frame) {
	addr := &f.Transmitter
	if *addr == f.BSSID {
		addr = &f.Receiver
	}
	if addr.IsGroup() {
		return
	}
	e := m.stations.get(addr)
	if e == nil || e.value != f.BSSID {
		if f.Corrupt() {
			return
		}
		if e == nil {
			if e = m.stations.add(addr, m.stale(m.dwell.start)); e == nil {
				return
			}
		}
		e.value = f.BSSID
	}
	e.hear(m.dwell.start)
}

// Announce records a BSS that was found by other means, such as a scan, at the
// time b.Seen. Its load is ignored, and so is news older than what is known.
func (m *Meter) Announce(b model.Neighbor) {
	seen := b.Seen.Duration()
	e := m.networks.get(&b.BSSID)
	if e == nil {
		if e = m.addNetwork(&b.BSSID, seen); e == nil {
			return
		}
	} else if e.value.announced && seen <= e.seen {
		return
	}
	e.hear(max(seen, e.seen))
	if !spectrum.Exists(b.Channel) {
		b.Channel = model.Channel20(b.Channel.Freq)
	}
	m.update(&e.value, dot11.BSS{SSID: []byte(b.SSID), Channel: b.Channel}, seen)
	if b.Signal.Known {
		e.value.signal = b.Signal
	}
}
