package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/survey"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

const (
	scanTimeout = 3 * time.Second
	// homeTime is how long a radio serves between two looks that were asked for.
	homeTime = 300 * time.Millisecond
	// The operator's request that names no channel takes at least so many looks.
	leastLooks = 9
)

// Survey reads the serving radios' counters until ctx ends, and has those that no
// spare radio covers take their routine looks.
func (m *Monitor) Survey(ctx context.Context) error {
	for wait.Sleep(ctx, survey.Period.Duration()) {
		s := m.latest.Load()
		for i := range s.Radios {
			r := &s.Radios[i]
			// Such a driver has no use for a survey, and brcmfmac retunes for one.
			if !r.Up || r.BSSs[0].Ifindex == 0 || r.Tied == NoSwitch {
				continue
			}
			m.readCounters(r)
			var freq int
			m.withAir(r.Name, func(a *radioAir) { freq = a.Next(s, r) })
			if freq != 0 {
				_ = m.look(ctx, r.Name, freq, "monitor") // the doctor reports a failure
			}
		}
	}
	return nil
}

// withAir calls f with the state of the named radio, if there is one.
func (m *Monitor) withAir(radio string, f func(*radioAir)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if a := m.air[radio]; a != nil {
		f(a)
	}
}

// noteScan marks the results of somebody else's scan for reading.
func (m *Monitor) noteScan(e system.Event) {
	if e.Kernel.Kind != nl80211.ScanDone {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.air {
		if e.Kernel.Wiphy == model.Known(a.wiphy.Index) && !slices.Equal(e.Kernel.Freqs, []int{a.ours}) {
			a.foreign = model.Known(e.Kernel.Freqs)
		}
	}
}

// readCounters reads r's survey, and what any scan of hostapd's or LuCI's has found.
func (m *Monitor) readCounters(r *model.Radio) {
	kernel, err := m.sys.Kernel(system.Surveys)
	if err != nil {
		return
	}
	m.surveying.Lock()
	defer m.surveying.Unlock()

	var foreign model.Maybe[[]int]
	var wiphy int
	m.withAir(r.Name, func(a *radioAir) { foreign, a.foreign, wiphy = a.foreign, foreign, a.wiphy.Index })
	var found []nl80211.BSS
	if foreign.Known {
		if found, err = kernel.ScanResults(r.BSSs[0].Ifindex); err != nil {
			foreign.Value = nil
		}
	}
	m.read(kernel, r, foreign.Value, found)

	if onRadar, _ := spectrum.Radar(r, r.Channel); onRadar {
		etsi, _ := kernel.ETSI(wiphy) // if in doubt, it stays
		m.withAir(r.Name, func(a *radioAir) { a.etsi = etsi })
	}
}

// read hands r's survey on, with the scan of freqs that has just ended, if any.
func (m *Monitor) read(kernel *nl80211.Client, r *model.Radio, freqs []int, found []nl80211.BSS) {
	dump, _ := kernel.Survey(r.BSSs[0].Ifindex) // many drivers keep none
	now, scan := m.clock(), survey.Scan{Freqs: freqs}
	if len(found) > 0 {
		own := ownAddresses(m.latest.Load())
		for _, b := range found {
			if !slices.Contains(own, b.BSSID) {
				scan.Networks = append(scan.Networks, survey.ParseNetwork(b.BSSID, b.Freq, b.Signal, now-model.SecondsOf(b.Age), b.Elements))
			}
		}
	}
	m.withAir(r.Name, func(a *radioAir) {
		for _, n := range scan.Networks {
			m.meter.Announce(n.Neighbor)
		}
		a.Read(now, dump, scan)
	})
}

// look takes the named radio to freq and back. Only the operator is spared the budget.
func (m *Monitor) look(ctx context.Context, radio string, freq int, origin string) error {
	kernel, err := m.sys.Kernel(system.Surveys)
	if err != nil {
		return err
	}
	m.surveying.Lock()
	defer m.surveying.Unlock()

	r, why := m.latest.Load().Radio(radio), "the radio has gone"
	m.withAir(radio, func(a *radioAir) {
		switch a.ours = freq; {
		case r == nil:
		case origin == model.Operator:
			why = a.Unable(r)
		default:
			why = a.Homebound(r)
		}
	})
	if why == "" && slices.ContainsFunc(m.stayHome, func(needed func() bool) bool { return needed() }) {
		why = "it is needed on its channel"
	}
	if why != "" {
		return gate.Refuse(model.Vetoed, "%s", why)
	}

	return m.sys.Gate.Do(ctx, gate.Change{
		Origin: origin, Kind: model.KindScan, Subject: r.Name, Summary: "scan with " + r.Name, Routine: true,
		Holds: gate.Holds{Radios: []string{r.Name}, Retunes: true, Turn: gate.Idle},
	}, func() error {
		scanning, cancel := context.WithTimeout(ctx, scanTimeout)
		defer cancel()
		began := m.clock()
		found, err := kernel.Scan(scanning, r.BSSs[0].Ifindex, nl80211.ScanRequest{Freqs: []int{freq}})
		now := m.clock()
		if ctx.Err() != nil { // no fault of the driver's
			return ctx.Err()
		}
		m.withAir(radio, func(a *radioAir) { a.Left(now, r, freq, (now - began).Duration(), err) })
		if err == nil {
			m.read(kernel, r, []int{freq}, found)
		}
		return err
	})
}

// Look carries out l for origin, a plugin or the operator, and says how far it came.
// It is an error if that was nowhere.
func (m *Monitor) Look(ctx context.Context, l model.Look, origin string) (string, error) {
	s := m.latest.Load()
	if r := s.Radio(l.Radio); r != nil && len(l.Freqs) == 0 {
		m.withAir(l.Radio, func(a *radioAir) { l.Freqs = a.Wanted(s, r) })
		if len(l.Freqs) == 0 {
			return "", gate.Refuse(model.Rejected, "no other channel is permitted")
		}
		l.Freqs = slices.Repeat(l.Freqs, (leastLooks+len(l.Freqs)-1)/len(l.Freqs))
		l.Freqs = l.Freqs[:min(len(l.Freqs), model.MaxLooks)]
	}
	for i, freq := range l.Freqs {
		err := m.look(ctx, l.Radio, freq, origin)
		if err != nil && i == 0 {
			return "", err
		} else if err != nil {
			return fmt.Sprintf("%d of %d looks: %v", i, len(l.Freqs), err), nil
		}
		wait.Sleep(ctx, homeTime)
	}
	return fmt.Sprintf("%d looks", len(l.Freqs)), nil
}

// Excuse says that a station is being sent away, and so is not lost to a look.
func (m *Monitor) Excuse(station model.MAC) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, a := range m.air {
		a.Excuse(station)
	}
}

// CannotLook says why r would not look even for the operator, or returns "".
func (m *Monitor) CannotLook(r *model.Radio) (why string) {
	m.withAir(r.Name, func(a *radioAir) { why = a.Unable(r) })
	return why
}

// ScanError says why the named radio's scans have stopped, if they failed, were
// slow, or seem to have lost a client.
func (m *Monitor) ScanError(radio string) (err error) {
	m.withAir(radio, func(a *radioAir) {
		if why := a.Trouble(); why != "" {
			err = errors.New(why)
		}
	})
	return err
}
