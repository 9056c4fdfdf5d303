package steer

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/model"
	"smartap/core/steer/arp"
)

// watchFor is long enough to see every packet stream of a call.
const watchFor = 100 * time.Millisecond

// prepare spares a station's traffic what it can of the move. It has the station
// measure the target: otherwise it would scan on being asked to go, and lose what
// we had held for it meanwhile. And it notes the station's ARP cache. A move can
// do without either.
func (s *Steerer) prepare(ctx context.Context, m *move) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		entries, _ := s.cfg.Radios.WatchARP(cmp.Or(m.station.Ifindex, m.ifindex), m.station.MAC, watchFor)
		s.mu.Lock()
		defer s.mu.Unlock()
		m.arp = entries
	})

	s.mu.Lock()
	able := m.client.measures(s.cfg.Clock(), m.station)
	s.mu.Unlock()
	if able { // even if it just has: it keeps only its last measurement
		s.measure(ctx, m.station, m.client, []int{m.targets[0].Channel.Freq})
	}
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
