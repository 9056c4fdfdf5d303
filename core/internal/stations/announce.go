package stations

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"smartap/core/dot11"
	"smartap/core/hostapd"
	"smartap/core/internal/system"
	"smartap/core/model"
)

const (
	// joinTime is how long after its request a client may take to be admitted.
	joinTime = 30 * time.Second
	// keepTime is how long an announcement outlives the last sight of its client.
	keepTime = time.Minute
)

// An announcement is what a client said of itself when it associated on iface.
type announcement struct {
	model.Abilities
	iface               string
	keyMgmt             string
	multiLink, backhaul bool
}

// follow overhears association requests. Anybody can send one under any address,
// so it counts only once hostapd has admitted the client.
func (t *Table) follow(e system.Event) {
	a := &t.announced
	a.Lock()
	defer a.Unlock()
	switch request, ok := e.Frame.Offer(); {
	case e.Kind == system.Received && ok:
		a.requests.Put(e.Station, parseRequest(e.Iface, request), joinTime)
	case e.Kind == system.Joined:
		if request, _ := a.requests.Get(e.Station); request.iface == e.Iface {
			a.joined.Put(e.Station, request, keepTime)
		}
	}
}

// Adopt takes note of the association request of a client that a peer has handed over.
func (t *Table) Adopt(iface string, mac model.MAC, request []byte) {
	t.announced.Lock()
	defer t.announced.Unlock()
	t.announced.joined.Put(mac, parseRequest(iface, request), keepTime)
}

func (t *Table) announcement(mac model.MAC) (announcement, bool) {
	t.announced.Lock()
	defer t.announced.Unlock()
	a, left := t.announced.joined.Get(mac)
	if left > 0 {
		t.announced.joined.Put(mac, a, keepTime)
	}
	return a, left > 0
}

// ask finds out from hostapd what it can about a client that we did not see join.
func (t *Table) ask(iface string, mac model.MAC) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	conn, err := t.sys.Hostapd(iface)
	if err != nil {
		return
	}
	a := announcement{iface: iface, multiLink: true}
	reply, err := conn.Request(ctx, "STA "+mac.String())
	if err == nil {
		a.readStation(reply)
	} else if errors.Is(err, hostapd.ErrUnknownCommand) {
		var answer struct {
			Clients map[string]ubusClient `json:"clients"`
		}
		err = t.sys.CallHostapd(ctx, iface, "get_clients", nil, &answer)
		a.readUbus(answer.Clients[mac.String()])
	}

	t.announced.Lock()
	defer t.announced.Unlock()
	if old, _ := t.announced.joined.Get(mac); err == nil && old.iface != iface {
		t.announced.joined.Put(mac, a, keepTime)
	}
}

// IEEE 802.11-2020, 9.4.2.
const (
	elementChannels  = 36
	elementRSN       = 48
	elementClasses   = 59
	elementRRM       = 70
	elementExtended  = 127
	elementVendor    = 221
	elementMultiLink = 256 + 107
)

// parseRequest reads the body of an association request. Of an element that
// comes twice, as from a few devices, the first counts.
func parseRequest(iface string, body []byte) announcement {
	a := announcement{iface: iface}
	var rrm, extended []byte
	for id, e := range dot11.Elements(body[min(len(body), 4):]) {
		switch {
		case id == elementRRM && rrm == nil:
			rrm = e
		case id == elementExtended && extended == nil:
			extended = e
		case id == elementClasses:
			a.readClasses(e)
		case id == elementChannels:
			for i := 0; i+1 < len(e); i += 2 {
				a.Band5G = a.Band5G || e[i] >= 36 && e[i]%4 == 0 // which no channel of 6 GHz is
			}
		case id == elementRSN:
			a.keyMgmt = keyMgmt(e)
		case id == elementMultiLink:
			a.multiLink = true
		case id == elementVendor && bytes.HasPrefix(e, []byte{0x50, 0x6f, 0x9a, 0x1b}): // Multi-AP
			a.backhaul = true
		}
	}
	a.BeaconReport = model.Known(beaconReport(rrm))
	a.BTM, a.QoSMap = extendedAbilities(extended)
	return a
}

// readStation reads hostapd's reply to STA, which does not tell of measurements.
func (a *announcement) readStation(reply string) {
	a.BTM, a.QoSMap = extendedAbilities[byte](nil)
	for line := range strings.Lines(reply) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		switch b, _ := hex.DecodeString(value); key {
		case "ext_capab":
			a.BTM, a.QoSMap = extendedAbilities(b)
		case "supp_op_classes":
			a.readClasses(b)
		case "AKMSuiteSelector":
			a.keyMgmt = akmNames[value]
		}
	}
}

// A ubusClient is one entry in the answer to get_clients. Older releases of
// OpenWrt lack either list.
type ubusClient struct {
	RRM      []int `json:"rrm"`
	Extended []int `json:"extended_capabilities"`
}

func (a *announcement) readUbus(c ubusClient) {
	a.BeaconReport = model.Maybe[bool]{Value: beaconReport(c.RRM), Known: c.RRM != nil}
	if c.Extended != nil {
		a.BTM, a.QoSMap = extendedAbilities(c.Extended)
	}
}

func bit[T byte | int](field []T, n int) bool { return n/8 < len(field) && field[n/8]&(1<<(n%8)) != 0 }

// beaconReport leaves out the table mode, which only repeats the last scan.
func beaconReport[T byte | int](rrm []T) bool {
	const passive, active = 4, 5
	return bit(rrm, passive) || bit(rrm, active)
}

func extendedAbilities[T byte | int](extended []T) (btm, qosMap model.Maybe[bool]) {
	return model.Known(bit(extended, 19)), model.Known(bit(extended, 32))
}

// readClasses reads a Supported Operating Classes element.
func (a *announcement) readClasses(classes []byte) {
	for _, class := range classes {
		if class == 0 || class == 130 { // what follows is not a list of classes
			return
		}
		a.Band2G = a.Band2G || class >= 81 && class <= 84
		a.Band5G = a.Band5G || class >= 115 && class <= 129
		a.Band6G = a.Band6G || class >= 131 && class <= 137
	}
}

// akmNames gives hostapd's name for each key management suite.
var akmNames = map[string]string{
	"00-0f-ac-1": "WPA-EAP", "00-0f-ac-2": "WPA-PSK", "00-0f-ac-3": "FT-EAP", "00-0f-ac-4": "FT-PSK",
	"00-0f-ac-5": "WPA-EAP-SHA256", "00-0f-ac-6": "WPA-PSK-SHA256", "00-0f-ac-8": "SAE", "00-0f-ac-9": "FT-SAE",
	"00-0f-ac-11": "WPA-EAP-SUITE-B", "00-0f-ac-12": "WPA-EAP-SUITE-B-192", "00-0f-ac-13": "FT-EAP-SHA384",
	"00-0f-ac-18": "OWE", "00-0f-ac-24": "SAE-EXT-KEY", "00-0f-ac-25": "FT-SAE-EXT-KEY",
}

// keyMgmt names the suite that a client chose in its RSN element.
func keyMgmt(rsn []byte) string {
	const at = 14 // after the version, the group cipher, one pairwise cipher and a count
	if len(rsn) < at+4 || binary.LittleEndian.Uint16(rsn[6:]) != 1 {
		return ""
	}
	return akmNames[fmt.Sprintf("%02x-%02x-%02x-%d", rsn[at], rsn[at+1], rsn[at+2], rsn[at+3])]
}
