package config

import (
	"net/netip"
	"strings"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/peer"
	"smartap/openwrt/uci"
)

// MaxNeverMove bounds [Peers.NeverMove], which travels in one message.
const MaxNeverMove = 256

// Peers is the section "config peers".
type Peers struct {
	Key    peer.Key
	Device string
	Port   int
	// Addresses lists peers that broadcasts do not reach. Each has a port.
	Addresses []netip.AddrPort

	NeighborList bool // keep hostapd's 802.11k list
	DropStale    bool // end the association that a client leaves behind

	// NeverMove lists the clients that no AP of the group may move.
	NeverMove []model.MAC
}

func defaultPeers() Peers {
	return Peers{Device: "br-lan", Port: peer.DefaultPort, NeighborList: true, DropStale: true}
}

// Options binds p to its uci names.
func (p *Peers) Options() option.Set {
	return option.Set{
		option.Secret(option.Func("key", &p.Key, "the 44 characters that 'smartap keygen' prints", func(s string) (peer.Key, bool) {
			key, err := peer.ParseKey(s)
			return key, err == nil
		})),
		matching("device", &p.Device, validIface, "an interface name such as 'br-lan'"),
		option.Int("port", &p.Port, 1, 65535, ""),
		option.Words("address", &p.Addresses, "IPv4 addresses such as 192.0.2.11 or 192.0.2.11:17946", parsePeerAddress),
		option.Bool("neighbor_list", &p.NeighborList),
		option.Bool("drop_stale", &p.DropStale),
		option.Words("never_move", &p.NeverMove, "stations' MAC addresses, such as 02:00:00:00:00:01", parseStation),
	}
}

// parsePeerAddress leaves the port 0 if s has none.
func parsePeerAddress(s string) (netip.AddrPort, bool) {
	if !strings.Contains(s, ":") {
		s += ":0"
	}
	a, err := netip.ParseAddrPort(s)
	return a, err == nil && a.Addr().Is4() && !a.Addr().IsUnspecified() && !a.Addr().IsMulticast()
}

func (c *Config) readPeers(s *uci.Section) error {
	p := &c.Peers
	err := p.Options().Apply(values(s))
	if err == nil && len(p.NeverMove) > MaxNeverMove {
		err = option.Errorf(values(s), "never_move", "there can be at most %d", MaxNeverMove)
	}
	for i, a := range p.Addresses {
		if a.Port() == 0 {
			p.Addresses[i] = netip.AddrPortFrom(a.Addr(), uint16(p.Port))
		}
	}
	return err
}
