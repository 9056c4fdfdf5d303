// Package lan tells which network each of an AP's interfaces leads to, and
// whether an interface of another AP leads to the same.
//
// Names are no guide: two bridges called br-lan can be different networks. So a
// network is known by the subnets in which the AP has an address on it, and failing
// that by its VLAN tag on the wire.
package lan

import (
	"net/netip"
	"slices"

	"smartap/core/model"
)

// maxAddrs bounds the addresses of a [Segment].
const maxAddrs = 4

// A Map is an AP's interfaces, and the hosts that it knows of.
type Map struct {
	Links []Link
	// Hosts are the IPv4 neighbours that have answered in the last few minutes.
	Hosts []Host
}

// A Link is a network interface.
type Link struct {
	Name   string
	Bridge string // of which it is a port
	Addrs  []netip.Prefix

	// Parent and Tag are set for a VLAN device, such as eth0.10.
	Parent string
	Tag    int

	// VLANs is set for the ports of a bridge that filters by VLAN, and for the
	// bridge itself. PVID is the one that untagged frames join.
	VLANs []VLAN
	PVID  int
}

// A VLAN is one that a bridge's port belongs to.
type VLAN struct {
	ID     int
	Tagged bool
}

// A Host is an entry in the ARP cache.
type Host struct {
	Addr netip.Addr
	MAC  model.MAC
}

// A Segment is a broadcast domain, as one AP sees it. The zero Segment is unknown.
type Segment struct {
	// Bridge and VLAN name it within the AP.
	Bridge string `json:"bridge"`
	VLAN   int    `json:"vlan,omitempty"`
	// Wired is set if it reaches beyond the AP's own BSSs, and Tag is its VLAN there.
	Wired bool           `json:"wired,omitempty"`
	Tag   int            `json:"tag,omitempty"`
	Addrs []netip.Prefix `json:"addrs,omitempty"` // the AP's own
}

// Segment returns where the interface name leads. bsss names all the AP's BSSs.
func (m Map) Segment(name string, bsss []string) Segment {
	i := slices.IndexFunc(m.Links, func(l Link) bool { return l.Name == name })
	if i < 0 {
		return Segment{}
	}
	port := m.Links[i]
	if port.Bridge == "" {
		return Segment{Bridge: name}
	}
	s := Segment{Bridge: port.Bridge, VLAN: port.PVID}
	for _, l := range m.Links {
		member := slices.IndexFunc(l.VLANs, func(v VLAN) bool { return v.ID == s.VLAN })
		switch {
		case l.Name == s.Bridge && l.PVID == s.VLAN, l.Parent == s.Bridge && l.Tag == s.VLAN:
			s.Addrs = append(s.Addrs, l.Addrs...)
		case l.Bridge != s.Bridge || slices.Contains(bsss, l.Name) || s.VLAN != 0 && member < 0:
		case member >= 0 && l.VLANs[member].Tagged:
			s.Wired, s.Tag = true, s.VLAN
		default:
			s.Wired, s.Tag = true, max(s.Tag, l.Tag)
		}
	}
	s.Addrs = s.Addrs[:min(len(s.Addrs), maxAddrs)]
	return s
}

// Known reports whether s says anything.
func (s Segment) Known() bool { return s.Bridge != "" }

// Is reports whether s and o, both of one AP, are the same.
func (s Segment) Is(o Segment) bool { return s.Bridge == o.Bridge && s.VLAN == o.VLAN }

// Joins reports whether s, of the AP at the address ours, is one network with o,
// of the AP at theirs.
func (s Segment) Joins(o Segment, ours, theirs netip.Addr) bool {
	switch {
	case !s.Wired || !o.Wired:
		return false
	case len(s.Addrs) > 0 && len(o.Addrs) > 0:
		// With the same address, each is the router of a network of its own.
		return slices.ContainsFunc(o.Addrs, func(p netip.Prefix) bool { return s.holds(p.Addr()) && !slices.Contains(s.Addrs, p) })
	case s.holds(theirs) || o.holds(ours):
		return false // the AP without an address here has one in this subnet elsewhere
	}
	return s.Tag == o.Tag
}

func (s Segment) holds(a netip.Addr) bool {
	return slices.ContainsFunc(s.Addrs, func(p netip.Prefix) bool { return p.Contains(a) })
}
