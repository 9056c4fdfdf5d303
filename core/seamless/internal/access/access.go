// Package access reads, from hostapd's own file, whom a BSS admits and on what
// terms. hostapd's socket tells only a little of that.
//
// It fails closed: an option that is not listed here may restrict access, and
// so rules out a further BSS that would lack it.
package access

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"smartap/core/internal/conf"
	"smartap/core/model"
)

// ErrNoFile means that none of hostapd's files has the BSS.
var ErrNoFile = errors.New("hostapd's settings for it cannot be read, so whom it admits is not known")

// Rules are the terms of one BSS.
type Rules struct {
	WPA         int  // as hostapd's option
	AllowOnly   bool // it admits only the addresses on its list
	Isolates    bool // hostapd passes no frame from one client to another
	Hidden      bool
	MaxStations int  // 0 for no limit
	NoRetries   bool // message 3 must not be repeated
	OtherKeys   bool // some stations have keys of their own
	Unicast     bool // it sends group traffic to each station
	NoControl   bool // its radio has control_port=0

	// Inherited are the lines that a BSS beside it must have too.
	Inherited []string
	// NoAdoption says why it cannot take in a client behind hostapd's back, and
	// NoSibling why no BSS can be made beside it.
	NoAdoption, NoSibling error

	key func() string // reflection, and so fmt, cannot look inside
}

// Key returns the passphrase, or 64 hex digits, that admits any station, or "".
func (r Rules) Key() string { return r.key() }

// Find reads the rules of iface.
func Find(hostapdDir, iface string) (Rules, error) {
	b, ok := conf.Read(hostapdDir)[iface]
	if !ok {
		return Rules{}, ErrNoFile
	}
	return judge(applying(b)), nil
}

// applying returns the options of b, and the few of its radio that matter here.
func applying(b conf.BSS) conf.Options {
	others := slices.DeleteFunc(slices.Clone(b.File), func(o conf.Option) bool { return !ofRadio.has(o.Name) })
	return append(others, slices.DeleteFunc(slices.Clone(b.Options), func(o conf.Option) bool { return ofRadio.has(o.Name) })...)
}

func judge(options conf.Options) (r Rules) {
	number := func(name string) int { return options.Number(name).Value }
	r = Rules{
		WPA: number("wpa"), AllowOnly: number("macaddr_acl") == 1, Isolates: number("ap_isolate") != 0, Hidden: number("ignore_broadcast_ssid") != 0,
		MaxStations: number("max_num_sta"), NoRetries: number("wpa_disable_eapol_key_retries") != 0,
		Unicast: number("multicast_to_unicast") != 0, NoControl: strings.Contains(options.Get("driver_params"), "control_port=0"),
	}
	var key string
	for _, o := range options {
		// Values may be secret, so none is quoted.
		switch name, off := model.Printable(o.Name), options.Get(o.Name) == "0" || options.Get(o.Name) == ""; {
		case o.Name == "wpa_passphrase", o.Name == "wpa_psk":
			key = o.Value
		case o.Name == "macaddr_acl" && number(o.Name) > 1, o.Name == "ieee80211w" && number(o.Name) > 1, admission.has(o.Name) && !off,
			o.Name == "max_num_sta" && off, strings.HasPrefix(o.Name, "wep_"):
			r.NoAdoption = cmp.Or(r.NoAdoption, fmt.Errorf("hostapd's option %s would not apply to a moved client", name))
		case inherited.has(o.Name):
			r.Inherited = append(r.Inherited, o.Name+"="+o.Value)
		case !harmless.has(o.Name) && !admission.has(o.Name) && (!harmlessOff.has(o.Name) || !off):
			r.NoSibling = cmp.Or(r.NoSibling, fmt.Errorf("a client's own BSS would lack hostapd's option %s", name))
		}
	}
	if file := options.Get("wpa_psk_file"); file != "" {
		key = r.readKeys(file, key)
	}
	r.NoSibling, r.key = cmp.Or(r.NoAdoption, r.NoSibling), func() string { return key }
	return r
}

// readKeys takes in a wpa_psk_file, which OpenWrt names even when it is empty. It
// returns key, or without one the first that the file has for any station.
func (r *Rules) readKeys(file, key string) string {
	text, _, err := conf.ReadFile(file)
	if err != nil {
		r.NoAdoption = cmp.Or(r.NoAdoption, errors.New("hostapd's wpa_psk_file cannot be read"))
	}
	for line := range strings.Lines(text) {
		if line = strings.TrimRight(line, "\r\n"); line == "" || line[0] == '#' {
			continue
		}
		if everybody, ok := strings.CutPrefix(line, "00:00:00:00:00:00 "); ok && key == "" {
			key = everybody
			continue
		}
		r.OtherKeys = true
		r.NoSibling = cmp.Or(r.NoSibling, errors.New("a client's own BSS would lack the keys of hostapd's wpa_psk_file (wifi-station)"))
		if strings.Contains(line, "vlanid=") {
			r.NoAdoption = cmp.Or(r.NoAdoption, errors.New("the VLANs of hostapd's wpa_psk_file would not apply to a moved client"))
		}
	}
	return key
}
