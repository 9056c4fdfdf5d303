package lan

import (
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

func addrs(list ...string) (all []netip.Prefix) {
	for _, a := range list {
		all = append(all, netip.MustParsePrefix(a))
	}
	return all
}

// plain is an AP whose BSS is in a bridge with these addresses and further ports.
func plain(own []netip.Prefix, ports ...Link) Map {
	for i := range ports {
		ports[i].Bridge = "br"
	}
	return Map{Links: append(ports, Link{Name: "ap0", Bridge: "br"}, Link{Name: "ap1", Bridge: "br"}, Link{Name: "br", Addrs: own})}
}

// filtering is an AP that is managed on VLAN 1, and has its BSS on vlan.
func filtering(vlan int) Map {
	return Map{Links: []Link{
		{Name: "br", VLANs: []VLAN{{1, true}}}, {Name: "br.1", Parent: "br", Tag: 1, Addrs: addrs("192.168.1.2/24")},
		{Name: "lan1", Bridge: "br", PVID: 1, VLANs: []VLAN{{1, false}, {20, true}, {30, true}}},
		{Name: "ap0", Bridge: "br", PVID: vlan, VLANs: []VLAN{{vlan, false}}},
	}}
}

func TestJoins(t *testing.T) {
	eth, tagged := Link{Name: "eth0"}, Link{Name: "eth0.20", Parent: "eth0", Tag: 20}
	lan, guest := plain(addrs("192.168.1.1/24"), eth), plain(addrs("192.168.20.1/24"), tagged)
	for name, tt := range map[string]struct {
		a, b Map
		want bool
	}{
		"one LAN":                         {lan, plain(addrs("192.168.1.2/24"), eth), true},
		"another subnet":                  {lan, plain(addrs("192.168.2.1/24"), eth), false},
		"a bridge that goes nowhere":      {lan, plain(nil), false},
		"a port that is not its LAN's":    {lan, plain(nil, eth), false},
		"two routed guest networks":       {plain(addrs("10.0.0.1/24")), plain(addrs("10.0.0.2/24")), false},
		"two routers with one address":    {plain(addrs("10.0.0.1/24"), eth), plain(addrs("10.0.0.1/24"), eth), false},
		"the LAN by way of VLAN 1":        {lan, filtering(1), true},
		"the LAN and a VLAN":              {lan, filtering(20), false},
		"one VLAN, made in two ways":      {guest, filtering(20), true},
		"two VLANs":                       {guest, filtering(30), false},
		"a VLAN that is not on the trunk": {filtering(40), filtering(40), false},
	} {
		bsss, ours, theirs := []string{"ap0", "ap1"}, netip.MustParseAddr("192.168.1.1"), netip.MustParseAddr("192.168.1.2")
		a, b := tt.a.Segment("ap0", bsss), tt.b.Segment("ap0", bsss)
		if a.Joins(b, ours, theirs) != tt.want || b.Joins(a, theirs, ours) != tt.want {
			t.Errorf("%s: want %v of %+v and %+v", name, tt.want, a, b)
		}
	}
}

func TestReadFindsLoopback(t *testing.T) {
	m, err := Read()
	if err != nil || !m.Segment("lo", nil).Known() || m.Segment("absent", nil).Known() {
		t.Errorf("%+v, %v", m, err)
	}
}

func encode(kind uint16, parts ...[]byte) []byte {
	var data []byte
	for _, p := range parts {
		data = append(data, p...)
	}
	b, _ := netlink.MarshalAttributes([]netlink.Attribute{{Type: kind, Data: data}})
	return b
}

func TestParseHosts(t *testing.T) {
	neighbor := func(last byte, age uint32) message {
		return message{attrs: encode(0, encode(unix.NDA_DST, []byte{192, 0, 2, last}), encode(unix.NDA_LLADDR, []byte{2, 0, 0, 0, 0, last}),
			encode(unix.NDA_CACHEINFO, native.AppendUint32(nil, age), make([]byte, 12)))[unix.NLA_HDRLEN:]}
	}
	want := []Host{{netip.MustParseAddr("192.0.2.7"), [6]byte{2, 0, 0, 0, 0, 7}}}
	if diff := cmp.Diff(want, parseHosts([]message{neighbor(7, 100), neighbor(8, hostTime)}), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Error(diff)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(encode(unix.IFLA_LINKINFO, encode(unix.IFLA_INFO_KIND, []byte("bridge")), encode(unix.IFLA_INFO_DATA, encode(unix.IFLA_BR_VLAN_FILTERING, []byte{1}))),
		encode(unix.IFLA_AF_SPEC, encode(bridgeVLANInfo, []byte{2, 2, 1, 1})))
	f.Fuzz(func(t *testing.T, link, port []byte) {
		table := parse([]message{{1, link}}, []message{{1, port}, {2, port}})
		table.addAddr(port)
		if hosts := parseHosts([]message{{1, link}}); len(table.links) != 1 || len(hosts) > 1 {
			t.Errorf("%d links and %d hosts", len(table.links), len(hosts))
		}
	})
}
