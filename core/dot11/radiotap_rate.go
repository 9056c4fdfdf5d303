package dot11

// This file reads the radiotap fields that describe a modulation. Their layouts
// are at radiotap.org, under MCS, VHT, HE, U-SIG and EHT.

func (r *Rate) decodeHT(b []byte) {
	const (
		knownWidth = 1 << iota
		knownMCS
		knownGuard
		knownFormat
		knownCoding
		knownSTBC
	)
	known, flags := b[0], b[1]
	if known&knownMCS == 0 {
		return
	}
	r.setHT(int(b[2]), known&knownWidth != 0 && flags&3 == 1, known&knownGuard != 0 && flags&0x04 != 0)
	r.greenfield = known&knownFormat != 0 && flags&0x08 != 0
	r.ldpc = known&knownCoding != 0 && flags&0x10 != 0
	if extra := flags >> 5 & 3; known&knownSTBC != 0 && extra != 0 {
		r.stbc = true
		r.trainings = trainings(int(r.Streams + extra))
	}
}

// vhtWidths is the width of a frame, in units of 20 MHz, by bandwidth code. Most
// codes name a narrow frame within a wider channel.
var vhtWidths = [32]uint8{1, 2, 1, 1, 4, 2, 2, 1, 1, 1, 1, 8, 4, 4, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 1}

func (r *Rate) decodeVHT(b []byte) {
	const (
		bitSTBC    = 0x01
		bitGuard   = 0x04
		knownWidth = 0x40
	)
	known, flags := b[0], b[0]&b[2]
	width := 20
	if known&knownWidth != 0 {
		width *= int(vhtWidths[b[3]&31])
	}
	for user, v := range b[4:8] {
		if streams := v & 15; streams != 0 {
			*r = Rate{PHY: VHT, MCS: v >> 4, Streams: streams, Width: width}
			r.stbc, r.ldpc = flags&bitSTBC != 0, b[8]>>user&1 != 0
			r.shortGuard = flags&bitGuard != 0
			r.modulate(htCarriers(width))
			return
		}
	}
}

// A unit is a resource unit of 802.11ax or be: its data subcarriers, and the
// width of the narrowest block that holds it.
type unit struct{ carriers, width int }

// units is in the order of the EHT field's codes. The HE field uses the first seven.
var units = [...]unit{
	{24, 20}, {48, 20}, {102, 20}, {234, 20}, {468, 40}, {980, 80}, {1960, 160}, {3920, 320},
	{72, 20}, {126, 20}, {702, 80}, {1448, 160}, {1682, 160}, {2428, 320}, {2940, 320}, {3408, 320},
}

// wholeChannel is the index in units of a full 20 MHz channel. 40 to 320 MHz follow.
const wholeChannel = 3

func (r *Rate) decodeHE(b []byte) {
	const (
		knownMCS   = 0x0020
		knownDCM   = 0x0040
		knownSTBC  = 0x0200
		knownWidth = 0x4000
		knownGuard = 0x0002
		knownLTFs  = 0x0004
	)
	data1, data2, data3, data5 := le.Uint16(b), le.Uint16(b[2:]), le.Uint16(b[4:]), le.Uint16(b[8:])
	if data1&knownMCS == 0 {
		return
	}
	u := units[wholeChannel]
	switch code := int(data5 & 15); {
	case data1&knownWidth == 0 || code > 10:
	case code < 4:
		u = units[wholeChannel+code]
	default:
		u = units[code-4]
	}
	*r = Rate{PHY: HE, MCS: uint8(data3 >> 8 & 15), Streams: max(b[10]&15, 1), Width: u.width}
	r.format, r.ldpc = format(data1&3), data3&0x2000 != 0
	if r.stbc = data1&knownSTBC != 0 && data3&0x8000 != 0; r.stbc {
		r.Streams = max(r.Streams/2, 1) // the field counts space-time streams
	}
	if data1&knownDCM != 0 && data3&0x1000 != 0 {
		u.carriers /= 2
	}
	r.modulate(u.carriers)
	if data2&knownGuard != 0 {
		r.guard = min(uint8(data5>>4&3), 2)
	}
	r.trainingSize = uint8(data5 >> 6 & 3)
	if data2&knownLTFs != 0 {
		r.trainings = max(2*uint8(data5>>8&7), 1)
	}
}

func (r *Rate) decodeEHT(usig, eht []byte) {
	const (
		usigKnownWidth = 0x02
		knownGuard     = 0x04
		knownLTFs      = 0x10
		knownUnit      = 0x00400000
		userKnownMCS   = 0x02
		userKnownNSS   = 0x10
		userCaptured   = 0x80
		usersAt        = 40
	)
	if len(eht) < usersAt+4 {
		return
	}
	known, data0, data1 := le.Uint32(eht), le.Uint32(eht[4:]), le.Uint32(eht[8:])
	user := le.Uint32(eht[usersAt:])
	for b := eht[usersAt:]; len(b) >= 4 && user&userCaptured == 0; b = b[4:] {
		if b[0]&userCaptured != 0 {
			user = le.Uint32(b)
		}
	}
	if user&userKnownMCS == 0 {
		return
	}

	u := units[wholeChannel]
	if len(usig) >= 4 && usig[0]&usigKnownWidth != 0 {
		u = units[wholeChannel+min(le.Uint32(usig)>>15&7, 4)]
	}
	if code := data1 & 31; known&knownUnit != 0 && int(code) < len(units) {
		u = unit{units[code].carriers, max(u.width, units[code].width)}
	}
	*r = Rate{PHY: EHT, MCS: uint8(user >> 20 & 15), Streams: 1, Width: u.width}
	r.format, r.ldpc = multiUser, user&0x80000 != 0
	if user&userKnownNSS != 0 {
		r.Streams += uint8(user >> 24 & 15)
	}
	r.modulate(u.carriers)
	if known&knownGuard != 0 {
		r.guard = min(uint8(data0>>7&3), 2)
	}
	r.trainingSize = uint8(data0 >> 9 & 3)
	if known&knownLTFs != 0 {
		r.trainings = max(2*uint8(data0>>11&7), 1)
	}
}
