package checklist

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
)

// working returns the facts of an AP with one radio and one peer, where all is well.
func working(t *testing.T, settings string) Facts {
	c, err := config.Parse(strings.NewReader(settings))
	if err != nil {
		t.Fatal(err)
	}
	return Facts{
		Config: c, Findings: []model.Finding{{Level: model.OK, Code: "qos.ready"}},
		Radios: []api.Radio{{Name: "phy0", Up: true, Band: model.Band2G, Channel: 6, Interference: model.Known(0.02)}},
		Snapshot: &model.Snapshot{
			Now: 100, Name: "hall",
			Radios: []model.Radio{{Name: "phy0", Up: true, BSSs: []model.BSS{{Iface: "wlan0", SSID: "Home"}}}},
			Peers:  []model.Peer{{Name: "attic", Alive: true, Radios: []model.PeerRadio{{BSS: []model.PeerBSS{{SSID: "Home"}}}}}},
		},
	}
}

func finds(codes ...string) func(*Facts) {
	return func(f *Facts) {
		for _, code := range codes {
			f.Findings = append(f.Findings, model.Finding{Level: model.Warning, Code: code, Topic: "phy0", Text: "amiss", Fix: "mend it"})
		}
	}
}

func TestLines(t *testing.T) {
	pin := func(f *Facts) { f.Radios[0].Pinned = "by hand" }
	for _, tt := range []struct {
		settings string
		change   func(*Facts)
		ready    bool
		want     string
	}{
		{"", finds(), true, "roaming ready: clients of 'Home' can move between hall and attic"},
		{"", finds("steer.stubborn", "radio.no_country", "peers.other_key", "qos.bridge_table"), true, "peers ready: paired with attic"},
		{"", pin, false, "uci set smartap.channel=plugin && uci set 'smartap.channel.override_pin=1' && uci commit"},
		{"config plugin channel\noption dfs 1", pin, false, "recommended; uci set 'smartap.channel.override_pin=1'"},
		{"config smartap\noption mode observe", finds("settings.observe"), false, "uci set 'smartap.@smartap[0].mode=act'"},
		{"config plugin qos\noption enabled 0", finds(), true, "calls off: protecting calls is turned off; uci set 'smartap.qos.enabled=1'"},
		{"config smartap\noption mode observe", finds(), true, "calls ready: once smartap acts"},
		{"", func(f *Facts) { f.Findings = nil }, false, "calls waiting"},
		{"", finds("qos.no_table"), false, "calls mend"},
		{"", finds("radio.down", "radio.down"), false, "channels mend: 2.4 GHz: amiss (and 1 more like it)"},
		{"", finds("rival.dawn"), false, "rivals mend: 2.4 GHz: amiss; mend it"},
		{"", finds("peers.other_lan"), false, "roaming mend"},
		{"config plugin mobility\nlist exclude_ssid Home", finds(), true, "roaming off: no other AP serves a network"},
		{"", func(f *Facts) { f.Snapshot.Peers = nil }, true, "peers off"},
		{"", func(f *Facts) { f.Snapshot.Peers, f.Snapshot.Now = nil, 1 }, false, "peers waiting"},
		{"", func(f *Facts) { f.Snapshot.Peers = nil; finds("peers.other_key")(f) }, false, "peers mend"},
	} {
		f := working(t, tt.settings)
		tt.change(&f)
		list, text := Of(f), ""
		for _, c := range list.Checks {
			text += fmt.Sprintf("%s %s: %s; %s\n", c.Topic, c.State, c.Text, c.Command)
		}
		if list.Ready != tt.ready || !strings.Contains(text, tt.want) {
			t.Errorf("ready is %v; want %v and %q in:\n%s", list.Ready, tt.ready, tt.want, text)
		}
	}
}

func TestNextSwitch(t *testing.T) {
	f := working(t, "config plugin channel\noption max_switches 1")
	expect := func(text string, notBefore model.Seconds) {
		t.Helper()
		if got := Of(f).Next[0]; !strings.Contains(got.Text, text) || got.NotBefore.Value != notBefore {
			t.Errorf("got %+v, want %q and %v", got, text, notBefore)
		}
	}
	expect("stays on channel 6", 0)
	r := &f.Radios[0]
	r.Interference, r.Best, r.BestInterference = model.Known(0.5), model.Known(1), model.Known(0.05)
	expect("switches to channel 1", 600)
	f.Snapshot.Now = 700
	expect("switches to channel 1 if that stays clearly better for 30 to 90 s", 0)
	f.Events = []model.Event{{At: 50, Kind: model.KindSwitch, Subject: "phy0", Outcome: model.Done}}
	expect("switches to channel 1", 50+day)
	r.Pinned = "by hand"
	expect("a client below -65 dBm", 0)
}

// A code that no finding has would leave its line ready for ever.
func TestItGoesByCodesThatExist(t *testing.T) {
	source, err := os.ReadFile("checklist.go")
	manual, manualErr := os.ReadFile("../../../docs/doctor.md")
	codes := regexp.MustCompile(`"([a-z]+\.[a-z_-]*)"`).FindAllSubmatch(source, -1)
	if err != nil || manualErr != nil || len(codes) < 20 {
		t.Fatalf("%d codes: %v, %v", len(codes), err, manualErr)
	}
	for _, code := range codes {
		if name := string(code[1]); name != "smartap." && !strings.Contains(string(manual), "`"+name) {
			t.Errorf("the doctor has no code %s", name)
		}
	}
}
