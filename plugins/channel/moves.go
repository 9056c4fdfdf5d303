package channel

import (
	"fmt"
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
	// A radio goes back to one of the maxLeft channels that it has last left, if
	// that is usually better by homeGain. Without a look it waits for blindAfter.
	blindAfter model.Seconds = 4 * 60 * 60
	maxLeft                  = 3
	homeGain                 = 0.02
)

// moves is the record of the switches that the plugin has had a radio make.
type moves struct {
	at    model.Channel
	asked model.Maybe[move] // the last that was proposed, until it is made
	last  model.Maybe[move] // the last that was made, while it is on trial
	left  []model.Channel   // by moves that have not been undone, oldest first
	times []model.Seconds   // of those in the last day

	// The channel of the last move that was undone, and by how much it was worse.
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
		h.left = slices.DeleteFunc(h.left, func(c model.Channel) bool { return c == r.Channel })
		if m.undo != "" {
			h.regretted, h.regretAt, h.worseBy = m.from.Channel, now, m.gain
		} else if m.unfit == nil {
			h.left = append(h.left[max(len(h.left)-maxLeft+1, 0):], m.from.Channel)
		}
		h.at = r.Channel
		h.times, h.last = append(h.times, now), model.Maybe[move]{Value: m, Known: m.undo == "" && m.unfit == nil}
		fallthrough
	default:
		h.asked = model.Maybe[move]{}
	}
	h.last.Known = h.last.Known && r.Channel == h.last.Value.to.Channel
	if r.Channel != h.at {
		h.left = nil // somebody else has chosen
	}
	h.at = r.Channel
}

// regret returns the way back, if the last move has turned out for the worse. m
// says how things are now.
func (h *moves) regret(s *model.Snapshot, r *model.Radio, set *Settings, m move) (move, bool) {
	last, ok := h.last.Get()
	if !ok || s.Now > r.Since+set.MinStay+set.HoldMax+trialWindows*set.Window {
		return move{}, false
	}
	back, known := set.Rate(s, r, last.from.Channel)
	cost, before := m.now+m.from.peers(), max(last.now, back.Interference)+back.peers()
	m.to, m.gain, m.threshold = back, cost-before, set.Tolerance
	if !known || m.gain < m.threshold || set.Permits(s, r, back.Channel) != nil {
		return move{}, false
	}
	m.sure, m.undo = true, fmt.Sprintf("the last move made things worse: interference is %.0f%% on channel %v and was %.0f%% on channel %v",
		100*m.now, r.Channel, 100*last.now, back.Channel)
	return m, true
}

// homesick returns the way back to a channel that r has left, if a look shows that
// what drove it away has passed and that channel is usually the better. This does not wait for
// min_gain, or each escape from a download could cost a little for ever.
func (h *moves) homesick(s *model.Snapshot, r *model.Radio, set *Settings, m move) (best move, ok bool) {
	if r.Source != model.SourceSurvey || len(h.left) == 0 || len(h.times) >= set.MaxSwitches {
		return move{}, false
	}
	// A radio that cannot look may try, if it has a switch left to escape again.
	blind := s.Now > r.Since+blindAfter && len(h.times)+3 <= set.MaxSwitches
	soon, usual, _ := spectrum.Forecast(r.Air, r.Channel, set.Power)
	for _, c := range h.left {
		soonThere, usualThere, known := spectrum.Forecast(r.Air, c, set.Power)
		m.to, _ = set.Rate(s, r, c)
		peers := m.to.peers() - m.from.peers()
		m.gain, m.threshold, m.sure = usual.Mean-usualThere.Mean-peers, homeGain, true
		looked := slices.ContainsFunc(r.Air, func(l model.ChannelLoad) bool { return l.Freq == c.Freq && l.Busy.Known && l.Seen.Value > r.Since })
		if known && (looked || blind) && m.gain >= max(m.threshold, best.gain) && soonThere.Mean+peers <= soon.Mean && set.Permits(s, r, c) == nil {
			m.undo = fmt.Sprintf("interference is usually %.0f%% on channel %v and %.0f%% on channel %v, where it was before",
				100*usual.Mean, r.Channel, 100*usualThere.Mean, c)
			best, ok = m, true
		}
	}
	return best, ok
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
