package wireless

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"smartap/core/model"
)

const router = `
config wifi-device 'old'
	option hwmode '11g'
	option channel '6'
	option phy 'wl0'
config wifi-device 'low'
	option band '5g'
	option channel 'auto'
	list channels '36-38'
	list channels '44 x 999'
	option path 'soc/wifi'
config wifi-device 'high'
	option band '5g'
	option path 'soc/wifi+1'
config wifi-device 'off'
	option band '5g'
	option channel 'many'
	option disabled '1'
config wifi-device 'six0'
	option band '6g'
	option radio '0'
config wifi-device 'six1'
	option band '6g'
	option radio '1'

config wifi-iface
	option device 'low'
	option ssid 'home'
	option encryption 'sae-mixed'
	option key 'hunter22'
config wifi-iface
	option device 'old'
	option ssid 'home'
	option encryption 'psk2'
	option key 'hunter22 of old'
	option disabled '1'
config wifi-iface
	option device 'high'
	option mode 'sta'
	option ssid 'uplink'
	option encryption 'psk2'
	option key 'hunter22'
config wifi-iface
	option device 'low'
	option mode 'mesh'
	option disabled '1'
config wifi-iface
	option device 'low'
	option ifname 'guests'
	option ssid 'cafe'
	option key 'left over'
config wifi-iface
	option device 'old'
	option ssid 'staff'
	option encryption 'wpa2'
	option key 'hunter22'
config wifi-iface
	list device 'six0'
	list device 'six1'
	option ssid 'mixed'
	option encryption 'sae'
	option key 'hunter22'
config wifi-iface
	option device 'old'
	option ssid 'mixed'
`

func mustParse(t *testing.T) Config {
	t.Helper()
	c, err := Parse(strings.NewReader(router))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestRadios(t *testing.T) {
	want := []Radio{
		{Name: "old", Band: model.Band2G, Pinned: true, Channel: 6, Phy: "wl0"},
		{Name: "low", Band: model.Band5G, Channels: []int{36, 37, 38, 44}, Path: "soc/wifi"},
		{Name: "high", Band: model.Band5G, Linked: true, Path: "soc/wifi+1"},
		{Name: "off", Band: model.Band5G, Pinned: true, Disabled: true},
		{Name: "six0", Band: model.Band6G, Index: model.Known(0)},
		{Name: "six1", Band: model.Band6G, Index: model.Known(1)},
	}
	if diff := cmp.Diff(want, mustParse(t).Radios); diff != "" {
		t.Error(diff)
	}
}

func TestRadioOf(t *testing.T) {
	sysfs := t.TempDir()
	device := filepath.Join(sysfs, "devices/platform/soc/wifi")
	for _, phy := range []string{"phy9", "phy10"} {
		class := filepath.Join(sysfs, "class/ieee80211", phy)
		if err := errors.Join(
			os.MkdirAll(filepath.Join(device, "ieee80211", phy), 0o700),
			os.MkdirAll(class, 0o700),
			os.Symlink(device, class+"/device"),
		); err != nil {
			t.Fatal(err)
		}
	}
	c := mustParse(t)
	for b, want := range map[BSS]string{
		{Band: model.Band2G}:                             "old",
		{Phy: "wl0"}:                                     "old",
		{Band: model.Band5G, Ifname: "guests"}:           "low",
		{Band: model.Band5G, SSID: "home"}:               "low",
		{Band: model.Band5G, Phy: "phy9"}:                "low",
		{Band: model.Band5G, Phy: "phy10", SSID: "home"}: "high",
		{Band: model.Band5G}:                             "high", // in doubt, the one not free to move
		{Band: model.Band6G, Ifname: "phy0.1-ap0"}:       "six1",
		{Band: "60g"}:                                    "",
	} {
		if got, ok := c.radioOf(b, sysfs); got.Name != want || ok != (want != "") {
			t.Errorf("%+v: got %q, %v; want %q", b, got.Name, ok, want)
		}
	}
}

func TestKey(t *testing.T) {
	c := mustParse(t)
	for ssid, want := range map[model.SSID]struct{ key, err string }{
		"home":    {key: "hunter22"},
		"cafe":    {},
		"uplink":  {},
		"unknown": {},
		"staff":   {err: "no passphrase"},
		"mixed":   {err: "differ"},
	} {
		key, err := c.Key(ssid)
		if key.Reveal() != want.key || (err != nil) != (want.err != "") || !strings.Contains(fmt.Sprint(err), want.err) {
			t.Errorf("%s: got %q, %v; want %+v", ssid, key.Reveal(), err, want)
		}
	}
}

func TestKeyNeverPrints(t *testing.T) {
	c := mustParse(t)
	encoded, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	out := string(encoded)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		out += fmt.Sprintf(verb, c) + fmt.Sprintf(verb, struct{ hidden Config }{c})
	}
	if strings.Contains(out, "hunter22") || !strings.Contains(out, "home") {
		t.Errorf("want the SSIDs and no key in %s", out)
	}
}

func TestLoad(t *testing.T) {
	path := filepath.Join(t.TempDir(), "wireless")
	if _, err := Load(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("missing file: got %v", err)
	}
	if err := os.WriteFile(path, []byte("\nnonsense\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); !strings.HasPrefix(fmt.Sprint(err), path+": line 2: ") {
		t.Errorf("broken file: got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(router)
	f.Fuzz(func(t *testing.T, input string) {
		c, _ := Parse(strings.NewReader(input))
		for _, r := range c.Radios {
			if r.Channel < 0 || r.Channel > 0 && !r.Pinned || len(r.Channels) > 255 {
				t.Errorf("impossible radio %+v", r)
			}
		}
		if _, ok := c.RadioOf(BSS{}); ok != (len(c.Radios) > 0) {
			t.Errorf("found a radio: %v, among %d", ok, len(c.Radios))
		}
	})
}

func TestEveryNameOfTheListOfChannels(t *testing.T) {
	for _, name := range []string{"channels", "chanlist", "channel_list"} {
		c, err := Parse(strings.NewReader("config wifi-device 'radio0'\nlist " + name + " '1'\nlist " + name + " '11'\n"))
		if err != nil || !slices.Equal(c.Radios[0].Channels, []int{1, 11}) {
			t.Errorf("%s: got %+v, %v", name, c.Radios, err)
		}
	}
}
