package dot11

import (
	"iter"

	"smartap/core/model"
)

// An ElementID names an information element. An element with the ID 255 is
// named by 256 plus its extension ID.
type ElementID uint16

// The elements that this package reads.
const (
	ElementSSID         ElementID = 0
	ElementDS           ElementID = 3
	ElementHTOperation  ElementID = 61
	ElementVHTOperation ElementID = 192
	ElementHEOperation  ElementID = 256 + 36
	ElementEHTOperation ElementID = 256 + 106
)

const (
	maxSSID    = 32
	elementsAt = 12 // in a beacon, after its timestamp, interval and capabilities
)

// Elements yields the ID and contents of each element in b, up to the first one
// that is cut short.
func Elements(b []byte) iter.Seq2[ElementID, []byte] {
	return func(yield func(ElementID, []byte) bool) {
		for at := 0; at+2 <= len(b); {
			id, from := ElementID(b[at]), at+2
			if at = from + int(b[at+1]); at > len(b) {
				return
			}
			if id == 255 && from < at {
				id, from = 256+ElementID(b[from]), from+1
			}
			if !yield(id, b[from:at]) {
				return
			}
		}
	}
}

// A BSS is what an access point says of itself.
type BSS struct {
	SSID    []byte // points into the elements; a hidden one is empty or all zeros
	Channel model.Channel
}

// BSS returns what a beacon or probe response announces, and false for any
// other frame.
func (f *Frame) BSS() (BSS, bool) {
	if !f.Announces() {
		return BSS{}, false
	}
	return ParseBSS(f.Body[elementsAt:], f.Freq), true
}

// Announces reports whether f is a beacon or a probe response.
func (f *Frame) Announces() bool {
	return (f.Subtype == Beacon || f.Subtype == ProbeResponse) && len(f.Body) >= elementsAt
}

// ParseBSS reads the elements of a beacon or probe response that was heard at
// freq MHz, or 0 if that is unknown. Frames leak into nearby channels, so freq
// is the answer only if the elements name no channel.
func ParseBSS(elements []byte, freq int) BSS {
	var ssid, ds, ht, vht, he, eht []byte
	for id, b := range Elements(elements) {
		switch id {
		case ElementSSID:
			if ssid == nil && len(b) <= maxSSID {
				ssid = b
			}
		case ElementDS:
			ds = b
		case ElementHTOperation:
			ht = b
		case ElementVHTOperation:
			vht = b
		case ElementHEOperation:
			he = b
		case ElementEHTOperation:
			eht = b
		}
	}

	heVHT, he6G := splitHEOperation(he)
	if len(vht) < 3 {
		vht = heVHT
	}
	var c model.Channel
	switch {
	case len(he6G) > 0:
		c = primary(model.Band6G, he6G[0], freq)
		widen(&c, 20<<(he6G[1]&3), he6G[2], he6G[3])
	case len(ds) > 0 && ds[0] != 0:
		c = primary(bandOfNumber(ds[0], freq), ds[0], freq)
	case len(ht) > 0:
		c = primary(bandOfNumber(ht[0], freq), ht[0], freq)
	default:
		c = model.Channel20(freq)
	}
	if c.Freq == 0 {
		return BSS{SSID: ssid}
	}
	widenHT(&c, ht, vht)
	if len(eht) >= 8 && eht[0]&1 != 0 {
		widen(&c, 20<<min(eht[5]&7, 4), eht[6], eht[7])
	}
	return BSS{SSID: ssid, Channel: c}
}

// splitHEOperation returns the optional VHT and 6 GHz parts of an HE Operation element.
func splitHEOperation(b []byte) (vht, sixGHz []byte) {
	if len(b) < 6 {
		return nil, nil
	}
	hasVHT, coHosted, hasSixGHz := b[1]&0x40 != 0, b[1]&0x80 != 0, b[2]&0x02 != 0
	b = b[6:]
	if hasVHT && len(b) >= 3 {
		vht, b = b[:3], b[3:]
	}
	if coHosted && len(b) >= 1 {
		b = b[1:]
	}
	if hasSixGHz && len(b) >= 5 {
		sixGHz = b
	}
	return vht, sixGHz
}

func bandOfNumber(number byte, heard int) model.Band {
	switch {
	case model.BandOf(heard) == model.Band6G:
		return model.Band6G
	case number <= 14:
		return model.Band2G
	}
	return model.Band5G
}

// primary returns the numbered channel, or the one heard if there is none such.
func primary(band model.Band, number byte, heard int) model.Channel {
	if freq := band.Freq(int(number)); freq != 0 {
		return model.Channel20(freq)
	}
	return model.Channel20(heard)
}

// widenHT applies the HT and VHT Operation elements to c.
func widenHT(c *model.Channel, ht, vht []byte) {
	const anyWidth, above, below = 4, 1, 3
	if len(ht) < 4 {
		return
	}
	switch ht[1] & 7 {
	case anyWidth | above:
		c.Width, c.Center = 40, c.Freq+10
	case anyWidth | below:
		c.Width, c.Center = 40, c.Freq-10
	}
	if len(vht) < 3 || vht[0] == 0 || c.Band() != model.Band5G {
		return
	}
	const old160 = 2 // as first specified, with the centre in the first segment
	if vht[0] == old160 {
		widen(c, 160, 0, vht[1])
		return
	}
	widen(c, 80, vht[1], 0)
	second := vht[2]
	if second == 0 { // an AP with fewer streams at 160 MHz says so in the HT element
		second = byte(le.Uint16(ht[2:]) >> 5)
	}
	if second-vht[1] == 8 || vht[1]-second == 8 { // further apart is 80+80
		widen(c, 160, 0, second)
	}
}

// widen makes c a wider block, if that would hold its primary channel. The number
// of the centre is in the first segment up to 80 MHz, and in the second above.
func widen(c *model.Channel, width int, first, second byte) {
	if width > 80 {
		first = second
	}
	center := c.Band().Freq(int(first))
	if offset := max(center-c.Freq, c.Freq-center); width > c.Width && offset < width/2 && offset%20 == 10 {
		c.Width, c.Center = width, center
	}
}
