package channel

import (
	"strconv"
	"strings"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/spectrum"
)

// Settings are the options of "config plugin 'channel'". The monitor and the
// arbiter obey them too. Interference is M, a fraction of the time.
type Settings struct {
	Window  model.Seconds // W of equation 7.10
	DwellMS int           // how long the spare radio listens to each channel in turn
	Scan    bool          // without a spare radio, let the serving one scan while idle
	Power   float64       // the exponent on the overlap factors

	GoodEnough float64 // interference below this is never a reason to move
	MinGain    float64 // the least fall in interference that is worth a switch
	Tolerance  float64 // how far behind the best channel a candidate may drop

	MinStay          model.Seconds
	HoldMin, HoldMax model.Seconds // bounds of the random confirmation timer
	MaxSwitches      int           // per radio in any 24 hours

	Channels    []int // allowed primary channels in MHz; a band with none has its defaults
	DFS         bool
	OverridePin bool // move a radio although /etc/config/wireless names its channel
}

// ParseSettings returns the defaults, overridden by values.
func ParseSettings(values []option.Value) (Settings, error) {
	s := Settings{
		Window: 150, DwellMS: 100, Scan: true, Power: spectrum.DefaultPower,
		GoodEnough: 0.1, MinGain: 0.1, Tolerance: 0.05,
		MinStay: 600, HoldMin: 30, HoldMax: 90, MaxSwitches: 4,
	}
	if err := s.Options().Apply(values); err != nil {
		return s, err
	}

	// Naming one bound of the timer drags the other along if need be.
	if s.HoldMin > s.HoldMax {
		switch {
		case !option.Has(values, "hold_max"):
			s.HoldMax = s.HoldMin
		case !option.Has(values, "hold_min"):
			s.HoldMin = s.HoldMax
		default:
			return s, option.Errorf(values, "hold_max", "must be at least hold_min, which is %g", float64(s.HoldMin))
		}
	}
	return s, nil
}

// Options binds s to its uci names.
func (s *Settings) Options() option.Set {
	return option.Set{
		option.Seconds("window", &s.Window, 1, 3600),
		option.Int("dwell", &s.DwellMS, 10, 1000, "ms"),
		option.Bool("scan", &s.Scan),
		option.Float("overlap_power", &s.Power, 0.1, 1, ""),
		option.Float("good_enough", &s.GoodEnough, 0, 1, ""),
		option.Float("min_gain", &s.MinGain, 0.01, 1, ""),
		option.Float("tolerance", &s.Tolerance, 0, 1, ""),
		option.Seconds("min_stay", &s.MinStay, 0, 604800),
		option.Seconds("hold_min", &s.HoldMin, 0, 3600),
		option.Seconds("hold_max", &s.HoldMax, 0, 3600),
		option.Int("max_switches", &s.MaxSwitches, 1, 1000, "a day"),
		option.Words("channels", &s.Channels, "channel numbers such as 11, 36 or, for 6 GHz, 6g:37", parseChannel),
		option.Bool("dfs", &s.DFS),
		option.Bool("override_pin", &s.OverridePin),
	}
}

// parseChannel returns the frequency of "11", "36" or "6g:37".
func parseChannel(s string) (int, bool) {
	bands := []model.Band{model.Band2G, model.Band5G}
	if band, number, ok := strings.Cut(s, ":"); ok {
		bands, s = []model.Band{model.Band(band)}, number
	}
	n, _ := strconv.Atoi(s)
	for _, band := range bands {
		if freq := band.Freq(n); freq != 0 && onGrid(band, n) {
			return freq, true
		}
	}
	return 0, false
}

// onGrid reports whether n is the number of a 20 MHz channel.
func onGrid(band model.Band, n int) bool {
	switch {
	case band == model.Band2G:
		return true
	case band == model.Band5G && n <= 144:
		return n%4 == 0
	}
	return n%4 == 1
}
