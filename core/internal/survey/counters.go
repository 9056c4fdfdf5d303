package survey

import (
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	// minActive is the least time on a channel that makes a sample, and rounding
	// the most by which a part may exceed it. Drivers count whole milliseconds.
	minActive = 8 * time.Millisecond
	rounding  = 2 * time.Millisecond
	// maxVisit is the longest that a scan stays on one channel.
	maxVisit = time.Second
)

// counters remembers a driver's last dump, to tell what the next one adds.
//
// Drivers differ: counters may grow for ever, restart with each visit or read,
// stick, leap, or be absent. Only growth that is physically possible counts.
type counters struct {
	last   map[int]nl80211.Survey // by frequency
	readAt model.Maybe[model.Seconds]
}

// advance starts a reading, and returns the time since the last, and the most
// that a counter can have grown in it.
func (c *counters) advance(now model.Seconds) (elapsed, possible time.Duration) {
	if c.last == nil {
		c.last = make(map[int]nl80211.Survey)
	}
	elapsed = (now - c.readAt.Or(now)).Duration()
	c.readAt = model.Known(now)
	return elapsed, elapsed + elapsed/10 + 20*time.Millisecond
}

// swap stores s, and returns the entry that it replaces.
func (c *counters) swap(s nl80211.Survey) (before nl80211.Survey, seen bool) {
	before, seen = c.last[s.Freq]
	if before != s && model.BandOf(s.Freq) != "" {
		c.last[s.Freq] = s
	}
	return before, seen
}

// growth returns what the counters gained from a to b. The subtraction wraps, so
// it is right also after mt7915's counters have leapt beyond what a Duration holds.
func growth(a, b nl80211.Survey) nl80211.Survey {
	sub := func(a, b model.Maybe[time.Duration]) model.Maybe[time.Duration] {
		if !a.Known || !b.Known {
			return model.Maybe[time.Duration]{}
		}
		return model.Known(b.Value - a.Value)
	}
	return nl80211.Survey{
		Active: sub(a.Active, b.Active), Busy: sub(a.Busy, b.Busy),
		Rx: sub(a.Rx, b.Rx), OwnRx: sub(a.OwnRx, b.OwnRx), Tx: sub(a.Tx, b.Tx),
	}
}

// sound reports whether s could have been counted within limit.
func sound(s nl80211.Survey, limit time.Duration) bool {
	return s.Active.Known && s.Busy.Known && s.Active.Value >= 0 && s.Active.Value <= limit &&
		!slices.ContainsFunc([]time.Duration{s.Busy.Value, s.Rx.Value, s.OwnRx.Value, s.Tx.Value}, func(part time.Duration) bool {
			return part < 0 || part > s.Active.Value+rounding
		})
}

// visit returns what was counted in the visits to a channel between two dumps.
// Most drivers start afresh with each visit, which shows as less time in all
// than has passed since the earlier dump.
func visit(before, after nl80211.Survey, possible time.Duration) (nl80211.Survey, bool) {
	if after.Active.Value > possible {
		after = growth(before, after)
	}
	return after, sound(after, possible)
}

// others returns the busy time in s that was not ours, given what we received
// from our own clients. mt7615 keeps a busy time that can be below its receive
// time alone, so the larger of the two counts.
func others(s nl80211.Survey, ownRx time.Duration) time.Duration {
	return max(s.Busy.Value-s.Tx.Value, s.Rx.Value) - ownRx
}
