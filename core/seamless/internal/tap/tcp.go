package tap

import "encoding/binary"

// A Segment is the part of a TCP header that tells what has been delivered.
type Segment struct {
	From, To uint16 // ports
	Len      int    // of its data
	End, Ack uint32 // the sequence number after its data, and the one it asks for
}

// Acknowledges reports whether s, going one way, confirms all the data of o,
// which went the other.
func (s Segment) Acknowledges(o Segment) bool {
	return s.From == o.To && s.To == o.From && int32(s.Ack-o.End) >= 0
}

// TCP reads the segment in f, if it is of an established connection and has no
// unusual headers before it.
func (f Frame) TCP() (Segment, bool) {
	const (
		ipv4, ipv6, tcp      = 0x0800, 0x86dd, 6
		tcpLen, flagAck      = 20, 0x10
		ipv4Len, ipv6Len     = 20, 40
		fragmentOffsetOrMore = 0x3fff
	)
	be, ip := binary.BigEndian, f.Payload()
	var start, end int
	switch {
	case f.EtherType() == ipv4 && len(ip) >= ipv4Len && ip[9] == tcp && be.Uint16(ip[6:])&fragmentOffsetOrMore == 0:
		start, end = 4*int(ip[0]&0x0f), int(be.Uint16(ip[2:]))
	case f.EtherType() == ipv6 && len(ip) >= ipv6Len && ip[6] == tcp:
		start, end = ipv6Len, ipv6Len+int(be.Uint16(ip[4:]))
	}
	if end > len(ip) || end-start < tcpLen {
		return Segment{}, false
	}
	h := ip[start:end]
	n := len(h) - 4*int(h[12]>>4)
	return Segment{be.Uint16(h), be.Uint16(h[2:]), n, be.Uint32(h[4:]) + uint32(n), be.Uint32(h[8:])}, n >= 0 && h[13]&flagAck != 0
}
