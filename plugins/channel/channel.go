// Package channel is the plugin that moves each radio to the channel with the
// least interference.
//
// It follows Algorithm 7.1 of the Smart AP thesis: when a clearly better
// channel appears it becomes the candidate, and a random timer starts. The
// switch is proposed only if the candidate stays good until the timer ends. The
// randomness keeps neighbours who run the same algorithm from jumping together.
package channel

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
)

// period is the time between two looks at the channels: about one sweep.
const period model.Seconds = 0.9

// Plugin implements sdk.Plugin.
type Plugin struct {
	settings   Settings
	random     func() float64
	next       model.Seconds
	candidates map[string]candidate // by radio
}

type candidate struct {
	channel model.Channel
	due     model.Seconds
}

// New returns the plugin with its default settings.
func New() *Plugin {
	defaults, _ := ParseSettings(nil)
	return &Plugin{settings: defaults, random: rand.Float64, candidates: make(map[string]candidate)}
}

// Configure implements sdk.Plugin.
func (p *Plugin) Configure(options []option.Value) error {
	s, err := ParseSettings(options)
	if err == nil {
		p.settings = s
		clear(p.candidates)
	}
	return err
}

// Analyze implements sdk.Plugin.
func (p *Plugin) Analyze(s *model.Snapshot) []model.Proposal {
	if s.Now < p.next {
		return nil
	}
	p.next = s.Now + period
	maps.DeleteFunc(p.candidates, func(name string, _ candidate) bool { return s.Radio(name) == nil })

	var proposals []model.Proposal
	for i := range s.Radios {
		if proposal, ok := p.step(s, &s.Radios[i]); ok {
			proposals = append(proposals, proposal)
		}
	}
	return proposals
}

// step is one pass of the algorithm's main loop for r.
func (p *Plugin) step(s *model.Snapshot, r *model.Radio) (model.Proposal, bool) {
	pending, waiting := p.candidates[r.Name]
	delete(p.candidates, r.Name)

	here, ok := p.maySwitch(s, r)
	if !ok {
		return model.Proposal{}, false
	}
	ranked := p.settings.Rank(s, r)
	best := ranked[0] // it holds the current channel at least
	if !waiting {
		hold := p.settings.HoldMin + model.Seconds(p.random())*(p.settings.HoldMax-p.settings.HoldMin)
		pending = candidate{channel: best.Channel, due: s.Now + hold}
	}

	i := slices.IndexFunc(ranked, func(c Choice) bool { return c.Channel == pending.channel })
	if i < 0 || !p.maySwitchTo(ranked[i], here, best) {
		return model.Proposal{}, false
	}
	if s.Now < pending.due {
		p.candidates[r.Name] = pending
		return model.Proposal{}, false
	}
	return p.propose(r, here, ranked[i]), true
}

// maySwitch reports whether r has cause to move at all, and how it fares now.
//
// The thesis tests for real-time traffic here. We leave that veto to the
// arbiter, which sees a fresher snapshot and puts the reason in the history.
func (p *Plugin) maySwitch(s *model.Snapshot, r *model.Radio) (Choice, bool) {
	if !r.Up || r.Measuring || r.Tied != "" || s.Now < r.Since+p.settings.MinStay {
		return Choice{}, false
	}
	here, known := p.settings.Rate(s, r, r.Channel)
	return here, known && here.Cost >= p.settings.GoodEnough
}

// maySwitchTo reports whether c is near the best and well ahead of here.
func (p *Plugin) maySwitchTo(c, here, best Choice) bool {
	return c.Cost <= best.Cost+p.settings.Tolerance && here.Cost-c.Cost >= p.settings.MinGain
}

func (p *Plugin) propose(r *model.Radio, from, to Choice) model.Proposal {
	reason := fmt.Sprintf("interference is %.0f%% on channel %v and %.0f%% on channel %v",
		100*from.Interference, from.Channel, 100*to.Interference, to.Channel)
	if from.Cost-from.Interference > to.Cost-to.Interference {
		reason += ", which is further from our peers' channels"
	}
	return model.Proposal{
		Reason:    reason,
		Value:     from.Cost - to.Cost,
		Threshold: p.settings.MinGain,
		Switch:    &model.Switch{Radio: r.Name, Channel: to.Channel},
	}
}
