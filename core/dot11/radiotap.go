package dot11

import (
	"errors"
	"math/bits"

	"github.com/google/gopacket"

	"smartap/core/model"
)

// ErrRadioHeader means that a frame's radiotap or PPI header is damaged or was
// not captured whole, so that the frame itself cannot be found.
var ErrRadioHeader = errors.New("damaged radio header")

// Bits of a radiotap presence word; see radiotap.org.
const (
	fieldFlags    = 1
	fieldRate     = 2
	fieldChannel  = 3
	fieldSignal   = 5
	fieldTXFlags  = 15
	fieldXChannel = 18
	fieldMCS      = 19
	fieldAMPDU    = 20
	fieldVHT      = 21
	fieldHE       = 23
	fieldTLV      = 28

	nextRadiotap = 1 << 29
	nextVendor   = 1 << 30
	moreWords    = 1 << 31

	tlvUSIG = 33
	tlvEHT  = 34
)

// Bits of the flags field.
const (
	flagShortPreamble = 0x02
	flagHasFCS        = 0x10
	flagPadded        = 0x20
	flagBadFCS        = 0x40
)

// layout holds the alignment and size of each radiotap field.
var layout = [32]struct{ align, size uint8 }{
	{8, 8}, {1, 1}, {1, 1}, {2, 4}, {2, 2}, {1, 1}, {1, 1}, {2, 2},
	{2, 2}, {2, 2}, {1, 1}, {1, 1}, {1, 1}, {1, 1}, {2, 2}, {2, 2},
	{1, 1}, {1, 1}, {4, 8}, {1, 3}, {4, 8}, {2, 12}, {8, 12}, {2, 12},
	{2, 12}, {2, 6}, {1, 1}, {2, 4},
}

func alignUp(n, to int) int { return (n + to - 1) &^ (to - 1) }

// Decode decodes a frame that begins with a radiotap header. Its length, with
// that header, was length before the capture cut it to data. The only error is
// [ErrRadioHeader].
func (f *Frame) Decode(data []byte, length int) error {
	*f = Frame{}
	header, err := radioHeader(data)
	if err != nil {
		return err
	}
	fields := 8
	for le.Uint32(header[fields-4:])&moreWords != 0 {
		if fields += 4; fields > len(header) {
			return ErrRadioHeader
		}
	}
	f.decodeFields(header, fields)
	f.decodeMAC(data[len(header):], length-len(header))
	return nil
}

// radioHeader returns the radiotap or PPI header of data. The two begin alike.
func radioHeader(data []byte) ([]byte, error) {
	if len(data) < 8 || data[0] != 0 {
		return nil, ErrRadioHeader
	}
	n := int(le.Uint16(data[2:]))
	if n < 8 || n > len(data) {
		return nil, ErrRadioHeader
	}
	return data[:n], nil
}

// decodeFields reads the fields, which follow the presence words at offset
// start. It stops at a field of unknown size, and keeps what came before.
func (f *Frame) decodeFields(header []byte, start int) {
	var (
		at     = start
		seen   uint32 // later namespaces repeat fields, for each antenna
		vendor bool   // the word belongs to a vendor, whose fields are skipped
		first  = true // the word is the first of its namespace
	)
	for w := 4; w < start; w += 4 {
		word := le.Uint32(header[w:])
		present := word & (nextRadiotap - 1)
		if vendor {
			present = 0
		} else if !first && present != 0 {
			return
		}
		for rest := present &^ (1 << fieldTLV); rest != 0; rest &= rest - 1 {
			field := bits.TrailingZeros32(rest) & 31
			from := alignUp(at, int(layout[field].align))
			if at = from + int(layout[field].size); at > len(header) {
				return
			}
			if seen&(1<<field) == 0 {
				f.decodeField(field, header[from:at])
			}
		}
		seen |= present

		if first = word&(nextRadiotap|nextVendor) != 0; first {
			vendor = word&nextVendor != 0
		}
		if word&nextVendor != 0 {
			// An OUI, a sub-namespace, and the length of the vendor's fields.
			if at = alignUp(at, 2) + 6; at > len(header) {
				return
			}
			at += int(le.Uint16(header[at-2:]))
		}
	}
	if seen&(1<<fieldTLV) != 0 {
		f.decodeTLVs(header[min(alignUp(at, 4), len(header)):])
	}
}

func (f *Frame) decodeField(field int, b []byte) {
	switch field {
	case fieldFlags:
		f.Rate.shortPreamble = b[0]&flagShortPreamble != 0
		f.hasFCS, f.padded = b[0]&flagHasFCS != 0, b[0]&flagPadded != 0
		if b[0]&flagBadFCS != 0 {
			f.fcs = FCSBad
		}
	case fieldRate:
		f.Rate.setLegacy(int(b[0]))
	case fieldChannel:
		f.Freq = int(le.Uint16(b))
	case fieldXChannel:
		if f.Freq == 0 {
			f.Freq = int(le.Uint16(b[4:]))
		}
	case fieldSignal:
		f.setSignal(b[0])
	case fieldTXFlags:
		f.Sent = true
	case fieldAMPDU:
		f.Aggregate = model.Known(le.Uint32(b))
	case fieldMCS:
		f.Rate.decodeHT(b)
	case fieldVHT:
		f.Rate.decodeVHT(b)
	case fieldHE:
		f.Rate.decodeHE(b)
	}
}

// setSignal takes a level in dBm. Drivers write 0 or -128 when they have none.
func (f *Frame) setSignal(b byte) {
	if dBm := int(int8(b)); dBm < 0 && dBm > -128 {
		f.Signal = model.Known(dBm)
	}
}

func (f *Frame) decodeTLVs(b []byte) {
	var usig, eht []byte
	for len(b) >= 4 {
		end := 4 + int(le.Uint16(b[2:]))
		if end > len(b) {
			break
		}
		switch le.Uint16(b) {
		case tlvUSIG:
			usig = b[4:end]
		case tlvEHT:
			eht = b[4:end]
		}
		b = b[min(alignUp(end, 4), len(b)):]
	}
	f.Rate.decodeEHT(usig, eht)
}

// layerRadiotap is the number of layers.LayerTypeRadioTap. Importing that
// package would cost every process several megabytes.
const layerRadiotap gopacket.LayerType = 64

var _ gopacket.DecodingLayer = (*Frame)(nil)

// DecodeFromBytes implements [gopacket.DecodingLayer] for frames that were
// captured whole. A Frame takes the place of both the RadioTap and Dot11 layers.
func (f *Frame) DecodeFromBytes(data []byte, _ gopacket.DecodeFeedback) error {
	return f.Decode(data, len(data))
}

// CanDecode implements [gopacket.DecodingLayer].
func (f *Frame) CanDecode() gopacket.LayerClass { return layerRadiotap }

// NextLayerType implements [gopacket.DecodingLayer].
func (f *Frame) NextLayerType() gopacket.LayerType { return gopacket.LayerTypePayload }

// LayerPayload implements [gopacket.DecodingLayer].
func (f *Frame) LayerPayload() []byte { return f.Body }
