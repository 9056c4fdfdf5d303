package survey

import (
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// A Spare turns the counters of a radio that hops over the channels, and serves
// on none, into busy time. The zero Spare is ready.
type Spare struct {
	counters counters
	channels map[int]series
}

// Read takes a dump of the counters. A spare radio cannot tell our traffic from
// others', so loud must say whether ours has reached freq since a given time.
func (s *Spare) Read(now, window model.Seconds, dump []nl80211.Survey, loud func(freq int, since model.Seconds) bool) {
	if s.channels == nil {
		s.channels = make(map[int]series)
	}
	since := s.counters.readAt.Value
	_, possible := s.counters.advance(now)
	dump = slices.DeleteFunc(slices.Clone(dump), func(after nl80211.Survey) bool {
		before := s.counters.last[after.Freq]
		return before.Active == after.Active && before.Busy == after.Busy
	})
	// The visits since the last dump shared its time. Counters that show more
	// between them have not started afresh with each.
	var total time.Duration
	for _, after := range dump {
		total += min(after.Active.Value.Abs(), 2*possible)
	}
	for _, v := range dump {
		after := v
		before, seen := s.counters.swap(after)
		if total > possible {
			v = growth(before, after)
		}
		switch {
		case !seen:
		case !sound(v, possible):
			delete(s.channels, after.Freq)
		case v.Active.Value >= minActive && !loud(after.Freq, since):
			w := s.channels[after.Freq]
			w.add(sample{first: now, last: now, active: model.SecondsOf(v.Active.Value), busy: model.SecondsOf(others(v, 0))}, window, 1)
			s.channels[after.Freq] = w
		}
	}
}

// Busy returns the share of the time since oldest in which others used freq.
func (s *Spare) Busy(freq int, oldest model.Seconds) model.Maybe[float64] {
	return s.channels[freq].since(oldest).share()
}
