package qos

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"smartap/core/internal/conf"
	"smartap/core/model"
)

const hostapdConf = `driver=nl80211
tx_queue_data2_burst=2.0
wmm_ac_be_aifs=4
wme_ac_bk_cwmin=6
#wmm_ac_be_cwmin=9
interface=phy0-ap0
wpa_passphrase=bss=phy0-ap2
qos_map_set=0,0,2,16,1,1,255,255,18,22,24,38,40,40,44,46,48,56

bss=phy0-ap1
ssid=guest
tx_queue_data2_cwmax=127
`

func TestBaseline(t *testing.T) {
	want := defaultBaseline()
	want.found = true
	want.edca[0].stations.AIFS = 4
	want.edca[0].ap.CWMax, want.edca[0].ap.TXOP = 127, 63
	want.edca[1].stations.CWMin = 63

	for name, text := range map[string]string{"clean": hostapdConf, "Windows": "\ufeff" + strings.ReplaceAll(hostapdConf, "\n", "\r\n")} {
		dir := t.TempDir()
		for file, text := range map[string]string{"hostapd-phy0.conf": text, "hostapd-a.conf": "interface=other\nwmm_ac_be_aifs=9\n"} {
			if err := os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		for device, m := range map[string]qosMap{"phy0-ap0": defaultMap, "phy0-ap1": nil} {
			if b := baselineOf(conf.Read(dir + "/hostapd/")[device]); !b.found || b.first != (device == "phy0-ap0") || b.edca != want.edca || !slices.Equal(b.qosMap, m) {
				t.Errorf("%s, %s: got %+v, want %+v with the map %v", name, device, b, want, m)
			}
		}
		if b := baselineOf(conf.Read(dir + "/hostapd")["phy0-ap2"]); b.found || b.edca != defaultBaseline().edca {
			t.Errorf("%s: an unknown interface got %+v", name, b)
		}
	}
}

func TestRaising(t *testing.T) {
	e := defaultBaseline().edca
	e[0].stations = model.Contention{AIFS: 9, CWMin: 255, CWMax: 1023}
	got := e.raised(model.Contention{AIFS: 6, CWMin: 127, CWMax: 127})
	for i, tt := range [][2]model.Contention{
		{got[0].stations, {AIFS: 9, CWMin: 255, CWMax: 255}},
		{got[1].stations, {AIFS: 7, CWMin: 127, CWMax: 1023}},
		{got[0].ap.Contention, {AIFS: 6, CWMin: 63, CWMax: 63}},
		{got[1].ap.Contention, {AIFS: 10, CWMin: 127, CWMax: 1023}},
	} {
		if tt[0] != tt[1] {
			t.Errorf("%d: got %+v, want %+v", i, tt[0], tt[1])
		}
	}
}

func FuzzBaseline(f *testing.F) {
	f.Add(hostapdConf)
	f.Add("interface=phy0-ap0\nwmm_ac_be_cwmin=NaN\nqos_map_set=" + strings.Repeat("1,1,", 28) + "1,1")
	f.Fuzz(func(t *testing.T, text string) {
		b := baselineOf(conf.Parse(text)["phy0-ap0"])
		if m := b.qosMap.with(model.Voice, []uint8{0, 46, 0}); len(m)%2 != 0 || len(m) > 58 || m[0] != 0 || m[1] != 6 {
			t.Errorf("bad map %v", m)
		}
		for i, e := range b.raised(raiseAll.Contention) {
			now, was := e.stations, b.edca[i].stations
			if now.AIFS < was.AIFS || now.CWMin < was.CWMin || was.CWMin <= was.CWMax && now.CWMin > now.CWMax {
				t.Errorf("%+v was raised to %+v", was, now)
			}
		}
	})
}
