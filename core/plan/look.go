package plan

import (
	"errors"
	"fmt"
	"slices"

	"smartap/core/model"
)

// LookRules returns the rules for looks. unable says why a radio cannot leave its
// channel at all, or returns "". A look is passive here because each of its scans
// passes the gate, and the budget of absences, by itself.
func LookRules(unable func(*model.Radio) string) Rules {
	check := func(s *model.Snapshot, p model.Proposal) error {
		r := s.Radio(p.Look.Radio)
		if r == nil || r.Name != p.Look.Radio {
			return errors.New("there is no such radio")
		}
		if n := len(p.Look.Freqs); n > model.MaxLooks {
			return fmt.Errorf("a look takes at most %d channels, not %d", model.MaxLooks, n)
		}
		if why := unable(r); why != "" {
			return errors.New(why)
		}
		for _, freq := range p.Look.Freqs {
			if !slices.ContainsFunc(r.Allowed, func(f model.Frequency) bool { return f.Freq == freq }) {
				return fmt.Errorf("the radio is not allowed on %d MHz", freq)
			}
		}
		return nil
	}
	return Rules{Check: check, Passive: true}
}
