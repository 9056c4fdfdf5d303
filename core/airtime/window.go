package airtime

import "time"

// The window slides in steps of a sixteenth of its length. One more slot holds
// the step in progress.
const (
	steps = 16
	slots = steps + 1
)

// A series holds a sum of times for each slot of a window.
type series [slots]time.Duration

// A window says which slots of each series are current.
type window struct {
	length time.Duration
	slot   int    // the one being filled
	opened series // when the first dwell in each slot began
	closed series // when the last one ended
}

// advance moves to the next slot if that is due, and reports whether it did. The
// caller must then empty that slot in every series.
func (w *window) advance(now time.Duration) bool {
	if now-w.opened[w.slot] < w.length/steps {
		return false
	}
	w.slot = (w.slot + 1) % slots
	w.opened[w.slot], w.closed[w.slot] = now, now
	return true
}

// sum adds up the slots of s that lie mostly within the window ending at now. A
// slot that holds one long dwell counts for as long as that dwell's end does.
func (w *window) sum(s *series, now time.Duration) time.Duration {
	var total time.Duration
	for i, d := range s {
		half := min(w.closed[i]-w.opened[i], w.length/steps) / 2
		if now-w.closed[i]+half < w.length {
			total += d
		}
	}
	return total
}
