package redact

import (
	"encoding/hex"
	"fmt"
	"net"
	"strings"

	"smartap/core/model"
	"smartap/openwrt/uci"
)

// The options that are kept as they are, as lists for [among].
const (
	plainWireless = `type band hwmode htmode channel channels chanlist channel_list country txpower path radio disabled noscan
		cell_density legacy_rates beacon_int dtim_period background_radar airtime_mode mode encryption hidden isolate wds wmm mlo
		multi_ap dynamic_vlan per_sta_vif macfilter maxassoc multicast_to_unicast* proxy_arp bss_transition ieee80211* ft_over_ds
		rrm_neighbor_report rrm_beacon_report`
	// Of smartap's own, numbers and switches are kept too.
	plainOptions  = "mode log_level channels voice_dscp bulk_dscp proto port class style"
	secretOptions = "key key1 key2 key3 key4 password sae_password auth_secret acct_secret dae_secret multi_ap_backhaul_key wps_pin r0kh r1kh"
)

// Wireless returns the lines of /etc/config/wireless.
func (r *Redactor) Wireless(f *uci.File) []string {
	return r.file(f, func(s *uci.Section, option, _ string) bool {
		return among(s.Type, "wifi-device wifi-iface") && among(option, plainWireless)
	})
}

// Settings returns the lines of smartap's own file. It must be valid, or a
// passphrase under a misspelt name could pass for a number.
func (r *Redactor) Settings(f *uci.File) []string {
	return r.file(f, func(_ *uci.Section, option, value string) bool {
		return among(option, plainOptions) || madeOf(value, "0123456789.-") || among(value, "true false yes no on off enabled disabled")
	})
}

// file leaves a comment in place of each option that it withholds.
func (r *Redactor) file(f *uci.File, plain func(s *uci.Section, option, value string) bool) (lines []string) {
	for _, s := range f.Sections {
		head := "config " + identifier(s.Type)
		switch s.Type {
		case "plugin":
			head += " " + identifier(s.Name)
		case "wifi-device":
			head += " " + r.Iface(s.Name)
		}
		if s.Type == "plugin" && s.Get("path") != "" { // which is no use without its program
			lines = append(lines, "#"+head)
			for _, o := range s.Options { // the program may repeat one in its errors
				if value := strings.Join(o.Values, " "); len(value) >= len("password") {
					r.learn(value, withheld)
				}
			}
			continue
		}
		lines = append(lines, head)
		for _, o := range s.Options {
			keyword := "option"
			if o.List {
				keyword = "list"
			}
			for _, value := range o.Values {
				if value, ok := r.option(o.Name, value, plain(s, o.Name, value)); ok {
					lines = append(lines, fmt.Sprintf("  %s %s '%s'", keyword, identifier(o.Name), strings.ReplaceAll(model.Printable(value), "'", "")))
				} else {
					lines = append(lines, fmt.Sprintf("  #%s %s", keyword, identifier(o.Name)))
				}
			}
		}
	}
	return lines
}

func (r *Redactor) option(name, value string, plain bool) (string, bool) {
	each := func(redact func(string) string) (string, bool) {
		words := strings.Fields(value)
		for i := range words {
			words[i] = redact(words[i])
		}
		return strings.Join(words, " "), true
	}
	switch {
	case among(name, secretOptions):
		r.learn(value, withheld)
		return "", false
	case among(name, "ssid exclude_ssid mesh_id"):
		return string(r.SSID(model.SSID(value))), true
	case name == "name":
		return r.Host(strings.TrimSpace(value)), true
	case name == "monitor" && value == "none":
		return value, true
	case among(name, "device ifname phy monitor network"):
		return each(r.Iface)
	case name == "address":
		return each(func(word string) string {
			found := r.address(word)
			if port := word[len(found.from):]; found.from != "" && madeOf(port, ":0123456789") {
				return found.to + port
			}
			return withheld
		})
	case among(name, "station exclude_mac never_move macaddr bssid maclist"):
		return each(func(word string) string {
			b, err := hex.DecodeString(strings.NewReplacer(":", "", "-", "", ".", "", "*", "").Replace(word))
			if err != nil || len(b) > len(model.MAC{}) {
				return withheld
			}
			return net.HardwareAddr(r.prefix(b)).String()
		})
	}
	return value, plain
}
