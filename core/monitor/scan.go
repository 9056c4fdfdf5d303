package monitor

import (
	"context"
	"slices"
	"time"

	"smartap/core/dot11"
	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/plugins/channel"
)

const (
	// surveyPeriod is how often a serving radio's counters are read, and the
	// least time between two scans, each of one channel.
	surveyPeriod model.Seconds = 2
	// idleAfter is how long a radio must have been quiet before it scans.
	idleAfter model.Seconds = 3
	// A radio with no cause to move looks at each channel every restPeriod.
	restPeriod  = scanLife / 2
	scanTimeout = 3 * time.Second
	// scanBackoff is the pause after a driver has refused to scan.
	scanBackoff model.Seconds = 60

	elementBSSLoad dot11.ElementID = 11
)

// scanned is what the last scan of a channel found.
type scanned struct {
	at       model.Seconds
	networks int
	// advertised is the highest channel utilisation that a BSS there announces.
	advertised model.Maybe[float64]
}

// Survey reads the serving radios' counters until ctx ends. It has a radio that
// no spare one covers scan too, one channel at a time and only while idle.
func (m *Monitor) Survey(ctx context.Context) error {
	for wait.Sleep(ctx, surveyPeriod.Duration()) {
		kernel, err := m.sys.Kernel(system.Surveys)
		if err != nil {
			continue
		}
		s := m.latest.Load()
		for i := range s.Radios {
			r := &s.Radios[i]
			if !r.Up || r.BSSs[0].Ifindex == 0 {
				continue
			}
			m.readSurvey(kernel, r, 0)
			if freq := m.nextScan(r); freq != 0 && !checkDue(s, r) {
				_ = m.sys.Gate.Do(ctx, gate.Change{ // the doctor reports a failure
					Origin: "monitor", Kind: model.KindScan, Subject: r.Name, Summary: "scan with " + r.Name, Routine: true,
					Holds: gate.Holds{Radios: []string{r.Name}, Retunes: true, Turn: gate.Idle},
				}, func() error { m.scan(ctx, kernel, r, freq); return m.ScanError(r.Name) })
			}
		}
	}
	return nil
}

func (m *Monitor) readSurvey(kernel *nl80211.Client, r *model.Radio, scanned int) {
	surveys, _ := kernel.Survey(r.BSSs[0].Ifindex) // many drivers keep none
	surveys = slices.DeleteFunc(surveys, func(s nl80211.Survey) bool { return model.BandOf(s.Freq) != r.Channel.Band() })
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.air[r.Name]; a != nil {
		reading := m.reading(a.survey.readAt, surveys)
		reading.serving, reading.scanned = true, scanned
		a.survey.observe(reading)
	}
}

// nextScan returns the frequency that r should scan now, or 0.
func (m *Monitor) nextScan(r *model.Radio) int {
	if slices.ContainsFunc(m.stayHome, func(needed func() bool) bool { return needed() }) {
		return 0
	}
	cfg := m.settings()
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.air[r.Name]
	if a == nil || !cfg.Enabled("channel") || m.radios.switching(r.Name) {
		return 0
	}
	return a.nextScan(m.clock(), r, cfg.Channel)
}

func (a *radioAir) nextScan(now model.Seconds, r *model.Radio, set channel.Settings) int {
	onRadar, _ := spectrum.Radar(r, r.Channel) // where it must never stop listening
	busy := a.loudAt.Known && now < a.loudAt.Value+idleAfter
	if !set.Scan || r.Source == model.SourceMonitor || r.Tied != "" || onRadar || busy || now < a.scanAfter {
		return 0
	}

	period, often := restPeriod, max(set.Window, 30)
	free := r.Pinned == "" || set.OverridePin
	if free && spectrum.Interference(r.Air, r.Channel, set.Power).Or(0) >= set.GoodEnough {
		period = often
	}
	next, due := 0, now
	for _, f := range r.Allowed {
		last, seen := a.scans[f.Freq]
		switch {
		case f.DFS && !set.DFS:
		case !seen, f.Freq == r.Channel.Freq && free && last.at+often <= now: // which costs no time away
			return f.Freq
		case last.at+period <= due:
			next, due = f.Freq, last.at+period
		}
	}
	return next
}

// checkDue reports whether a station of r is about to check that we are still
// there. A Linux client does so after 30 s of silence, by a timer that may be
// 4 s late, with two frames in quick succession. If we are away for those it
// disconnects.
func checkDue(s *model.Snapshot, r *model.Radio) bool {
	const from, to = 28, 35 // s; the snapshot may be a second old
	return slices.ContainsFunc(s.Stations, func(st model.Station) bool {
		return r.Carries(&st) && st.Inactive.Value >= from && st.Inactive.Value <= to
	})
}

func (m *Monitor) scan(ctx context.Context, kernel *nl80211.Client, r *model.Radio, freq int) {
	ctx, cancel := context.WithTimeout(ctx, scanTimeout)
	defer cancel()
	found, err := kernel.Scan(ctx, r.BSSs[0].Ifindex, nl80211.ScanRequest{Freqs: []int{freq}})
	if err == nil {
		m.readSurvey(kernel, r, freq)
	}

	now := m.clock()
	own := ownAddresses(m.latest.Load())
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.air[r.Name]
	if a == nil {
		return
	}
	if a.scanErr = err; err != nil {
		a.scanAfter = now + scanBackoff
		return
	}

	result := scanned{at: now}
	for _, b := range found {
		bss := dot11.ParseBSS(b.Elements, b.Freq)
		if slices.Contains(own, b.BSSID) {
			continue
		}
		n := model.Neighbor{BSSID: b.BSSID, SSID: model.SSID(bss.SSID), Channel: bss.Channel, Signal: b.Signal, Seen: now}
		m.meter.Announce(n)
		if bss.Channel.Freq != freq {
			continue
		}
		result.networks++
		for id, body := range dot11.Elements(b.Elements) {
			if id == elementBSSLoad && len(body) == 5 {
				result.advertised = model.Known(max(result.advertised.Value, float64(body[2])/255))
			}
		}
	}
	a.scans[freq] = result
}

// ScanError returns why the named radio's last scan failed, if it did.
func (m *Monitor) ScanError(radio string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.air[radio]; a != nil {
		return a.scanErr
	}
	return nil
}
