package steer

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/model"
	"smartap/core/steer/arp"
)

// Linux forgets its ARP cache as it reassociates, loses its first request, and asks
// again only after a second. So the old AP notes the cache, and the new one restores it.

const (
	// watchFor is long enough to see every packet stream of a call.
	watchFor = 100 * time.Millisecond
	// A caller that may roam by itself is watched again after half of cacheLife.
	cacheLife model.Seconds = 60
)

// noteARP reads what it can of the ARP cache of st from its packets.
func (s *Steerer) noteARP(snap *model.Snapshot, st *model.Station, c *client) {
	entries, _ := s.cfg.Radios.WatchARP(cmp.Or(st.Ifindex, snap.BSS(st.Iface).Ifindex), st.MAC, watchFor)
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.at.BSSID != st.BSSID {
		return
	}
	if c.arp, c.watched = entries, model.Known(s.cfg.Clock()); relayed(entries) {
		c.relays = c.watched
	}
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
