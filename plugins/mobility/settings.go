package mobility

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"

	"smartap/core/model"
	"smartap/core/option"
)

// Settings is the section "config plugin 'mobility'".
type Settings struct {
	// The policies.
	Roaming, BandSteering, LoadBalancing, Interference bool

	// Threshold is the signal, in dBm, below which a station is better off
	// elsewhere, and Margin is how many dB better that place must be.
	Threshold, Margin int
	// LoadThreshold is the percentage of airtime that makes a radio overloaded.
	LoadThreshold int
	// RetryThreshold is the percentage of transmissions that, as retries, shows
	// interference.
	RetryThreshold int

	Limits
}

// Limits are the settings that the daemon enforces, whichever plugin proposes a
// move.
type Limits struct {
	ExcludeMACs  []Prefix
	ExcludeSSIDs []model.SSID

	// MinStay is how long a station is left alone after it arrives.
	MinStay model.Seconds
	// MaxMoves bounds the moves of one station in ten minutes.
	MaxMoves int
	// ReturnHold is how long a station that was moved, and has kept still, is
	// not sent back to the BSS or the band that it came from.
	ReturnHold model.Seconds
	// Disconnect allows disconnecting a weak station that will not move.
	Disconnect bool
}

// ParseSettings returns the defaults, changed by values.
func ParseSettings(values []option.Value) (Settings, error) {
	s := defaults()
	err := s.Options().Apply(values)
	return s, err
}

// Options binds the section's options to s.
func (s *Settings) Options() option.Set {
	return option.Set{
		option.Bool("roaming", &s.Roaming),
		option.Bool("band_steering", &s.BandSteering),
		option.Bool("load_balancing", &s.LoadBalancing),
		option.Bool("interference", &s.Interference),
		option.Int("threshold", &s.Threshold, -90, -30, "dBm"),
		option.Int("margin", &s.Margin, 3, 40, "dB"),
		option.Int("load_threshold", &s.LoadThreshold, 10, 100, "percent"),
		option.Int("retry_threshold", &s.RetryThreshold, 10, 100, "percent"),
		option.Words("exclude_mac", &s.ExcludeMACs, "a MAC address or its first bytes, such as 02:00:5e", parsePrefix),
		option.List("exclude_ssid", &s.ExcludeSSIDs, "an SSID of 1 to 32 bytes", parseSSID),
		option.Seconds("min_stay", &s.MinStay, 1, 3600),
		option.Int("max_moves", &s.MaxMoves, 1, 60, "in ten minutes"),
		option.Seconds("return_hold", &s.ReturnHold, 0, 86400),
		option.Bool("disconnect", &s.Disconnect),
	}
}

func defaults() Settings {
	return Settings{
		Roaming: true, BandSteering: true, LoadBalancing: true, Interference: true,
		Threshold: -65, Margin: 8, LoadThreshold: 70, RetryThreshold: 40,
		Limits: Limits{MinStay: 5, MaxMoves: 30, ReturnHold: 3600},
	}
}

// Excludes reports whether the operator wants st left alone.
func (l *Limits) Excludes(st *model.Station) bool {
	return slices.Contains(l.ExcludeSSIDs, st.SSID) ||
		slices.ContainsFunc(l.ExcludeMACs, func(p Prefix) bool { return bytes.HasPrefix(st.MAC[:], p) })
}

// A Prefix is the first one to six bytes of a MAC address.
type Prefix []byte

// parsePrefix takes the spellings of labels and vendor lists: 02:00:5E,
// 02-00-5e, 02005e, 0200.5e00.0001 and 02:00:5e:*.
func parsePrefix(s string) (Prefix, bool) {
	var p Prefix
	for group := range strings.FieldsFuncSeq(strings.TrimRight(s, ":-*"), func(r rune) bool { return strings.ContainsRune(":-.", r) }) {
		var err error
		if p, err = hex.AppendDecode(p, []byte(group)); err != nil {
			return nil, false
		}
	}
	return p, len(p) >= 1 && len(p) <= len(model.MAC{})
}

func parseSSID(s string) (model.SSID, bool) { return model.SSID(s), s != "" && len(s) <= 32 }
