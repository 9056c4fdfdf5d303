package monitor

import (
	"cmp"
	"maps"
	"slices"

	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

const (
	// loudShare is the airtime above which our own traffic spoils a survey, and
	// loudPackets the same in packets a second, for stations of unknown rate.
	loudShare   = 0.02
	loudPackets = 20
	// scanLife is how long the last look at a channel stays good, on a radio that
	// can look only while it is idle.
	scanLife model.Seconds = 30 * 60
)

// radioAir is what is kept about the channels of one radio.
type radioAir struct {
	source  model.Source
	since   model.Seconds // when that source took over
	channel model.Channel
	loudAt  model.Maybe[model.Seconds] // when it last carried traffic
	survey  surveyor
	scans   map[int]scanned // by frequency

	scanErr   error
	scanAfter model.Seconds // the end of the pause that follows it
}

// measure fills in the neighbours and each radio's view of its band.
func (m *Monitor) measure(s *model.Snapshot, cfg *config.Config) {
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
			a = &radioAir{scans: make(map[int]scanned)}
			m.air[r.Name] = a
		}
		if a.channel = r.Channel; loud(s, r) {
			a.loudAt = model.Known(s.Now)
		}

		r.Air, r.Source = m.view(s.Now, cfg.Channel.Window, r, a, loads)
		if (r.Source == model.SourceMonitor) != (a.source == model.SourceMonitor) || a.source == "" {
			a.since = s.Now
		}
		a.source = r.Source
		r.Measuring = s.Now < a.since+cfg.Channel.Window
		if r.Up && s.Now < a.survey.readAt+3*surveyPeriod {
			r.Busy = a.survey.total
		}
	}
}

// view joins every measurement of r's band, and names their source.
func (m *Monitor) view(now, window model.Seconds, r *model.Radio, a *radioAir, loads []model.ChannelLoad) ([]model.ChannelLoad, model.Source) {
	var air []model.ChannelLoad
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

	if slices.Contains(m.spare.listen, r.Channel.Freq) {
		own := m.meter.OwnLoad(r.Channel.Freq, now)
		for i := range air {
			l := &air[i]
			undeafen(l, r.Channel, own)
			if l.Busy, _ = m.spare.survey.busy(l.Freq, now-window); !l.Busy.Known && l.Freq == r.Channel.Freq {
				l.Busy, _ = a.survey.busy(l.Freq, now-window)
			}
		}
		return air, model.SourceMonitor
	}

	source := model.SourceNone
	oldest := now - max(window, scanLife)
	for i := range air {
		l := &air[i]
		l.Load, l.Wide = model.Maybe[float64]{}, nil // left by a spare radio that has gone
		l.Busy, l.Listened = a.survey.busy(l.Freq, oldest)
		if scan, ok := a.scans[l.Freq]; ok && scan.at >= oldest {
			l.Networks = scan.networks
			// The counters keep up with our own channel; a scan may be old.
			if l.Freq != r.Channel.Freq || !l.Busy.Known || scan.at >= now-window {
				l.Load = scan.advertised
			}
		}
		if l.Busy.Known || l.Load.Known {
			source = model.SourceSurvey
		}
	}
	return air, source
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

// reading wraps surveys for a surveyor that last read at since. The caller holds m.mu.
func (m *Monitor) reading(since model.Seconds, surveys []nl80211.Survey) reading {
	return reading{
		at: m.clock(), window: m.settings().Channel.Window, surveys: surveys,
		loud: func(freq int) bool {
			for _, a := range m.air {
				// Traffic shows in the counters up to a turn of the loop late.
				if at, ok := a.loudAt.Get(); ok && at >= since-0.8 && spectrum.Overlap(a.channel, model.Channel20(freq), 1) > 0 {
					return true
				}
			}
			return false
		},
	}
}

// loud reports whether r's stations are doing more than keeping in touch.
func loud(s *model.Snapshot, r *model.Radio) bool {
	var share, packets float64
	for i := range s.Stations {
		if st := &s.Stations[i]; r.Carries(st) {
			if !st.Traffic.Known || st.Call {
				return true
			}
			share += st.Airtime().Or(0)
			packets += st.Traffic.Value.TxPackets + st.Traffic.Value.RxPackets
		}
	}
	return share > loudShare || packets > loudPackets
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
