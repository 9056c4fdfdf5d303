package qos

import (
	"slices"
	"strconv"
	"strings"

	"smartap/core/internal/nft"
	"smartap/core/model"
)

// A qosMap is the body of a QoS Map element (IEEE 802.11-2020, 9.4.2.94): pairs
// of a DSCP and its user priority, then a range of DSCPs for each priority.
type qosMap []byte

const (
	rangesLen     = 16
	maxExceptions = 21
)

// defaultMap follows RFC 8325, and is what OpenWrt gives hostapd.
var defaultMap = qosMap{0, 0, 2, 16, 1, 1, 255, 255, 18, 22, 24, 38, 40, 40, 44, 46, 48, 56}

// parseMap reads hostapd's qos_map_set, and returns nil if it is not valid.
func parseMap(text string) qosMap {
	var m qosMap
	for field := range strings.SplitSeq(text, ",") {
		n, err := strconv.ParseUint(strings.TrimSpace(field), 10, 8)
		if err != nil {
			return nil
		}
		m = append(m, byte(n))
	}
	if len(m)%2 != 0 || len(m) < rangesLen || len(m) > rangesLen+2*maxExceptions {
		return nil
	}
	return m
}

// with returns m, or the default map if m is nil, with dscps sent as class. If
// the exceptions do not all fit, the oldest give way.
func (m qosMap) with(class model.Class, dscps []uint8) qosMap {
	if m == nil {
		m = defaultMap
	}
	exceptions, ranges := m[:len(m)-rangesLen], m[len(m)-rangesLen:]
	var out qosMap
	for i, d := range dscps {
		if !slices.Contains(dscps[:i], d) {
			out = append(out, d, nft.TID(class))
		}
	}
	for pair := range slices.Chunk(exceptions, 2) {
		if !slices.Contains(dscps, pair[0]) {
			out = append(out, pair...)
		}
	}
	return append(out[:min(len(out), 2*maxExceptions)], ranges...)
}

// frame returns the QoS Map Configure frame that gives m to a station.
func (m qosMap) frame(bssid, station model.MAC) []byte {
	const action, categoryQoS, configure, elementID = 0xd0, 1, 4, 110
	return slices.Concat(
		[]byte{action, 0, 0, 0}, station[:], bssid[:], bssid[:], []byte{0, 0},
		[]byte{categoryQoS, configure, elementID, byte(len(m))}, m)
}
