package driver

import (
	"cmp"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// JumpAfter is how long [MT7915Jump] serves on a channel before its counters leap.
const JumpAfter = 10 * time.Second

const (
	jumpUnit   = 3_700_000_000_000_123 // ms; tx and own rx gain one, rx two and busy four
	noiseFloor = -95                   // dBm
)

// Air says how a stretch of time was filled. Its parts do not overlap.
type Air struct {
	Tx      time.Duration // the radio sent
	OwnRx   time.Duration // it received its own clients
	OtherRx time.Duration // it received other networks
	Energy  time.Duration // it sensed something that it could not decode
}

// A tally is the truth about some time on a channel.
type tally struct {
	Air
	active time.Duration
}

func (t *tally) add(d time.Duration, a Air) {
	t.active += d
	t.Tx += a.Tx
	t.OwnRx += a.OwnRx
	t.OtherRx += a.OtherRx
	t.Energy += a.Energy
}

// An entry is what a driver remembers under one channel.
type entry struct {
	tally
	freq   int
	served bool // it was counted in service, not in a scan
	jumped bool
}

// A Radio keeps one radio's survey. It is not safe for concurrent use.
type Radio struct {
	profile    *Profile
	entries    []entry
	home, away int // MHz, or 0
	reads      int

	// mwlwifi empties the chip's registers on arriving at a channel, and books
	// them to the next of its slots. So each slot holds the channel before.
	registers tally
	slots     []entry
	filled    int // slots written by the last scan, until they are read
}

// NewRadio returns a radio that supports the channels at these frequencies, and
// is on none.
func NewRadio(p *Profile, freqs []int) *Radio {
	r := &Radio{profile: p, entries: make([]entry, len(freqs))}
	for i, f := range freqs {
		r.entries[i].freq = f
	}
	return r
}

// entry returns that of freq. Nothing is kept for an unsupported one.
func (r *Radio) entry(freq int) *entry {
	if i := slices.IndexFunc(r.entries, func(e entry) bool { return e.freq == freq }); i >= 0 {
		return &r.entries[i]
	}
	return new(entry)
}

// Tune makes freq the channel in use; 0 means none.
func (r *Radio) Tune(freq int) {
	if freq == r.home {
		return
	}
	r.home, r.registers = freq, tally{}
	e := r.entry(freq)
	if r.profile.survey != mt76 { // which counts on from the last visit
		*e = entry{freq: freq}
	}
	e.served = true
}

// BeginScan says that a scan has arrived at freq. A scan of several channels
// calls it for each, and then EndScan once.
func (r *Radio) BeginScan(freq int) {
	if r.profile.survey == mwlwifi {
		if r.away == 0 {
			r.filled = 0
		}
		r.fillSlot(freq)
	} else if freq != r.home {
		*r.entry(freq) = entry{freq: freq}
	}
	r.away = freq
}

// EndScan says that the radio is back on the channel in use.
func (r *Radio) EndScan() {
	if r.profile.survey == mwlwifi && r.away != 0 && r.home != 0 {
		r.fillSlot(r.home)
	}
	r.away = 0
}

func (r *Radio) fillSlot(freq int) {
	if r.filled == len(r.slots) {
		r.slots = append(r.slots, entry{})
	}
	s := &r.slots[r.filled]
	s.freq = freq
	s.add(r.registers.active, r.registers.Air)
	r.registers = tally{}
	r.filled++
}

// Pass says that d has passed on the channel that the radio is on.
func (r *Radio) Pass(d time.Duration, a Air) {
	if r.profile.survey == mwlwifi {
		r.registers.add(d, a)
		return
	}
	e := r.entry(cmp.Or(r.away, r.home))
	e.add(d, a)
	e.jumped = e.jumped || r.profile.jumps && e.served && e.active >= JumpAfter
}

// Reads returns how often the survey has been read.
func (r *Radio) Reads() int { return r.reads }

// Counters are one channel's survey as the kernel gives it, in milliseconds.
type Counters struct {
	Freq                        int
	InUse                       bool
	Noise                       model.Maybe[int] // dBm
	Active, Busy, Rx, OwnRx, Tx model.Maybe[uint64]
}

// Counters reads the survey. On mwlwifi the first read after a scan gives the
// scan's slots, and no channel in use.
func (r *Radio) Counters() []Counters {
	r.reads++
	entries, home := r.entries, r.home
	switch r.profile.survey {
	case none:
		return nil
	case mwlwifi:
		if r.filled > 0 {
			entries, home, r.filled = r.slots[:r.filled], 0, 0
			break
		}
		if r.home == 0 {
			return nil
		}
		e := r.entry(r.home)
		e.add(r.registers.active, r.registers.Air)
		entries, r.registers = []entry{*e}, tally{}
	}
	list := make([]Counters, len(entries))
	for i, e := range entries {
		list[i] = e.counters(r.profile.survey)
		list[i].InUse = e.freq == home
	}
	return list
}

func (e entry) counters(f family) Counters {
	c := Counters{Freq: e.freq}
	if e.active > 0 {
		c.Noise = model.Known(noiseFloor)
	} else if f == ath9k || f == athFirmware {
		return c
	}
	ms := func(d time.Duration, jumps uint64) model.Maybe[uint64] {
		if !e.jumped {
			jumps = 0
		}
		return model.Known(uint64(d.Milliseconds()) + jumps*jumpUnit)
	}
	c.Active, c.Busy = ms(e.active, 0), ms(e.Tx+e.OwnRx+e.OtherRx+e.Energy, 4)
	switch {
	case f == mt76:
		c.Tx, c.Rx, c.OwnRx = ms(e.Tx, 1), ms(e.OwnRx+e.OtherRx, 2), ms(e.OwnRx, 1)
	case f == ath9k:
		c.Tx, c.Rx = ms(e.Tx, 0), ms(e.OwnRx+e.OtherRx, 0)
	case f == athFirmware && e.served:
		c.Tx, c.Rx = ms(e.Tx, 0), ms(e.OwnRx, 0)
	case f == mwlwifi:
		c.Tx = ms(e.Tx, 0)
	}
	return c
}

// Survey is Counters as package nl80211 gives them. A counter that has jumped
// does not fit a Duration and wraps, which keeps differences right.
func (r *Radio) Survey() []nl80211.Survey {
	d := func(ms model.Maybe[uint64]) model.Maybe[time.Duration] {
		return model.Maybe[time.Duration]{Value: time.Duration(ms.Value) * time.Millisecond, Known: ms.Known}
	}
	counters := r.Counters()
	list := make([]nl80211.Survey, len(counters))
	for i, c := range counters {
		list[i] = nl80211.Survey{
			Freq: c.Freq, InUse: c.InUse, Noise: c.Noise,
			Active: d(c.Active), Busy: d(c.Busy), Rx: d(c.Rx), OwnRx: d(c.OwnRx), Tx: d(c.Tx),
		}
	}
	return list
}
