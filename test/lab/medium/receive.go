package medium

import (
	"encoding/binary"
	"slices"

	"smartap/core/model"
)

// propagate gives the frame of t to the radios that decode it.
func (m *Medium) propagate(t *transmission) {
	p, freq := t.p, t.channel.Freq
	dropped := slices.ContainsFunc(m.drops, func(h *hook) bool { return h.run(&p.Frame) })
	var answerer *Radio
	for _, r := range m.real {
		if dropped || r == t.from || r.channel.Freq != freq || r.tuned > p.At || !r.wants(&p.Frame) {
			continue
		}
		level := m.signal(t.from, r, freq)
		if !m.chance(t.rate.success(len(p.Bytes), m.sinr(t, r, level))) {
			continue
		}
		m.kernel.deliver(r, p.Bytes, freq, t.rate, level)
		if !p.noAck && r.owns(p.To()) {
			answerer = r
		}
	}
	if t.from.phy == "" && !p.noAck && !dropped {
		// A neighbour's client is a metre from it.
		if m.chance(t.rate.success(len(p.Bytes), m.sinr(t, t.from, m.signal(t.from, t.from, freq)))) {
			answerer = t.from
		}
	}
	if answerer != nil {
		p.Acked = m.acknowledge(t, answerer)
	}
	m.book(t, answerer)
	for _, h := range m.taps {
		h.run(&p.Frame)
	}
}

func (m *Medium) chance(p float64) bool { return p >= 1 || m.rand.Float64() < p }

// sinr returns the ratio in dB of t, heard by r at level, to all else on the air.
func (m *Medium) sinr(t *transmission, r *Radio, level float64) float64 {
	if len(t.overlaps) == 0 {
		return level - noiseFloor
	}
	// One sender's frames follow each other, so each sender counts once.
	sum := milliwatts(noiseFloor)
	for i, e := range t.overlaps {
		if !slices.ContainsFunc(t.overlaps[:i], func(o emission) bool { return o.from == e.from }) {
			sum += milliwatts(m.signal(e.from, r, e.channel.Freq) + m.coupling(e.channel, t.channel))
		}
	}
	return level - decibels(sum)
}

// acknowledge sends the answer to t, and reports whether its sender heard it.
func (m *Medium) acknowledge(t *transmission, from *Radio) bool {
	freq, rate := t.channel.Freq, t.rate.ack()
	heard := func(r *Radio) bool { return m.chance(rate.success(ackLen, m.signal(from, r, freq)-noiseFloor)) }
	for _, r := range m.real {
		if r.monitor && r != from && r.channel.Freq == freq && heard(r) {
			m.control = [headerLen]byte{0: byte(acknowledgement)}
			copy(m.control[4:10], t.p.Bytes[10:16])
			m.kernel.deliver(r, m.control[:], freq, rate.padded(), m.signal(from, r, freq))
		}
	}
	return heard(t.from)
}

// padded returns the rate at which an acknowledgement padded to headerLen
// takes as long as a real one does at r.
func (r rate) padded() rate {
	switch r {
	case rate6:
		return rate12
	case rate12:
		return rate24
	case rate24:
		return rate48
	}
	return min(r+1, rate6-1)
}

// A hole is a sequence number that will never arrive.
type hole struct {
	to      model.MAC
	session blockAck
	control uint16 // the sequence control field
}

func holeOf(p *packet) hole {
	return hole{p.To(), blockAck{p.From(), p.TID()}, binary.LittleEndian.Uint16(p.Bytes[22:])}
}

// closeHole tells a receiver that reorders frames not to wait for h, by the
// Block Ack Request that hardware would send. It costs no airtime: in a real
// queue, most such frames are dropped before they are numbered.
func (m *Medium) closeHole(t *transmission, h hole) {
	freq := t.channel.Freq
	for _, r := range m.real {
		if r.channel.Freq != freq || !r.owns(h.to) || !slices.Contains(r.sessions, h.session) {
			continue
		}
		if level := m.signal(t.from, r, freq); level-noiseFloor >= rates[rate6].snr {
			m.control = [headerLen]byte{0: byte(blockAckRequest), 16: 0x04, 17: byte(h.session.tid << 4)}
			copy(m.control[4:], h.to[:])
			copy(m.control[10:], h.session.from[:])
			binary.LittleEndian.PutUint16(m.control[18:], h.control&^0xf+0x10)
			m.kernel.deliver(r, m.control[:], freq, rate24, level)
		}
	}
}
