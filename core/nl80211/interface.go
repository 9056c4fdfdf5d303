package nl80211

import (
	"fmt"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// An InterfaceType is the role of an interface.
type InterfaceType int

// The roles that matter to an AP. The kernel knows a few more.
const (
	TypeAdHoc   InterfaceType = unix.NL80211_IFTYPE_ADHOC
	TypeStation InterfaceType = unix.NL80211_IFTYPE_STATION
	TypeAP      InterfaceType = unix.NL80211_IFTYPE_AP
	TypeAPVLAN  InterfaceType = unix.NL80211_IFTYPE_AP_VLAN
	TypeMonitor InterfaceType = unix.NL80211_IFTYPE_MONITOR
	TypeMesh    InterfaceType = unix.NL80211_IFTYPE_MESH_POINT
)

// String names t as /etc/config/wireless does.
func (t InterfaceType) String() string {
	switch t {
	case TypeAdHoc:
		return "adhoc"
	case TypeStation:
		return "sta"
	case TypeAP:
		return "ap"
	case TypeAPVLAN:
		return "ap-vlan"
	case TypeMonitor:
		return "monitor"
	case TypeMesh:
		return "mesh"
	}
	return fmt.Sprintf("type %d", int(t))
}

// An Interface is a network interface on a Wiphy.
type Interface struct {
	Index   int
	Name    string
	Wiphy   int
	Type    InterfaceType
	MAC     model.MAC
	SSID    model.SSID       // empty unless it serves or has joined a network
	Channel model.Channel    // zero if it has none, or has Links
	TxPower model.Maybe[int] // dBm
	Links   []Link           // of a multi-link device
	// FourAddress is set if its frames carry the addresses of hosts behind the
	// other end, as on a WDS link.
	FourAddress bool
}

// A Link is one radio's part in a multi-link interface.
type Link struct {
	ID      int
	MAC     model.MAC
	Channel model.Channel
}

// Interfaces lists the Wi-Fi network interfaces, up or down.
func (c *Client) Interfaces() ([]Interface, error) {
	replies, err := c.dump("list interfaces", unix.NL80211_CMD_GET_INTERFACE, 0, nil)
	var list []Interface
	for _, a := range replies {
		if ifi := parseInterface(a); ifi.Index != 0 { // a P2P device has no index
			list = append(list, ifi)
		}
	}
	return list, err
}

// Interface returns one interface.
func (c *Client) Interface(ifindex int) (Interface, error) {
	replies, err := c.do("read an interface", unix.NL80211_CMD_GET_INTERFACE, ifindex, nil)
	return parseInterface(only(replies)), err
}

func parseInterface(a attrs) Interface {
	ifi := Interface{
		Index:   a.int(unix.NL80211_ATTR_IFINDEX),
		Name:    a.string(unix.NL80211_ATTR_IFNAME),
		Wiphy:   a.int(unix.NL80211_ATTR_WIPHY),
		Type:    InterfaceType(a.int(unix.NL80211_ATTR_IFTYPE)),
		MAC:     a.mac(unix.NL80211_ATTR_MAC),
		SSID:    model.SSID(a.get(unix.NL80211_ATTR_SSID)),
		Channel: a.channel(),

		FourAddress: a.int(unix.NL80211_ATTR_4ADDR) != 0,
	}
	if a.has(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL) {
		ifi.TxPower = model.Known(a.int(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL) / 100)
	}
	for _, l := range a.get(unix.NL80211_ATTR_MLO_LINKS).all() {
		ifi.Links = append(ifi.Links, Link{
			ID:      l.int(unix.NL80211_ATTR_MLO_LINK_ID),
			MAC:     l.mac(unix.NL80211_ATTR_MAC),
			Channel: l.channel(),
		})
	}
	return ifi
}

// AddMonitor creates a monitor interface, down, that hears control frames and
// other networks too. It lasts until c is closed or the process dies.
func (c *Client) AddMonitor(wiphy int, name string) (Interface, error) {
	return c.addInterface(wiphy, name, TypeMonitor, func(e *encoder) {
		e.Flag(unix.NL80211_ATTR_SOCKET_OWNER, true)
		e.Nested(unix.NL80211_ATTR_MNTR_FLAGS, func(e *encoder) error {
			e.Flag(unix.NL80211_MNTR_FLAG_CONTROL, true)
			e.Flag(unix.NL80211_MNTR_FLAG_OTHER_BSS, true)
			return nil
		})
	})
}

// AddAP creates an AP interface, down, for hostapd to take over. It lasts until
// it is deleted.
func (c *Client) AddAP(wiphy int, name string, mac model.MAC) (Interface, error) {
	return c.addInterface(wiphy, name, TypeAP, func(e *encoder) { e.Bytes(unix.NL80211_ATTR_MAC, mac[:]) })
}

func (c *Client) addInterface(wiphy int, name string, t InterfaceType, fill func(*encoder)) (Interface, error) {
	replies, err := c.do("create "+name, unix.NL80211_CMD_NEW_INTERFACE, 0, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY, uint32(wiphy))
		e.String(unix.NL80211_ATTR_IFNAME, name)
		e.Uint32(unix.NL80211_ATTR_IFTYPE, uint32(t))
		fill(e)
	})
	return parseInterface(only(replies)), err
}

// DeleteInterface removes an interface.
func (c *Client) DeleteInterface(ifindex int) error {
	_, err := c.do("delete an interface", unix.NL80211_CMD_DEL_INTERFACE, ifindex, nil)
	return err
}

// SetUp brings the named interface up or down.
func (c *Client) SetUp(name string, up bool) error {
	if err := c.via.SetUp(name, up); err != nil {
		return fmt.Errorf("nl80211: set %s up or down: %w", name, err)
	}
	return nil
}
