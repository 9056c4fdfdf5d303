package qos

import (
	"slices"

	"golang.org/x/sys/unix"

	"smartap/core/internal/nft"
	"smartap/core/model"
)

// Config is the standing policy.
type Config struct {
	// Enabled turns on the search for calls, and Act every change.
	Enabled, Act bool
	// OnDemand turns Act on with the first Mark or Access, for an outside plugin
	// that may or may not be there for QoS.
	OnDemand   bool
	HostapdDir string

	VoiceDSCP, BulkDSCP []uint8
	VoiceCap            int // kbit/s for each station

	Rules    []Rule       // the first that matches wins
	Seamless []model.SSID // all voice, unless a rule says otherwise
	Weights  []Weight
}

func (c *Config) acts() bool { return c.Enabled && c.Act }

func (c *Config) capBytes() int { return c.VoiceCap * 1000 / 8 }

// A Selector picks the stations that match both its fields. An empty field
// matches all.
type Selector struct {
	SSID    model.SSID
	Station model.MAC
}

func (s Selector) matches(st *model.Station) bool {
	return (s.SSID == "" || s.SSID == st.SSID) && (s.Station.IsZero() || s.Station == st.MAC)
}

// A Rule gives a class to the packets that match all its non-zero fields.
type Rule struct {
	Selector
	Protocol Protocol
	Ports    [2]uint16 // the first and the last, at either end of the flow
	Class    model.Class
}

// A Protocol is a transport protocol.
type Protocol string

// The protocols.
const (
	TCP Protocol = "tcp"
	UDP Protocol = "udp"
)

// A Weight is the share of airtime that each selected station gets.
type Weight struct {
	Selector
	Weight int
}

// classOf returns the class that the rules give to a flow, or "".
func (c *Config) classOf(st *model.Station, f model.Flow) model.Class {
	for _, r := range c.Rules {
		within := func(port uint16) bool { return port >= r.Ports[0] && port <= r.Ports[1] }
		if r.matches(st) && r.Protocol != TCP && (r.Ports[1] == 0 || within(f.Port) || within(f.Remote.Port())) {
			return r.Class
		}
	}
	return ""
}

// weightOf returns st's weight, or 0. One that names st beats its SSID's.
func (c *Config) weightOf(st *model.Station) (weight int) {
	for _, w := range c.Weights {
		switch {
		case !w.matches(st):
		case !w.Station.IsZero():
			return w.Weight
		case weight == 0:
			weight = w.Weight
		}
	}
	return weight
}

// layout translates the policy for the kernel, which knows no SSIDs.
func (c *Config) layout(networks []*network) nft.Layout {
	l := nft.Layout{Sort: c.Act, VoiceDSCP: c.VoiceDSCP, BulkDSCP: c.BulkDSCP, Cap: c.capBytes()}
	for _, n := range networks {
		l.Ports = append(l.Ports, n.ports...)
	}
	l.Ports = distinct(l.Ports)
	rules := slices.Clone(c.Rules)
	for _, ssid := range c.Seamless {
		rules = append(rules, Rule{Selector: Selector{SSID: ssid}, Class: model.Voice})
	}
	for _, r := range rules {
		for _, ifindex := range r.interfaces(networks) {
			for _, p := range r.protocols() {
				l.Rules = append(l.Rules, nft.Rule{Ifindex: ifindex, Station: r.Station, Protocol: p, Ports: r.Ports, Class: r.Class})
			}
		}
	}
	return l
}

// interfaces lists where r applies. Zero means everywhere.
func (r Rule) interfaces(networks []*network) (ifindexes []int) {
	if r.SSID == "" {
		return []int{0}
	}
	for _, n := range networks {
		for _, p := range distinct(n.ports) {
			if n.ssid == r.SSID {
				ifindexes = append(ifindexes, p.Index)
			}
		}
	}
	return ifindexes
}

// distinct returns each port once, in an order that stations do not change.
func distinct(ports []nft.Port) []nft.Port {
	return slices.Compact(slices.SortedFunc(slices.Values(ports), func(a, b nft.Port) int { return a.Index - b.Index }))
}

// protocols lists the IP protocols that r applies to. Zero means all.
func (r Rule) protocols() []uint8 {
	switch {
	case r.Protocol == TCP:
		return []uint8{unix.IPPROTO_TCP}
	case r.Protocol == UDP:
		return []uint8{unix.IPPROTO_UDP}
	case r.Ports[1] != 0:
		return []uint8{unix.IPPROTO_TCP, unix.IPPROTO_UDP}
	}
	return []uint8{0}
}
