package monitor

import (
	"cmp"
	"maps"
	"slices"

	"smartap/core/config"
	"smartap/core/internal/survey"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

// NoSwitch is the [model.Radio.Tied] of a radio whose driver has no channel switch.
const NoSwitch = "its driver cannot announce a channel switch"

// radioAir is what is kept about the channels of one radio.
type radioAir struct {
	survey.Radio
	wiphy      nl80211.Wiphy
	etsi       bool
	spareSince model.Maybe[model.Seconds] // when the spare radio took over

	// foreign is set from the end of a scan that was not ours until its results
	// have been read, and holds the frequencies that it covered.
	foreign model.Maybe[[]int]
	ours    int // the frequency of our last scan
}

// measure fills in the neighbours and each radio's view of its band.
func (m *Monitor) measure(s *model.Snapshot, cfg *config.Config) {
	wiphys, peers := m.sys.Wiphys(), m.latest.Load().Peers
	m.mu.Lock()
	defer m.mu.Unlock()

	m.meter.SetWindow(cfg.Channel.Window)
	m.meter.SetOwn(ownAddresses(s))
	s.Neighbors = m.meter.Neighbors(s.Now)
	loads := m.meter.Loads(s.Now)

	maps.DeleteFunc(m.air, func(name string, _ *radioAir) bool { return s.Radio(name) == nil })
	for i := range s.Radios {
		r := &s.Radios[i]
		a := m.air[r.Name]
		if a == nil {
			a = &radioAir{foreign: model.Known[[]int](nil)} // the kernel may remember hostapd's ACS
			m.air[r.Name] = a
		}
		if w := findWiphy(wiphys, func(w nl80211.Wiphy) bool { return w.Name == r.Phy }); w != nil {
			if a.wiphy = *w; !w.Features.ChannelSwitch {
				r.Tied = NoSwitch
			}
		}

		covered := slices.Contains(m.spare.listen, r.Channel.Freq)
		a.Turn(s, r, a.settings(cfg, covered))
		a.Hear(peers)
		a.Describe(r)
		if !covered {
			a.spareSince = model.Maybe[model.Seconds]{}
			continue
		}
		a.spareSince = model.Known(a.spareSince.Or(s.Now))
		r.Source, r.Measuring = model.SourceMonitor, s.Now < a.spareSince.Value+cfg.Channel.Window
		r.Air = m.spareView(s.Now, cfg.Channel.Window, r, a, loads)
	}
}

// settings returns what the survey needs to know. covered says that the spare
// radio hears the band.
func (a *radioAir) settings(cfg *config.Config, covered bool) survey.Settings {
	c := &cfg.Channel
	set := survey.Settings{
		Window: c.Window, Policy: c.Policy(), GoodEnough: c.GoodEnough, OverridePin: c.OverridePin,
		Driver: a.wiphy.Driver, ETSI: a.etsi,
	}
	if covered {
		set.Never = "the spare radio watches every channel for it"
	}
	// An outside plugin may choose channels in place of the bundled one.
	wanted := slices.ContainsFunc(cfg.Plugins, func(p config.Plugin) bool { return p.Enabled && (p.Name == "channel" || p.Path != "") })
	switch {
	case !c.Scan:
		set.Off = "option scan is off"
	case !wanted:
		set.Off = "no plugin chooses channels"
	case cfg.Main.Mode == config.Observe:
		set.Off = "the mode is 'observe'"
	}
	return set
}

// spareView joins the spare radio's measurements of r's band.
func (m *Monitor) spareView(now, window model.Seconds, r *model.Radio, a *radioAir, loads []model.ChannelLoad) []model.ChannelLoad {
	air := slices.Grow([]model.ChannelLoad(nil), len(r.Allowed))
	for _, l := range loads {
		if model.BandOf(l.Freq) == r.Channel.Band() {
			air = append(air, l)
		}
	}
	for _, f := range r.Allowed {
		if !slices.ContainsFunc(air, func(l model.ChannelLoad) bool { return l.Freq == f.Freq }) {
			air = append(air, model.ChannelLoad{Freq: f.Freq})
		}
	}
	slices.SortFunc(air, func(a, b model.ChannelLoad) int { return cmp.Compare(a.Freq, b.Freq) })

	own := m.meter.OwnLoad(r.Channel.Freq, now)
	for i := range air {
		l := &air[i]
		undeafen(l, r.Channel, own)
		if l.Busy = m.spare.survey.Busy(l.Freq, now-window); !l.Busy.Known && l.Freq == r.Channel.Freq {
			l.Busy = a.HomeBusy()
		}
	}
	return air
}

// undeafen allows for our own transmitter, which sits beside the spare radio and
// drowns the channels near c for the share own of the time. On every part of c
// itself others wait for us, so nothing is missed. Where the radios are well apart
// this overrates the other channels, which errs towards staying.
func undeafen(l *model.ChannelLoad, c model.Channel, own float64) {
	const reach, leastHeard = 30, 0.2 // MHz from the block's edge; share of the time
	beyond := max(l.Freq-c.Center, c.Center-l.Freq) - c.Width/2
	if beyond > reach || l.Load.Value == 0 || slices.Contains(spectrum.Subchannels(c), l.Freq) {
		return
	}
	scale := min(1/max(1-own, leastHeard), max(1/l.Load.Value, 1))
	l.Load.Value *= scale
	for i := range l.Wide {
		l.Wide[i].Load *= scale
	}
}

// loud reports whether our own traffic has reached freq since t. The caller holds m.mu.
func (m *Monitor) loud(freq int, t model.Seconds) bool {
	for _, a := range m.air {
		if a.LoudSince(freq, t) {
			return true
		}
	}
	return false
}

func ownAddresses(s *model.Snapshot) []model.MAC {
	var own []model.MAC
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			own = append(own, b.BSSID)
		}
	}
	for _, st := range s.Stations {
		own = append(own, st.MAC)
	}
	return own
}
