// Package mobility is the plugin that decides which AP and band should serve
// each station.
//
// It has four policies: roaming, interference, load balancing and band
// steering, in that order of urgency. Each names the stations that trigger
// it. The plugin proposes to listen for those, gathers the answers,
// and proposes a move once a policy finds a candidate good enough. A station
// that triggers none costs nothing.
//
// Exclusions and budgets are the daemon's business: the plugin only avoids
// asking for what [model.Client.Held] says would be refused.
package mobility

import (
	"cmp"
	"maps"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
)

// Bounds on one turn.
const (
	maxListens = 4
	maxMoves   = 4
)

// A Plugin implements sdk.Plugin.
type Plugin struct {
	settings Settings
	tracks   map[model.MAC]*track
	radios   map[string]*pressure
}

// New returns a plugin with the default settings.
func New() *Plugin {
	return &Plugin{settings: defaults(), tracks: map[model.MAC]*track{}, radios: map[string]*pressure{}}
}

// Configure implements sdk.Plugin.
func (p *Plugin) Configure(values []option.Value) error {
	s, err := ParseSettings(values)
	if err == nil {
		p.settings = s
	}
	return err
}

// Analyze implements sdk.Plugin.
func (p *Plugin) Analyze(s *model.Snapshot) []model.Proposal {
	var moves []model.Proposal
	var waiting []subject
	for _, sub := range p.observe(s) {
		if sub.client.Held != "" || p.settings.Excludes(sub.station) {
			continue
		}
		switch proposal, ok := p.decide(&sub); {
		case ok && len(moves) < maxMoves:
			moves = append(moves, proposal)
		case sub.trigger != nil && sub.listenDue(s.Now):
			waiting = append(waiting, sub)
		}
	}

	// Whoever has waited longest goes first, so a crowd starves nobody.
	slices.SortStableFunc(waiting, func(a, b subject) int { return cmp.Compare(a.listened, b.listened) })
	for _, sub := range waiting[:min(len(waiting), maxListens)] {
		sub.listening(s.Now)
		sub.trigger.Listen = &model.Listen{Station: sub.station.MAC, Walking: sub.walk < 0 && sub.motive == (roaming{}), High: sub.wantsHigh()}
		moves = append(moves, *sub.trigger)
	}
	return moves
}

// A subject is one station, with all that the policies need to judge it.
type subject struct {
	*track
	settings *Settings
	snapshot *model.Snapshot
	station  *model.Station
	client   *model.Client
	radio    *model.Radio
	pressure *pressure

	// trigger is the most urgent reason to listen for it, if there is one.
	trigger *model.Proposal
}

// observe adds s to the plugin's memory, forgets whatever has gone, and returns
// the stations whose signal is known.
func (p *Plugin) observe(s *model.Snapshot) []subject {
	radios := make(map[string]*pressure, len(s.Radios))
	for i := range s.Radios {
		r := &s.Radios[i]
		radios[r.Name] = cmp.Or(p.radios[r.Name], &pressure{})
		radios[r.Name].observe(s, r, &p.settings)
	}
	p.radios = radios

	clients := make(map[model.MAC]*model.Client, len(s.Mobility.Clients))
	for i, c := range s.Mobility.Clients {
		clients[c.MAC] = &s.Mobility.Clients[i]
	}
	maps.DeleteFunc(p.tracks, func(mac model.MAC, _ *track) bool { return clients[mac] == nil })

	var subjects []subject
	for i := range s.Stations {
		st := &s.Stations[i]
		client, radio := clients[st.MAC], s.Radio(st.Radio)
		if client == nil || radio == nil || !st.Signal.Known {
			continue
		}
		t := p.tracks[st.MAC]
		if t == nil || t.iface != st.Iface {
			t = newTrack(st.Iface)
			p.tracks[st.MAC] = t
		}
		t.observe(s.Now, st, client, &p.settings)
		subjects = append(subjects, subject{
			track: t, settings: &p.settings, snapshot: s,
			station: st, client: client, radio: radio, pressure: radios[radio.Name],
		})
	}
	return subjects
}

// decide returns the move that the most urgent policy wants, if any does.
func (p *Plugin) decide(sub *subject) (model.Proposal, bool) {
	willing := !sub.client.Stubborn
	for _, policy := range []struct {
		on bool
		policy
	}{
		{p.settings.Roaming, roaming{}},
		{p.settings.Interference && willing, interference{}},
		{p.settings.LoadBalancing && willing, loadBalancing{}},
		{p.settings.BandSteering && willing, bandSteering{}},
	} {
		if !policy.on {
			continue
		}
		trigger := policy.trigger(sub)
		if trigger == nil {
			continue
		}
		if move := policy.choose(sub, *trigger); move != nil {
			return *move, true
		}
		if sub.trigger == nil {
			sub.trigger = trigger
			sub.listenFor(policy.policy)
		}
	}
	return model.Proposal{}, false
}
