package monitor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

const (
	// linger is how long a radio that has vanished is still shown, as down.
	linger model.Seconds = 600
	// causeLife is how long radar explains a change.
	causeLife model.Seconds = 15
)

// A radioTracker remembers when each radio came to its state, and why.
type radioTracker struct {
	known map[string]*radioPast
}

type radioPast struct {
	radio    model.Radio
	expected model.Channel // where a switch of ours is taking it
	radarAt  model.Maybe[model.Seconds]
}

// Expect says that we are switching the named radio to c, so that the change is
// not taken for somebody else's. The zero channel withdraws that.
func (m *Monitor) Expect(radio string, c model.Channel) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if past := m.radios.known[radio]; past != nil {
		past.expected = c
	}
}

func (m *Monitor) noteRadar(e system.Event) {
	if e.Kernel.Kind == nl80211.RadarDetected {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.radios.radar(m.clock(), m.sys.Wiphy(e.Kernel.Wiphy.Or(-1)).Name, e.Kernel.Channel)
	}
}

func (t *radioTracker) radar(now model.Seconds, phy string, c model.Channel) {
	for _, past := range t.known {
		if past.radio.Phy == phy && spectrum.Overlap(past.radio.Channel, c, 1) > 0 {
			past.radarAt = model.Known(now)
		}
	}
}

// follow fills in Since and Why, adds the radios that have lately vanished, and
// returns the changes that were not ours.
func (t *radioTracker) follow(now model.Seconds, radios []model.Radio) ([]model.Radio, []model.Event) {
	if t.known == nil {
		t.known = make(map[string]*radioPast)
	}
	maps.DeleteFunc(t.known, func(name string, past *radioPast) bool {
		if slices.ContainsFunc(radios, func(r model.Radio) bool { return r.Name == name }) {
			return false
		}
		if !past.radio.Up && now > past.radio.Since+linger {
			return true
		}
		radios = append(radios, model.Radio{Name: name, Phy: past.radio.Phy, Channel: past.radio.Channel, Why: "hostapd is not running it"})
		return false
	})
	slices.SortFunc(radios, func(a, b model.Radio) int { return cmp.Compare(a.Name, b.Name) })

	var notices []model.Event
	for i := range radios {
		r := &radios[i]
		past := t.known[r.Name]
		if past == nil {
			r.Since, r.Why = now, cmp.Or(r.Why, "it was there when smartap found it")
			t.known[r.Name] = &radioPast{radio: *r}
			continue
		}
		if summary := past.update(now, r); summary != "" {
			notices = append(notices, model.Event{
				Origin: "monitor", Kind: model.KindSwitch, Subject: r.Name, Summary: summary,
				Proposal: model.Proposal{Reason: r.Why}, Outcome: model.Noticed,
			})
		}
	}
	return radios, notices
}

// update moves on to r, and describes the change if it is news.
func (p *radioPast) update(now model.Seconds, r *model.Radio) (summary string) {
	old := p.radio
	defer func() { p.radio = *r }()
	at, seen := p.radarAt.Get()
	radar := seen && now < at+causeLife

	r.Since = now
	switch {
	case r.Up && r.Channel == p.expected:
		r.Why, p.expected = fmt.Sprintf("smartap moved it from channel %v", old.Channel), model.Channel{}
	case r.Up && old.Up && r.Channel.Freq == old.Channel.Freq: // hostapd may change the width at any time
		r.Since, r.Why = old.Since, old.Why
	case !r.Up && !old.Up:
		r.Since = old.Since
		if seen && old.Since < at+causeLife {
			r.Why = "radar was detected, and " + r.Why
		}
	case !r.Up:
		if radar {
			r.Why = "radar was detected, and " + r.Why
		}
		return r.Name + " stopped serving"
	case !old.Up:
		r.Why = "hostapd started it there"
		return fmt.Sprintf("%s is serving again, on channel %v", r.Name, r.Channel)
	default:
		r.Why = fmt.Sprintf("something other than smartap moved it from channel %v", old.Channel)
		if radar {
			r.Why = fmt.Sprintf("radar was detected on channel %v", old.Channel)
		}
		return fmt.Sprintf("%s moved to channel %v", r.Name, r.Channel)
	}
	return ""
}
