package medium

import (
	"math"
	"time"

	"smartap/core/model"
)

// Timing of the OFDM PHY, with short slots. In 2.4 GHz the interval is 10 µs
// and follows a 6 µs signal extension, which comes to the same.
const (
	slot = 9 * time.Microsecond
	sifs = 16 * time.Microsecond

	fcsLen = 4
	ackLen = 10
)

// Levels, in dBm.
const (
	noiseFloor     = -95
	preambleLevel  = -82 // a frame on our primary channel holds us back
	secondaryLevel = -72 // so does one on another part of our block
	energyLevel    = -62 // so does anything
)

// A rate is an index into rates. Only these legacy rates exist here, because
// hwsim can report no others to a receiver: what a monitor radio computes from
// a frame's rate is what the medium charged for it.
type rate int

// rates are in hwsim's order, with the SNR in dB at which nine in ten frames of
// 1000 bytes arrive. That is the standard's minimum sensitivity, bettered by
// 8 dB as real receivers do.
var rates = [...]struct {
	kbps int
	snr  float64
}{
	{1000, 1}, {2000, 3}, {5500, 6}, {11000, 9},
	{6000, 5}, {9000, 6}, {12000, 8}, {18000, 10}, {24000, 13}, {36000, 17}, {48000, 21}, {54000, 22},
}

const (
	rate6  rate = 4
	rate12 rate = 6
	rate24 rate = 8
	rate48 rate = 10
	rate54 rate = 11
)

// duration returns the time on air of n bytes and their checksum.
func (r rate) duration(n int) time.Duration {
	bits, kbps := 8*(n+fcsLen), rates[r].kbps
	if r < rate6 {
		return time.Duration(192+(bits*1000+kbps-1)/kbps) * time.Microsecond
	}
	perSymbol := kbps / 250
	return time.Duration(20+4*((16+bits+6+perSymbol-1)/perSymbol)) * time.Microsecond
}

// ack returns the rate of the answer to a frame sent at r.
func (r rate) ack() rate {
	switch {
	case r >= rate24:
		return rate24
	case r >= rate12:
		return rate12
	}
	return min(r, rate6)
}

// success returns the chance that n bytes arrive at snr dB.
func (r rate) success(n int, snr float64) float64 {
	switch margin := snr - rates[r].snr; {
	case margin > 6:
		return 1
	case margin < -6:
		return 0
	default: // bit errors fall tenfold for each 1.5 dB
		return math.Exp(-0.105 * float64(n) / 1000 * math.Exp(-margin*math.Ln10/1.5))
	}
}

// bestRate is an ideal rate control: the fastest rate up to limit with 2 dB to spare.
func bestRate(snr float64, limit rate) rate {
	for limit > rate6 && snr < rates[limit].snr+2 {
		limit--
	}
	return limit
}

// pathLoss returns the loss in dB over d metres indoors: free space for the
// first metre, and an exponent of 3.5 beyond.
func pathLoss(d float64, freq int) float64 {
	return 20*math.Log10(float64(freq)) - 27.55 + 35*math.Log10(max(d, 1))
}

// mask returns the OFDM transmit mask in dB, at off MHz from the centre.
func mask(off, width float64) float64 {
	x := [...]float64{width/2 - 1, width/2 + 1, width, 1.5 * width}
	y := [...]float64{0, -20, -28, -40}
	if off <= x[0] {
		return 0
	}
	for i := 1; i < len(x); i++ {
		if off <= x[i] {
			return y[i-1] + (y[i]-y[i-1])*(off-x[i-1])/(x[i]-x[i-1])
		}
	}
	return -40 - 40*(off-x[3])/width
}

// coupling returns the part, in dB, of a transmission on tx that falls within rx.
func coupling(tx, rx model.Channel) float64 {
	var sum float64
	for f := float64(rx.Center-rx.Width/2+1) + 0.5; f < float64(rx.Center+rx.Width/2-1); f++ {
		sum += milliwatts(mask(math.Abs(f-float64(tx.Center)), float64(tx.Width)))
	}
	return decibels(sum / float64(tx.Width-2))
}

// covers reports whether the 20 MHz channel at freq is one of those that make up c.
func covers(c model.Channel, freq int) bool {
	off := freq - (c.Center - c.Width/2 + 10)
	return off >= 0 && off < c.Width && off%20 == 0
}

func milliwatts(dBm float64) float64 { return math.Exp(dBm * math.Ln10 / 10) }
func decibels(mW float64) float64    { return 10 * math.Log10(mW) }
