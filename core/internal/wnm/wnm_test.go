package wnm

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"smartap/core/dot11"
	"smartap/core/model"
)

var (
	station = model.MAC{2, 0, 0, 0, 0, 9}
	target  = model.Target{BSSID: model.MAC{2, 0, 0, 0, 0, 2}, Channel: model.Channel{Freq: 5180, Width: 80, Center: 5210}}
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestNeighborReport(t *testing.T) {
	const own, made = "020000000002 ef090000 80 24 09 0603012a00", "020000000002 07000000 73 24 00"
	for report, want := range map[string]string{
		own:                                     own,
		"":                                      made,
		"020000000003 ef090000 80 24 09":        made, // another BSS
		"020000000002 ef090000 80 95 09":        made, // its old channel
		"020000000002 ef090000 80 24 09 060301": made, // cut short
		"020000000002 ef090000 80 24 09 030100": made, // says "do not come"
	} {
		if got := NeighborReport(target.BSSID, target.Channel, unhex(report)); !cmp.Equal([]byte(got), unhex(want)) {
			t.Errorf("%s gives %x, want %s", report, got, want)
		}
	}
}

func TestBTMRequest(t *testing.T) {
	req := BTMRequest{Station: station, BSSID: model.MAC{2, 0, 0, 0, 0, 1}, Token: 5, Candidates: []model.NeighborReport{
		unhex("020000000002 ef090000 80 24 09 0603012a00"), unhex("020000000003 07000000 51 06 00"),
	}}
	frame := unhex("d000 0000 020000000009 020000000001 020000000001 0000 0a07 05 03 0000 64" +
		"3415 020000000002 ef090000 80 24 09 0603012a00 0301ff 3410 020000000003 07000000 51 06 00 0301fe")
	if diff := cmp.Diff(frame, req.Frame()); diff != "" {
		t.Error(diff)
	}
	if req.Imminent = true; req.Frame()[27] != 7 || !IsBTMRequest(frame[24:]) {
		t.Errorf("with disassociation imminent: %x", req.Frame())
	}
	if token, status, ok := ParseBTMResponse(unhex("0a08 05 07 00")); !ok || token != 5 || status != 7 {
		t.Errorf("a response has token %d and status %d: %v", token, status, ok)
	}
}

func TestBeaconRequest(t *testing.T) {
	req := BeaconRequest{Station: station, SSID: "a b", Freq: 2437}
	if got, want := req.Command(), "REQ_BEACON 02:00:00:00:00:09 51060000140001ffffffffffff0003612062020100"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got, want := req.Frame(target.BSSID)[24:], unhex("0500010000 2618010005 51060000140001ffffffffffff0003612062020100"); !bytes.Equal(got, want) {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

const report = "510600000000000000001400075bff0200000000020000000000"

func TestParseBeaconAnswer(t *testing.T) {
	for _, c := range []struct {
		mode, report string
		want         BeaconAnswer
	}{
		{"00", report, BeaconAnswer{Report: model.Known(BeaconReport{target.BSSID, 6, -64.5})}},
		{"04", report, BeaconAnswer{Refused: true}},
		{"04", "", BeaconAnswer{Refused: true}},
		{"02", "", BeaconAnswer{}},
		{"00", "", BeaconAnswer{}},
		{"00", report[:50], BeaconAnswer{}},
		{"00", strings.Replace(report, "5b", "ff", 1), BeaconAnswer{}},
	} {
		event := ParseBeaconEvent(strings.Fields("station 1 " + c.mode + " " + c.report))
		frame := ParseBeaconFrame(unhex(fmt.Sprintf("050101 27%02x 01%s05%s", 3+len(c.report)/2, c.mode, c.report)))
		if event != c.want || len(frame) != 1 || frame[0] != c.want {
			t.Errorf("%s %s gives %+v in an event and %+v in a frame", c.mode, c.report, event, frame)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(report, unhex("020000000002 ef090000 80 24 09 0603012a00"))
	f.Add("supp_op_classes=5173\next_capab=0400", []byte{})
	f.Fuzz(func(t *testing.T, text string, own []byte) {
		if r, ok := ParseBeaconEvent([]string{"", "1", "00", text}).Report.Get(); ok && (r.Signal > 0 || r.Signal <= -110) {
			t.Errorf("signal %v", r.Signal)
		}
		ParseBTMResponse(own)
		ParseBeaconFrame(append([]byte{5, 1}, own...))
		c := NeighborReport(target.BSSID, target.Channel, own)
		var n int
		req := BTMRequest{Candidates: []model.NeighborReport{c, c}}
		for id, body := range dot11.Elements(req.Frame()[31:]) {
			if id == elementNeighbor && model.MAC(body) == target.BSSID {
				n++
			}
		}
		if n != 2 {
			t.Errorf("%d candidates in the frame", n)
		}
	})
}
