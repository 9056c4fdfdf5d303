package steer

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/plan"
	"smartap/core/steer/arp"
)

// watchFor is long enough to see every packet stream of a call.
const watchFor = 100 * time.Millisecond

// poor is the signal, in dBm, below which a station is badly served.
const poor = -78

// prepare spares a station's traffic what it can of the move. It has the station
// measure the target: otherwise it would scan on being asked to go, and lose what
// we had held for it meanwhile. And it notes the station's ARP cache. A move can
// do without either, but is called off if they speak against it.
func (s *Steerer) prepare(ctx context.Context, m *move) error {
	c, st, to := m.client, m.station, m.targets[0]
	var entries []arp.Entry
	var wg sync.WaitGroup
	wg.Go(func() { entries, _ = s.cfg.Radios.WatchARP(cmp.Or(st.Ifindex, m.ifindex), st.MAC, watchFor) })

	s.mu.Lock()
	now := s.cfg.Clock()
	r := &round{snap: m.snap, station: st, client: c, home: c.at}
	able, last := s.measures(now, st, c), c.heard[to]
	freqs := []int{to.Channel.Freq} // even if it just has: it keeps only its last measurement
	check := !m.operator && (last.By != model.HeardByReport || now-last.At > fresh)
	if check {
		freqs = slices.Compact([]int{r.home.Channel.Freq, to.Channel.Freq})
	}
	able = able && (check || !c.Paced) // iwd scans again in any case
	s.mu.Unlock()
	var reports []wnm.BeaconReport
	if able {
		reports = s.measure(ctx, st, c, freqs)
	}
	wg.Wait()

	s.mu.Lock()
	defer s.mu.Unlock()
	if m.arp = entries; relayed(entries) {
		c.relays = model.Known(now)
		return plan.Refuse(model.Rejected, "%s", model.HostsBehind)
	}
	here, heardHere := signalOf(reports, r.home)
	there, heardThere := signalOf(reports, to)
	if !check || !heardHere || !heardThere {
		return nil
	}
	s.compare(r, reports, m.targets[:1])
	if there >= here || there >= poor && m.policy != model.PolicyRoaming && m.policy != "" {
		return nil
	}
	// This may be a fade, so the first pause is short.
	err := plan.Refuse(model.Vetoed, "it hears %s worse than here", to.Peer)
	c.pass(to, s.cfg.Clock(), min(model.Seconds(int(1)<<min(c.paused[to].times, 10)), maxBackOff), err)
	return err
}

// relayed reports whether entries come from several hosts of one network.
func relayed(entries []arp.Entry) bool {
	return slices.ContainsFunc(entries, func(e arp.Entry) bool {
		first := entries[0].Client
		return e.Client != first && netip.PrefixFrom(first, 16).Contains(e.Client)
	})
}

// replayARP gives a station that has arrived at bssid its ARP cache back.
func (s *Steerer) replayARP(station, bssid model.MAC, entries []arp.Entry) {
	for _, r := range s.cfg.Loop.Snapshot().Radios {
		for _, b := range r.BSSs {
			if b.BSSID == bssid && len(entries) > 0 {
				// If this fails, the station asks again in a second.
				go s.cfg.Loop.Gate().Do(context.Background(), gate.Change{ //nolint:errcheck // its event tells
					Origin: "mobility", Kind: model.KindARP, Subject: station.String(), Summary: fmt.Sprintf("send %v its ARP entries", station), Routine: true,
				}, func() error {
					return cmp.Or(s.cfg.Radios.RemindARP(b.Ifindex, station, entries), gate.Unconfirmed("ARP replies are not answered"))
				})
			}
		}
	}
}
