// Package frames makes 802.11 frames and reads sample captures, for tests.
package frames

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"smartap/core/model"
)

var le = binary.LittleEndian

// Broadcast is the address of everyone.
var Broadcast = model.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// Addr returns a different unicast address for each n.
func Addr(n int) model.MAC {
	return model.MAC{2, 0, byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}
}

// An MPDU is a frame without its radio header or FCS.
type MPDU []byte

func header(control, flags byte, a1, a2, a3 model.MAC) MPDU {
	return slices.Concat([]byte{control, flags, 0, 0}, a1[:], a2[:], a3[:], []byte{0, 0})
}

// Element returns an information element.
func Element(id byte, contents ...byte) []byte {
	return append([]byte{id, byte(len(contents))}, contents...)
}

// Beacon returns a beacon that announces the numbered channel.
func Beacon(bssid model.MAC, ssid string, channel byte, more ...[]byte) MPDU {
	return slices.Concat(header(0x80, 0, Broadcast, bssid, bssid), make([]byte, 12),
		Element(0, []byte(ssid)...), Element(3, channel), slices.Concat(more...))
}

// Probe returns a probe request for any network.
func Probe(station model.MAC) MPDU {
	return append(header(0x40, 0, Broadcast, station, Broadcast), Element(0)...)
}

// Data returns a QoS data frame to a station, of size bytes with its FCS.
func Data(bssid, station model.MAC, size int) MPDU {
	return append(header(0x88, 0x02, station, bssid, bssid), make([]byte, size-24-4)...)
}

// Ack returns an acknowledgement.
func Ack(to model.MAC) MPDU { return append(MPDU{0xd4, 0, 0, 0}, to[:]...) }

// Numbered returns m with the given sequence number.
func (m MPDU) Numbered(sequence int) MPDU {
	m = slices.Clone(m)
	le.PutUint16(m[22:], uint16(sequence<<4))
	return m
}

// WithFCS returns the bytes of m as they are sent.
func (m MPDU) WithFCS() []byte { return le.AppendUint32(slices.Clone(m), crc32.ChecksumIEEE(m)) }

// Heard returns m as captured at freq MHz and -50 dBm, having been sent at an
// 802.11a/b/g rate.
func (m MPDU) Heard(freq int, mbps float64) []byte {
	const flagsRateChannelSignal, hasFCS, signal = 0x2e, 0x10, 256 - 50
	radiotap := []byte{
		0, 0, 15, 0, flagsRateChannelSignal, 0, 0, 0,
		hasFCS, byte(2 * mbps), byte(freq), byte(freq >> 8), 0, 0, signal,
	}
	return append(radiotap, m.WithFCS()...)
}
