// Package qos is the plugin that keeps calls clear on a saturated channel.
//
// The monitor finds the calls. This plugin puts them in the voice queue and,
// while one runs beside several uploads, has best effort yield. What is in force
// comes from the snapshot, so a plugin that starts again carries on.
package qos

import (
	"fmt"
	"maps"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
)

const (
	// patience is the time before a proposal that had no effect is made again.
	patience model.Seconds = 10
	// penalty is how long a station that sent more than its cap must stay
	// within it before it may send as voice.
	penalty model.Seconds = 30
	// calm is the part of Settings.Busy, or Uploads, below which a channel has cleared.
	calm = 0.6
	// maxForeign is the share of the time that other networks may use while our
	// best effort yields. They do not, so beyond it we would only give them our
	// airtime. Yielding swells their share, hence the long wait before another try.
	maxForeign                = 0.3
	foreignWait model.Seconds = 120
)

// A Plugin is the QoS plugin.
type Plugin struct {
	settings Settings

	needed  map[string]model.Seconds    // by radio: when a call last met a busy channel
	crowded map[string]model.Seconds    // by radio: when that call last met several uploads
	shared  map[string]model.Seconds    // by radio: when others last used more than maxForeign
	greedy  map[model.MAC]model.Seconds // when a caller last sent more than its cap
	asked   map[string]model.Seconds    // by summary: what we want and have not seen yet
}

// New returns the plugin with its default settings.
func New() *Plugin {
	defaults, _ := ParseSettings(nil)
	return &Plugin{
		settings: defaults,
		needed:   make(map[string]model.Seconds),
		crowded:  make(map[string]model.Seconds),
		shared:   make(map[string]model.Seconds),
		greedy:   make(map[model.MAC]model.Seconds),
	}
}

// Configure implements [sdk.Plugin].
func (p *Plugin) Configure(options []option.Value) error {
	s, err := ParseSettings(options)
	if err == nil {
		p.settings = s
	}
	return err
}

// Analyze implements [sdk.Plugin].
func (p *Plugin) Analyze(s *model.Snapshot) []model.Proposal {
	maps.DeleteFunc(p.needed, func(_ string, at model.Seconds) bool { return s.Now-at >= p.settings.Hold })
	maps.DeleteFunc(p.crowded, func(_ string, at model.Seconds) bool { return s.Now-at >= p.settings.Hold })
	maps.DeleteFunc(p.shared, func(_ string, at model.Seconds) bool { return s.Now-at >= foreignWait })
	maps.DeleteFunc(p.greedy, func(_ model.MAC, at model.Seconds) bool { return s.Now-at >= penalty })

	var wanted []model.Proposal
	for _, inForce := range s.QoS.Access {
		if proposal, ok := p.access(s, inForce); ok {
			wanted = append(wanted, proposal)
		}
	}
	for i := range s.Stations {
		if proposal, ok := p.mark(s, &s.Stations[i]); ok {
			wanted = append(wanted, proposal)
		}
	}
	return p.fresh(s.Now, wanted)
}

// access decides whether best effort should yield on one radio.
func (p *Plugin) access(s *model.Snapshot, inForce model.RadioAccess) (model.Proposal, bool) {
	radio := s.Radio(inForce.Radio)
	if radio == nil || !radio.Up {
		return model.Proposal{}, false
	}
	used, busy := s.Load(radio)
	proposal := model.Proposal{Value: busy.Or(0), Threshold: p.settings.Busy}
	if _, held := p.needed[radio.Name]; held || inForce.Raised {
		proposal.Threshold *= calm
	}
	// A guess from station totals is not enough to slow everyone down.
	calling := slices.ContainsFunc(s.QoS.Calls, func(c model.Call) bool {
		st := s.Station(c.Station)
		return st != nil && radio.Carries(st)
	})
	uploads, limit := rivalry(s, radio), p.settings.Uploads
	if inForce.Raised {
		limit *= calm
	}
	if calling && proposal.Value >= proposal.Threshold {
		if p.needed[radio.Name] = s.Now; uploads >= limit {
			p.crowded[radio.Name] = s.Now
		}
	}

	_, needed := p.needed[radio.Name]
	_, crowded := p.crowded[radio.Name]
	foreign := busy.Or(0) - used.Or(busy.Or(0))
	if crowded && foreign > maxForeign {
		p.shared[radio.Name] = s.Now
	}
	_, shared := p.shared[radio.Name]
	raise := crowded && !shared && p.settings.Adapt
	proposal.Access = &model.Access{Radio: radio.Name}
	switch {
	case raise:
		proposal.Access.Contention = p.settings.Raised
		proposal.Reason = "a call runs on a busy channel"
	case shared:
		proposal.Reason, proposal.Value, proposal.Threshold = "other networks would take the airtime", foreign, maxForeign
	case calling && needed:
		proposal.Reason, proposal.Value, proposal.Threshold = "the uploads have ended", uploads, limit
	case calling:
		proposal.Reason = "the channel is no longer busy"
	default:
		proposal.Reason = "the calls have ended"
	}
	return proposal, raise != inForce.Raised
}

// rivalry returns the share of the time in which r's stations send, less that of
// the one that sends most.
func rivalry(s *model.Snapshot, r *model.Radio) float64 {
	var sum, most float64
	for i := range s.Stations {
		if st := &s.Stations[i]; r.Carries(st) {
			share := st.RxAirtime().Or(0)
			sum, most = sum+share, max(most, share)
		}
	}
	return sum - most
}

// mark decides how one station's calls should be queued.
func (p *Plugin) mark(s *model.Snapshot, st *model.Station) (model.Proposal, bool) {
	var calls []model.Call
	for _, c := range s.QoS.Calls {
		if c.Station == st.MAC {
			calls = append(calls, c)
		}
	}
	if len(calls) == 0 {
		return model.Proposal{}, false
	}

	// Nothing at the AP can hold back what a station sends, so the cap on its
	// uplink is kept by taking the privilege away.
	traffic, measured := st.Traffic.Get()
	sent, limit := traffic.RxBytes*8/1000, float64(p.settings.VoiceCap)
	if sent > limit {
		p.greedy[st.MAC] = s.Now
	}
	_, greedy := p.greedy[st.MAC]
	_, needed := p.needed[st.Radio]
	unmarked := slices.ContainsFunc(calls, func(c model.Call) bool { return !slices.Contains(p.settings.VoiceDSCP, c.Up.DSCP) })
	able := st.Abilities.QoSMap.Or(false)

	mark := &model.Mark{Station: st.MAC, Uplink: p.settings.Uplink && able && needed && unmarked && measured && !greedy}
	for _, c := range calls {
		mark.Flows = append(mark.Flows, c.Flow)
	}
	proposal := model.Proposal{Mark: mark, Value: sent, Threshold: limit}
	switch i := slices.IndexFunc(calls, func(c model.Call) bool { return !c.Marked }); {
	case i >= 0:
		c := calls[i]
		proposal.Reason = fmt.Sprintf("a call with %v was found by %s", c.Remote, c.By)
		proposal.Value = c.Down.Bytes * 8 / 1000
	case mark.Uplink == calls[0].Uplink:
		return model.Proposal{}, false
	case mark.Uplink:
		proposal.Reason = "it sends its call unmarked on a busy channel"
	case greedy:
		proposal.Reason = "it sends more than the voice cap"
	default:
		proposal.Reason = "its uplink needs no more help"
	}
	return proposal, true
}

// fresh leaves out what was proposed a short while ago and is still wanted: it
// is under way, failed, or was only observed.
func (p *Plugin) fresh(now model.Seconds, wanted []model.Proposal) []model.Proposal {
	asked := make(map[string]model.Seconds, len(wanted))
	wanted = slices.DeleteFunc(wanted, func(proposal model.Proposal) bool {
		action, _ := proposal.Action()
		key := action.String() + proposal.Reason
		at, repeated := p.asked[key]
		if !repeated || now-at >= patience {
			at, repeated = now, false
		}
		asked[key] = at
		return repeated
	})
	p.asked = asked
	return wanted
}
