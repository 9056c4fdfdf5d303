package channel

import (
	"math"
	"slices"

	"smartap/core/model"
	"smartap/core/spectrum"
)

const (
	day model.Seconds = 24 * 60 * 60
	// trialWindows is for how many windows after min_stay a move can be undone.
	trialWindows = 4
	// Each switch of the last day raises the gain that the next one needs by this
	// share of min_gain, so that some are left for the evening.
	surcharge = 0.5
)

// moves is the record of the switches that the plugin has had a radio make.
type moves struct {
	asked model.Maybe[move] // the last that was proposed, until it is made
	last  model.Maybe[move] // the last that was made, while it is on trial
	times []model.Seconds   // of those in the last day

	// The channel of the last move that was undone, and by how much it was worse
	// than expected.
	regretted model.Channel
	regretAt  model.Seconds
	worseBy   float64
}

// follow notes that r has made the move that was proposed, or has gone elsewhere.
func (h *moves) follow(now model.Seconds, r *model.Radio) {
	h.times = slices.DeleteFunc(h.times, func(at model.Seconds) bool { return at+day < now })
	switch m, ok := h.asked.Get(); {
	case !ok || r.Channel == m.from.Channel:
	case r.Channel == m.to.Channel:
		if m.undo {
			h.regretted, h.regretAt, h.worseBy = m.from.Channel, now, m.now-h.last.Value.to.Interference
		}
		h.times, h.last = append(h.times, now), model.Maybe[move]{Value: m, Known: !m.undo && m.unfit == nil}
		fallthrough
	default:
		h.asked = model.Maybe[move]{}
	}
	h.last.Known = h.last.Known && r.Channel == h.last.Value.to.Channel
}

// regret returns the way back, if the last move has turned out for the worse. m
// says how things are now.
func (h *moves) regret(s *model.Snapshot, r *model.Radio, set *Settings, m move) (move, bool) {
	last, ok := h.last.Get()
	if !ok || s.Now > r.Since+set.MinStay+set.HoldMax+trialWindows*set.Window {
		return move{}, false
	}
	back, known := set.Rate(s, r, last.from.Channel)
	cost, before := m.now+m.from.Cost-m.from.Interference, max(last.now, back.Interference)+back.Cost-back.Interference
	m.to, m.gain, m.threshold = back, cost-before, set.Tolerance
	m.to.Interference, m.undo, m.sure = last.now, true, true
	return m, known && m.gain >= m.threshold && set.Permits(s, r, back.Channel) == nil
}

// grudge returns what c costs for having let the radio down. It fades in a day.
func (h *moves) grudge(now model.Seconds, c model.Channel) float64 {
	return max(h.worseBy, 0) * spectrum.Overlap(h.regretted, c, 1) * max(1-float64((now-h.regretAt)/day), 0)
}

// price returns the gain that the next move needs, where it rests on estimates.
// The last switch of the day is kept for undoing the one before.
func (h *moves) price(set *Settings) float64 {
	if n := len(h.times); n > 0 && n >= set.MaxSwitches-1 {
		return math.Inf(1)
	}
	return set.MinGain * (1 + surcharge*float64(len(h.times)))
}
