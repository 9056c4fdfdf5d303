// Package channel is the plugin that moves each radio to the channel with the
// least interference.
//
// It follows Algorithm 7.1 of the Smart AP thesis: when a clearly better
// channel appears it becomes the candidate, and a random timer starts. The
// switch is proposed only if the candidate stays good until the timer ends. The
// randomness keeps neighbours who run the same algorithm from jumping together.
//
// The thesis has a spare radio. Without one the figures are estimates, so the
// candidate is looked at again while the timer runs, the gain must exceed its
// uncertainty, and a move that made things worse is undone.
package channel

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/spectrum"
)

const (
	// period is the time between two passes over the channels: about one sweep.
	period model.Seconds = 0.9
	// confirmations is how many looks a candidate gets, spread over its timer. A
	// wide one gets a look at each of its parts, if those are more.
	confirmations               = 4
	confirmedFor  model.Seconds = 30 * 60
	// doubt is the share of the standard error that is taken off a gain.
	doubt = 0.5
)

// Plugin implements sdk.Plugin.
type Plugin struct {
	settings Settings
	random   func() float64
	next     model.Seconds
	radios   map[string]*radio
}

// A radio is what the plugin remembers of one.
type radio struct {
	candidate      model.Maybe[candidate]
	restUntil      model.Seconds // after looks that were spent for nothing
	confirmedUntil model.Seconds
	moves
}

type candidate struct {
	channel   model.Channel
	from, due model.Seconds
	looks     int
	confirmed bool // lately, for a switch that was then refused
}

// New returns the plugin with its default settings.
func New() *Plugin { return NewSeeded(rand.Uint64()) }

// NewSeeded is like [New], but draws the same timers for the same seed.
func NewSeeded(seed uint64) *Plugin {
	defaults, _ := ParseSettings(nil)
	return &Plugin{settings: defaults, random: rand.New(rand.NewPCG(seed, 0)).Float64, radios: make(map[string]*radio)}
}

// Configure implements sdk.Plugin.
func (p *Plugin) Configure(options []option.Value) error {
	s, err := ParseSettings(options)
	if err == nil {
		p.settings = s
		for _, r := range p.radios {
			r.candidate, r.restUntil = model.Maybe[candidate]{}, 0
		}
	}
	return err
}

// Analyze implements sdk.Plugin.
func (p *Plugin) Analyze(s *model.Snapshot) []model.Proposal {
	if s.Now < p.next {
		return nil
	}
	p.next = s.Now + period
	maps.DeleteFunc(p.radios, func(name string, _ *radio) bool { return s.Radio(name) == nil })

	var proposals []model.Proposal
	for i := range s.Radios {
		r := &s.Radios[i]
		if p.radios[r.Name] == nil {
			p.radios[r.Name] = &radio{}
		}
		if proposal, ok := p.step(s, r, p.radios[r.Name]); ok {
			proposals = append(proposals, proposal)
		}
	}
	return proposals
}

// step is one pass of the algorithm's main loop for r.
//
// The thesis tests for real-time traffic here. We leave that veto to the
// arbiter, which sees a fresher snapshot and puts the reason in the history.
func (p *Plugin) step(s *model.Snapshot, r *model.Radio, past *radio) (model.Proposal, bool) {
	pending, waiting := past.candidate.Get()
	past.candidate = model.Maybe[candidate]{}
	past.follow(s.Now, r)
	if !r.Up || r.Measuring || r.Tied != "" || s.Now < r.Since+p.settings.MinStay {
		return model.Proposal{}, false
	}

	options := p.options(s, r, past)
	i := slices.IndexFunc(options, func(o move) bool { return o.to.Channel == pending.channel })
	if waiting && len(options) == 0 && pending.looks > 0 {
		past.restUntil = s.Now + p.settings.MinStay
	}
	if len(options) == 0 || waiting && i < 0 {
		return model.Proposal{}, false
	}
	if !waiting {
		hold := p.settings.HoldMin + model.Seconds(p.random())*(p.settings.HoldMax-p.settings.HoldMin)
		i, pending = 0, candidate{channel: options[0].to.Channel, from: s.Now, due: s.Now + hold}
		pending.confirmed = past.asked.Value.to.Channel == pending.channel && s.Now < past.confirmedUntil
	}

	m := options[i]
	look := pending.look(s.Now, r)
	switch {
	case look != nil:
		past.candidate = model.Known(pending)
		return model.Proposal{Reason: fmt.Sprintf("channel %v may be better", pending.channel), Look: look}, true
	case s.Now < pending.due:
		past.candidate = model.Known(pending)
		return model.Proposal{}, false
	case !m.sure:
		past.restUntil = s.Now + p.settings.MinStay
		return model.Proposal{}, false
	}
	if past.asked = model.Known(m); pending.looks > 0 {
		past.confirmedUntil = s.Now + confirmedFor
	}
	return model.Proposal{
		Reason: m.reason(), Value: m.gain, Threshold: m.threshold,
		Switch: &model.Switch{Radio: r.Name, Channel: m.to.Channel},
	}, true
}

// look returns the look at c that is due, if r needs one and can take it. On a
// radio that is never idle, what is known must do.
func (c *candidate) look(now model.Seconds, r *model.Radio) *model.Look {
	const result = 2 // s until a look shows in the snapshot
	parts := spectrum.Subchannels(c.channel)
	n := max(confirmations, len(parts))
	if r.Source == model.SourceMonitor || r.Source == "" || r.Homebound != "" || c.confirmed || c.looks == n ||
		now < c.from+(c.due-c.from)*model.Seconds(c.looks)/model.Seconds(n) {
		return nil
	}
	c.looks, c.due = c.looks+1, max(c.due, now+result)
	return &model.Look{Radio: r.Name, Freqs: []int{parts[c.looks%len(parts)]}}
}

// A move is a switch that there is cause for.
type move struct {
	from, to        Choice
	now             float64 // the interference measured on from
	gain, threshold float64
	sure            bool // the gain is beyond doubt, or beside the point

	undo  string // why it takes an earlier move back
	unfit error  // why from would never be chosen
}

// options returns the moves that r has cause to make, best first. They are all
// within the tolerance of the best.
func (p *Plugin) options(s *model.Snapshot, r *model.Radio, past *radio) []move {
	set := &p.settings
	now, measured := spectrum.Interference(r.Air, r.Channel, set.Power).Get()
	here, _ := set.Rate(s, r, r.Channel)
	m := move{from: here, now: now, threshold: set.MinGain}
	if !r.Switched && r.Pinned == "" {
		m.unfit = set.Policy().Unfit(r)
	}
	if m.unfit == nil {
		if !measured {
			return nil
		}
		if undo, ok := past.regret(s, r, set, m); ok {
			return []move{undo}
		}
		if s.Now < past.restUntil {
			return nil
		}
		if undo, ok := past.homesick(s, r, set, m); ok {
			return []move{undo}
		}
		if here.Cost < set.GoodEnough {
			return nil
		}
		if r.Source == model.SourceSurvey {
			m.threshold = past.price(set)
		}
	}

	ranked := slices.DeleteFunc(set.Rank(s, r), func(c Choice) bool { return c.Channel == r.Channel })
	for i := range ranked {
		ranked[i].Cost += past.grudge(s.Now, ranked[i].Channel)
	}
	slices.SortStableFunc(ranked, byMerit)
	if len(ranked) == 0 && m.unfit != nil { // as on a DFS channel, from which it cannot look
		for _, c := range set.Policy().Choices(s, r) {
			ranked = append(ranked, Choice{Channel: c, Cost: peerCost(s, r, c, set.Power)})
		}
		slices.SortStableFunc(ranked, byMerit)
	}

	var options []move
	var onGrid bool // an off-grid candidate holds only while it is ahead of 1, 6 and 11
	for _, c := range ranked {
		if onGrid && spectrum.OffGrid(c.Channel) {
			continue
		}
		onGrid = onGrid || !spectrum.OffGrid(c.Channel)
		m.to, m.gain = c, here.Cost-c.Cost
		m.sure = m.unfit != nil || m.gain-doubt*math.Hypot(here.Error, c.Error) >= m.threshold
		if c.Cost <= ranked[0].Cost+set.Tolerance && (m.unfit != nil || m.gain >= m.threshold) {
			options = append(options, m)
		}
	}
	return options
}

func (m move) reason() string {
	switch {
	case m.unfit != nil:
		return fmt.Sprintf("hostapd started it on channel %v, and %v", m.from.Channel, m.unfit)
	case m.undo != "":
		return m.undo
	}
	about := ""
	if m.to.Error > 0 {
		about = "about "
	}
	reason := fmt.Sprintf("interference is %.0f%% on channel %v and %s%.0f%% on channel %v",
		100*m.now, m.from.Channel, about, 100*m.to.Interference, m.to.Channel)
	if m.from.peers() > m.to.peers() {
		reason += ", which is further from our peers' channels"
	}
	return reason
}
