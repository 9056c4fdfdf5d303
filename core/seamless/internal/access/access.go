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
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"smartap/core/model"
)

// maxFile bounds what is read of any one file.
const maxFile = 1 << 20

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

// Find reads the rules of iface. Its file is beside the folder of hostapd's
// sockets, as on OpenWrt, or else in /etc/hostapd. Of several, the newest counts.
func Find(hostapdDir, iface string) (Rules, error) {
	for _, pattern := range []string{filepath.Join(filepath.Dir(filepath.Clean(hostapdDir)), "hostapd-*.conf"), "/etc/hostapd/*.conf"} {
		var found []option
		var newest time.Time
		paths, _ := filepath.Glob(pattern)
		for _, path := range paths {
			text, changed, err := read(path)
			if options := section(text, iface); err == nil && options != nil && !changed.Before(newest) {
				found, newest = options, changed
			}
		}
		if found != nil {
			return judge(found), nil
		}
	}
	return Rules{}, ErrNoFile
}

func read(path string) (text string, changed time.Time, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", changed, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return "", changed, err
	} else if info.Size() > maxFile {
		return "", changed, errors.New("the file is too large")
	}
	b, err := io.ReadAll(io.LimitReader(f, maxFile))
	return string(b), info.ModTime(), err
}

type option struct{ name, value string }

// section returns the options of iface, or nil. Those before the first "bss" are
// the first BSS's, even above "interface"; a later one gets a few that are the radio's.
func section(text, iface string) []option {
	var radio, own []option
	var name string
	for line := range strings.Lines(text) {
		var o option
		if o.name, o.value, _ = strings.Cut(strings.TrimRight(line, "\r\n"), "="); strings.TrimSpace(o.name) == "" || o.name[0] == '#' {
			continue
		}
		if o.name == "bss" && name == iface {
			break
		}
		switch o.name {
		case "bss":
			name, own = o.value, slices.Clone(radio)
		case "interface":
			name = o.value
		case "supported_rates", "basic_rates", "beacon_rate", "driver_params":
			if !slices.ContainsFunc(own, func(o option) bool { return o.name == "bss" }) {
				radio = append(radio, o)
			}
		}
		own = append(own, o)
	}
	if name != iface {
		return nil
	}
	return own
}

func judge(options []option) (r Rules) {
	last := make(map[string]string) // as in hostapd, the last value counts
	for _, o := range options {
		last[o.name] = o.value
	}
	number := func(name string) int { n, _ := strconv.Atoi(last[name]); return n }
	r = Rules{
		WPA: number("wpa"), AllowOnly: number("macaddr_acl") == 1, Isolates: number("ap_isolate") != 0, Hidden: number("ignore_broadcast_ssid") != 0,
		MaxStations: number("max_num_sta"), NoRetries: number("wpa_disable_eapol_key_retries") != 0,
		Unicast: number("multicast_to_unicast") != 0, NoControl: strings.Contains(last["driver_params"], "control_port=0"),
	}
	var key string
	for _, o := range options {
		// Values may be secret, so none is quoted.
		switch name, off := model.Printable(o.name), last[o.name] == "0" || last[o.name] == ""; {
		case o.name == "wpa_passphrase", o.name == "wpa_psk":
			key = o.value
		case o.name == "macaddr_acl" && number(o.name) > 1, o.name == "ieee80211w" && number(o.name) > 1, admission.has(o.name) && !off,
			o.name == "max_num_sta" && off, strings.HasPrefix(o.name, "wep_"):
			r.NoAdoption = cmp.Or(r.NoAdoption, fmt.Errorf("hostapd's option %s would not apply to a moved client", name))
		case inherited.has(o.name):
			r.Inherited = append(r.Inherited, o.name+"="+o.value)
		case !harmless.has(o.name) && !admission.has(o.name) && (!harmlessOff.has(o.name) || !off):
			r.NoSibling = cmp.Or(r.NoSibling, fmt.Errorf("a client's own BSS would lack hostapd's option %s", name))
		}
	}
	if file := last["wpa_psk_file"]; file != "" {
		key = r.readKeys(file, key)
	}
	r.NoSibling, r.key = cmp.Or(r.NoAdoption, r.NoSibling), func() string { return key }
	return r
}

// readKeys takes in a wpa_psk_file, which OpenWrt names even when it is empty. It
// returns key, or without one the first that the file has for any station.
func (r *Rules) readKeys(file, key string) string {
	text, _, err := read(file)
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
