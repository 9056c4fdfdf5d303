package medium

import (
	"bytes"
	"time"

	"smartap/core/model"
)

// A Kind is a frame's type and subtype, as in the first byte of its header.
type Kind byte

// The kinds of frame.
const (
	AssocRequest    Kind = 0x00
	AssocResponse   Kind = 0x10
	ReassocRequest  Kind = 0x20
	ReassocResponse Kind = 0x30
	ProbeRequest    Kind = 0x40
	ProbeResponse   Kind = 0x50
	Beacon          Kind = 0x80
	Disassoc        Kind = 0xa0
	Auth            Kind = 0xb0
	Deauth          Kind = 0xc0
	Action          Kind = 0xd0
	Data            Kind = 0x08
	Null            Kind = 0x48
	QoSData         Kind = 0x88
	QoSNull         Kind = 0xc8

	blockAckRequest Kind = 0x84
	acknowledgement Kind = 0xd4
)

// headerLen is the length of a header with three addresses. hwsim delivers
// nothing shorter, so control frames are padded to it.
const headerLen = 24

// A Frame is one attempt to send an 802.11 frame.
type Frame struct {
	Bytes   []byte        // without the checksum, encrypted as on the air
	Sender  string        // the name of its site
	Channel model.Channel // the spectrum that it occupied
	At      time.Duration // when it began
	Airtime time.Duration // without the acknowledgement
	Rate    int           // kb/s
	Attempt int           // from 1
	Acked   bool          // not yet known when a Drop hook runs
}

// Clone returns a copy that may be kept after a hook returns.
func (f *Frame) Clone() Frame {
	c := *f
	c.Bytes = bytes.Clone(f.Bytes)
	return c
}

// Kind returns the frame's type and subtype.
func (f *Frame) Kind() Kind { return Kind(f.Bytes[0]) }

// To returns the receiver's address.
func (f *Frame) To() model.MAC { return model.MAC(f.Bytes[4:10]) }

// From returns the transmitter's address.
func (f *Frame) From() model.MAC { return model.MAC(f.Bytes[10:16]) }

// Protected reports whether the body is encrypted.
func (f *Frame) Protected() bool { return f.Bytes[1]&0x40 != 0 }

// IsData reports whether the frame carries a packet.
func (f *Frame) IsData() bool { return f.Kind() == Data || f.Kind() == QoSData }

// TID returns the traffic identifier of a QoS frame, or -1.
func (f *Frame) TID() int {
	if k := f.Kind(); (k == QoSData || k == QoSNull) && len(f.Bytes) >= f.addressed()+2 {
		return int(f.Bytes[f.addressed()] & 7)
	}
	return -1
}

// Body returns what follows the header.
func (f *Frame) Body() []byte {
	if f.TID() >= 0 {
		return f.Bytes[f.addressed()+2:]
	}
	return f.Bytes[headerLen:]
}

// addressed returns the length of the header up to the end of its addresses.
func (f *Frame) addressed() int {
	if f.Bytes[1]&3 == 3 {
		return headerLen + 6
	}
	return headerLen
}

// IsAction reports whether f is an unencrypted action frame of this category and code.
func (f *Frame) IsAction(category, code byte) bool {
	return f.Kind() == Action && !f.Protected() && bytes.HasPrefix(f.Body(), []byte{category, code})
}
