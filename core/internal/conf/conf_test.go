package conf

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

const twoNetworks = `driver=nl80211
ssid=first
interface=ap0
# a comment
wpa_passphrase=a=b #c 

bss=ap1
ssid=old
ssid=second
wmm_ac_be_aifs=5
`

func TestParse(t *testing.T) {
	all := Parse(twoNetworks)
	first, second := all["ap0"], all["ap1"]
	if len(all) != 2 || first.Get("ssid") != "first" || first.Get("wpa_passphrase") != "a=b #c " || first.File.Number("wmm_ac_be_aifs").Value != 5 {
		t.Errorf("the first BSS is %+v", first)
	}
	if second.Get("ssid") != "second" || !slices.Equal(second.All("ssid"), []string{"old", "second"}) || second.Number("driver").Known || len(second.Options) != 4 {
		t.Errorf("the second BSS is %+v", second)
	}
	for name, text := range map[string]string{
		"a BOM": "\ufeff" + twoNetworks, "CRLF": strings.ReplaceAll(twoNetworks, "\n", "\r\n"), "no last newline": strings.TrimSuffix(twoNetworks, "\n"),
	} {
		if got := Parse(text); !reflect.DeepEqual(got, all) {
			t.Errorf("with %s: %+v", name, got)
		}
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	for name, f := range map[string]struct {
		text string
		age  time.Duration
	}{
		"a": {"interface=ap0\nssid=gone\n", time.Hour}, "b": {twoNetworks, time.Minute}, "c": {"interface=ap1\nssid=gone\n", time.Hour},
		"d": {"interface=huge\n" + strings.Repeat("#", maxFile), 0},
	} {
		path := filepath.Join(dir, "hostapd-"+name+".conf")
		if err := os.WriteFile(path, []byte(f.text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(path, time.Time{}, time.Now().Add(-f.age)); err != nil {
			t.Fatal(err)
		}
	}
	if all := Read(dir + "/hostapd/"); len(all) != 2 || all["ap0"].Get("ssid") != "first" || all["ap1"].Get("ssid") != "second" {
		t.Errorf("got %+v", all)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(twoNetworks)
	f.Fuzz(func(t *testing.T, text string) {
		for iface, b := range Parse(text) {
			if len(b.All("bss")) > 1 {
				t.Errorf("%q has another BSS's options", iface)
			}
		}
	})
}
