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
	entries := nextHops(seen, parseTable([]byte(table)))
	if got, want := fmt.Sprint(entries), "[{192.168.1.9 192.168.1.1 02:00:00:00:00:01} {192.168.1.9 192.168.1.7 02:00:00:00:00:07}]"; got != want {
		t.Fatalf("got  %s\nwant %s", got, want)
	}
	const reply = "020000000009" + "020000000001" + "0806" + "0001080006040002" + "020000000001c0a80101" + "020000000009c0a80109"
	if got := hex.EncodeToString(entries[0].reply(phone)); got != reply {
		t.Errorf("got  %s\nwant %s", got, reply)
	}
}

func FuzzNextHops(f *testing.F) {
	f.Add(packetTo(gateway, "203.0.113.5"), []byte(table))
	f.Fuzz(func(t *testing.T, frame, table []byte) {
		e, ok := parse(frame, phone)
		if !ok {
			return
		}
		for _, hop := range nextHops([]Entry{e}, parseTable(table)) {
			if hop.MAC != e.MAC || len(hop.reply(phone)) != 42 {
				t.Errorf("%v gives %v", e, hop)
			}
		}
	})
}
