package ess

import (
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // WPA's choice
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"smartap/core/model"
)

// maxFile bounds what is read of hostapd's files.
const maxFile = 1 << 20

// A section is one BSS's part of hostapd's file. It holds secrets, and is not kept.
type section struct {
	options map[string][]string
	written time.Time
}

// readSections reads the files that OpenWrt writes beside the folder of hostapd's
// sockets, and returns their sections by interface.
func readSections(hostapdDir string) map[string]section {
	all := make(map[string]section)
	paths, _ := filepath.Glob(filepath.Join(filepath.Dir(filepath.Clean(hostapdDir)), "hostapd-*.conf"))
	for _, path := range paths {
		text, written := readFile(path)
		parseSections(all, text, written)
	}
	return all
}

func parseSections(into map[string]section, text string, written time.Time) {
	s := section{make(map[string][]string), written}
	for line := range strings.Lines(strings.TrimPrefix(text, "\ufeff")) {
		switch key, value, _ := strings.Cut(strings.TrimRight(line, "\r\n"), "="); key {
		case "bss":
			s.options = make(map[string][]string)
			fallthrough
		case "interface":
			if !into[value].written.After(written) { // an older file may be of a radio that has gone
				into[value] = s
			}
		default:
			s.options[key] = append(s.options[key], value)
		}
	}
}

// readFile returns nothing if path is not a file that can be read.
func readFile(path string) (string, time.Time) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return "", time.Time{}
	}
	f, err := os.Open(path)
	if err != nil {
		return "", time.Time{}
	}
	defer f.Close()
	text, _ := io.ReadAll(io.LimitReader(f, maxFile))
	return string(text), info.ModTime()
}

// get returns the value that counts, which is the last.
func (s section) get(key string) string {
	if values := s.options[key]; len(values) > 0 {
		return values[len(values)-1]
	}
	return ""
}

func (s section) number(key string) model.Maybe[int] {
	n, err := strconv.Atoi(strings.TrimSpace(s.get(key)))
	return model.Maybe[int]{Value: n, Known: err == nil}
}

// terms returns what s says of a BSS that runs with this key management.
func (s section) terms(ssid model.SSID, keyMgmt []string, keys *keyring) Terms {
	if s.options == nil {
		return Terms{}
	}
	t := Terms{NeedsPMF: s.number("ieee80211w").Value == 2}
	offers := func(part string) bool {
		return slices.ContainsFunc(keyMgmt, func(k string) bool { return strings.Contains(k, part) })
	}
	if !offers("EAP") && s.number("wpa_psk_radius").Value == 0 && s.number("macaddr_acl").Value != 2 {
		t.Credentials = digest(s.secrets(ssid, offers("PSK") || offers("SAE"), keys))
	}
	if offers("FT-") {
		t.FT = FT{
			Domain: strings.ToLower(s.get("mobility_domain")), Fetches: s.get("r0kh") != "",
			Local: s.number("ft_psk_generate_local").Value == 1 && !offers("FT-SAE") && !offers("FT-EAP"),
		}
		for _, holder := range s.options["r0kh"] {
			if f := strings.Fields(strings.ToLower(holder)); len(f) == 3 && f[1] == "*" {
				t.FT.Key = digest([]string{keys.stretch(ssid, f[2])}) // OpenWrt derives it from the passphrase
			}
		}
	}
	return t
}

// secrets lists the keys that a client could have, in a form that is the same
// however they are written. Nobody tells us which of several a client used, so
// two BSSs must have them all in common, and give each the same VLAN.
func (s section) secrets(ssid model.SSID, keyed bool, keys *keyring) (list []string) {
	if !keyed {
		return []string{s.get("wep_key0")}
	}
	for _, passphrase := range append([]string{s.get("wpa_passphrase")}, s.options["sae_password"]...) {
		if passphrase != "" {
			list = append(list, keys.stretch(ssid, passphrase))
		}
	}
	if psk := s.get("wpa_psk"); psk != "" {
		list = append(list, strings.ToLower(psk))
	}
	var lines []string
	for _, option := range []string{"wpa_psk_file", "sae_password_file"} {
		text, _ := readFile(s.get(option))
		for line := range strings.Lines(text) {
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
				lines = append(lines, line)
			}
		}
	}
	if slices.Sort(lines); lines != nil {
		list = append(list, keys.stretch(ssid, strings.Join(lines, "\n")))
	}
	return list
}

func digest(secrets []string) Digest {
	slices.Sort(secrets)
	sum := sha256.Sum256([]byte("smartap credentials 1\n" + strings.Join(slices.Compact(secrets), "\n")))
	return Digest(binary.BigEndian.Uint64(sum[:]) | 1)
}

// A keyring stretches secrets as WPA does, so that a digest is no easier to guess
// from than a handshake. That is slow on a router, so it keeps the results.
type keyring struct{ stretched map[[sha256.Size]byte]string }

func (k *keyring) stretch(ssid model.SSID, secret string) string {
	const maxKeys, rounds, size = 256, 4096, 32
	id := sha256.Sum256([]byte(strconv.Quote(string(ssid)) + secret))
	if k.stretched[id] == "" {
		if k.stretched == nil || len(k.stretched) >= maxKeys {
			k.stretched = make(map[[sha256.Size]byte]string)
		}
		pmk, _ := pbkdf2.Key(sha1.New, secret, []byte(ssid), rounds, size) // only FIPS mode objects
		k.stretched[id] = hex.EncodeToString(pmk)
	}
	return k.stretched[id]
}
