package lan

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/internal/nlattr"
	"smartap/core/model"
)

// From linux/if_bridge.h and linux/rtnetlink.h.
const (
	filterBridgeVLANs = 1 << 1
	bridgeVLANInfo    = 2
	vlanIsPVID        = 1 << 1
	vlanIsUntagged    = 1 << 2
)

// hostTime is how long a neighbour counts after it last answered, in the
// kernel's hundredths of a second.
const hostTime = 10 * 60 * 100

var native = binary.NativeEndian

// Read asks the kernel.
func Read() (Map, error) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return Map{}, fmt.Errorf("rtnetlink: %w", err)
	}
	defer conn.Close()
	dump := func(kind netlink.HeaderType, family byte, header int, attrs ...netlink.Attribute) (list []message) {
		more, _ := netlink.MarshalAttributes(attrs) // they are short
		request := append(append([]byte{family}, make([]byte, header-1)...), more...)
		replies, failure := conn.Execute(netlink.Message{Header: netlink.Header{Type: kind, Flags: netlink.Request | netlink.Dump}, Data: request})
		err = errors.Join(err, failure)
		for _, r := range replies {
			if len(r.Data) >= header { // each header has the interface's index at 4
				list = append(list, message{native.Uint32(r.Data[4:]), r.Data[header:]})
			}
		}
		return list
	}
	m := parse(
		dump(unix.RTM_GETLINK, unix.AF_UNSPEC, unix.SizeofIfInfomsg),
		dump(unix.RTM_GETLINK, unix.AF_BRIDGE, unix.SizeofIfInfomsg, netlink.Attribute{Type: unix.IFLA_EXT_MASK, Data: native.AppendUint32(nil, filterBridgeVLANs)}),
	)
	addrs, _ := conn.Execute(netlink.Message{
		Header: netlink.Header{Type: unix.RTM_GETADDR, Flags: netlink.Request | netlink.Dump}, Data: []byte{unix.AF_INET, 7: 0},
	})
	for _, a := range addrs {
		m.addAddr(a.Data)
	}
	hosts := parseHosts(dump(unix.RTM_GETNEIGH, unix.AF_INET, unix.SizeofNdMsg))
	if err != nil {
		return Map{}, fmt.Errorf("rtnetlink: %w", err)
	}
	return Map{m.links, hosts}, nil
}

// A message is about one interface.
type message struct {
	index uint32
	attrs attrs
}

// attrs is a run of netlink attributes.
type attrs []byte

func (a attrs) all(kind uint16) (found []attrs) {
	for t, payload, rest := nlattr.Cut(a); payload != nil; t, payload, rest = nlattr.Cut(rest) {
		if t == kind {
			found = append(found, payload)
		}
	}
	return found
}

func (a attrs) get(kind uint16) attrs { return nlattr.Get(a, kind) }

func (a attrs) text() string { return strings.TrimRight(string(a), "\x00") }

func (a attrs) number() uint32 {
	switch len(a) {
	case 1:
		return uint32(a[0])
	case 2:
		return uint32(native.Uint16(a))
	case 4:
		return native.Uint32(a)
	}
	return 0
}

// A table holds links, and the place of each by its index.
type table struct {
	links []Link
	place map[uint32]int
}

func parse(links, ports []message) table {
	t := table{place: make(map[uint32]int)}
	names, filters := make(map[uint32]string), make(map[string]bool)
	for i, m := range links {
		t.place[m.index], names[m.index] = i, m.attrs.get(unix.IFLA_IFNAME).text()
	}
	for _, m := range links {
		l, info := Link{Name: names[m.index], Bridge: names[m.attrs.get(unix.IFLA_MASTER).number()]}, m.attrs.get(unix.IFLA_LINKINFO)
		switch data := info.get(unix.IFLA_INFO_DATA); info.get(unix.IFLA_INFO_KIND).text() {
		case "vlan":
			l.Parent, l.Tag = names[m.attrs.get(unix.IFLA_LINK).number()], int(data.get(unix.IFLA_VLAN_ID).number())
		case "bridge":
			filters[l.Name] = data.get(unix.IFLA_BR_VLAN_FILTERING).number() != 0
		}
		t.links = append(t.links, l)
	}
	for _, m := range ports {
		i, ok := t.place[m.index]
		if !ok || !filters[t.links[i].Name] && !filters[t.links[i].Bridge] {
			continue
		}
		for _, v := range m.attrs.get(unix.IFLA_AF_SPEC).all(bridgeVLANInfo) {
			if len(v) == 4 {
				l, flags, id := &t.links[i], native.Uint16(v), int(native.Uint16(v[2:]))
				if l.VLANs = append(l.VLANs, VLAN{id, flags&vlanIsUntagged == 0}); flags&vlanIsPVID != 0 {
					l.PVID = id
				}
			}
		}
	}
	return t
}

// addAddr takes a whole message of RTM_NEWADDR.
func (t table) addAddr(b []byte) {
	if len(b) < unix.SizeofIfAddrmsg {
		return
	}
	addr, _ := netip.AddrFromSlice(attrs(b[unix.SizeofIfAddrmsg:]).get(unix.IFA_LOCAL))
	if i, ok := t.place[native.Uint32(b[4:])]; ok && addr.IsGlobalUnicast() {
		t.links[i].Addrs = append(t.links[i].Addrs, netip.PrefixFrom(addr, int(b[1])))
	}
}

func parseHosts(neighbors []message) (hosts []Host) {
	for _, m := range neighbors {
		addr, _ := netip.AddrFromSlice(m.attrs.get(unix.NDA_DST))
		mac, times := m.attrs.get(unix.NDA_LLADDR), m.attrs.get(unix.NDA_CACHEINFO)
		if addr.IsGlobalUnicast() && len(mac) == len(model.MAC{}) && len(times) >= 4 && native.Uint32(times) < hostTime {
			hosts = append(hosts, Host{addr, model.MAC(mac)})
		}
	}
	return hosts
}
