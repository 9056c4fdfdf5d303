package dot11

import "time"

// A PHY is a generation of the physical layer.
type PHY uint8

// The generations.
const (
	UnknownPHY PHY = iota
	DSSS           // 802.11b
	OFDM           // 802.11a and g
	HT             // 802.11n
	VHT            // 802.11ac
	HE             // 802.11ax
	EHT            // 802.11be
)

// A format is a kind of HE preamble, numbered as in radiotap.
type format uint8

const (
	_ format = iota // single user
	extendedRange
	multiUser
	triggered
)

// A Rate is how a frame was modulated.
type Rate struct {
	Width   int // MHz
	PHY     PHY
	MCS     uint8 // from HT on
	Streams uint8 // spatial streams, from HT on

	shortPreamble bool // DSSS
	greenfield    bool // HT
	shortGuard    bool // HT and VHT
	stbc, ldpc    bool
	format        format
	guard         uint8 // HE and EHT: 0.8 µs, doubled this many times
	trainingSize  uint8 // HE and EHT: 1, 2 and 3 for 1x, 2x and 4x; 0 if unknown
	trainings     uint8 // long training fields in the preamble

	bits uint32 // data bits in a symbol, or in 2 µs of DSSS; 0 if unknown
}

// Known reports whether enough is known of r to time a frame.
func (r *Rate) Known() bool { return r.bits != 0 }

// setLegacy takes a rate in units of 500 kb/s.
func (r *Rate) setLegacy(rate int) {
	switch rate {
	case 2, 4, 11, 22, 44, 66:
		r.PHY, r.Width, r.bits = DSSS, 20, uint32(rate)
	case 12, 18, 24, 36, 48, 72, 96, 108:
		r.PHY, r.Width, r.bits = OFDM, 20, uint32(2*rate)
	}
}

// setHT takes an HT index, which counts the streams too. Those above 32 modulate
// their streams unequally; no product uses them, and they stay unknown.
func (r *Rate) setHT(index int, wide, shortGuard bool) {
	*r = Rate{PHY: HT, Width: 20, shortGuard: shortGuard}
	if wide {
		r.Width = 40
	}
	switch {
	case index < 32:
		r.MCS, r.Streams = uint8(index%8), uint8(index/8+1)
		r.modulate(htCarriers(r.Width))
	case index == 32:
		r.Streams = 1
		r.modulate(48)
	}
	r.MCS = uint8(index)
}

// htCarriers returns the data subcarriers of an HT or VHT frame.
func htCarriers(width int) int {
	switch width {
	case 20:
		return 52
	case 40:
		return 108
	}
	return 234 * (width / 80)
}

// density is the data bits that a subcarrier holds, in 24ths, by MCS.
var density = [16]uint32{12, 24, 36, 48, 72, 96, 108, 120, 144, 160, 180, 200, 216, 240, 3, 6}

// modulate completes r from its MCS and streams.
func (r *Rate) modulate(carriers int) {
	r.bits = uint32(carriers) * uint32(r.Streams) * density[r.MCS&15] / 24
	r.trainings = trainings(int(r.Streams))
	if r.stbc {
		r.trainings = trainings(2 * int(r.Streams))
	}
}

// trainings returns the long training fields needed for n space-time streams.
func trainings(n int) uint8 {
	if n == 1 {
		return 1
	}
	return uint8(alignUp(n, 2))
}

const (
	µs = time.Microsecond

	// maxPSDU is above the most bytes that any PHY sends at once. It keeps the
	// arithmetic within 32 bits, which routers divide much faster.
	maxPSDU = 1 << 24

	legacyPreamble = 20 * µs
	serviceBits    = 16
	tailBits       = 6
)

func ceilDiv(a, b uint32) uint32 { return (a + b - 1) / b }

// duration returns TXTIME of IEEE 802.11 for n bytes, without the signal
// extension of 2.4 GHz. Radios do not report the packet extension of HE and
// EHT, and few report the extra symbol of LDPC, so both are left out.
func (r *Rate) duration(n int) time.Duration {
	payload := 8 * uint32(min(n, maxPSDU))
	switch {
	case !r.Known():
		return 0
	case r.PHY == DSSS:
		preamble := 192 * µs
		if r.shortPreamble && r.bits > 2 { // 1 Mb/s has no short preamble
			preamble = 96 * µs
		}
		return preamble + time.Duration(ceilDiv(2*payload, r.bits))*µs
	case r.PHY == OFDM:
		return legacyPreamble + time.Duration(ceilDiv(serviceBits+payload+tailBits, r.bits))*4*µs
	case r.PHY <= VHT:
		return r.htDuration(r.symbols(payload))
	}
	return r.heDuration(r.symbols(payload))
}

// symbols returns the number of data symbols, from HT on.
func (r *Rate) symbols(payload uint32) uint32 {
	payload += serviceBits
	// Each convolutional encoder adds a tail, and manages 300 Mb/s in HT and
	// 600 Mb/s in VHT.
	switch {
	case r.ldpc:
	case r.PHY == HT:
		payload += tailBits * ceilDiv(r.bits, 1080)
	case r.PHY == VHT:
		payload += tailBits * ceilDiv(r.bits, 2160)
	default:
		payload += tailBits
	}
	if r.stbc {
		return 2 * ceilDiv(payload, 2*r.bits)
	}
	return ceilDiv(payload, r.bits)
}

func (r *Rate) htDuration(symbols uint32) time.Duration {
	training := time.Duration(r.trainings) * 4 * µs
	if r.greenfield {
		symbol := 4 * µs
		if r.shortGuard {
			symbol = 3600 * time.Nanosecond
		}
		return 20*µs + training + time.Duration(symbols)*symbol
	}
	preamble := legacyPreamble + 12*µs + training // signal and short training fields
	if r.PHY == VHT {
		preamble += 4 * µs // SIG-B
	}
	if r.shortGuard {
		symbols = ceilDiv(9*symbols, 10) // 3.6 µs each, ending on a multiple of 4
	}
	return preamble + time.Duration(symbols)*4*µs
}

func (r *Rate) heDuration(symbols uint32) time.Duration {
	preamble := legacyPreamble + 16*µs // repeated L-SIG, SIG-A or U-SIG, short training
	switch r.format {
	case extendedRange:
		preamble += 8 * µs // SIG-A again
	case multiUser:
		preamble += 8 * µs // SIG-B or EHT-SIG, taken to be two symbols
	case triggered:
		preamble += 4 * µs // longer short training
	}
	guard := 800 * time.Nanosecond << r.guard
	size := r.trainingSize
	if size == 0 {
		size = 2 + r.guard/2 // the mandatory pairings
	}
	training := 1600*time.Nanosecond<<size + guard
	return preamble + time.Duration(r.trainings)*training + time.Duration(symbols)*(12800*time.Nanosecond+guard)
}
