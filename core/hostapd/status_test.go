package hostapd

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/core/model"
)

const statusReply = `state=ENABLED
phy=phy0
freq=5200
cac_time_left_seconds=N/A
secondary_channel=-1
ieee80211n=1
ieee80211ac=1
ieee80211ax=0
beacon_int=100
dtim_period=2
vht_oper_chwidth=1
vht_oper_centr_freq_seg0_idx=42
a vendor's line
bss[0]=phy0-ap0
bssid[0]=02:00:00:00:01:00
ssid[0]=a=b \"\\\e\n\xc3\xa9
num_sta[0]=3
bss[1]=phy0-ap1
bssid[1]=02:00:00:00:01:01
ssid[1]=
num_sta[1]=0
freq=0
`

const configReply = `bssid=02:00:00:00:01:00
ssid=home
passphrase=hunter22
psk=00112233
wpa=2
key_mgmt=WPA-PSK SAE
group_cipher=CCMP
rsn_pairwise_cipher=CCMP GCMP
`

func TestStatus(t *testing.T) {
	got, err := serve(t, func(string) string { return statusReply }).dial(t).Status(t.Context())
	want := Status{
		State: StateEnabled, Phy: "phy0", Channel: model.Channel{Freq: 5200, Width: 80, Center: 5210},
		Modes: Modes{HT: true, VHT: true}, BeaconInterval: 102400 * time.Microsecond, DTIMPeriod: 2,
		BSSs: []BSS{
			{"phy0-ap0", model.MAC{2, 0, 0, 0, 1, 0}, "a=b \"\\\x1b\né", 3},
			{"phy0-ap1", model.MAC{2, 0, 0, 0, 1, 1}, "", 0},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestStatusChannel(t *testing.T) {
	for reply, want := range map[string][3]int{
		"freq=0":                         {},
		"freq=2437":                      {2437, 20, 2437},
		"freq=2437 secondary_channel=-1": {2437, 40, 2427},
		"freq=5180 secondary_channel=1 ieee80211ac=1 vht_oper_chwidth=0 vht_oper_centr_freq_seg0_idx=38": {5180, 40, 5190},
		"freq=5180 secondary_channel=1 ieee80211ac=0 vht_oper_chwidth=1 vht_oper_centr_freq_seg0_idx=42": {5180, 40, 5190},
		"freq=5180 secondary_channel=1 ieee80211ax=1 he_oper_chwidth=2 he_oper_centr_freq_seg0_idx=50":   {5180, 160, 5250},
		"freq=5955 ieee80211ax=1 he_oper_chwidth=0 he_oper_centr_freq_seg0_idx=1":                        {5955, 20, 5955},
		"freq=5975 ieee80211ax=1 he_oper_chwidth=0 he_oper_centr_freq_seg0_idx=7":                        {5975, 80, 5985},
		"freq=6135 ieee80211ax=1 ieee80211be=1 eht_oper_chwidth=9 eht_oper_centr_freq_seg0_idx=63":       {6135, 320, 6265},
	} {
		if got := parseStatus(strings.ReplaceAll(reply, " ", "\n")).Channel; [3]int{got.Freq, got.Width, got.Center} != want {
			t.Errorf("%s: got %#v, want %v", reply, got, want)
		}
	}
}

func TestConfigKeepsNoSecret(t *testing.T) {
	got, err := serve(t, func(string) string { return configReply }).dial(t).Config(t.Context())
	want := Config{
		BSSID: model.MAC{2, 0, 0, 0, 1, 0}, SSID: "home", WPA: 2,
		KeyMgmt: []string{"WPA-PSK", "SAE"}, Pairwise: []string{"CCMP", "GCMP"}, Group: "CCMP",
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
	_, err = serve(t, func(string) string { return "passphrase=hunter22" }).dial(t).Config(t.Context())
	if err == nil || strings.Contains(fmt.Sprint(err), "hunter22") {
		t.Errorf("a broken reply gave %v", err)
	}
}

func TestSwitchCommand(t *testing.T) {
	for _, tt := range []struct {
		freq, width, center int
		modes               Modes
		want                string // empty if illegal
	}{
		{2412, 20, 2412, Modes{}, "CHAN_SWITCH 5 2412 center_freq1=2412 bandwidth=20"},
		{2462, 40, 2452, Modes{HT: true}, "CHAN_SWITCH 5 2462 center_freq1=2452 bandwidth=40 sec_channel_offset=-1 ht"},
		{5220, 80, 5210, Modes{true, true, true, true}, "CHAN_SWITCH 5 5220 center_freq1=5210 bandwidth=80 sec_channel_offset=1 ht vht he eht"},
		{5320, 160, 5250, Modes{VHT: true}, "CHAN_SWITCH 5 5320 center_freq1=5250 bandwidth=160 sec_channel_offset=-1 vht"},
		{5260, 80, 5210, Modes{}, ""},
		{5180, 60, 5200, Modes{}, ""},
		{0, 0, 0, Modes{}, ""},
	} {
		got, err := switchCommand(model.Channel{Freq: tt.freq, Width: tt.width, Center: tt.center}, tt.modes, 5)
		if got != tt.want || (err != nil) != (tt.want == "") {
			t.Errorf("%+v: got %q, %v", tt, got, err)
		}
	}
}

func FuzzReplies(f *testing.F) {
	f.Add(statusReply)
	f.Add(configReply)
	f.Add("<3>AP-CSA-FINISHED freq=2412 dfs=0")
	f.Fuzz(func(t *testing.T, reply string) {
		if ch := parseStatus(reply).Channel; ch.Band() != "" && max(ch.Center-ch.Freq, ch.Freq-ch.Center) >= ch.Width/2 {
			t.Errorf("the primary lies outside its block: %#v", ch)
		}
		parseConfig(reply)
		if ev, ok := parseEvent(reply); ok && ev.Name == "" {
			t.Error("an event without a name")
		}
	})
}
