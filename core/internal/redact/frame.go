package redact

import (
	"bytes"
	"encoding/binary"
	"slices"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
)

// IEEE 802.11-2020, 9.3.3 and 9.4.2.
const (
	headerLen     = 24
	flagProtected = 0x40
	probeRequest  = mgmt.Subtype(4)

	elementSSID      = 0
	elementRSN       = 48
	elementVendor    = 221
	elementExtension = 255
)

// The elements that tell only of rates, channels, load and abilities.
var (
	plainElements   = []byte{1, 3, 5, 7, 11, 12, 32, 33, 35, 36, 37, 42, 45, 46, 50, 59, 60, 61, 62, 70, 74, 110, 127, 191, 192, 194, 195, 196, 199, 244}
	plainExtensions = []byte{35, 36, 38, 39, 59, 106, 108}
)

// Frame redacts an 802.11 frame. Of any but a management frame in the clear, only
// the header is left.
func (r *Redactor) Frame(raw []byte) []byte {
	out := slices.Clone(raw[:min(len(raw), headerLen)])
	for _, at := range []int{4, 10, 16} {
		r.macAt(out, at)
	}
	f, ok := mgmt.Parse(raw)
	if !ok || raw[1]&flagProtected != 0 {
		return out
	}
	out = append(out, raw[headerLen:len(raw)-len(f.Body)]...)

	fixed, elements := 0, true
	switch f.Subtype {
	case probeRequest:
	case mgmt.AssocRequest:
		fixed = 4
	case mgmt.AssocResponse, mgmt.ReassocResponse:
		fixed = 6
	case mgmt.ReassocRequest:
		fixed = 10
	case mgmt.Beacon, mgmt.ProbeResponse:
		fixed = 12
	case mgmt.Auth: // without what SAE and FT add
		fixed, elements = 6, false
	case mgmt.Action: // its category, action and token
		fixed, elements = 3, false
	default: // a reason
		fixed, elements = 2, false
	}
	body := slices.Clone(f.Body[:min(fixed, len(f.Body))])
	if f.Subtype == mgmt.ReassocRequest {
		r.macAt(body, 4)
	}
	if elements {
		body = append(body, r.elements(f.Body[len(body):])...)
	}
	return append(out, body...)
}

// elements keeps the place of every element, and empties those that are not known.
func (r *Redactor) elements(b []byte) []byte {
	return eachElement(b, func(id byte, body []byte) []byte {
		switch {
		case id == elementSSID:
			return []byte(r.SSID(model.SSID(body)))
		case id == elementRSN:
			return withoutPMKIDs(body)
		case id == elementVendor && (bytes.HasPrefix(body, []byte{0x00, 0x50, 0xf2, 1}) || bytes.HasPrefix(body, []byte{0x00, 0x50, 0xf2, 2})): // WPA, WMM
			return body
		case id == elementVendor: // whose it is, and its type
			return body[:min(len(body), 4)]
		case id == elementExtension && len(body) > 0 && !slices.Contains(plainExtensions, body[0]):
			return body[:1]
		case id == elementExtension, slices.Contains(plainElements, id):
			return body
		}
		return nil
	})
}

func eachElement(b []byte, redact func(id byte, body []byte) []byte) (out []byte) {
	for ; len(b) >= 2 && len(b) >= 2+int(b[1]); b = b[2+int(b[1]):] {
		body := redact(b[0], b[2:2+int(b[1])])
		out = append(append(out, b[0], byte(len(body))), body...)
	}
	return out
}

// withoutPMKIDs cuts an RSN element after its capabilities. A PMKID is enough to
// guess a passphrase against.
func withoutPMKIDs(rsn []byte) []byte {
	n := 6 // the version and the group cipher
	for range 2 {
		if n+2 <= len(rsn) {
			n += 2 + 4*int(binary.LittleEndian.Uint16(rsn[n:]))
		}
	}
	return rsn[:min(n+2, len(rsn))]
}

// neighborReport redacts the body of a Neighbor Report element.
func (r *Redactor) neighborReport(b []byte) []byte {
	const fixed, preference, wideChannel = 13, 3, 6
	out := slices.Clone(b[:min(len(b), fixed)])
	r.macAt(out, 0)
	return append(out, eachElement(b[len(out):], func(id byte, body []byte) []byte {
		if id == preference || id == wideChannel {
			return body
		}
		return nil
	})...)
}
