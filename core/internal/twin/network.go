package twin

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
)

// A Network is a wifi-iface section.
type Network struct {
	SSID       model.SSID
	BSSID      model.MAC // made up if zero
	Passphrase string    // empty if it is open
	KeyMgmt    string    // hostapd's list; "WPA-PSK" if empty
	PMF        int       // 1 if optional, 2 if required

	Bridge      string // "br-lan" if empty; each name is a LAN of its own
	MaxStations int
	Allow, Deny []model.MAC
	Isolate     bool
	Off         string // an option of uci that the owner has set to 0, such as ieee80211k
	RRM         bool   // 802.11k is on from the start

	VLANs map[model.MAC]int // these stations get an AP_VLAN interface
	WDS   bool              // so does each 4-address station
	// MultiLink makes it a link of the AP's one multi-link BSS, ap-mld0.
	MultiLink bool

	Options []string // further lines for hostapd
}

// options are a BSS's settings in hostapd.
type options map[string]string

func (o options) on(key string) bool { return o.int(key) != 0 }

func (o options) int(key string) int {
	n, _ := strconv.Atoi(o[key])
	return n
}

func (o options) ssid() model.SSID {
	if raw, err := hex.DecodeString(o["ssid2"]); err == nil && len(raw) > 0 {
		return model.SSID(raw)
	}
	return model.SSID(cmp.Or(strings.Trim(o["ssid2"], `"`), o["ssid"]))
}

func (o options) keyMgmt() []string {
	if !o.on("wpa") {
		return nil
	}
	return strings.Fields(cmp.Or(o["wpa_key_mgmt"], "WPA-PSK"))
}

func (o options) qosMap() (m []byte) {
	for field := range strings.FieldsSeq(strings.ReplaceAll(o["qos_map_set"], ",", " ")) {
		n, _ := strconv.Atoi(field)
		m = append(m, byte(n))
	}
	return m
}

func parseOptions(lines []string) options {
	o := options{}
	for _, line := range lines {
		if key, value, ok := strings.Cut(line, "="); ok && !strings.HasPrefix(key, "#") {
			o[key] = value
		}
	}
	return o
}

// defaults are hostapd's, or OpenWrt's, for what a daemon may set.
var defaults = options{
	"wmm_ac_be_aifs": "3", "wmm_ac_be_cwmin": "4", "wmm_ac_be_cwmax": "10",
	"wmm_ac_bk_aifs": "7", "wmm_ac_bk_cwmin": "4", "wmm_ac_bk_cwmax": "10", "tx_queue_data3_cwmax": "1023",
	"max_num_sta": "2007", "broadcast_deauth": "1", "ext_capa": "00",
}

func (o options) get(key string) string { return cmp.Or(o[key], defaults[key], "0") }

const defaultQoSMap = "0,0,2,16,1,1,255,255,18,22,24,38,40,40,44,46,48,56"

// ifname returns the name that OpenWrt would give the i'th network of r.
func (r *radio) ifname(i int) string {
	if r.Networks[i].MultiLink {
		return "ap-mld0"
	}
	return fmt.Sprintf("%s-ap%d", r.name, i)
}

// lines returns the i'th network's part of hostapd's file, after its first line.
func (r *radio) lines(i int) []string {
	n := r.Networks[i]
	bssid := cmp.Or(n.BSSID, model.MAC{2, 0xa0, 0, byte(r.ap.number), byte(r.number), byte(i)})
	lines := []string{
		"bssid=" + bssid.String(), "ctrl_interface=" + r.ap.hostapdDir(), "ssid=" + string(n.SSID),
		"bridge=" + cmp.Or(n.Bridge, "br-lan"), "wmm_enabled=1", "dtim_period=2",
		"qos_map_set=" + defaultQoSMap,
	}
	add := func(when bool, more ...string) {
		if when {
			lines = append(lines, more...)
		}
	}
	add(n.Passphrase == "", "wpa=0")
	add(n.Passphrase != "", "wpa=2", "wpa_pairwise=CCMP", "wpa_key_mgmt="+cmp.Or(n.KeyMgmt, "WPA-PSK"), "wpa_passphrase="+n.Passphrase)
	add(n.PMF > 0, fmt.Sprint("ieee80211w=", n.PMF))
	add(n.MaxStations > 0, fmt.Sprint("max_num_sta=", n.MaxStations))
	add(n.Isolate, "ap_isolate=1")
	add(n.RRM, "rrm_neighbor_report=1", "rrm_beacon_report=1")
	add(n.WDS, "wds_sta=1")
	add(n.MultiLink, "mld_ap=1")
	file := filepath.Join(r.ap.dir, fmt.Sprintf("hostapd-%s-%d", r.name, i))
	add(n.Allow != nil, "macaddr_acl=1")
	add(n.Allow != nil || n.VLANs != nil, "accept_mac_file="+file+".allow")
	add(n.Deny != nil, "deny_mac_file="+file+".deny")
	if n.Allow != nil || n.VLANs != nil || n.Deny != nil {
		allow := listOf(n.Allow)
		maps.Copy(allow, n.VLANs)
		r.ap.write(file+".allow", allow.format("%v %d\n"))
		r.ap.write(file+".deny", listOf(n.Deny).format("%v %d\n"))
	}
	return append(lines, n.Options...)
}

// An acl is a list of addresses, each with its VLAN.
type acl map[model.MAC]int

func listOf(macs []model.MAC) acl {
	l := acl{}
	for _, mac := range macs {
		l[mac] = 0
	}
	return l
}

func readList(path string) acl {
	l := acl{}
	if path == "" {
		return l
	}
	text, _ := os.ReadFile(path) // hostapd would refuse to start
	for line := range strings.Lines(string(text)) {
		l.add(line)
	}
	return l
}

func (l acl) add(line string) bool {
	addr, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	mac, err := model.ParseMAC(addr)
	if err == nil {
		l[mac], _ = strconv.Atoi(strings.TrimPrefix(rest, "VLAN_ID="))
	}
	return err == nil
}

func (l acl) format(line string) (s string) {
	for _, mac := range slices.SortedFunc(maps.Keys(l), model.MAC.Compare) {
		s += fmt.Sprintf(line, mac, l[mac])
	}
	return s
}

// writeHostapdFile writes what OpenWrt gives hostapd for r.
func (r *radio) writeHostapdFile() {
	lines := []string{"driver=nl80211", fmt.Sprint("channel=", r.first.Number()), "beacon_int=100", "ieee80211n=1"}
	for i := range r.Networks {
		key := "bss="
		if i == 0 {
			key = "interface="
		}
		lines = append(append(lines, key+r.ifname(i)), r.lines(i)...)
	}
	r.ap.write(filepath.Join(r.ap.dir, "hostapd-"+r.name+".conf"), strings.Join(lines, "\n")+"\n")
}

// writeWireless writes /etc/config/wireless.
func (ap *AP) writeWireless() {
	var s strings.Builder
	option := func(when bool, name string, value any) {
		if when {
			fmt.Fprintf(&s, "\toption %s '%v'\n", name, value)
		}
	}
	for _, r := range ap.radios {
		fmt.Fprintf(&s, "config wifi-device 'radio%d'\n", r.number)
		option(true, "phy", fmt.Sprint("phy", r.wiphy))
		option(ap.spec.OneWiphy, "radio", r.number)
		option(true, "band", r.first.Band())
		option(r.Pinned, "channel", r.first.Number())
		option(!r.Pinned, "channel", "auto")
		for _, n := range r.Networks {
			s.WriteString("config wifi-iface\n")
			option(true, "device", fmt.Sprint("radio", r.number))
			option(true, "mode", "ap")
			option(true, "network", strings.TrimPrefix(cmp.Or(n.Bridge, "lan"), "br-"))
			option(true, "ssid", string(n.SSID))
			option(true, "encryption", n.encryption())
			option(n.Passphrase != "", "key", n.Passphrase)
			option(n.PMF > 0, "ieee80211w", n.PMF)
			option(strings.Contains(n.KeyMgmt, "FT-"), "ieee80211r", 1)
			option(n.Off != "", n.Off, 0)
			option(n.RRM, "ieee80211k", 1)
			option(!n.BSSID.IsZero(), "macaddr", n.BSSID)
			option(n.MaxStations > 0, "maxassoc", n.MaxStations)
			option(n.Isolate, "isolate", 1)
			option(n.WDS, "wds", 1)
			option(n.MultiLink, "mlo", 1)
			option(n.Allow != nil, "macfilter", "allow")
			option(n.Deny != nil, "macfilter", "deny")
			for _, mac := range slices.Concat(n.Allow, n.Deny) {
				fmt.Fprintf(&s, "\tlist maclist '%v'\n", mac)
			}
		}
	}
	ap.write(filepath.Join(ap.dir, "wireless"), s.String())
}

func (n Network) encryption() string {
	switch sae := strings.Contains(n.KeyMgmt, "SAE"); {
	case n.Passphrase == "":
		return "none"
	case sae && strings.Contains(n.KeyMgmt, "PSK"):
		return "sae-mixed"
	case sae:
		return "sae"
	}
	return "psk2"
}
