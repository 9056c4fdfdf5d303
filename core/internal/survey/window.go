package survey

import (
	"slices"

	"smartap/core/model"
)

// buckets is how many samples a window is kept in.
const buckets = 10

// A sample is time in which a channel was watched, and others kept it busy.
type sample struct {
	first, last model.Seconds
	active      model.Seconds
	busy        model.Seconds // below zero where too much was taken to be ours
	guessed     model.Seconds // what was taken to be ours by an estimate
}

func (s *sample) add(o sample) {
	s.last, s.active, s.busy, s.guessed = o.last, s.active+o.active, s.busy+o.busy, s.guessed+o.guessed
}

// share returns the busy share of the time, unless s is empty.
func (s sample) share() model.Maybe[float64] {
	if s.active == 0 {
		return model.Maybe[float64]{}
	}
	return model.Known(unit(float64(s.busy / s.active)))
}

func unit(share float64) float64 { return min(max(share, 0), 1) }

// A series holds the samples of one channel, oldest first.
type series []sample

// add appends s, and forgets what is more than so many windows older.
func (w *series) add(s sample, window model.Seconds, windows int) {
	if n := len(*w); n > 0 && s.last < (*w)[n-1].first+window/buckets {
		(*w)[n-1].add(s)
		return
	}
	*w = append(slices.DeleteFunc(*w, func(old sample) bool { return old.last < s.last-window*model.Seconds(windows) }), s)
}

// since sums the samples that ended after t.
func (w series) since(t model.Seconds) (sum sample) {
	for i := len(w) - 1; i >= 0 && w[i].last > t; i-- {
		sum.add(w[i])
	}
	return sum
}
