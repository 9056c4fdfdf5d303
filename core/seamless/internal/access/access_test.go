package access

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/internal/conf"
)

// openWrt has the options that OpenWrt writes for a radio with two psk2 networks.
const openWrt = `driver=nl80211
logger_syslog=127
country_code=DE
ieee80211d=1
hw_mode=g
supported_rates=60 120 240
basic_rates=60
beacon_int=100
tx_queue_data2_burst=2.0
#num_global_macaddr=1
ieee80211n=1
ht_coex=0
he_default_pe_duration=4
channel=6
driver_params=control_port=0

interface=phy0-ap0
ssid=guests
macaddr_acl=2
wpa_passphrase=not this one

bss=phy0-ap1
ctrl_interface=/var/run/hostapd
ap_isolate=1
bss_load_update_period=60
chan_util_avg_period=600
disassoc_low_ack=1
skip_inactivity_poll=0
preamble=1
wmm_enabled=1
ignore_broadcast_ssid=0
uapsd_advertisement_enabled=1
utf8_ssid=1
multi_ap=0
wpa_passphrase=a secret=
wpa_psk_file=DIR/psk
auth_algs=1
wpa=2
wpa_pairwise=CCMP
ssid=voice
bridge=br-lan
wds_bridge=
snoop_iface=br-lan
wpa_disable_eapol_key_retries=0
wpa_key_mgmt=WPA-PSK
okc=0
disable_pmksa_caching=1
dynamic_vlan=0
vlan_naming=1
vlan_no_bridge=1
vlan_file=/var/run/hostapd-phy0-ap1.vlan
qos_map_set=0,0,2,16,1,1,255,255,18,22,24,38,40,40,44,46,48,56
bssid=02:00:00:00:00:01
#default_macaddr
`

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(strings.ReplaceAll(text, "DIR", dir)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func find(t *testing.T, text, keys string) Rules {
	t.Helper()
	dir := t.TempDir()
	write(t, dir, "psk", keys)
	write(t, dir, "hostapd-phy0.conf", text+"\nbss=phy0-ap2\nper_sta_vif=1\n")
	r, err := Find(filepath.Join(dir, "hostapd"), "phy0-ap1")
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestOpenWrtDefaults(t *testing.T) {
	r := find(t, openWrt, "")
	inherited := []string{"supported_rates=60 120 240", "basic_rates=60", "preamble=1", "utf8_ssid=1", "wpa_disable_eapol_key_retries=0"}
	if r.NoSibling != nil || r.WPA != 2 || r.Key() != "a secret=" || !r.Isolates || !r.NoControl || r.Hidden || !slices.Equal(r.Inherited, inherited) {
		t.Errorf("got %+v", r)
	}
	if strings.Contains(fmt.Sprintf("%+v %#v", r, r), "secret") {
		t.Error("the passphrase can be printed")
	}
}

func TestRestrictions(t *testing.T) {
	for _, tt := range []struct {
		line, keys        string
		adoption, sibling bool
	}{
		{line: "macaddr_acl=1", adoption: true, sibling: true},
		{line: "macaddr_acl=2"},
		{line: "macaddr_acl=2\nmacaddr_acl=0", adoption: true, sibling: true},
		{line: "ieee80211w=1", adoption: true, sibling: true},
		{line: "ieee80211w=2"},
		{line: "dynamic_vlan=1"},
		{line: "per_sta_vif=1"},
		{line: "wpa_ptk_rekey=600"},
		{line: "wep_key0=0"},
		{line: "max_num_sta=0"},
		{line: "wpa_psk_file=DIR/missing"},
		{line: "proxy_arp=1", adoption: true},
		{line: "invented_next_year=0", adoption: true},
		{keys: "# none\n\n", adoption: true, sibling: true},
		{keys: "02:00:00:00:00:09 another secret\n", adoption: true},
		{keys: "vlanid=7 02:00:00:00:00:09 a secret=\n"},
	} {
		r := find(t, openWrt+tt.line, tt.keys)
		if (r.NoAdoption == nil) != tt.adoption || (r.NoSibling == nil) != tt.sibling || strings.Contains(fmt.Sprint(r.NoSibling), "secret") {
			t.Errorf("with %q and the keys %q: %v; %v", tt.line, tt.keys, r.NoAdoption, r.NoSibling)
		}
	}
}

func TestKeyForEverybodyInTheKeyFile(t *testing.T) {
	r := find(t, "interface=phy0-ap1\nwpa=2\nwpa_psk_file=DIR/psk", "00:00:00:00:00:00 a secret\n")
	if r.Key() != "a secret" || r.NoSibling != nil {
		t.Errorf("got %q: %v", r.Key(), r.NoSibling)
	}
}

func TestNewestFileCounts(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "hostapd-phy0.0.conf", "interface=twin0\nmax_num_sta=3")
	write(t, dir, "hostapd-phy0.conf", "interface=twin0\nmax_num_sta=9")
	if err := os.Chtimes(filepath.Join(dir, "hostapd-phy0.conf"), time.Time{}, time.Unix(1, 0)); err != nil {
		t.Fatal(err)
	}
	if r, err := Find(dir+"/hostapd/", "twin0"); err != nil || r.MaxStations != 3 {
		t.Errorf("got %+v: %v", r, err)
	}
	if _, err := Find(dir+"/hostapd", "twin1"); !errors.Is(err, ErrNoFile) {
		t.Errorf("for a BSS in no file: %v", err)
	}
}

func FuzzSection(f *testing.F) {
	f.Add(openWrt)
	f.Fuzz(func(t *testing.T, text string) {
		options := slices.DeleteFunc(applying(conf.Parse(text)["phy0-ap1"]), func(o conf.Option) bool { return o.Name == "wpa_psk_file" })
		for _, line := range judge(options).Inherited {
			if name, _, _ := strings.Cut(line, "="); !inherited.has(name) || strings.Contains(line, "\n") {
				t.Errorf("it would pass on %q", line)
			}
		}
	})
}
