package neighbor

import (
	"encoding/binary"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// The layout of a Neighbor Report element (IEEE 802.11-2020, 9.4.2.36).
const (
	reportChannel = 11 // the offset of the channel number
	minReport     = 13
	maxReport     = 255

	// infoPlain says: reachable, with the same security and authenticator.
	infoPlain = 0x0f
)

// describes reports whether r has the form of a report on bssid.
func describes(r model.NeighborReport, bssid model.MAC) bool {
	return len(r) >= minReport && len(r) <= maxReport && model.MAC(r[:len(bssid)]) == bssid
}

// plainReport stands in for hostapd's own report, which exists only while
// 802.11k is on. It claims no capabilities, and leaves the PHY type unknown.
func plainReport(bssid model.MAC, ch model.Channel) model.NeighborReport {
	r := binary.LittleEndian.AppendUint32(bssid[:], infoPlain)
	return append(r, byte(spectrum.OperatingClass(ch)), byte(ch.Number()), 0)
}
