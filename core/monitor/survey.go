package monitor

import (
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	// minActive is the least time on a channel that makes a sample. Drivers count
	// whole milliseconds.
	minActive = 8 * time.Millisecond
	// buckets is how many samples a window is kept in.
	buckets = 10
)

// A surveyor turns one radio's survey counters into busy time per channel.
//
// Drivers differ: counters may grow for ever, restart with each scan or read,
// stick, or be absent. Only a sample that is physically possible counts, and an
// impossible one discredits those before it.
type surveyor struct {
	channels map[int]*surveyed
	readAt   model.Seconds
	// total is the busy time of the channel in use, whoever caused it, between
	// the last two readings.
	total model.Maybe[float64]
}

type surveyed struct {
	counters nl80211.Survey
	samples  []busySample
}

// A busySample is time in which others kept a channel busy.
type busySample struct {
	first, last  model.Seconds
	active, busy time.Duration
}

// A reading is one dump of the counters, with what we know of its time.
type reading struct {
	at      model.Seconds
	window  model.Seconds
	surveys []nl80211.Survey
	serving bool // the radio stayed on the channel in use
	scanned int  // the frequency that was scanned since the last reading, if any
	// loud reports whether our own traffic reached freq since the last reading.
	loud func(freq int) bool
}

func (s *surveyor) observe(r reading) {
	if s.channels == nil {
		s.channels = make(map[int]*surveyed)
	}
	elapsed := (r.at - s.readAt).Duration()
	possible := elapsed + elapsed/10 + 20*time.Millisecond
	s.readAt = r.at
	if r.scanned == 0 {
		s.total = model.Maybe[float64]{}
	}

	for _, now := range r.surveys {
		c := s.channels[now.Freq]
		if c == nil {
			if model.BandOf(now.Freq) == "" {
				continue
			}
			c = &surveyed{}
			s.channels[now.Freq] = c
		}
		before := c.counters
		c.counters = now

		if now.Freq == r.scanned && !now.InUse && now.Active.Value <= possible {
			// Less time in all than the scan took: the count began with it.
			zero := model.Known(time.Duration(0))
			before = nl80211.Survey{Active: zero, Busy: zero, Tx: zero, OwnRx: zero}
		}
		active, busy := growth(before.Active, now.Active), growth(before.Busy, now.Busy)
		switch {
		case !active.Known || !busy.Known || active.Value > possible || busy.Value > active.Value+2*time.Millisecond:
			c.samples = nil
			continue
		case active.Value < minActive, r.serving && now.InUse && active.Value < elapsed/2:
			continue // not visited, or cleared by each read
		case now.InUse && r.scanned == 0:
			s.total = model.Known(min(busy.Value.Seconds()/active.Value.Seconds(), 1))
		}

		tx, rx := growth(before.Tx, now.Tx), growth(before.OwnRx, now.OwnRx)
		if separable := r.serving && tx.Known && rx.Known && now.OwnRx.Value > 0; r.loud(now.Freq) && !separable {
			continue
		}
		others := min(max(busy.Value-tx.Value-rx.Value, 0), active.Value)
		c.add(busySample{first: r.at, last: r.at, active: active.Value, busy: others}, r.window)
	}
}

func (c *surveyed) add(s busySample, window model.Seconds) {
	if n := len(c.samples); n > 0 && s.last < c.samples[n-1].first+window/buckets {
		newest := &c.samples[n-1]
		newest.last, newest.active, newest.busy = s.last, newest.active+s.active, newest.busy+s.busy
		return
	}
	c.samples = slices.DeleteFunc(c.samples, func(old busySample) bool { return old.last < s.last-window })
	c.samples = append(c.samples, s)
}

// busy returns the share of the time that others used freq and how long it was
// watched, unless it has not been watched since oldest.
func (s *surveyor) busy(freq int, oldest model.Seconds) (model.Maybe[float64], model.Seconds) {
	c := s.channels[freq]
	if c == nil || len(c.samples) == 0 || c.samples[len(c.samples)-1].last < oldest {
		return model.Maybe[float64]{}, 0
	}
	var active, busy time.Duration
	for _, sample := range c.samples {
		active, busy = active+sample.active, busy+sample.busy
	}
	return model.Known(busy.Seconds() / active.Seconds()), model.SecondsOf(active)
}

// growth returns how much a counter grew. One that shrank tells nothing.
func growth(before, after model.Maybe[time.Duration]) model.Maybe[time.Duration] {
	if !before.Known || !after.Known || after.Value < before.Value {
		return model.Maybe[time.Duration]{}
	}
	return model.Known(after.Value - before.Value)
}
