package model

import (
	"slices"
	"strings"
)

// A Mismatch is a way in which two BSSs of one SSID are not one network.
type Mismatch string

// The mismatches.
const (
	MismatchExcluded    Mismatch = "excluded"    // the owner has excluded the SSID there
	MismatchKeyMgmt     Mismatch = "key_mgmt"    // it does not offer what the client uses
	MismatchCredentials Mismatch = "credentials" // such as another passphrase
	MismatchLAN         Mismatch = "lan"         // it leads to another LAN or VLAN
	MismatchFT          Mismatch = "ft"          // it is in our 802.11r domain, and cannot get our keys
	MismatchPMF         Mismatch = "pmf"         // it alone requires protected management frames
	// MismatchUnknown means that one of them cannot say. That is no obstacle, but
	// a reason for care.
	MismatchUnknown Mismatch = "unknown"
)

// Reason says what is wrong with the BSS that a client would go to.
func (m Mismatch) Reason() string {
	switch m {
	case MismatchExcluded:
		return "the network is excluded from steering there"
	case MismatchKeyMgmt:
		return "it has other security"
	case MismatchCredentials:
		return "it has another passphrase"
	case MismatchLAN:
		return "it leads to another LAN or VLAN"
	case MismatchFT:
		return "it cannot get the 802.11r keys"
	case MismatchPMF:
		return "it requires protected management frames"
	}
	return string(m)
}

// A Difference holds the mismatches between one of our BSSs and another of its SSID.
type Difference struct {
	From       MAC        `json:"from"`
	Peer       string     `json:"peer"` // Snapshot.Name for one of ours
	BSSID      MAC        `json:"bssid"`
	Mismatches []Mismatch `json:"mismatches"`
}

// Obstacle returns what keeps st, a client of a BSS with the key management from,
// out of one with to, or "". found is how else they differ. With st nil, it answers
// for the clients in general, as an 802.11k list must.
func Obstacle(from, to []string, found []Mismatch, st *Station) Mismatch {
	// These are the ways in which it may have joined.
	used := from
	if st != nil && st.KeyMgmt != "" {
		used = []string{st.KeyMgmt}
	}
	usable := func(k string) bool {
		return slices.ContainsFunc(to, func(o string) bool { return family(o) == family(k) })
	}
	if len(from)+len(to) > 0 && !slices.ContainsFunc(used, usable) {
		return MismatchKeyMgmt
	}
	for _, m := range found {
		switch {
		case m == MismatchUnknown:
		case m == MismatchFT && !slices.ContainsFunc(used, func(k string) bool { return strings.HasPrefix(k, "FT-") }):
		case m == MismatchPMF && (st == nil || st.PMF):
		default:
			return m
		}
	}
	// Whoever has joined a mixed network without PMF did not use WPA3.
	if st != nil && !st.PMF && st.KeyMgmt == "" && slices.Contains(from, "WPA-PSK") && !usable("WPA-PSK") {
		return MismatchKeyMgmt
	}
	return ""
}

// family returns what key management suites have in common if one profile on a
// client serves for them all.
func family(keyMgmt string) string {
	for _, name := range []string{"SAE", "PSK", "SUITE-B", "EAP"} {
		if strings.Contains(keyMgmt, name) {
			return name
		}
	}
	return keyMgmt
}

// A Sibling is another BSS with the SSID of one of ours.
type Sibling struct {
	Target
	KeyMgmt    []string
	Mismatches []Mismatch
}

// Siblings lists the BSSs that have the SSID of the one on iface: those of our
// other radios, and then those of the peers that are alive, near or far.
func (s *Snapshot) Siblings(iface string) (list []Sibling) {
	home, radio := s.BSS(iface), s.Radio(iface)
	if home == nil {
		return nil
	}
	add := func(t Target, keyMgmt []string) {
		sibling := Sibling{Target: t, KeyMgmt: keyMgmt}
		if d := find(s.Mobility.Differences, func(d *Difference) bool { return d.From == home.BSSID && d.BSSID == t.BSSID && d.Peer == t.Peer }); d != nil {
			sibling.Mismatches = d.Mismatches
		}
		list = append(list, sibling)
	}
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			if r.Up && r.Name != radio.Name && b.SSID == home.SSID && !IsPrivateBSS(b.Iface) {
				add(Target{s.Name, b.BSSID, r.Channel}, b.Security.KeyMgmt)
			}
		}
	}
	for _, p := range s.Peers {
		for _, r := range p.Radios {
			for _, b := range r.BSS {
				if p.Alive && b.SSID == home.SSID {
					add(Target{p.Name, b.BSSID, r.Channel}, strings.Fields(b.Security))
				}
			}
		}
	}
	return list
}

// Targets lists the siblings of the BSS of st that could take it onto the same network.
func (s *Snapshot) Targets(st *Station) (targets []Target) {
	for _, b := range s.Siblings(st.Iface) {
		if Obstacle(s.BSS(st.Iface).Security.KeyMgmt, b.KeyMgmt, b.Mismatches, st) == "" {
			targets = append(targets, b.Target)
		}
	}
	return targets
}
