package spectrum

import (
	"slices"

	"smartap/core/model"
)

// Forecast returns the interference to expect on c in the next minutes, and over
// a usual day. Where air holds estimates, that is the busiest 20 MHz channel
// inside c, and all of them must have one. Where it does not, both are the
// present [Interference], with no error.
func Forecast(air []model.ChannelLoad, c model.Channel, power float64) (soon, usual model.Estimate, ok bool) {
	if !slices.ContainsFunc(air, func(l model.ChannelLoad) bool { return l.Soon.Known }) {
		m, ok := Interference(air, c, power).Get()
		return model.Estimate{Mean: m}, model.Estimate{Mean: m}, ok
	}
	worse := func(a, b model.Estimate) model.Estimate {
		return model.Estimate{Mean: max(a.Mean, b.Mean), Error: max(a.Error, b.Error)}
	}
	low, high := span(c)
	for freq := low; freq <= high; freq += 20 {
		i := slices.IndexFunc(air, func(l model.ChannelLoad) bool { return l.Freq == freq })
		if i < 0 || !air[i].Soon.Known {
			return model.Estimate{}, model.Estimate{}, false
		}
		soon, usual = worse(soon, air[i].Soon.Value), worse(usual, air[i].Usual.Or(air[i].Soon.Value))
	}
	return soon, usual, true
}
