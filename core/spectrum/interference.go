package spectrum

import (
	"math"
	"slices"

	"smartap/core/model"
)

// DefaultPower is the power to which the thesis raises interference factors,
// having found the theoretical ones too optimistic (section 7.5.2).
const DefaultPower = 0.5

// factors is table 7.3: the interference factor of two 2.4 GHz channels, by
// the difference of their numbers.
var factors = [...]float64{1, 0.7272, 0.2714, 0.0375, 0.0054, 0.0008, 0.0002}

// Overlap returns the interference factor of a and b raised to power: 1 if one
// lies inside the other, and 0 if they do not disturb each other.
//
// At 5 and 6 GHz the factor is the part of the narrower block that the wider
// one covers. At 2.4 GHz signals spill over their edges, as table 7.3 says.
func Overlap(a, b model.Channel, power float64) float64 {
	if a.Band() != b.Band() {
		return 0
	}
	if a.Width > b.Width {
		a, b = b, a
	}
	first, last := span(a)
	low, high := span(b)
	var sum, n float64
	for f := first; f <= last; f += 20 {
		n++
		gap := max(low-f, f-high, 0)
		if a.Band() != model.Band2G {
			sum += float64(max(20-gap, 0)) / 20
		} else if apart := (gap + 2) / 5; apart < len(factors) {
			sum += factors[apart]
		}
	}
	if sum == 0 {
		return 0
	}
	return math.Pow(sum/n, power)
}

// Interference returns M of equation 7.11 for a network on c: the load of each
// channel, weighted by its [Overlap] with c. It is a sum, and can exceed 1.
//
// To that it adds the busy time that those loads do not explain, which is all
// of it where no frames are captured. One source keeps several channels busy at
// once, so only the largest such remainder counts.
//
// It is unknown if a 20 MHz channel inside c has neither a load nor a busy time.
func Interference(air []model.ChannelLoad, c model.Channel, power float64) model.Maybe[float64] {
	inside := Subchannels(c)
	for _, freq := range inside {
		if !slices.ContainsFunc(air, func(l model.ChannelLoad) bool {
			return l.Freq == freq && (l.Load.Known || l.Busy.Known)
		}) {
			return model.Maybe[float64]{}
		}
	}

	var unexplained float64
	for _, l := range air {
		// A survey measures what reaches its channel from all around, so it
		// says nothing of other channels, unless it stands in for the load of
		// networks that are known to be there.
		standsIn := !l.Load.Known && l.Networks > 0
		if !l.Busy.Known || !standsIn && !slices.Contains(inside, l.Freq) {
			continue
		}
		here := model.Channel20(l.Freq)
		if reach := Overlap(here, c, power); reach > 0 {
			unexplained = max(unexplained, reach*(l.Busy.Value-decoded(air, here, power)))
		}
	}
	return model.Known(decoded(air, c, power) + unexplained)
}

// decoded returns equation 7.11 over the frames that were captured.
func decoded(air []model.ChannelLoad, c model.Channel, power float64) float64 {
	var m float64
	for _, l := range air {
		narrow := l.Load.Or(l.Overheard)
		for _, e := range l.Wide {
			m += e.Load * Overlap(e.Channel, c, power)
			narrow -= e.Load
		}
		if narrow > 0 {
			m += narrow * Overlap(model.Channel20(l.Freq), c, power)
		}
	}
	return m
}
