package secure

import (
	"slices"
	"time"
)

// A window admits each stamp of a run once, and tolerates some reordering.
type window struct {
	recent [32]time.Duration // the last stamps admitted
	next   int
	floor  time.Duration // the highest stamp that has left recent
}

func (w *window) seen(stamp time.Duration) bool {
	return stamp <= w.floor || slices.Contains(w.recent[:], stamp)
}

func (w *window) add(stamp time.Duration) {
	w.floor = max(w.floor, w.recent[w.next])
	w.recent[w.next] = stamp
	w.next = (w.next + 1) % len(w.recent)
}
