package seamless

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	// quietRate is the most packets a second of a client that is doing nothing.
	quietRate = 3
	// clashTimeout is how long a busy client may share its AID with a newcomer.
	clashTimeout = 30 * time.Second
	// pollTime is how long a silent client is polled before it is dropped.
	pollTime = 3 * sweepPeriod
	// A client that has been silent for lostTime, and has missed lostFrames in
	// that time, has gone.
	lostTime   = 10 * time.Second
	lostFrames = 10

	// Each time that we bother a client unasked, it costs botherCost or, for a
	// disconnection, all of botherCredit. The debt wears off with time.
	botherCost   = 20 * time.Minute
	botherCredit = time.Hour
)

// sweep brings our tables into line with the kernel and the settings.
func (m *Mover) sweep(ctx context.Context, r *run) {
	for _, b := range m.findBSSs(ctx, r) {
		m.mu.Lock()
		stale := time.Since(b.refreshed) > refreshPeriod
		m.mu.Unlock()
		if stale {
			m.refresh(ctx, b)
		}

		m.mu.Lock()
		n, wanted := m.network(b.ssid)
		wanted = wanted && (!b.private || n.Style == model.PerClient && !hostapdIsGone(b.unfit))
		if wanted {
			m.tendStations(b, n)
		}
		busy := b.has((*station).busy)
		unused := b.private && len(b.stations) == 0 && time.Since(b.vacant) > vacantTimeout
		m.mu.Unlock()

		switch {
		case !wanted && !busy:
			m.handBack(ctx, b)
		case unused:
			m.vacate(ctx, b)
		}
	}
}

// findBSSs attaches to the BSSs that have appeared, lets go of those that have
// gone, and returns them all.
func (m *Mover) findBSSs(ctx context.Context, r *run) []*bss {
	m.building.Lock()
	defer m.building.Unlock()
	all, err := r.Interfaces()
	if err == nil {
		err = m.store.open()
	}
	m.mu.Lock()
	if m.trouble = err; err != nil {
		m.mu.Unlock()
		return nil
	}
	gone := maps.Clone(m.bsses)
	var fresh []nl80211.Interface
	for _, ifi := range all {
		_, wanted := m.network(ifi.SSID)
		if b := m.bsses[ifi.Index]; b != nil && b.bssid == ifi.MAC && b.ssid == ifi.SSID {
			b.channel = ifi.Channel
			if m.recheck {
				b.refreshed = time.Time{}
			}
			delete(gone, ifi.Index)
		} else if ifi.Type == nl80211.TypeAP && (wanted && ifi.Links == nil || model.IsPrivateBSS(ifi.Name) || m.recheck && len(m.store.load(ifi.Index)) > 0) {
			fresh = append(fresh, ifi)
		}
	}
	recheck := m.recheck
	m.recheck = false
	m.failures.prune()
	m.bothered.prune()
	m.mu.Unlock()

	for _, b := range gone {
		m.detach(b)
	}
	if recheck || len(gone) > 0 {
		m.store.prune(func(index int) bool {
			return slices.ContainsFunc(all, func(ifi nl80211.Interface) bool { return ifi.Index == index })
		})
	}
	for _, ifi := range fresh {
		if _, err := m.attach(ctx, r, ifi); err != nil {
			m.cfg.Log.Debugf("seamless: %s: %v", model.Printable(ifi.Name), err)
			if model.IsPrivateBSS(ifi.Name) && hostapdIsGone(err) {
				m.deleteInterface(r, ifi.Index, ifi.Name)
			}
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Values(m.bsses))
}

// tendStations does for b's stations what hostapd does not. The caller holds mu.
func (m *Mover) tendStations(b *bss, n Network) {
	b.joining.prune()
	b.released.prune()
	present, err := b.kernel.Stations(b.index)
	if err != nil {
		return
	}
	for _, st := range b.stations {
		if !st.busy() && !slices.ContainsFunc(present, func(info nl80211.Station) bool { return info.MAC == st.MAC && st.is(info) }) {
			m.forget(st)
		}
	}
	for _, info := range present {
		st := b.stations[info.MAC]
		if st == nil && info.Flags.Has(nl80211.Authorized) {
			st = m.track(b, record{MAC: info.MAC, Joined: info.AssociatedAt.Value, Why: errUnheard.Error()})
		}
		if st == nil && b.unfit == nil && info.Flags.Has(nl80211.Associated) && info.Inactive.Value > joinTimeout {
			// Not hostapd's, which would have given up by now: an earlier run died as it added it.
			_ = b.kernel.DeleteStation(b.index, info.MAC) // or else at the next sweep
		}
		if st == nil || st.busy() || st.tended {
			continue
		}
		st.measure(info)
		switch {
		case st.Adopted:
			m.tendAdopted(st, info, n)
		case st.Why == errUnheard.Error():
			if st.quiet && b.unfit == nil && m.mayBother(st, botherCredit) {
				m.evict(st, "it is idle, and cannot be moved until smartap has seen it join")
			}
		case n.Style == model.PerClient && !b.private:
			m.considerInviting(st)
		}
	}
}

func (st *station) measure(info nl80211.Station) {
	span := time.Since(st.looked)
	if span < sweepPeriod*3/4 {
		return
	}
	packets := info.RxPackets.Value + info.TxPackets.Value
	st.quiet = !st.looked.IsZero() && float64(packets-st.packets) <= quietRate*span.Seconds()
	if st.looked.IsZero() || info.Inactive.Value < span {
		st.failed = info.TxFailed.Value
	}
	st.packets, st.looked = packets, time.Now()
}

func (m *Mover) tendAdopted(st *station, info nl80211.Station, n Network) {
	b, silent := st.bss, info.Inactive.Value
	// hostapd hands out AIDs without regard to the stations that it does not know.
	if !b.has(func(other *station) bool { return other != st && other.AID == st.AID }) {
		st.clash = time.Time{}
	} else if st.clash.IsZero() {
		st.clash = time.Now()
	}
	switch {
	case !st.clash.IsZero() && (st.quiet || time.Since(st.clash) > clashTimeout):
		m.evict(st, fmt.Sprintf("hostapd has given its association ID, %d, to a new client", st.AID))
	case silent > n.MaxIdle, silent > lostTime && info.TxFailed.Value >= st.failed+lostFrames:
		m.evict(st, "it has stopped answering")
	case silent > n.MaxIdle-pollTime:
		_ = b.kernel.PollStation(b.index, st.MAC) // without an answer it is dropped, as hostapd would
	}
}

// mayBother reports whether st may be disturbed unasked, and if so counts it.
func (m *Mover) mayBother(st *station, cost time.Duration) bool {
	_, debt := m.bothered.get(st.MAC)
	if debt+cost > botherCredit || m.excluded(st.MAC, st.bss.ssid) {
		return false
	}
	m.bothered.put(st.MAC, struct{}{}, debt+cost)
	return true
}

func (m *Mover) excluded(mac model.MAC, ssid model.SSID) bool {
	return m.settings.Excluded != nil && m.settings.Excluded(mac, ssid)
}
