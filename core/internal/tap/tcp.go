package tap

import "encoding/binary"

// A Segment is the part of a TCP header that tells what has been delivered.
type Segment struct {
	From, To uint16 // ports
	Len      int    // of its data
	End, Ack uint32 // the sequence number after its data, and the one it asks for

	options []byte
}

// Acknowledges reports whether s, going one way, confirms all the data of o,
// which went the other.
func (s Segment) Acknowledges(o Segment) bool {
	if s.From != o.To || s.To != o.From {
		return false
	}
	be, start := binary.BigEndian, o.End-uint32(o.Len)
	for b := s.selective(); len(b) >= 8; b = b[8:] {
		if notAfter(be.Uint32(b), start) && notAfter(o.End, be.Uint32(b[4:])) {
			return true
		}
	}
	return notAfter(o.End, s.Ack)
}

func notAfter(a, b uint32) bool { return int32(b-a) >= 0 }

// selective returns the edges of the blocks that s confirms beyond a gap (RFC 2018).
func (s Segment) selective() []byte {
	const end, nop, sack = 0, 1, 5
	for b := s.options; len(b) >= 2 && b[0] != end; {
		switch n := int(b[1]); {
		case b[0] == nop:
			b = b[1:]
		case n < 2 || n > len(b):
			return nil
		case b[0] == sack:
			return b[2:n]
		default:
			b = b[n:]
		}
	}
	return nil
}

const protoTCP, protoUDP = 6, 17

// transport returns the protocol of the IP packet in f, its two addresses and
// what follows its header. The protocol is 0 for a fragment, or anything else.
func (f Frame) transport() (proto byte, addresses, segment []byte) {
	const (
		ipv4, ipv6           = 0x0800, 0x86dd
		ipv4Len, ipv6Len     = 20, 40
		fragmentOffsetOrMore = 0x3fff
	)
	be, ip := binary.BigEndian, f.Payload()
	var start, end int
	switch {
	case f.EtherType() == ipv4 && len(ip) >= ipv4Len && be.Uint16(ip[6:])&fragmentOffsetOrMore == 0:
		proto, addresses, start, end = ip[9], ip[12:20], 4*int(ip[0]&0x0f), int(be.Uint16(ip[2:]))
	case f.EtherType() == ipv6 && len(ip) >= ipv6Len:
		proto, addresses, start, end = ip[6], ip[8:40], ipv6Len, ipv6Len+int(be.Uint16(ip[4:]))
	}
	if end > len(ip) || end < start {
		return 0, nil, nil
	}
	return proto, addresses, ip[start:end]
}

// TCP reads the segment in f, if it is of an established connection and has no
// unusual headers before it.
func (f Frame) TCP() (Segment, bool) {
	const tcpLen, flagAck = 20, 0x10
	be := binary.BigEndian
	proto, _, h := f.transport()
	if proto != protoTCP || len(h) < tcpLen {
		return Segment{}, false
	}
	data := 4 * int(h[12]>>4)
	if data < tcpLen || data > len(h) || h[13]&flagAck == 0 {
		return Segment{}, false
	}
	n := len(h) - data
	return Segment{be.Uint16(h), be.Uint16(h[2:]), n, be.Uint32(h[4:]) + uint32(n), be.Uint32(h[8:]), h[tcpLen:data]}, true
}
