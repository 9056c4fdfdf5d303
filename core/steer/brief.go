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

// brief prepares a station for a move, so that its traffic suffers less. It has
// the station measure the target: otherwise it would scan on being asked to go,
// and lose what we had held for it meanwhile. And it notes the station's ARP
// cache. A move can do without either.
func (j *journey) brief(ctx context.Context) {
	c, to := j.client, j.targets[0]
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		entries, _ := j.cfg.Radios.WatchARP(j.snap.BSS(j.station.Iface).Ifindex, c.mac, watchFor)
		j.mu.Lock()
		defer j.mu.Unlock()
		c.arp = entries
	})

	j.mu.Lock()
	able := c.measures(j.cfg.Clock())
	j.mu.Unlock()
	if able { // even if it just has: it keeps only its last measurement
		j.measure(ctx, j.station, c, []int{to.Channel.Freq})
	}
}

// remind gives a station that has arrived at bssid its ARP cache back.
func (s *Steerer) remind(station, bssid model.MAC, entries []arp.Entry) {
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
