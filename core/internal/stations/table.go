// Package stations is the one table of an AP's clients.
//
// The kernel says who is there, not hostapd: wpad-basic cannot tell, and no
// hostapd knows a station that a seamless move brought here. What a client can
// do comes from the request by which it associated.
package stations

import (
	"cmp"
	"slices"
	"sync"

	"smartap/core/internal/recent"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	maxStations = 1024
	// Some drivers ask their firmware about each station. If a dump takes longer
	// than slowDump, it is given a tenth of the time, but is never older than maxAge.
	slowDump model.Seconds = 0.05
	maxAge                 = maxSpan / 2
)

// A Table follows the stations of a system.
type Table struct {
	sys   *system.System
	clock model.Clock

	// These belong to the caller of List.
	rows     map[key]*row
	list     []model.Station
	listed   model.Seconds
	nextDump model.Seconds

	announced struct {
		sync.Mutex
		requests recent.Map[announcement] // of those who may be about to join
		joined   recent.Map[announcement]
	}
}

type key struct {
	ifindex int
	mac     model.MAC
}

// A row is what is kept about one association.
type row struct {
	meter
	asked bool // hostapd has been asked about it
}

// New returns a table that follows sys, which must not be running yet.
func New(sys *system.System, clock model.Clock) *Table {
	t := &Table{sys: sys, clock: clock}
	sys.Subscribe(t.follow)
	return t
}

// List returns the authorized stations of the radios in s, by address. It has
// one caller at a time.
func (t *Table) List(s *model.Snapshot, interfaces []nl80211.Interface) []model.Station {
	if began := t.clock(); began >= t.nextDump {
		t.list, t.listed = t.dump(s, interfaces), s.Now
		if took := t.clock() - began; took > slowDump {
			t.nextDump = began + min(10*took, took+maxAge)
		}
	}
	list := slices.DeleteFunc(slices.Clone(t.list), func(st model.Station) bool { return s.BSS(st.Iface) == nil })
	for i := range list {
		list[i].Connected.Value += s.Now - t.listed
	}
	return list
}

func (t *Table) dump(s *model.Snapshot, interfaces []nl80211.Interface) (all []model.Station) {
	kernel, err := t.sys.Kernel(system.Stations)
	if err != nil {
		return nil
	}
	rows := make(map[key]*row, len(t.rows))
	for _, ifi := range interfaces {
		links := linksOf(s, parent(ifi, interfaces))
		if len(links) == 0 {
			continue
		}
		list, _ := kernel.Stations(ifi.Index) // it has just gone
		all = slices.Grow(all, len(list))
		for _, k := range list {
			if k.Flags.Has(nl80211.Authorized) && len(all) < maxStations {
				r := cmp.Or(t.rows[key{ifi.Index, k.MAC}], new(row))
				rows[key{ifi.Index, k.MAC}] = r
				all = append(all, t.describe(s.Now, r, k, ifi, links))
			}
		}
	}
	t.rows = rows

	// Of a station that has gone from one of our BSSs to another, keep the newer association.
	slices.SortFunc(all, func(a, b model.Station) int {
		return cmp.Or(a.MAC.Compare(b.MAC), cmp.Compare(a.Connected.Value, b.Connected.Value))
	})
	return slices.CompactFunc(all, func(a, b model.Station) bool { return a.MAC == b.MAC })
}

// parent returns the index of the AP interface that the stations of ifi belong
// to. hostapd moves those of a VLAN or a WDS link to an interface of their own,
// which has the AP's address.
func parent(ifi nl80211.Interface, all []nl80211.Interface) int {
	for i := 0; i < len(all) && ifi.Type == nl80211.TypeAPVLAN; i++ {
		if ap := all[i]; ap.Type == nl80211.TypeAP && ap.Wiphy == ifi.Wiphy && ap.MAC == ifi.MAC {
			return ap.Index
		}
	}
	return ifi.Index
}

// A link is a BSS and the name of its radio.
type link struct {
	model.BSS
	radio string
}

// linksOf returns the BSSs that serve on an interface: several on a multi-link AP.
func linksOf(s *model.Snapshot, ifindex int) (links []link) {
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			if r.Up && b.Ifindex == ifindex {
				links = append(links, link{b, r.Name})
			}
		}
	}
	return links
}

func (t *Table) describe(now model.Seconds, r *row, k nl80211.Station, ifi nl80211.Interface, links []link) model.Station {
	a, known := t.announcement(k.MAC)
	i := slices.IndexFunc(links, func(l link) bool { return known && l.Iface == a.iface })
	l := links[max(i, 0)]
	if i < 0 {
		a = announcement{multiLink: true} // for all we know
		if !r.asked {
			r.asked = true
			go t.ask(l.Iface, k.MAC)
		}
	}

	st := model.Station{
		MAC: k.MAC, Radio: l.radio, Iface: l.Iface, BSSID: l.BSSID, SSID: l.SSID, Device: ifi.Name, Ifindex: ifi.Index,
		MultiLink: a.multiLink && len(links) > 1, Abilities: a.Abilities, KeyMgmt: a.keyMgmt, PMF: k.Flags.Has(nl80211.MFP),
	}
	switch {
	case ifi.FourAddress:
		st.Infrastructure = "it is a WDS link"
	case a.backhaul:
		st.Infrastructure = "it is the backhaul of a Multi-AP device"
	}
	r.fill(now, &st, k)
	return st
}
