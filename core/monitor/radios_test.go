package monitor

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"smartap/core/hostapd"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/openwrt/wireless"
)

func bss(iface, phy string, freq int) system.BSS {
	state := hostapd.StateEnabled
	if freq == 0 {
		state = "DISABLED"
	}
	return system.BSS{Iface: iface, Status: hostapd.Status{State: state, Phy: phy, Channel: model.Channel20(freq)}}
}

func TestAssemble(t *testing.T) {
	for want, list := range map[string][]system.BSS{
		"phy0:2412x2 phy1:5180x1":     {bss("phy0-ap0", "phy0", 2412), bss("phy0-ap1", "phy0", 2412), bss("phy1-ap0", "phy1", 5180)},
		"phy0.1:5180x1 phy0.2:5500x2": {bss("ap-mld0_link1", "phy0", 5500), bss("phy0.1-ap0", "phy0", 5180), bss("phy0.2-ap0", "phy0", 5500)},
		"phy0.0:2412x2 phy0.1:5180x1": {bss("ap-mld0_link0", "phy0.0", 2412), bss("ap-mld0_link1", "phy0.1", 5180), bss("guest", "phy0.0", 2412)},
		"phy0:2412x1 phy0-6g:5975x1":  {bss("ap-mld0_link0", "phy0", 2412), bss("ap-mld0_link1", "phy0", 5975)},
		"phy0:2412x1":                 {bss("guest", "phy0", 0), bss("home", "phy0", 2412)},
		"phy0:2437x1":                 {bss("moved", "phy0", 2412)},
	} {
		var got []string
		for _, r := range assemble(list, []nl80211.Interface{{Name: "moved", Channel: model.Channel20(2437)}}, nil) {
			got = append(got, fmt.Sprintf("%s:%dx%d", r.Name, r.Channel.Freq, len(r.BSSs)))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestTheWiphyIsFoundByTheInterface(t *testing.T) {
	allowed := []model.Frequency{{Freq: 5180}, {Freq: 5200}}
	wiphys := []nl80211.Wiphy{{Index: 0, Name: "phy9"}, {Index: 3, Name: "wl0", Serve: map[model.Band][]model.Frequency{model.Band5G: allowed}}}
	interfaces := []nl80211.Interface{{Name: "home", Wiphy: 3, Channel: model.Channel20(5180)}}
	r := assemble([]system.BSS{bss("home", "wl0.1", 5180)}, interfaces, wiphys)[0]
	if r.Name != "wl0.1" || r.Phy != "wl0" || !slices.Equal(r.Allowed, allowed) {
		t.Errorf("got %+v", r)
	}
}

func TestTied(t *testing.T) {
	home := bss("home", "phy0", 2412)
	home.Status.BSSs = []hostapd.BSS{{Interface: "home"}, {Interface: "sibling"}}
	ch1, ch36 := model.Channel20(2412), model.Channel20(5180)
	for _, tt := range []struct {
		other nl80211.Interface
		tied  bool
	}{
		{nl80211.Interface{Name: "sibling", Type: nl80211.TypeAP, Channel: ch1}, false},
		{nl80211.Interface{Name: "stray", Type: nl80211.TypeAP, Channel: ch1}, true},
		{nl80211.Interface{Name: "stopped", Type: nl80211.TypeAP}, false},
		{nl80211.Interface{Name: "other-band", Type: nl80211.TypeAP, Channel: ch36}, false},
		{nl80211.Interface{Name: "other-wiphy", Wiphy: 1, Type: nl80211.TypeAP, Channel: ch1}, false},
		{nl80211.Interface{Name: "uplink", Type: nl80211.TypeStation, Channel: ch1}, true},
		{nl80211.Interface{Name: "mon0", Type: nl80211.TypeMonitor, Channel: ch1}, false},
	} {
		list, interfaces := []system.BSS{home}, []nl80211.Interface{{Name: "home", Type: nl80211.TypeAP, Channel: ch1}, tt.other}
		if why := tied(&assemble(list, interfaces, nil)[0], list, interfaces); strings.Contains(why, tt.other.Name) != tt.tied {
			t.Errorf("%s: %q", tt.other.Name, why)
		}
	}
}

// openwrt/openwrt 14253.
func TestWeFollowAndSayWhy(t *testing.T) {
	var tracker radioTracker
	for i, step := range []struct {
		before func(now model.Seconds)
		freq   int // 0 is disabled, and -1 is gone
		why    string
		news   bool
	}{
		{freq: 5260, why: "when smartap found it"},
		{freq: 5180, why: "radar was detected on channel 52", news: true,
			before: func(now model.Seconds) { tracker.radar(now, "phy0", model.Channel20(5260)) }},
		{freq: 5180, why: "radar was detected on channel 52"},
		{freq: 5200, why: "something other than smartap moved it from channel 36", news: true},
		{freq: 5220, why: "smartap moved it from channel 40",
			before: func(model.Seconds) { tracker.known["phy0"].expected = model.Channel20(5220) }},
		{freq: 0, why: "disabled in hostapd", news: true},
		{freq: -1, why: "hostapd is not running it"},
		{freq: 5180, why: "hostapd started it there", news: true},
	} {
		now := model.Seconds(100 * i)
		if step.before != nil {
			step.before(now)
		}
		var list []system.BSS
		if step.freq >= 0 {
			list = append(list, bss("wlan0", "phy0", step.freq))
		}
		radios, notices := tracker.follow(now, assemble(list, nil, nil))
		if r := radios[0]; r.Up != (step.freq > 0) || !strings.Contains(r.Why, step.why) || step.news != (len(notices) == 1) || step.news && r.Since != now {
			t.Errorf("step %d: radio %+v, notices %v", i, r, notices)
		}
	}

	tracker.follow(1000, nil)
	if radios, _ := tracker.follow(1001+linger, nil); len(radios) != 0 {
		t.Errorf("a radio that is long gone is still shown: %+v", radios)
	}
}

func TestASwitchThatKeepsThePrimaryChannelIsSeen(t *testing.T) {
	above, below := model.Channel{Freq: 2437, Width: 40, Center: 2447}, model.Channel{Freq: 2437, Width: 40, Center: 2427}
	var tracker radioTracker
	tracker.follow(0, []model.Radio{{Name: "phy0", Up: true, Channel: above}})
	tracker.known["phy0"].expected = below
	radios, _ := tracker.follow(9, []model.Radio{{Name: "phy0", Up: true, Channel: below}})
	if radios[0].Since != 9 || tracker.known["phy0"].expected.Freq != 0 {
		t.Errorf("radio %+v, still expected on %v", radios[0], tracker.known["phy0"].expected)
	}
}

func TestASpareRadioIsNeverOneThatServes(t *testing.T) {
	on := func(wiphy int, name string, kind nl80211.InterfaceType) nl80211.Interface {
		return nl80211.Interface{Wiphy: wiphy, Name: name, Type: kind}
	}
	const future = "config wifi-device 'radio1'\noption phy 'phy1'\nconfig wifi-iface\noption device 'radio1'\noption mode 'ap'\n"
	for _, tt := range []struct {
		name, wanted, wireless string
		extra                  nl80211.Interface
		served                 string
		want                   string
	}{
		{name: "bare", want: "smartap-mon on phy1"},
		{name: "an unused default interface", extra: on(1, "down", nl80211.TypeStation), want: "smartap-mon on phy1"},
		{name: "the user's monitor", extra: on(1, "mon0", nl80211.TypeMonitor), want: "mon0 on phy1"},
		{name: "a monitor beside the AP", extra: on(0, "mon0", nl80211.TypeMonitor), want: "smartap-mon on phy1"},
		{name: "named, beside the AP", wanted: "mon0", extra: on(0, "mon0", nl80211.TypeMonitor), want: "mon0 is on phy0, which serves"},
		{name: "named, and the AP itself", wanted: "ap", want: "ap is not a monitor interface"},
		{name: "named, to be made", wanted: "mon7", want: "mon7 on phy1"},
		{name: "none", wanted: "none", want: "option monitor is 'none'"},
		{name: "an uplink", extra: on(1, "up", nl80211.TypeStation), want: "no spare radio"},
		{name: "hostapd is restarting", served: "phy1", want: "no spare radio"},
		{name: "hostapd has yet to start", wireless: future, want: "no spare radio"},
		{name: "only the other is configured", wireless: strings.Replace(future, "phy1", "phy0", 1), want: "smartap-mon on phy1"},
		{name: "its network is disabled", wireless: future + "option disabled 1\n", want: "smartap-mon on phy1"},
	} {
		types := []nl80211.InterfaceType{nl80211.TypeAP, nl80211.TypeMonitor}
		inv := inventory{
			wanted:     tt.wanted,
			wiphys:     []nl80211.Wiphy{{Index: 0, Name: "phy0", Types: types, Listen: []int{2412}}, {Index: 1, Name: "phy1", Types: types, Listen: []int{2412}}},
			radios:     []model.Radio{{Channel: model.Channel20(2412)}},
			interfaces: slices.DeleteFunc([]nl80211.Interface{on(0, "ap", nl80211.TypeAP), tt.extra}, func(i nl80211.Interface) bool { return i.Name == "" }),
			served:     map[string]bool{tt.served: true},
			wireless:   must(wireless.Parse(strings.NewReader(tt.wireless))),
			isUp:       func(i nl80211.Interface) bool { return i.Name != "down" },
		}
		s, err := inv.pick()
		got := s.ifi.Name + " on " + s.wiphy.Name
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, tt.want) {
			t.Errorf("%s: got %q, want %q", tt.name, got, tt.want)
		}
	}
}
