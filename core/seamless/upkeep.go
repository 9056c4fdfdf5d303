package seamless

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	upkeepPeriod = 2 * time.Second
	// quietRate is the most packets a second of a client that is doing nothing.
	quietRate = 3
	// pollTime is how long a silent client is polled before it is dropped.
	pollTime = 5 * time.Second
	// A client that has been silent for lostTime, and has missed lostFrames in
	// that time, may have gone.
	lostTime   = 10 * time.Second
	lostFrames = 10
)

// upkeep brings our tables into line with the kernel and the settings, and
// reports whether there is anything to look after.
func (m *Mover) upkeep(ctx context.Context) bool {
	e := m.env
	wanted := len(e.settings.Load().Networks) > 0 && !e.sys.Gate.Observing()
	if !wanted && !e.store.used() {
		return false
	}
	err := m.findBSSs(ctx)
	if m.trouble.Store(&err); err != nil {
		return true
	}
	for _, private := range []bool{false, true} { // whose policies follow from the others'
		for _, b := range e.bsss.all() {
			if b.private == private {
				m.tend(ctx, b)
			}
		}
	}
	if !wanted && len(e.bsss.all()) == 0 {
		e.store.close()
	}
	return true
}

func (m *Mover) tend(ctx context.Context, b *bss) {
	if p := b.policy.Load(); b.stale.Load() || p.unfit != nil || time.Since(p.read) > refreshPeriod {
		b.refresh(ctx)
	}
	var end error
	switch n, ok := m.env.network(b.ssid); {
	case !ok || b.private && n.Style != model.PerClient:
		end = errors.New("seamless handover has ended on its BSS")
	case b.private && b.orphaned(ctx):
		end = errors.New("hostapd has gone")
	default:
		if end = b.enforce(ctx); end == nil {
			b.renewUnicast(ctx)
			m.tendStations(ctx, b, n)
			m.builder.vacate(ctx, b, vacantTimeout)
		}
	}
	if end != nil && !b.has((*station).busy) {
		m.handBack(ctx, b, end.Error())
	}
}

// findBSSs follows the BSSs that have appeared, and lets go of those that have gone.
func (m *Mover) findBSSs(ctx context.Context) error {
	e := m.env
	m.builder.mu.Lock()
	defer m.builder.mu.Unlock()
	k, err := e.sys.Kernel(system.Commands)
	if err != nil {
		return err
	}
	all, err := k.Interfaces()
	if err := errors.Join(err, e.store.open()); err != nil {
		return err
	}
	recorded := e.store.prune(all)
	for _, b := range e.bsss.all() {
		i := slices.IndexFunc(all, func(ifi nl80211.Interface) bool {
			return ifi.Index == b.index && ifi.MAC == b.bssid && ifi.SSID == b.ssid
		})
		if i < 0 || b.kernel != k {
			b.close()
			continue
		}
		b.tuned.Store(new(all[i].Channel))
		all = slices.Delete(all, i, i+1)
	}
	for _, ifi := range all {
		_, wanted := e.network(ifi.SSID)
		if ifi.Type == nl80211.TypeAP && (wanted && ifi.Links == nil || model.IsPrivateBSS(ifi.Name) || recorded[ifi.Index] && ifi.SSID != "") {
			if _, err := follow(ctx, e, k, ifi, ""); err != nil {
				e.log.Debugf("seamless: %s: %v", model.Printable(ifi.Name), err)
			}
		}
	}
	return nil
}

// handBack leaves b to hostapd. While the network stays in the settings, the records
// of hostapd's own stations are kept, so that a restart need not disturb them.
func (m *Mover) handBack(ctx context.Context, b *bss, reason string) {
	var wg sync.WaitGroup
	b.mu.Lock()
	for _, st := range b.stations {
		if st.Adopted || b.private {
			wg.Go(func() { m.env.do(ctx, st.eviction(0, reason), func() error { return st.disconnect(ctx) }) })
		} else if _, wanted := m.env.network(b.ssid); !wanted {
			st.forget()
		}
	}
	b.mu.Unlock()
	wg.Wait()
	if !b.private {
		b.restoreUnicast(ctx)
		b.close()
		return
	}
	m.builder.mu.Lock()
	defer m.builder.mu.Unlock()
	m.builder.remove(ctx, b, reason)
}

// tendStations does for b's stations what hostapd does not.
func (m *Mover) tendStations(ctx context.Context, b *bss, n Network) {
	b.mu.Lock()
	defer b.mu.Unlock()
	present, err := b.kernel.Stations(b.index)
	if err != nil {
		return
	}
	for _, st := range b.stations {
		if !st.busy() && !slices.ContainsFunc(present, func(info nl80211.Station) bool { return info.MAC == st.MAC && st.is(info) }) {
			st.forget()
		}
	}
	fit := b.policy.Load().unfit == nil
	for _, info := range present {
		st := b.stations[info.MAC]
		if st == nil && info.Flags.Has(nl80211.Authorized) {
			st = b.track(unheard(info))
		}
		if st == nil && fit && info.Flags.Has(nl80211.Associated) && info.Inactive.Value > joinTimeout {
			// Not hostapd's, which would have given up by now.
			c := change(model.KindDrop, info.MAC, "smartap stopped as it added it", "drop %v from %s", info.MAC, b.name)
			m.env.do(ctx, c, func() error { return b.kernel.DeleteStation(b.index, info.MAC) })
		}
		if st == nil || st.busy() || st.tended {
			continue
		}
		if o, _ := b.joining.Get(st.MAC); o != nil {
			b.settle(o) // the policy may have been out of date
		}
		st.measure(info)
		if n.CallsOnly && st.view().Call && m.env.clients.learn(st.MAC, func(t *traits) { t.calls = true }) {
			tellPeers(m.env.cfg.Node, news{SSID: b.ssid, Station: st.MAC, Calls: true})
		}
		switch {
		case st.Adopted:
			st.tendAdopted(ctx, info, n)
		case st.Why == errUnheard.Error():
			if st.quiet && fit && m.env.mayDisturb(st.MAC, b.ssid, gate.Disconnection) {
				st.evict(gate.Disconnection, "it is idle, and cannot be moved until smartap has seen it join")
			}
		case n.Style == model.PerClient && !b.private:
			m.inviter.consider(st)
		}
	}
}

func (st *station) measure(info nl80211.Station) {
	span := time.Since(st.looked)
	if span < upkeepPeriod*3/4 {
		return
	}
	packets := info.RxPackets.Value + info.TxPackets.Value
	st.quiet = !st.looked.IsZero() && float64(packets-st.packets) <= quietRate*span.Seconds()
	if st.looked.IsZero() || info.Inactive.Value < span {
		st.failed = info.TxFailed.Value
	}
	st.packets, st.looked = packets, time.Now()
}

func (st *station) tendAdopted(ctx context.Context, info nl80211.Station, n Network) {
	b, silent := st.bss, info.Inactive.Value
	switch {
	case st.tendClash(ctx):
	case silent > n.MaxIdle-pollTime, silent > lostTime && info.TxFailed.Value >= st.failed+lostFrames:
		// Some drivers count each retry as a failure, so it is asked first.
		st.tend(func(ctx context.Context) {
			if !st.present(ctx, pollTime, "it has been silent") {
				b.env.do(ctx, st.eviction(0, "it has stopped answering"), func() error { return st.disconnect(ctx) })
			}
		})
	}
}
