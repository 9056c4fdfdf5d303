package qos

import (
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
	"smartap/core/option"
)

// maxCodePoints is how many DSCPs the two lists may hold together. A QoS map
// has room for 21 exceptions, and the rest are left to hostapd's own.
const maxCodePoints = 16

// Settings are the options of the section "config plugin 'qos'".
type Settings struct {
	// VoiceDSCP and BulkDSCP are the marks of voice and of background traffic.
	VoiceDSCP, BulkDSCP []uint8
	// VoiceCap is how much voice a station gets in each direction, in kbit/s.
	VoiceCap int

	// Adapt gives best effort the parameters Raised while a call runs on a channel
	// that is in use for the share Busy of the time, and for Hold afterwards.
	// The stations must be sending for the share Uploads too, not counting the one
	// that sends most: downloads and a lone upload cause few collisions.
	Adapt   bool
	Uploads float64
	Raised  model.Contention
	Busy    float64
	Hold    model.Seconds

	// Uplink asks the callers on a busy channel to send as voice.
	Uplink bool
}

// Options binds s to its uci names.
func (s *Settings) Options() option.Set {
	const dscps = "DSCPs from 1 to 63, or names such as EF, CS1 and AF41"
	return option.Set{
		option.Words("voice_dscp", &s.VoiceDSCP, dscps, parseDSCP),
		option.Words("bulk_dscp", &s.BulkDSCP, dscps, parseDSCP),
		option.Int("voice_cap", &s.VoiceCap, 128, 100_000, "kbit/s"),
		option.Bool("adapt", &s.Adapt),
		option.Int("aifs", &s.Raised.AIFS, 3, 11, "slots"),
		option.Func("cw_min", &s.Raised.CWMin, "15, 31, 63, 127 or 255 slots", window(15, 255)),
		option.Func("cw_max", &s.Raised.CWMax, "63, 127, 255, 511 or 1023 slots", window(63, 1023)),
		option.Float("busy", &s.Busy, 0.05, 1, "(a share of the time)"),
		option.Float("uploads", &s.Uploads, 0, 1, "(a share of the time)"),
		option.Seconds("hold", &s.Hold, 1, 300),
		option.Bool("uplink", &s.Uplink),
	}
}

// ParseSettings reads the section's options. Nil gives the defaults.
func ParseSettings(values []option.Value) (Settings, error) {
	s := Settings{
		VoiceDSCP: []uint8{46, 44}, // EF, VA
		BulkDSCP:  []uint8{1, 8},   // LE, CS1
		VoiceCap:  1000,
		Adapt:     true,
		// Voice waits 2 slots and draws at most 3 more, so 6 never beats it.
		Raised:  model.Contention{AIFS: 6, CWMin: 63, CWMax: 63},
		Busy:    0.5,
		Uploads: 0.2,
		Hold:    15,
		Uplink:  true,
	}
	if err := s.Options().Apply(values); err != nil {
		return Settings{}, err
	}
	s.Raised.CWMax = max(s.Raised.CWMax, s.Raised.CWMin)
	if len(s.VoiceDSCP)+len(s.BulkDSCP) > maxCodePoints {
		return Settings{}, option.Errorf(values, "voice_dscp", "with bulk_dscp it may hold at most %d DSCPs", maxCodePoints)
	}
	for _, d := range s.BulkDSCP {
		if slices.Contains(s.VoiceDSCP, d) {
			return Settings{}, option.Errorf(values, "bulk_dscp", "DSCP %d is in voice_dscp too; it must be in one list only", d)
		}
	}
	return s, nil
}

// window returns a parser of contention windows, which are powers of two less one.
func window(lo, hi int) func(string) (int, bool) {
	return func(text string) (int, bool) {
		n, ok := option.IntRange(lo, hi)(text)
		return n, ok && n&(n+1) == 0
	}
}

var dscpNames = map[string]uint8{
	"LE": 1, "VA": 44, "EF": 46,
	"CS1": 8, "CS2": 16, "CS3": 24, "CS4": 32, "CS5": 40, "CS6": 48, "CS7": 56,
	"AF11": 10, "AF12": 12, "AF13": 14, "AF21": 18, "AF22": 20, "AF23": 22,
	"AF31": 26, "AF32": 28, "AF33": 30, "AF41": 34, "AF42": 36, "AF43": 38,
}

func parseDSCP(text string) (uint8, bool) {
	if d, ok := dscpNames[strings.ToUpper(text)]; ok {
		return d, true
	}
	n, err := strconv.ParseUint(text, 10, 6)
	return uint8(n), err == nil && n > 0
}
