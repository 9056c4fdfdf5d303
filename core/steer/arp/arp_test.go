package arp

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"smartap/core/model"
)

var phone, gateway, printer = model.MAC{2, 0, 0, 0, 0, 9}, model.MAC{2, 0, 0, 0, 0, 1}, model.MAC{2, 0, 0, 0, 0, 7}

const table = `IP address       HW type     Flags       HW address            Mask     Device
192.168.1.1      0x1         0x2         02:00:00:00:00:01     *        br-lan
192.168.1.8      0x1         0x0         00:00:00:00:00:00     *        br-lan
`

var subnets = []netip.Prefix{netip.MustParsePrefix("10.9.0.2/24"), netip.MustParsePrefix("192.168.1.2/24")}

func packetTo(mac model.MAC, addr string) []byte {
	return slices.Concat(mac[:], phone[:], []byte{8, 0, 0x45}, make([]byte, 11), []byte{192, 168, 1, 9}, netip.MustParseAddr(addr).AsSlice())
}

func TestNextHops(t *testing.T) {
	var seen []Entry
	for _, frame := range [][]byte{
		packetTo(gateway, "203.0.113.5"), packetTo(gateway, "203.0.113.6"), packetTo(printer, "192.168.1.7"),
		packetTo(model.MAC{1, 0, 0x5e, 0, 0, 0xfb}, "224.0.0.251"), packetTo(printer, "192.168.1.9"), packetTo(printer, "192.168.1.6")[:30],
	} {
		if e, ok := parse(frame, phone); ok {
			seen = append(seen, e)
		}
	}
	entries := nextHops(seen, hosts{parseTable([]byte(table)), subnets})
	if got, want := fmt.Sprint(entries), "[{192.168.1.9 192.168.1.1 02:00:00:00:00:01} {192.168.1.9 192.168.1.7 02:00:00:00:00:07}]"; got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
	const reply = "020000000009" + "020000000001" + "0806" + "0001080006040002" + "020000000001c0a80101" + "020000000009c0a80109"
	if got := hex.EncodeToString(entries[0].reply(phone)); got != reply {
		t.Errorf("got  %s\nwant %s", got, reply)
	}
}

func TestClientIsToldOnlyWhatItUsed(t *testing.T) {
	line := func(addr string, mac model.MAC) string { return fmt.Sprintln(addr, "0x1 0x2", mac, "* br-lan") }
	for name, tt := range map[string]struct {
		packet      []byte
		table, want string
	}{
		"a host on the link, which the AP takes for the gateway": {packetTo(printer, "192.168.1.7"), line("192.168.1.1", printer), "[192.168.1.7]"},
		"a gateway with a foot in another network":               {packetTo(gateway, "203.0.113.5"), line("10.9.0.1", gateway) + table, "[192.168.1.1]"},
		"a gateway that could be either of two":                  {packetTo(gateway, "203.0.113.5"), line("192.168.1.3", gateway) + table, "[]"},
	} {
		e, _ := parse(tt.packet, phone)
		var told []netip.Addr
		for _, hop := range nextHops([]Entry{e}, hosts{parseTable([]byte(tt.table)), subnets}) {
			told = append(told, hop.Addr)
		}
		if fmt.Sprint(told) != tt.want {
			t.Errorf("%s: it is told of %v, want %s", name, told, tt.want)
		}
	}
}

func FuzzNextHops(f *testing.F) {
	f.Add(packetTo(gateway, "203.0.113.5"), []byte(table))
	f.Fuzz(func(t *testing.T, frame, table []byte) {
		e, ok := parse(frame, phone)
		if !ok {
			return
		}
		for _, hop := range nextHops([]Entry{e}, hosts{parseTable(table), subnets}) {
			if hop.MAC != e.MAC || len(hop.reply(phone)) != 42 {
				t.Errorf("%v gives %v", e, hop)
			}
		}
	})
}
