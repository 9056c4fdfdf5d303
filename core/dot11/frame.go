package dot11

import (
	"encoding/binary"
	"hash/crc32"

	"smartap/core/model"
)

var le = binary.LittleEndian

const (
	fcsLen = 4
	// residue is the CRC-32 of any bytes that end in their own CRC-32.
	residue = 0x2144df1c
)

// A Type is the broad kind of a frame.
type Type uint8

// The types. A frame is Unreadable if its MAC header is cut short or is of a
// version or type that we do not know. It took up the air all the same.
const (
	Unreadable Type = iota
	Management
	Control
	Data
)

// A Subtype is the exact kind of a frame. It includes the type, so no two kinds
// share a value.
type Subtype uint8

// The subtypes that have a name here.
const (
	AssocRequest    = Subtype(Management) << 4
	AssocResponse   = Subtype(Management)<<4 | 1
	ReassocRequest  = Subtype(Management)<<4 | 2
	ReassocResponse = Subtype(Management)<<4 | 3
	ProbeRequest    = Subtype(Management)<<4 | 4
	ProbeResponse   = Subtype(Management)<<4 | 5
	Beacon          = Subtype(Management)<<4 | 8
	Disassoc        = Subtype(Management)<<4 | 10
	Auth            = Subtype(Management)<<4 | 11
	Deauth          = Subtype(Management)<<4 | 12
	Action          = Subtype(Management)<<4 | 13
	controlWrapper  = Subtype(Control)<<4 | 7
	BlockAck        = Subtype(Control)<<4 | 9
	RTS             = Subtype(Control)<<4 | 11
	CTS             = Subtype(Control)<<4 | 12
	Ack             = Subtype(Control)<<4 | 13
	Null            = Subtype(Data)<<4 | 4
	QoSData         = Subtype(Data)<<4 | 8
	QoSNull         = Subtype(Data)<<4 | 12
)

// Bits in the second byte of the frame control field.
const (
	flagToDS      = 0x01
	flagFromDS    = 0x02
	flagRetry     = 0x08
	flagProtected = 0x40
	flagOrder     = 0x80
)

// An FCS is what is known about a frame's check sequence.
type FCS uint8

// The states of a check sequence.
const (
	FCSUnknown FCS = iota // not captured, and the radio did not complain
	FCSGood
	FCSBad
)

// A Frame is one decoded frame. Fields that it does not carry are zero.
type Frame struct {
	Radio
	Header
	// Length is the number of bytes on the air, with the FCS, captured or not.
	Length int
	// Body is what was captured after the MAC header, without the FCS.
	Body []byte

	// While the FCS is still to be checked: the MAC header, and the body with the FCS.
	header, trailed []byte

	layout layout // of the last radiotap header, which the next will likely share
}

// Radio is what the capturing radio says of a frame.
type Radio struct {
	Freq   int              // MHz that the radio was tuned to, which need not be the sender's
	Signal model.Maybe[int] // dBm
	Rate   Rate
	// Aggregate is the radio's reference number for the A-MPDU.
	Aggregate model.Maybe[uint32]
	// Sent marks a frame that the capturing radio transmitted itself.
	Sent bool

	hasFCS bool // the capture ends in an FCS, unless it was cut short
	padded bool // the body was moved to a multiple of four bytes
	fcs    FCS
}

// Header is a frame's MAC header.
type Header struct {
	Type         Type
	Subtype      Subtype
	ToDS, FromDS bool
	Retry        bool
	Protected    bool
	Receiver     model.MAC
	Transmitter  model.MAC
	BSSID        model.MAC
	Sequence     uint16
	Fragment     uint8
	TID          model.Maybe[uint8]
}

func (f *Frame) reset() {
	f.Radio, f.Header = Radio{}, Header{}
	f.Length, f.Body, f.header = 0, nil, nil
}

// DecodeBare decodes a frame that has no radio header. Nothing says whether
// such a frame ends in an FCS, so it is taken to if its last bytes are the
// right one. The arguments are as for [Frame.Decode].
func (f *Frame) DecodeBare(data []byte, length int) {
	f.reset()
	f.hasFCS = length <= len(data) && crc32.ChecksumIEEE(data) == residue
	f.decodeMAC(data, length)
}

// decodeMAC decodes data, the start of an MPDU of the given length.
func (f *Frame) decodeMAC(data []byte, length int) {
	length = max(length, len(data))
	checkable := f.hasFCS && f.fcs == FCSUnknown && length == len(data) && length > fcsLen
	if f.hasFCS {
		length = max(length-fcsLen, 0)
		data = data[:min(len(data), length)]
	}
	f.Length = length + fcsLen

	n := f.decodeHeader(data)
	body := n
	if f.padded {
		body = min((n+3)&^3, len(data))
		f.Length -= body - n
	}
	f.Body = data[body:]
	if checkable {
		f.header, f.trailed = data[:n], data[body:length+fcsLen]
	}
}

// decodeHeader returns the length of the MAC header, or 0 if it is unreadable.
func (h *Header) decodeHeader(b []byte) int {
	if len(b) < 10 || b[0]&3 != 0 {
		return 0
	}
	kind, flags := Type(b[0]>>2&3)+1, b[1]
	subtype := Subtype(kind)<<4 | Subtype(b[0]>>4)
	n := headerLen(kind, subtype, flags)
	if n == 0 || len(b) < n {
		return 0
	}
	h.Type, h.Subtype = kind, subtype
	h.ToDS, h.FromDS = flags&flagToDS != 0, flags&flagFromDS != 0
	h.Retry, h.Protected = flags&flagRetry != 0, flags&flagProtected != 0
	h.Receiver = model.MAC(b[4:])
	if n < 16 {
		return n
	}
	h.Transmitter = model.MAC(b[10:])
	if kind == Control {
		h.Transmitter[0] &^= 1 // the group bit here signals a bandwidth
		return n
	}

	sequence := le.Uint16(b[22:])
	h.Sequence, h.Fragment = sequence>>4, uint8(sequence&15)
	qos := 24
	switch {
	case kind == Management || !h.ToDS && !h.FromDS:
		h.BSSID = model.MAC(b[16:])
	case !h.FromDS:
		h.BSSID = model.MAC(b[4:])
	case !h.ToDS:
		h.BSSID = model.MAC(b[10:])
	default:
		qos += len(model.MAC{})
	}
	if subtype >= QoSData {
		h.TID = model.Known(b[qos] & 15)
	}
	return n
}

func headerLen(kind Type, subtype Subtype, flags byte) int {
	switch {
	case subtype == Ack || subtype == CTS || subtype == controlWrapper:
		return 10
	case kind == Control:
		return 16
	case kind > Data:
		return 0
	}
	n := 24
	if kind == Data && flags&flagToDS != 0 && flags&flagFromDS != 0 {
		n += 6 // a fourth address
	}
	if subtype >= QoSData {
		n += 2 // QoS control
	}
	if flags&flagOrder != 0 && (kind == Management || subtype >= QoSData) {
		n += 4 // HT control
	}
	return n
}

// FCS checks the frame's check sequence, the first time that it is called.
func (f *Frame) FCS() FCS {
	if f.header != nil {
		f.fcs = FCSBad
		if crc32.Update(crc32.ChecksumIEEE(f.header), crc32.IEEETable, f.trailed) == residue {
			f.fcs = FCSGood
		}
		f.header = nil
	}
	return f.fcs
}

// Corrupt reports whether the frame is unreadable or known to be damaged.
func (f *Frame) Corrupt() bool { return f.Type == Unreadable || f.FCS() == FCSBad }
