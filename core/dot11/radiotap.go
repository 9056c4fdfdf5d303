package dot11

import (
	"errors"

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

// Decode decodes a frame that begins with a radiotap header. Its length, with
// that header, was length before the capture cut it to data. The only error is
// [ErrRadioHeader].
func (f *Frame) Decode(data []byte, length int) error {
	f.reset()
	header, err := radioHeader(data)
	if err != nil || !f.layout.fits(header) && !f.layout.locate(header) {
		return ErrRadioHeader
	}
	f.decodeFields(header, &f.layout.offsets)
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

func (r *Radio) decodeFields(header []byte, offsets *[32]uint16) {
	if at := offsets[fieldFlags]; at != 0 {
		flags := header[at]
		r.Rate.shortPreamble = flags&flagShortPreamble != 0
		r.hasFCS, r.padded = flags&flagHasFCS != 0, flags&flagPadded != 0
		if flags&flagBadFCS != 0 {
			r.fcs = FCSBad
		}
	}
	if at := offsets[fieldRate]; at != 0 {
		r.Rate.setLegacy(int(header[at]))
	}
	if at := offsets[fieldChannel]; at != 0 {
		r.Freq = int(le.Uint16(header[at:]))
	} else if at := offsets[fieldXChannel]; at != 0 {
		r.Freq = int(le.Uint16(header[at+4:]))
	}
	if at := offsets[fieldSignal]; at != 0 {
		r.setSignal(header[at])
	}
	r.Sent = offsets[fieldTXFlags] != 0
	if at := offsets[fieldAMPDU]; at != 0 {
		r.Aggregate = model.Known(le.Uint32(header[at:]))
	}
	if at := offsets[fieldMCS]; at != 0 {
		r.Rate.decodeHT(header[at:])
	}
	if at := offsets[fieldVHT]; at != 0 {
		r.Rate.decodeVHT(header[at:])
	}
	if at := offsets[fieldHE]; at != 0 {
		r.Rate.decodeHE(header[at:])
	}
	if at := offsets[fieldTLV]; at != 0 {
		r.decodeTLVs(header[at:])
	}
}

// setSignal takes a level in dBm. Drivers write 0 or -128 when they have none.
func (r *Radio) setSignal(b byte) {
	if dBm := int(int8(b)); dBm < 0 && dBm > -128 {
		r.Signal = model.Known(dBm)
	}
}

func (r *Radio) decodeTLVs(b []byte) {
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
	r.Rate.decodeEHT(usig, eht)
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
