// Package mgmt reads and builds the few 802.11 management frames that a
// handover needs. Frames run from the header to the end of the body.
package mgmt

import (
	"encoding/binary"
	"slices"

	"smartap/core/model"
)

// A Subtype is the kind of a management frame.
type Subtype uint8

// The subtypes.
const (
	AssocRequest    Subtype = 0
	AssocResponse   Subtype = 1
	ReassocRequest  Subtype = 2
	ReassocResponse Subtype = 3
	ProbeResponse   Subtype = 5
	Beacon          Subtype = 8
	Disassoc        Subtype = 10
	Auth            Subtype = 11
	Deauth          Subtype = 12
	Action          Subtype = 13
)

// MaxBody bounds the frames that are read. Association requests are a few hundred bytes.
const MaxBody = 1024

const (
	headerLen = 24
	flagHTC   = 0x80 // a control field follows the header
)

// The elements used here.
const (
	elementSSID         = 0
	elementRates        = 1
	elementDS           = 3
	elementTIM          = 5
	elementChannels     = 36
	elementSwitch       = 37
	elementHT           = 45
	elementRSN          = 48
	elementMoreRates    = 50
	elementHTOperation  = 61
	elementSecondary    = 62
	elementExtended     = 127
	elementVHT          = 191
	elementVHTOperation = 192
	elementWideSwitch   = 194
	elementSwitchWrap   = 196
	elementOpMode       = 199
	elementVendor       = 221
	elementHE           = 256 + 35
	elementMultiLink    = 256 + 107
	elementEHT          = 256 + 108
)

var le = binary.LittleEndian

// A Frame is a management frame.
type Frame struct {
	Subtype         Subtype
	To, From, BSSID model.MAC
	Body            []byte
}

// Parse reads a frame. Its body points into b.
func Parse(b []byte) (Frame, bool) {
	if len(b) < headerLen || b[0]&0x0f != 0 {
		return Frame{}, false
	}
	n := headerLen
	if b[1]&flagHTC != 0 {
		n += 4
	}
	if len(b) < n || len(b)-n > MaxBody {
		return Frame{}, false
	}
	return Frame{Subtype(b[0] >> 4), model.MAC(b[4:]), model.MAC(b[10:]), model.MAC(b[16:]), b[n:]}, true
}

// Bytes encodes f. The kernel fills in the duration and sequence number.
func (f Frame) Bytes() []byte {
	return slices.Concat([]byte{byte(f.Subtype) << 4, 0, 0, 0}, f.To[:], f.From[:], f.BSSID[:], []byte{0, 0}, f.Body)
}

func element(id byte, body ...byte) []byte { return append([]byte{id, byte(len(body))}, body...) }
