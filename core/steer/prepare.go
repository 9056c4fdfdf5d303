package steer

import (
	"context"
	"slices"
	"sync"

	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/plan"
)

// poor is the signal, in dBm, below which a station is badly served.
const poor = -78

// prepare spares a station's traffic what it can of the move. It has the station
// measure the target: otherwise it would scan on being asked to go, and lose what
// we had held for it meanwhile. And it notes the station's ARP cache. A move can
// do without either, but is called off if they speak against it.
func (s *Steerer) prepare(ctx context.Context, m *move) error {
	c, st, to := m.client, m.station, m.targets[0]
	var wg sync.WaitGroup
	wg.Go(func() { s.noteARP(m.snap, st, c) })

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
	if relayed(c.arp) {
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
