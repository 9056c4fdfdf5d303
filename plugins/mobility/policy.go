package mobility

import (
	"fmt"
	"iter"
	"slices"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// A policy is one motive for moving a station.
type policy interface {
	// trigger returns why the station might be better off elsewhere, or nil.
	trigger(*subject) *model.Proposal
	// choose returns the move that would end the trigger, or nil.
	choose(sub *subject, trigger model.Proposal) *model.Proposal
}

const (
	// lookAhead is how far a falling signal is projected, in seconds.
	lookAhead = 8
	// unusable is the signal, in dBm, below which no AP is worth a move.
	unusable = -82
	// leeway is how many dB the signal at a target may be overrated when the
	// motive for the move is not the signal.
	leeway = 10
)

// candidates yields those that were heard lately and are not held, strongest first.
func (sub *subject) candidates() iter.Seq[model.Candidate] {
	return func(yield func(model.Candidate) bool) {
		for _, c := range sub.client.Candidates {
			age := sub.snapshot.Now - c.At
			recent := age <= stale || c.By == model.HeardByProbe && age <= staleProbe
			if c.Held == "" && recent && c.Signal > unusable && !yield(c) {
				return
			}
		}
	}
}

// reaches reports whether c would hear the station at floor dBm or better.
func (sub *subject) reaches(c model.Candidate, floor float64) bool {
	_, ok := sub.gain(c.Target, floor-sub.level, leeway)
	return ok
}

// adequate reports whether roaming would leave the station at c: its signal
// there is good, or not much worse than here.
func (sub *subject) adequate(c model.Candidate) bool {
	return sub.reaches(c, min(float64(sub.settings.Threshold), sub.level-float64(sub.settings.Margin)/2))
}

// apart reports whether c is on a channel that ours does not disturb.
func (sub *subject) apart(c model.Candidate) bool {
	return spectrum.Overlap(sub.radio.Channel, c.Channel, 1) < 0.01
}

// interruptible reports whether a move that is merely useful is worth its gap, if
// it goes to band. A seamless move has none, but cannot leave the band.
func (sub *subject) interruptible(band model.Band) bool {
	return !sub.station.Call || sub.client.Seamless && band == sub.radio.Channel.Band()
}

// free returns the share of the time in which the channel of t is idle.
func (sub *subject) free(t model.Target) model.Maybe[float64] {
	s := sub.snapshot
	if t.Peer == s.Name {
		for i := range s.Radios {
			if r := &s.Radios[i]; r.Serves(t.BSSID) {
				_, busy := s.Load(r)
				return model.Maybe[float64]{Value: 1 - busy.Value, Known: busy.Known}
			}
		}
	}
	if p := s.Peer(t.Peer); p != nil {
		r, _, _ := p.Serves(t.BSSID)
		return r.Free
	}
	return model.Maybe[float64]{}
}

// crowded reports whether t is known to be overloaded itself.
func (sub *subject) crowded(t model.Target) bool {
	return 100*(1-sub.free(t).Or(1)) >= float64(sub.settings.LoadThreshold)
}

// move turns p into the proposal to move the station to c.
func (sub *subject) move(p model.Proposal, c model.Candidate, policy model.Policy) *model.Proposal {
	p.Reason += fmt.Sprintf("; %s would have it at %.0f dBm on channel %v", c.Peer, c.Signal, c.Channel)
	p.Move = &model.Move{Station: sub.station.MAC, Peer: c.Peer, BSSID: c.BSSID, Policy: policy}
	return &p
}

// high reports whether c is above the crowded 2.4 GHz band.
func high(c model.Channel) bool { return c.Band() != model.Band2G }

// staysHigh reports whether roaming keeps the station above 2.4 GHz. That band is
// always louder, and slower: it is for when the higher one has become poor, not
// merely weak, and the station is not on its way to another AP that hears it there.
func (sub *subject) staysHigh() bool {
	if !sub.settings.BandSteering || !high(sub.radio.Channel) {
		return false
	}
	for c := range sub.candidates() {
		if high(c.Channel) && sub.trend < 0 && sub.level > unusable {
			return true
		}
	}
	return sub.level >= float64(sub.settings.Threshold-sub.settings.Margin)
}

// wantsHigh reports whether the motive for listening has no use for 2.4 GHz.
func (sub *subject) wantsHigh() bool {
	return sub.motive == (bandSteering{}) || sub.motive == (roaming{}) && sub.staysHigh()
}

// roaming follows a station that walks away (steps 1 and 5 of the mVAP protocol).
type roaming struct{}

func (roaming) trigger(sub *subject) *model.Proposal {
	p := model.Proposal{Value: sub.level, Threshold: float64(sub.settings.Threshold)}
	switch {
	case sub.level < p.Threshold:
		p.Reason = fmt.Sprintf("its signal is %.0f dBm", sub.level)
	case sub.level+lookAhead*sub.trend < p.Threshold:
		p.Reason = fmt.Sprintf("its signal is %.0f dBm and falls by %.1f dB a second", sub.level, -sub.trend)
	default:
		return nil
	}
	if len(sub.snapshot.Targets(sub.station)) == 0 {
		return nil
	}
	return &p
}

func (roaming) choose(sub *subject, trigger model.Proposal) *model.Proposal {
	threshold, margin := float64(sub.settings.Threshold), float64(sub.settings.Margin)
	var best *model.Proposal
	for c := range sub.candidates() {
		if !high(c.Channel) && sub.staysHigh() {
			continue
		}
		gain, ok := sub.gain(c.Target, margin, margin)
		if !ok {
			gain, ok = sub.gainAhead(sub.snapshot.Now, c.Target, margin)
		}
		if !ok {
			continue
		}
		trigger.Value, trigger.Threshold = gain, margin
		move := sub.move(trigger, c, model.PolicyRoaming)
		if sub.settings.BandSteering && high(c.Channel) && c.Signal >= threshold {
			return move // saves band steering a second move
		}
		if best == nil {
			best = move
		}
	}
	return best
}

// bandSteering takes a station off 2.4 GHz where a higher band, at this AP or
// another, would serve it well.
type bandSteering struct{}

func (bandSteering) trigger(sub *subject) *model.Proposal {
	if high(sub.radio.Channel) || sub.station.Call {
		return nil
	}
	if !slices.ContainsFunc(sub.snapshot.Targets(sub.station), func(t model.Target) bool { return high(t.Channel) }) {
		return nil
	}
	return &model.Proposal{Reason: "it is on 2.4 GHz", Value: sub.level, Threshold: float64(sub.settings.Threshold)}
}

func (bandSteering) choose(sub *subject, trigger model.Proposal) *model.Proposal {
	for c := range sub.candidates() {
		if high(c.Channel) && !sub.crowded(c.Target) && sub.reaches(c, trigger.Threshold) {
			trigger.Value = c.Signal
			return sub.move(trigger, c, model.PolicyBand)
		}
	}
	return nil
}
