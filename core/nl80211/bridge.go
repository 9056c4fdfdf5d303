package nl80211

import (
	"fmt"

	"smartap/core/model"

	"golang.org/x/sys/unix"
)

// A Bridge is the bridge that an interface is a port of.
type Bridge struct {
	Name     string // empty if the interface is in none
	Index    int
	VLANs    bool      // it filters by VLAN
	Isolated bool      // this port cannot reach other isolated ports
	Hairpin  bool      // frames may leave by the port that they came in at
	MAC      model.MAC // the bridge's own address
}

// Bridge returns the bridge that an interface belongs to.
func (c *Client) Bridge(ifindex int) (Bridge, error) {
	b, err := readBridge(ifindex, func(ifindex int) (attrs, error) { return c.via.Link(ifindex) })
	if err != nil {
		return Bridge{}, fmt.Errorf("nl80211: find the bridge: %w", plain(err))
	}
	return b, nil
}

func readBridge(ifindex int, link func(ifindex int) (attrs, error)) (Bridge, error) {
	port, err := link(ifindex)
	if err != nil || port.get(unix.IFLA_LINKINFO).string(unix.IFLA_INFO_SLAVE_KIND) != "bridge" {
		return Bridge{}, err
	}
	master, err := link(port.int(unix.IFLA_MASTER))
	return Bridge{
		Name:     master.string(unix.IFLA_IFNAME),
		Index:    port.int(unix.IFLA_MASTER),
		VLANs:    master.get(unix.IFLA_LINKINFO).get(unix.IFLA_INFO_DATA).int(unix.IFLA_BR_VLAN_FILTERING) != 0,
		Isolated: port.get(unix.IFLA_LINKINFO).get(unix.IFLA_INFO_SLAVE_DATA).int(unix.IFLA_BRPORT_ISOLATED) != 0,
		Hairpin:  port.get(unix.IFLA_LINKINFO).get(unix.IFLA_INFO_SLAVE_DATA).int(unix.IFLA_BRPORT_MODE) != 0,
		MAC:      master.mac(unix.IFLA_ADDRESS),
	}, err
}
