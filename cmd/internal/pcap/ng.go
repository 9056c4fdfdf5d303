package pcap

import (
	"errors"
	"fmt"
	"math"
)

// The blocks of pcapng that matter here.
const (
	sectionMagic   = "\n\r\r\n"
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockOldPacket = 2
	blockSimple    = 3
	blockEnhanced  = 6

	optionResolution = 9

	maxInterfaces = 256
)

var errShortBlock = errors.New("damaged file: a block is too short for its contents")

// nextBlock reads blocks up to and including the next packet.
func (r *Reader) nextBlock(p *Packet) error {
	const framing = 12 // type and length, and the length again at the end
	for {
		head, err := r.record(framing)
		if err != nil {
			return err
		}
		kind := r.u32(head)
		if kind == blockSection {
			if order := string(head[8:]); order != "\x1a\x2b\x3c\x4d" && order != "\x4d\x3c\x2b\x1a" {
				return errors.New("damaged file: a section has no byte-order mark; was it copied as text?")
			}
			r.bigEndian, r.ifaces = head[8] == 0x1a, r.ifaces[:0]
		}
		wanted := kind == blockInterface || kind == blockOldPacket || kind == blockSimple || kind == blockEnhanced
		size := r.u32(head[4:])
		if size < framing || size%4 != 0 || size > math.MaxInt32 || wanted && size > bufferSize {
			return fmt.Errorf("damaged file: a block claims to hold %d bytes", size)
		}
		if r.used = int(size); !wanted {
			continue
		}

		b, err := r.peek(r.used)
		if err != nil {
			return err
		}
		if r.u32(b[size-4:]) != size {
			return errors.New("damaged file: the two lengths of a block differ")
		}
		if kind != blockInterface {
			return r.packet(p, kind, b[8:size-4])
		}
		if err := r.addInterface(b[8 : size-4]); err != nil {
			return err
		}
	}
}

func (r *Reader) addInterface(b []byte) error {
	if len(b) < 8 {
		return errShortBlock
	}
	if len(r.ifaces) == maxInterfaces {
		return fmt.Errorf("the file has more than %d interfaces", maxInterfaces)
	}
	i := iface{linkType: int(r.u16(b)), perSecond: 1e6}
	for b = b[8:]; len(b) > 4; b = b[min(4+(int(r.u16(b[2:]))+3)&^3, len(b)):] {
		if r.u16(b) != optionResolution {
			continue
		}
		base := 10.0
		if b[4]&0x80 != 0 {
			base = 2
		}
		perSecond := math.Pow(base, float64(b[4]&0x7f))
		if perSecond > 1e18 {
			return fmt.Errorf("damaged file: its clock ticks %g times a second", perSecond)
		}
		i.perSecond = uint64(perSecond)
	}
	r.ifaces = append(r.ifaces, i)
	return nil
}

func (r *Reader) packet(p *Packet, kind uint32, b []byte) error {
	var id, size, length uint32
	var units uint64
	switch {
	case kind == blockSimple && len(b) >= 4:
		length, b = r.u32(b), b[4:]
		size = min(length, uint32(len(b)))
	case len(b) >= 20:
		if id = r.u32(b); kind == blockOldPacket {
			id = uint32(r.u16(b))
		}
		units = uint64(r.u32(b[4:]))<<32 | uint64(r.u32(b[8:]))
		size, length, b = r.u32(b[12:]), r.u32(b[16:]), b[20:]
	default:
		return errShortBlock
	}
	if size > uint32(len(b)) {
		return errShortBlock
	}
	if id >= uint32(len(r.ifaces)) {
		return fmt.Errorf("damaged file: a packet is from interface %d, which is not described", id)
	}
	i := r.ifaces[id]
	*p = Packet{Data: b[:size], Length: int(min(length, maxPacket)), Time: i.time(units), LinkType: i.linkType, Interface: int(id)}
	return nil
}
