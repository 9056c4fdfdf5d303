// Package pcap reads capture files: pcap and pcapng, plain or gzipped.
//
// It stands in for gopacket's pcapgo, which would add the layers package to a
// binary that must fit on a router, and which allocates whatever size a damaged
// file asks for. A Reader uses one buffer of fixed size.
package pcap

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	// maxPacket is the largest snapshot length that capture tools use.
	maxPacket  = 256 << 10
	bufferSize = 2 * maxPacket
)

// ErrCutOff means that the file ends in the middle of a packet.
var ErrCutOff = errors.New("the file is cut off")

// A Packet is one captured packet.
type Packet struct {
	Data      []byte        // valid until the next is read
	Length    int           // before the capture cut it to Data
	Time      time.Duration // since 1970, or 0 if the file does not say
	LinkType  int
	Interface int
}

// A Reader reads the packets of one file.
type Reader struct {
	in        *bufio.Reader
	bigEndian bool
	ng        bool
	ifaces    []iface
	used      int // bytes of the last record, still to be discarded
}

// An iface describes the packets of one interface, or of a whole pcap file.
type iface struct {
	linkType  int
	perSecond uint64 // timestamp units
}

// NewReader reads the start of a capture file, and says what it is if it is not one.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, bufferSize)}
	if magic, _ := r.in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(r.in)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip header: %w", err)
		}
		r.in = bufio.NewReaderSize(unzipped, bufferSize)
	}
	const headerLen = 24
	head, err := r.in.Peek(headerLen)
	if err != nil && !ended(err) {
		return nil, err
	}

	perSecond := uint64(1e6)
	switch string(head[:min(len(head), 4)]) {
	case sectionMagic:
		r.ng = true
	case "\xd4\xc3\xb2\xa1":
	case "\xa1\xb2\xc3\xd4":
		r.bigEndian = true
	case "\x4d\x3c\xb2\xa1":
		perSecond = 1e9
	case "\xa1\xb2\x3c\x4d":
		r.bigEndian, perSecond = true, 1e9
	default:
		return nil, notCapture(head)
	}
	if len(head) < headerLen {
		return nil, fmt.Errorf("%w within its header", ErrCutOff)
	}
	if !r.ng {
		r.used = headerLen
		r.ifaces = []iface{{linkType: int(r.u32(head[20:]) & 0xffff), perSecond: perSecond}}
	}
	return r, nil
}

func notCapture(head []byte) error {
	if len(head) == 0 {
		return errors.New("the file is empty")
	}
	const unpack, convert = "unpack it first", "convert it with editcap"
	for _, other := range []struct{ magic, what, cure string }{
		{"PK\x03\x04", "a zip archive", unpack},
		{"\x28\xb5\x2f\xfd", "compressed with zstd", unpack},
		{"\xfd7zXZ", "compressed with xz", unpack},
		{"BZh", "compressed with bzip2", unpack},
		{"\x1f\x8b", "gzipped twice", unpack},
		{"\x34\xcd\xb2\xa1", "in the old modified pcap format", convert},
		{"GMBU", "a Network Monitor capture", convert},
		{"\x7fver", "an OmniPeek capture", convert},
		{"\xff\xfe", "UTF-16 text", "if it was a capture, PowerShell's > has spoiled it; write it with -w"},
	} {
		if bytes.HasPrefix(head, []byte(other.magic)) {
			return fmt.Errorf("not a pcap or pcapng file: it is %s; %s", other.what, other.cure)
		}
	}
	return fmt.Errorf("not a pcap or pcapng file: it begins with %q; make one with tcpdump -w", head[:min(len(head), 12)])
}

// Next reads a packet into p. At the end it returns [io.EOF] or [ErrCutOff].
func (r *Reader) Next(p *Packet) error {
	if r.ng {
		return r.nextBlock(p)
	}
	const headerLen = 16
	head, err := r.record(headerLen)
	if err != nil {
		return err
	}
	size := r.u32(head[8:])
	if size > maxPacket {
		return fmt.Errorf("damaged file: a packet claims to hold %d bytes", size)
	}
	r.used = headerLen + int(size)
	b, err := r.peek(r.used)
	if err != nil {
		return err
	}
	i := r.ifaces[0]
	*p = Packet{
		Data:     b[headerLen:],
		Length:   int(min(r.u32(b[12:]), maxPacket)),
		Time:     i.time(uint64(r.u32(b))*i.perSecond + uint64(r.u32(b[4:]))),
		LinkType: i.linkType,
	}
	return nil
}

// record moves to the next record, and returns its first n bytes.
func (r *Reader) record(n int) ([]byte, error) {
	if _, err := r.in.Discard(r.used); err != nil {
		return nil, cutOff(err)
	}
	r.used = 0
	b, err := r.in.Peek(n)
	if len(b) == 0 && errors.Is(err, io.EOF) {
		return nil, io.EOF
	}
	return b, cutOff(err)
}

func (r *Reader) peek(n int) ([]byte, error) {
	b, err := r.in.Peek(n)
	return b, cutOff(err)
}

func ended(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func cutOff(err error) error {
	if err != nil && ended(err) {
		return ErrCutOff
	}
	return err
}

func (r *Reader) u16(b []byte) uint16 {
	if r.bigEndian {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (r *Reader) u32(b []byte) uint32 {
	if r.bigEndian {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

func (i iface) time(units uint64) time.Duration {
	fraction := float64(units%i.perSecond) * (1e9 / float64(i.perSecond))
	return time.Duration(uint32(units/i.perSecond))*time.Second + time.Duration(fraction)
}
