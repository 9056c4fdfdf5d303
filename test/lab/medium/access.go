package medium

import (
	"slices"
	"time"

	"smartap/core/model"
)

// maxAttempts is the standard's dot11ShortRetryLimit.
const maxAttempts = 7

// An emission is energy on the air.
type emission struct {
	from    *Radio
	channel model.Channel
	noise   bool // it is not Wi-Fi
	beacon  bool
}

// A transmission is a frame and the time reserved for its acknowledgement.
type transmission struct {
	emission
	p        *packet // nil for noise
	ac       AC
	rate     rate
	end      time.Duration
	overlaps []emission
}

// enqueue hands p to r's driver.
func (m *Medium) enqueue(r *Radio, p *packet) {
	ac := Voice // as management frames are
	if tid := p.TID(); tid >= 0 {
		ac = acOfTID[tid]
	} else if p.Kind() == Data {
		ac = BestEffort
	}
	if k := p.Kind(); k == Auth || k == AssocRequest || k == ReassocRequest || p.IsData() && p.Bytes[1]&3 == 1 {
		r.bssid = p.To()
	}
	q := &r.queues[ac]
	if len(q.packets) == 0 {
		q.ready, q.cw, q.burst = m.now, q.CWMin, 0
		q.backoff = m.rand.IntN(q.cw + 1)
	}
	q.packets = append(q.packets, p)
	if r.queued++; r.queued == 1 {
		m.contenders = append(m.contenders, r)
		for _, t := range m.active {
			if t.from == r || m.senses(r, m.channelFor(r, p), &t.emission) {
				r.busyUntil = max(r.busyUntil, t.end)
			}
		}
	}
	if len(q.packets) > queueLimit {
		// The oldest that is not on the air goes.
		old := q.packets[1]
		q.packets = slices.Delete(q.packets, 1, 2)
		r.queued--
		r.count.Overflows++
		q.packets[0].skips = append(q.packets[0].skips, holeOf(old))
		m.release(r, old, discarded)
	}
}

// channelFor returns the channel on which r would send p. A frame queued just
// before a scan or a roam leaves on the channel it was meant for, as if the
// driver had flushed; data that outlasts a channel switch follows the radio.
func (m *Medium) channelFor(r *Radio, p *packet) model.Channel {
	switch {
	case p.IsData() && !p.noAck && r.home.Freq != 0:
		return r.home
	case p.IsData() && r.home.Freq != 0:
		return model.Channel20(r.home.Freq)
	}
	return model.Channel20(p.freq)
}

// senses reports whether e keeps r from sending on c.
func (m *Medium) senses(r *Radio, c model.Channel, e *emission) bool {
	leak := m.coupling(e.channel, c)
	if leak < -70 {
		return false
	}
	level := m.signal(e.from, r, e.channel.Freq) + leak
	switch {
	case e.noise:
		return level >= energyLevel
	case covers(e.channel, c.Freq):
		return level >= preambleLevel
	case covers(c, e.channel.Freq):
		return level >= secondaryLevel
	}
	return level >= energyLevel
}

// countdown returns when q may start to count its backoff.
func (r *Radio) countdown(q *queue) time.Duration {
	return max(r.busyUntil+sifs+time.Duration(q.AIFS)*slot, q.ready)
}

// turn returns when r will send if the air stays quiet, and from which queue.
func (r *Radio) turn() (at time.Duration, ac AC) {
	at = never
	for i := range r.queues {
		q := &r.queues[i]
		if len(q.packets) == 0 || r.sending {
			continue
		}
		if q.burst != 0 {
			return q.ready + sifs, AC(i)
		}
		if t := r.countdown(q) + time.Duration(q.backoff)*slot; t < at {
			at, ac = t, AC(i)
		}
	}
	return at, ac
}

// hold stops r's backoff, because the air is busy until end.
func (r *Radio) hold(now, end time.Duration) {
	for i := range r.queues {
		if q := &r.queues[i]; len(q.packets) > 0 {
			q.backoff = max(0, q.backoff-int(max(0, now-r.countdown(q))/slot))
		}
	}
	r.busyUntil = max(r.busyUntil, end)
}

// contend starts the radios whose turn it is. It takes most of a slot to notice
// a transmission, so those that are due within half of one start together.
func (m *Medium) contend() {
	first := len(m.active)
	for _, r := range m.contenders {
		if at, ac := r.turn(); at <= m.now+slot/2 {
			m.begin(m.prepare(r, ac))
		}
	}
	for _, t := range m.active[first:] {
		m.announce(t)
	}
}

// prepare returns the next attempt of the first packet in one of r's queues.
func (m *Medium) prepare(r *Radio, ac AC) *transmission {
	p := r.queues[ac].packets[0]
	t := m.newTransmission()
	t.p, t.ac, t.rate = p, ac, m.rateFor(r, p)
	t.emission = emission{from: r, channel: m.channelFor(r, p), beacon: p.Kind() == Beacon && r.phy != ""}
	t.end = m.now + exchange(p, t.rate)
	if p.Attempt++; p.Attempt > 1 {
		p.Bytes[1] |= 0x08 // Retry
		r.count.Retries++
	}
	p.Sender, p.Channel, p.At = r.site.name, t.channel, m.now
	p.Airtime, p.Rate = t.rate.duration(len(p.Bytes)), rates[t.rate].kbps
	p.spent += t.end - m.now
	r.count.Airtime += t.end - m.now
	r.sending = true
	return t
}

// exchange returns how long p and its acknowledgement hold the air.
func exchange(p *packet, r rate) time.Duration {
	if p.noAck {
		return r.duration(len(p.Bytes))
	}
	return r.duration(len(p.Bytes)) + sifs + r.ack().duration(ackLen)
}

// rateFor returns the rate of p's next attempt.
func (m *Medium) rateFor(r *Radio, p *packet) rate {
	if p.IsData() && !p.noAck {
		best, freq := m.maxRate, m.channelFor(r, p).Freq
		if peer := m.owner(p.To(), freq); peer != nil {
			best = bestRate(m.signal(r, peer, freq)-noiseFloor, best)
		}
		return max(rate6, best-rate(p.Attempt/2))
	}
	if !p.legacy {
		return rate6
	}
	return min(rate(p.index)+firstRate(p.freq), m.maxRate)
}

// firstRate returns the rate that has index 0 on freq.
func firstRate(freq int) rate {
	if freq < 3000 {
		return 0
	}
	return rate6
}

// begin puts t on the air.
func (m *Medium) begin(t *transmission) {
	for _, o := range m.active {
		// hwsim gives all radios one clock, so their beacons would always collide.
		if m.coupling(o.channel, t.channel) > -70 && (!o.beacon || !t.beacon) {
			o.overlaps, t.overlaps = append(o.overlaps, t.emission), append(t.overlaps, o.emission)
		}
	}
	m.active = append(m.active, t)
	for _, r := range m.real {
		r.notice(t)
	}
}

// announce holds back the radios that sense t.
func (m *Medium) announce(t *transmission) {
	for _, r := range m.contenders {
		c := r.channel
		if c.Freq == 0 {
			c = r.home
		}
		if r == t.from || m.senses(r, c, &t.emission) {
			r.hold(m.now, t.end)
		}
	}
}

// finish ends t, and either retries its packet or lets it go.
func (m *Medium) finish(t *transmission) {
	m.active = slices.DeleteFunc(m.active, func(o *transmission) bool { return o == t })
	m.spare = append(m.spare, t)
	if t.noise {
		return
	}
	r, p, q := t.from, t.p, &t.from.queues[t.ac]
	m.propagate(t)
	r.sending = false
	q.ready = m.now
	if !p.Acked && !p.noAck && p.Attempt < maxAttempts {
		q.cw, q.burst = min(2*q.cw+1, q.CWMax), 0
		q.backoff = m.rand.IntN(q.cw + 1)
		return
	}

	q.packets = slices.Delete(q.packets, 0, 1)
	q.cw, q.backoff = q.CWMin, m.rand.IntN(q.CWMin+1)
	if q.burst == 0 {
		q.burst = p.At
	}
	if !p.Acked || len(q.packets) == 0 || m.now+sifs+exchange(q.packets[0], t.rate) > q.burst+q.TXOP {
		q.burst = 0
	}
	if r.queued--; r.queued == 0 {
		m.contenders = slices.DeleteFunc(m.contenders, func(o *Radio) bool { return o == r })
	}
	if p.Acked || p.noAck {
		r.count.Frames++
	} else {
		r.count.Failed++
		m.closeHole(t, holeOf(p))
	}
	for _, h := range p.skips {
		m.closeHole(t, h)
	}
	m.release(r, p, sent)
}
