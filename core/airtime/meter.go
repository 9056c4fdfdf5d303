package airtime

import (
	"math"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/spectrum"
)

const (
	// DefaultLimit is the number of BSSs that a Meter remembers, unless told
	// otherwise. It remembers four times as many stations.
	DefaultLimit = 512

	// forever is the window that forgets nothing. It can be doubled.
	forever = time.Duration(math.MaxInt64 / 4)

	// reach is how many channels away a 2.4 GHz frame is commonly decoded.
	reach = 4
)

// A Meter accounts for the airtime of the frames that one radio hears. Its
// methods take the time from a clock that never goes back, and must not be
// called concurrently.
type Meter struct {
	window   window
	own      map[uint64]struct{}
	networks table[network]
	stations table[model.MAC] // the BSSID of each
	channels map[int]*channel
	timer    dot11.Timer
	dwell    dwell
	stats    Stats
}

// A channel is what was heard while listening to one frequency.
type channel struct {
	listened series
	own      series
	blocks   []block             // by networks whose primary channel this is
	beside   [2*reach + 1]series // by networks on the channels around it
}

// A block is the airtime spent on one block of spectrum.
type block struct {
	channel model.Channel
	air     series
	pending time.Duration // in this dwell
}

// A dwell is the stay on one channel that is in progress.
type dwell struct {
	channel *channel // nil if there is none
	freq    int
	start   time.Duration

	timed, untimed int64 // frames whose airtime is known, and not
	own            time.Duration
	untraced       byWidth
	beside         [2*reach + 1]time.Duration
	heard          []*network
}

// byWidth holds airtime by the width of the frames, from 20 to 320 MHz.
type byWidth [5]time.Duration

// Stats counts what a Meter has been given.
type Stats struct {
	Frames  uint64 `json:"frames"`
	Dropped uint64 `json:"dropped"` // lost before they reached the Meter
	Evicted uint64 `json:"evicted"` // addresses displaced from a full table, or turned away
}

// NewMeter returns a Meter that averages over the given window. When a BSS moves
// to another channel, its load in the window goes with it. A window of zero is
// for records, not forecasts: it forgets nothing and moves nothing.
func NewMeter(window model.Seconds) *Meter {
	m := &Meter{
		own:      make(map[uint64]struct{}),
		networks: newTable[network](DefaultLimit),
		stations: newTable[model.MAC](4 * DefaultLimit),
		channels: make(map[int]*channel),
	}
	m.SetWindow(window)
	return m
}

// SetWindow changes the window, and keeps what has been measured.
func (m *Meter) SetWindow(window model.Seconds) {
	m.window.length = forever
	if window > 0 && window < model.SecondsOf(forever) {
		m.window.length = window.Duration()
	}
}

// RaiseLimit makes room for n BSSs in place of [DefaultLimit].
func (m *Meter) RaiseLimit(n int) {
	n = max(n, m.networks.limit)
	m.networks.limit, m.stations.limit = n, 4*n
}

// SetOwn replaces the list of our own BSSIDs and stations, whose traffic is left
// out of the load.
func (m *Meter) SetOwn(addrs []model.MAC) {
	clear(m.own)
	for i := range addrs {
		m.own[key(&addrs[i])] = struct{}{}
	}
}

func (m *Meter) isOwn(addr *model.MAC) bool {
	if len(m.own) == 0 {
		return false
	}
	_, ok := m.own[key(addr)]
	return ok
}

// Stats returns the counts so far.
func (m *Meter) Stats() Stats {
	s := m.stats
	s.Evicted = m.networks.evicted + m.stations.evicted
	return s
}

// Begin starts a dwell at freq MHz, and abandons one that has not ended. If freq
// is not a Wi-Fi channel, the dwell's frames are learned from but not counted.
func (m *Meter) Begin(freq int, now model.Seconds) {
	m.finish(0)
	m.dwell.freq, m.dwell.start = freq, now.Duration()
	if m.window.advance(m.dwell.start) {
		m.emptySlot(m.window.slot)
	}
	c := m.channels[freq]
	if c == nil && spectrum.Exists(model.Channel20(freq)) {
		c = new(channel)
		m.channels[freq] = c
	}
	m.dwell.channel = c
}

func (m *Meter) emptySlot(slot int) {
	for _, c := range m.channels {
		c.listened[slot], c.own[slot] = 0, 0
		for i := range c.blocks {
			c.blocks[i].air[slot] = 0
		}
		for i := range c.beside {
			c.beside[i][slot] = 0
		}
	}
	for _, e := range m.networks.entries {
		e.value.air[narrow][slot], e.value.air[wide][slot] = 0, 0
	}
}

// Add accounts for f, and returns how long it was on the air, or 0 if that is
// unknown. A frame from outside a dwell, or left over from another frequency, is
// learned from but not counted. The Meter keeps nothing that f points to.
func (m *Meter) Add(f *dot11.Frame) time.Duration {
	m.stats.Frames++
	onAir, space := m.timer.Time(f)
	n, own := m.trace(f)

	d := &m.dwell
	if d.channel == nil || f.Freq != 0 && f.Freq != d.freq {
		return onAir
	}
	if !f.Rate.Known() {
		if !own && !f.Sent {
			d.untimed++
		}
		return 0
	}
	d.timed++
	width := 0
	for 20<<width < f.Rate.Width && width < len(byWidth{})-1 {
		width++
	}
	switch {
	case own || f.Sent:
		d.own += onAir + space
	case n == nil:
		d.untraced[width] += onAir + space
	default:
		// Which channel gets this is settled later, since the BSS's first beacon
		// may be yet to come.
		n.pending[width] += onAir + space
		if !n.listed {
			n.listed, d.heard = true, append(d.heard, n)
		}
	}
	return onAir
}

// End finishes the dwell. Dropped is the number of its frames that were lost
// before they could be added. They, and frames of unknown rate, are taken to have
// been like the rest. If there is no rest, the dwell tells nothing and is ignored.
func (m *Meter) End(now model.Seconds, dropped int) {
	d := &m.dwell
	dropped = max(dropped, 0)
	m.stats.Dropped += uint64(dropped)
	end, missed := now.Duration(), d.untimed+int64(dropped)
	if d.channel == nil || end <= d.start || missed > 0 && d.timed == 0 {
		m.finish(0)
		return
	}
	d.channel.listened[m.window.slot] += end - d.start
	m.window.closed[m.window.slot] = end
	for _, n := range d.heard {
		m.settle(n)
	}
	m.credit(model.Channel20(d.freq), &d.untraced)

	// However many frames were lost, they cannot have filled more than the dwell.
	scale := 1.0
	if missed > 0 {
		scale = min(1+float64(missed)/float64(d.timed), max(float64(end-d.start)/float64(d.total()), 1))
	}
	m.finish(scale)
}

// total returns the airtime credited so far.
func (d *dwell) total() time.Duration {
	total := d.own
	for i := range d.channel.blocks {
		total += d.channel.blocks[i].pending
	}
	for _, air := range d.beside {
		total += air
	}
	return total
}

// finish moves the dwell's airtime, multiplied by scale, into the window.
func (m *Meter) finish(scale float64) {
	d := &m.dwell
	flush := func(to *series, from *time.Duration) {
		if *from != 0 {
			to[m.window.slot] += time.Duration(float64(*from) * scale)
			*from = 0
		}
	}
	for _, n := range d.heard {
		flush(&n.air[narrow], &n.settled[narrow])
		flush(&n.air[wide], &n.settled[wide])
		n.pending, n.listed = byWidth{}, false
	}
	if c := d.channel; c != nil {
		flush(&c.own, &d.own)
		for i := range c.blocks {
			flush(&c.blocks[i].air, &c.blocks[i].pending)
		}
		for i := range c.beside {
			flush(&c.beside[i], &d.beside[i])
		}
	}
	*d = dwell{start: d.start, heard: d.heard[:0]}
}
