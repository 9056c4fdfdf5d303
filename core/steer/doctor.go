package steer

import (
	"slices"

	"smartap/core/internal/doctor"
	"smartap/core/model"
)

// Diagnose reports what keeps steering from doing as the operator expects.
func (s *Steerer) Diagnose(snap *model.Snapshot) []model.Finding {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := doctor.Report{Topic: "mobility"}
	for _, ssid := range s.limits.ExcludeSSIDs {
		serves := func(r model.Radio) bool {
			return slices.ContainsFunc(r.BSSs, func(b model.BSS) bool { return b.SSID == ssid })
		}
		if !slices.ContainsFunc(snap.Radios, serves) {
			r.Warn("steer.unknown_ssid", "check its spelling and capitals", "exclude_ssid names '%v', which is not served here", ssid)
		}
	}
	for _, st := range snap.Stations {
		c := s.clients[st.MAC]
		if c != nil && c.refusals(snap.Now) >= maxRefusals && !s.limits.Excludes(&st) && !s.limits.Disconnect {
			r.Warn("steer.stubborn", "nothing, if it works well; otherwise: uci set smartap.mobility.disconnect=1",
				"%v did not follow %d requests to move, and is left alone for a day", st.MAC, maxRefusals)
		}
	}
	return r.Findings
}
