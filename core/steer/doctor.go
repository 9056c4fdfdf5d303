package steer

import (
	"fmt"
	"slices"

	"smartap/core/model"
)

// Diagnose reports what keeps steering from doing as the operator expects.
func (s *Steerer) Diagnose(snap *model.Snapshot) []model.Finding {
	s.mu.Lock()
	defer s.mu.Unlock()
	var findings []model.Finding
	warn := func(fix, format string, args ...any) {
		findings = append(findings, model.Finding{Level: model.Warning, Topic: "mobility", Text: fmt.Sprintf(format, args...), Fix: fix})
	}

	for _, ssid := range s.limits.ExcludeSSIDs {
		serves := func(r model.Radio) bool {
			return slices.ContainsFunc(r.BSSs, func(b model.BSS) bool { return b.SSID == ssid })
		}
		if !slices.ContainsFunc(snap.Radios, serves) {
			warn("check its spelling and capitals", "exclude_ssid names '%v', which is not served here", ssid)
		}
	}
	for _, st := range snap.Stations {
		c := s.clients[st.MAC]
		if c != nil && c.refusals(snap.Now) >= maxRefusals && !s.limits.Excludes(&st) && !s.limits.Disconnect {
			warn("nothing, if it works well; otherwise: uci set smartap.mobility.disconnect=1",
				"%v did not follow %d requests to move, and is left alone for a day", st.MAC, maxRefusals)
		}
	}
	return findings
}
