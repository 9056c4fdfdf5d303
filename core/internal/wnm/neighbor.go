// Package wnm writes and reads the few frames of 802.11v (wireless network
// management) and 802.11k (radio resource measurement) that smartap needs.
package wnm

import (
	"encoding/binary"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// IEEE 802.11-2020, 9.4.2.36.
const (
	elementNeighbor  = 52
	subelementPrefer = 3
	reachable        = 3
	sameSecurity     = 1 << 2

	// A neighbour report has reportHeader bytes before its subelements, and one
	// of maxReport leaves room for a preference.
	reportHeader = 13
	maxReport    = 252
)

// Describes reports whether r has the form of a neighbour report on bssid.
func Describes(r model.NeighborReport, bssid model.MAC) bool {
	return len(r) >= reportHeader && len(r) <= maxReport && model.MAC(r) == bssid
}

// NeighborReport describes a BSS to a station. It returns own, the report of that
// BSS's hostapd, unless that is missing, damaged or about another channel. One
// that it makes itself claims no capabilities, and leaves the PHY type unknown.
func NeighborReport(bssid model.MAC, ch model.Channel, own model.NeighborReport) model.NeighborReport {
	if Describes(own, bssid) && plain(own[reportHeader:]) {
		if named, ok := spectrum.FromOperatingClass(int(own[10]), int(own[11])); ok && named.Freq == ch.Freq {
			return own
		}
	}
	r := binary.LittleEndian.AppendUint32(bssid[:], reachable|sameSecurity)
	return append(r, byte(spectrum.OperatingClass(model.Channel20(ch.Freq))), byte(ch.Number()), 0)
}

// plain reports whether subelements are whole, and leave the preference to us.
func plain(subelements []byte) bool {
	for b := subelements; len(b) > 0; b = b[2+int(b[1]):] {
		if len(b) < 2 || len(b) < 2+int(b[1]) || b[0] == subelementPrefer {
			return false
		}
	}
	return true
}
