package stations

import (
	"encoding/hex"
	"strings"
	"testing"

	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/test/need"
)

func TestWhatRealDevicesAnnounce(t *testing.T) {
	_, rows, _ := strings.Cut(string(need.SharedFile(t, "clients/association-requests.tsv")), "\n")
	got := make(map[string]announcement)
	n := 0
	for row := range strings.Lines(rows) {
		f := strings.Split(strings.TrimSpace(row), "\t")
		body, err := hex.DecodeString(f[6])
		if err != nil {
			t.Fatal(err)
		}
		a := parseRequest("home", body)
		if got[f[1]] = a; a.BTM != model.Known(f[2] == "1") || a.BeaconReport != model.Known(f[3] == "1") || a.QoSMap != model.Known(f[5] == "1") || a.backhaul {
			t.Errorf("%s: got %+v, want %v", f[1], a, f[2:6])
		}
		n++
	}
	if n != 372 {
		t.Errorf("read %d devices", n)
	}
	if a := got["Hololens2_5.8GHz"]; a.keyMgmt != "WPA-PSK" || !a.Band5G || a.Band6G {
		t.Errorf("the HoloLens: %+v", a)
	}
	if a := got["IntelAX210_Windows10_5.8GHz"]; a.keyMgmt != "SAE" || !a.Band2G || !a.Band5G || !a.Band6G {
		t.Errorf("the AX210: %+v", a)
	}
}

func TestWhatHostapdTells(t *testing.T) {
	var a announcement
	a.readStation("02:00:00:00:00:09\nsupp_op_classes=515173808283\next_capab=04000a02\nAKMSuiteSelector=00-0f-ac-9\n")
	if want := (model.Abilities{BTM: model.Known(true), QoSMap: model.Known(false), Band2G: true, Band5G: true}); a.Abilities != want || a.keyMgmt != "FT-SAE" {
		t.Errorf("from STA: %+v", a)
	}
	a = announcement{}
	a.readUbus(ubusClient{RRM: []int{0x40, 0}}) // it only reports its last scan
	if want := (model.Abilities{BeaconReport: model.Known(false)}); a.Abilities != want {
		t.Errorf("from get_clients: %+v", a)
	}
}

func TestARequestCountsOnceItsSenderIsAdmitted(t *testing.T) {
	var table Table
	mac := model.MAC{2}
	request := func(iface string, elements ...byte) {
		body := append([]byte{0, 0, 0, 0}, elements...)
		table.follow(system.Event{Kind: system.Received, Iface: iface, Station: mac, Frame: mgmt.Frame{Subtype: mgmt.AssocRequest, Body: body}})
	}
	request("home", elementExtended, 3, 0, 0, 8)
	table.follow(system.Event{Kind: system.Joined, Iface: "home", Station: mac})
	request("home", elementVendor, 4, 0x50, 0x6f, 0x9a, 0x1b) // somebody else's, under its address
	if a, _ := table.announcement(mac); !a.BTM.Value || a.backhaul {
		t.Errorf("got %+v", a)
	}
	table.follow(system.Event{Kind: system.Joined, Iface: "home", Station: mac})
	if a, _ := table.announcement(mac); a.BTM.Value || !a.backhaul {
		t.Errorf("after it joined again: %+v", a)
	}
}

func TestSignal(t *testing.T) {
	dBm := func(n int) model.Maybe[int] { return model.Maybe[int]{Value: n, Known: n != 0} }
	for name, tt := range map[string]struct{ last, average, ack, want int }{
		"mt76":                   {-60, -62, -70, -62},
		"ath11k without samples": {0, -95, -67, -67},
		"nor acknowledgements":   {0, -95, 0, 0},
		"no average":             {-60, 0, 0, -60},
		"only an old average":    {0, -80, 0, 0},
	} {
		if got := signal(nl80211.Station{Signal: dBm(tt.last), SignalAvg: dBm(tt.average), AckSignal: dBm(tt.ack)}); got != dBm(tt.want) {
			t.Errorf("%s: got %v, want %d", name, got, tt.want)
		}
	}
}

func FuzzAnnouncement(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x00\x30\x14\x01\x00\x00\x0f\xac\x04\x01\x00\x00\x0f\xac\x04\x01\x00\x00\x0f\xac\x02\x00\x00"))
	f.Add([]byte("ext_capab=04000a02\nAKMSuiteSelector=\x1b\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		a := parseRequest("home", b)
		if a.readStation(string(b)); a.keyMgmt != model.Printable(a.keyMgmt) || !a.BTM.Known {
			t.Errorf("got %+v", a)
		}
	})
}
