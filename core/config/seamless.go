package config

import (
	"encoding/hex"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/openwrt/uci"
)

// maxSeamless bounds the "config seamless" sections.
const maxSeamless = 8

// Seamless is a "config seamless" section.
type Seamless struct {
	SSID  model.SSID
	Style model.Style
	// MaxBSS bounds the per-client BSSs of one radio.
	MaxBSS int
	// CallsOnly keeps per-client BSSs for the clients that have been seen in a call.
	CallsOnly bool
	// MaxIdle is how long a client that was moved here may stay silent.
	MaxIdle model.Seconds

	key *string // behind a pointer, so that printing the settings does not show it
}

// Key returns the passphrase, or "" if the section gives none.
func (s *Seamless) Key() string {
	if s.key == nil {
		return ""
	}
	return *s.key
}

// Options binds s to its uci names.
func (s *Seamless) Options() option.Set {
	return option.Set{
		option.String("ssid", &s.SSID, 32),
		option.Enum("style", &s.Style, model.Shared, model.PerClient),
		option.Secret(option.Func("key", &s.key, "8 to 63 characters, or 64 hex digits", func(key string) (*string, bool) {
			_, notHex := hex.DecodeString(key)
			return &key, len(key) >= 8 && len(key) <= 63 || len(key) == 64 && notHex == nil
		})),
		option.Int("max_bss", &s.MaxBSS, 1, 32, "BSSs"),
		option.Bool("calls_only", &s.CallsOnly),
		option.Seconds("max_idle", &s.MaxIdle, 10, 3600),
	}
}

func (c *Config) readSeamless(s *uci.Section) error {
	n := Seamless{Style: model.Shared, MaxBSS: 8, MaxIdle: 300}
	if err := n.Options().Apply(values(s)); err != nil {
		return err
	}
	switch {
	case n.SSID == "":
		return sectionError(s, "option ssid is required")
	case slices.ContainsFunc(c.Seamless, func(o Seamless) bool { return o.SSID == n.SSID }):
		return sectionError(s, "there is already a section for the SSID '%v'", n.SSID)
	case len(c.Seamless) == maxSeamless:
		return sectionError(s, "there can be at most %d", maxSeamless)
	}
	c.Seamless = append(c.Seamless, n)
	return nil
}
