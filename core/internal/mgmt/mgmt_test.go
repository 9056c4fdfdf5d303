package mgmt

import (
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/nl80211"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	ap, client = model.MAC{2, 0, 0, 0, 0, 1}, model.MAC{2, 0, 0, 0, 0, 2}

	ht, vht = make([]byte, 26), make([]byte, 12)
	psk     = unhex("0100 000fac04 0100000fac04 0100000fac02 0000")
	joined  = Association{
		Request: slices.Concat(unhex("3104 0a00  0103 0c1218  3201 6c  2404 2404 9505  7f03 000008  dd07 0050f202 0001 2f"),
			element(elementRSN, psk...), element(elementHT, ht...), element(elementVHT, vht...), unhex("ff03 23 0102")),
		Response: slices.Concat(unhex("1100 0000 05c0  0103 8c1298  dd07 0050f202 0101 80"),
			element(elementHT, ht...), element(elementHTOperation, append([]byte{149, 5}, make([]byte, 20)...)...),
			element(elementVHT, vht...), unhex("c005 019b00 fcff")),
	}
)

func TestAssociationFromFrames(t *testing.T) {
	again := Frame{ReassocRequest, ap, client, ap, slices.Concat(joined.Request[:4], ap[:], joined.Request[4:])}
	f, _ := Parse(again.Bytes())
	if got, ok := f.Offer(); !ok || f.From != client || !cmp.Equal(got, joined.Request) {
		t.Errorf("a reassociation gave %x", got)
	}
	if _, ok := (Frame{Subtype: AssocResponse, Body: unhex("1100 1100 0000")}).Grant(); ok {
		t.Error("a refusal was taken for a grant")
	}
}

func TestStation(t *testing.T) {
	want := nl80211.StationParams{
		MAC: client, AID: 5, Capability: 0x431, ListenInterval: 10, Flags: nl80211.WMM | nl80211.ShortPreamble, QoSInfo: 0x2f,
		Rates: unhex("0c12186c"), Extended: unhex("000008"), HT: ht, VHT: vht, // not HE, which the AP lacks
	}
	if diff := cmp.Diff(want, joined.Station(client)); diff != "" || joined.Check() != nil || !joined.Transitions() {
		t.Errorf("%v\n%s", joined.Check(), diff)
	}
	for number, want := range map[int]bool{36: true, 48: true, 52: false, 165: true} {
		if joined.Tunes(model.Channel20(model.Band5G.Freq(number))) != want {
			t.Errorf("channel %d: want %v", number, want)
		}
	}
}

func TestSecurity(t *testing.T) {
	for akm, want := range map[byte]string{2: "", 8: "WPA3", 4: "802.11r", 1: "WPA2-PSK", 6: "WPA2-PSK"} {
		rsn := slices.Clone(psk)
		rsn[17] = akm
		err := Association{Request: append(make([]byte, 4), element(elementRSN, rsn...)...)}.CheckRSN()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("suite %d: %v", akm, err)
		}
	}
	for capabilities, want := range map[string]bool{"0c00": false, "8c00": true, "": false} {
		body := append(make([]byte, 12), element(elementRSN, unhex("0100 000fac04 0100000fac04 0200000fac02000fac08"+capabilities)...)...)
		if (Frame{Body: body}).Protects() != want {
			t.Errorf("capabilities %q: want %v", capabilities, want)
		}
	}
}

func TestBodies(t *testing.T) {
	for want, frame := range map[string][]byte{
		"0004 2503000600":                   CSA(ap, client, model.Channel20(2437)),
		"0004 2503000b00 3e0103":            CSA(ap, client, model.Channel{Freq: 2462, Width: 40, Center: 2452}),
		"0004 2503002c00 3e0101 c203012a00": CSA(ap, client, model.Channel{Freq: 5220, Width: 80, Center: 5210}),
		"0004 2503004000 3e0103 c203013a32": CSA(ap, client, model.Channel{Freq: 5320, Width: 160, Center: 5250}),
		"0302 0058 2500":                    DELBA(ap, client, 5, true),
		"0302 0000 2500":                    DELBA(ap, client, 0, false),
	} {
		if f, _ := Parse(frame); !cmp.Equal(f, Frame{Action, client, ap, ap, unhex(want)}) {
			t.Errorf("got %x, want the body %s", frame, want)
		}
	}
}

func TestBeaconDescribesThePresentChannel(t *testing.T) {
	for _, here := range []model.Channel{model.Channel20(5180), {Freq: 5200, Width: 40, Center: 5190}, {Freq: 5240, Width: 80, Center: 5210}, {Freq: 5180, Width: 160, Center: 5250}} {
		f, _ := Parse(joined.CSABeacon(BSS{BSSID: ap, SSID: "voice", Channel: here}, Broadcast, model.Channel20(5745)))
		elements := f.Body[12:]
		if got := dot11.ParseBSS(elements, here.Freq); got.Channel != here || string(got.SSID) != "voice" || find(elements, elementSwitch)[1] != 149 {
			t.Errorf("on %v: got %+v", here, got)
		}
	}
}

func TestBeaconAirtime(t *testing.T) {
	b := BSS{Channel: model.Channel20(5180), Interval: 100 * time.Millisecond}
	want := (20 + float64(len(joined.CSABeacon(b, Broadcast, b.Channel))+4)*8/6) / 100e3
	if got := joined.BeaconAirtime(b); math.Abs(got.Value-want) > 1e-9 {
		t.Errorf("got %v, want %v at 6 Mbit/s", got, want)
	}
}

func FuzzAssociation(f *testing.F) {
	f.Add(Frame{AssocRequest, ap, client, ap, joined.Request}.Bytes(), Frame{AssocResponse, client, ap, ap, joined.Response}.Bytes())
	f.Fuzz(func(t *testing.T, request, response []byte) {
		var a Association
		in, _ := Parse(request)
		out, _ := Parse(response)
		out.Protects()
		a.Request, _ = in.Offer()
		a.Response, _ = out.Grant()
		if a.Check() != nil {
			return
		}
		b := BSS{Channel: model.Channel{Freq: 5180, Width: 80, Center: 5210}, Interval: time.Second}
		_, _, _, _ = a.CheckRSN(), a.Transitions(), a.Tunes(b.Channel), a.BeaconAirtime(b)
		if p := a.Station(client); len(p.Rates) > 32 || p.HT != nil && len(p.HT) != 26 {
			t.Errorf("the kernel would refuse %+v", p)
		}
	})
}
