package neighbor

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"

	"smartap/core/hostapd"
	"smartap/core/model"
)

const (
	// maxListed bounds an 802.11k list. Guesses fill it only up to shortList, as
	// each can cost a client a channel to scan.
	maxListed = 16
	shortList = 6

	faint = -100 // dBm, for a neighbour whose signal is unknown
)

// ranked returns the radio neighbours, best first: by how often clients go there,
// then by signal. With all set, their neighbours follow, and then the other
// living peers. Small differences are ignored, so that the order holds still.
func (c *Cache) ranked(v view, all bool) []*entry {
	var list []*entry
	for id, e := range c.entries {
		if v.hops[id] == 1 || all && e.Alive {
			list = append(list, e)
		}
	}
	distance := func(e *entry) int { return cmp.Or(v.hops[e.ID], 3) }
	signal := func(e *entry) int { return v.signal(e).Or(e.clientSignal.Or(faint)) / 4 }
	slices.SortFunc(list, func(a, b *entry) int {
		return cmp.Or(
			cmp.Compare(distance(a), distance(b)),
			cmp.Compare(bits.Len(uint(b.roams)), bits.Len(uint(a.roams))),
			cmp.Compare(signal(b), signal(a)),
			a.ID.Compare(b.ID),
		)
	})
	return list
}

// lists returns, by interface, what each of our BSSs should tell clients.
func (c *Cache) lists() map[string][]hostapd.Neighbor {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.view()
	// Without a monitor radio we learn of neighbours from clients, who would
	// never find one that the list leaves out.
	deaf := !slices.ContainsFunc(c.snap.Radios, func(r model.Radio) bool { return r.Source == model.SourceMonitor })
	ranked := c.ranked(v, deaf || len(v.hops) == 0)
	own := c.own(c.snap)

	lists := make(map[string][]hostapd.Neighbor)
	for _, r := range c.snap.Radios {
		for _, b := range r.BSSs {
			if !r.Up || model.IsPrivateBSS(b.Iface) || c.cfg.Style(b.SSID) != "" {
				continue
			}
			list := c.appendMatches(nil, b, own, maxListed)
			for _, e := range ranked {
				if v.hops[e.ID] == 1 {
					list = c.appendMatches(list, b, e, maxListed)
				} else {
					list = c.appendMatches(list, b, e, shortList)
				}
			}
			if local := c.cfg.Local(b.Iface); local.Excluded || local.No11k {
				list = nil
			}
			lists[b.Iface] = list
		}
	}
	return lists
}

// appendMatches adds to list those BSSs of e that a client of from could move
// to, higher bands first.
func (c *Cache) appendMatches(list []hostapd.Neighbor, from model.BSS, e *entry, limit int) []hostapd.Neighbor {
	for _, r := range slices.SortedStableFunc(slices.Values(e.about.Radios), func(a, b radio) int { return b.Channel.Freq - a.Channel.Freq }) {
		for _, b := range r.BSS {
			if len(list) < limit && b.SSID == from.SSID && b.BSSID != from.BSSID && !b.Shared &&
				model.Obstacle(from.Security.KeyMgmt, strings.Fields(b.Security), c.compare(from, e, b), nil) == "" &&
				!slices.ContainsFunc(list, func(n hostapd.Neighbor) bool { return n.BSSID == b.BSSID }) {
				list = append(list, hostapd.Neighbor{BSSID: b.BSSID, SSID: b.SSID, Report: b.Report})
			}
		}
	}
	return list
}

// inGroup reports whether bssid is, or was when it died, a peer's or ours.
func (c *Cache) inGroup(bssid model.MAC) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.owners[bssid]) > 0 || slices.ContainsFunc(c.snap.Radios, func(r model.Radio) bool { return r.Serves(bssid) })
}

// setReports records hostapd's reports of our own BSSs.
func (c *Cache) setReports(reports map[model.MAC]model.NeighborReport) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reports = reports
}

func (c *Cache) hasPeers() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.entries) > 0
}
