package neighbor

import (
	"slices"

	"smartap/core/internal/ess"
	"smartap/core/model"
)

// Contribute adds to s what the peers have said: who they are, which of our
// stations are their own interfaces, and where their BSSs differ from ours.
func (c *Cache) Contribute(s *model.Snapshot) {
	s.Name, s.Peers = c.cfg.Node.Self().Name, c.Peers()
	c.mu.Lock()
	defer c.mu.Unlock()
	// A peer that is down counts too: its uplink may be why.
	for _, e := range c.entries {
		for i := range s.Stations {
			if st := &s.Stations[i]; st.MAC == e.ID || slices.Contains(e.about.Uplinks, st.MAC) {
				st.Infrastructure = "it is the uplink of " + e.Name
			}
		}
	}

	own := c.own(s)
	aps := append(c.ranked(c.view(), true), own)
	for _, r := range s.Radios {
		for _, from := range r.BSSs {
			for _, e := range aps {
				for _, to := range e.about.named(from.SSID) {
					found := slices.DeleteFunc(c.compare(from, e, to), func(m model.Mismatch) bool { return m == model.MismatchUnknown })
					if len(found) > 0 && (e != own || to.BSSID != from.BSSID) {
						s.Mobility.Differences = append(s.Mobility.Differences, model.Difference{From: from.BSSID, Peer: e.Name, BSSID: to.BSSID, Mismatches: found})
					}
				}
			}
		}
	}
}

// own returns this AP in the form of a peer.
func (c *Cache) own(s *model.Snapshot) *entry {
	return &entry{Member: c.cfg.Node.Self(), about: description{Radios: c.ownRadios(s)}}
}

// compare returns what may keep the clients of from out of to, a BSS of e.
func (c *Cache) compare(from model.BSS, e *entry, to bss) []model.Mismatch {
	return ess.Compare(ess.Site{Terms: c.cfg.Local(from.Iface).Terms, Addr: c.cfg.Node.Self().Addr.Addr()}, ess.Site{Terms: to.Terms, Addr: e.Addr.Addr()})
}

// named returns the BSSs that have this SSID.
func (d *description) named(ssid model.SSID) (list []bss) {
	for _, r := range d.Radios {
		for _, b := range r.BSS {
			if b.SSID == ssid {
				list = append(list, b)
			}
		}
	}
	return list
}
