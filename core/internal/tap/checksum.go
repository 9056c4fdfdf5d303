package tap

import (
	"cmp"
	"encoding/binary"
)

// FinishChecksum completes a TCP or UDP checksum that the kernel has left to the
// radio. A tap sees such a frame with only the sum of the pseudo-header in place,
// and the radio does not finish one that a tap sends. Any other frame stays as it is.
func (f Frame) FinishChecksum() {
	proto, addresses, segment := f.transport()
	var at int
	switch {
	case proto == protoTCP && len(segment) >= 20:
		at = 16
	case proto == protoUDP && len(segment) >= 8:
		at = 6
	default:
		return
	}
	be := binary.BigEndian
	if pseudo := sum(uint32(proto)+uint32(len(segment)), addresses); be.Uint16(segment[at:]) == pseudo && sum(uint32(pseudo), segment) != 0xffff {
		be.PutUint16(segment[at:], cmp.Or(^sum(0, segment), 0xffff))
	}
}

// sum adds b to s in ones' complement (RFC 1071).
func sum(s uint32, b []byte) uint16 {
	for i, v := range b {
		s += uint32(v) << (8 * (1 - i%2))
	}
	for s > 0xffff {
		s = s&0xffff + s>>16
	}
	return uint16(s)
}
