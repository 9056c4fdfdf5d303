package ess

import (
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // WPA's choice
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"smartap/core/internal/conf"
	"smartap/core/model"
)

// A section is one BSS's part of hostapd's file. It holds secrets, and is not kept.
type section struct{ conf.BSS }

// terms returns what s says of a BSS that runs with this key management.
func (s section) terms(ssid model.SSID, keyMgmt []string, keys *keyring) Terms {
	if s.Options == nil {
		return Terms{}
	}
	t := Terms{NeedsPMF: s.Number("ieee80211w").Value == 2}
	offers := func(part string) bool {
		return slices.ContainsFunc(keyMgmt, func(k string) bool { return strings.Contains(k, part) })
	}
	if !offers("EAP") && s.Number("wpa_psk_radius").Value == 0 && s.Number("macaddr_acl").Value != 2 {
		t.Credentials = digest(s.secrets(ssid, offers("PSK") || offers("SAE"), keys))
	}
	if offers("FT-") {
		t.FT = FT{
			Domain: strings.ToLower(s.Get("mobility_domain")), Fetches: s.Get("r0kh") != "",
			Local: s.Number("ft_psk_generate_local").Value == 1 && !offers("FT-SAE") && !offers("FT-EAP"),
		}
		for _, holder := range s.All("r0kh") {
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
		return []string{s.Get("wep_key0")}
	}
	for _, passphrase := range append([]string{s.Get("wpa_passphrase")}, s.All("sae_password")...) {
		if passphrase != "" {
			list = append(list, keys.stretch(ssid, passphrase))
		}
	}
	if psk := s.Get("wpa_psk"); psk != "" {
		list = append(list, strings.ToLower(psk))
	}
	var lines []string
	for _, option := range []string{"wpa_psk_file", "sae_password_file"} {
		text, _, _ := conf.ReadFile(s.Get(option))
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
