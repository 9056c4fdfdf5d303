package steer

import (
	"slices"
	"time"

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
	for _, b := range s.bans {
		if snap.Now < b.Until {
			r.Warn("steer.failed_arrival", "compare that network's settings on both APs, and read the other's log; then try: smartap move MAC "+b.Target.Peer,
				"a client could not join %s (%v): %s; no client is sent there for %v", b.Target.Peer, b.Target.BSSID, b.Cause, (b.Until - snap.Now).Duration().Round(time.Minute))
		}
	}
	for _, st := range snap.Stations {
		c := s.clients[st.MAC]
		if c != nil && c.Returns >= maxRefusals {
			r.Warn("steer.returns", "nothing, if it works well", "%v came back after each of %d disconnections, and gets no more", st.MAC, maxRefusals)
		}
		if c != nil && c.refusals(snap.Now) >= maxRefusals && !s.limits.Excludes(&st) && !s.limits.Disconnect {
			r.Warn("steer.stubborn", "nothing, if it works well; otherwise: uci set smartap.mobility.disconnect=1",
				"%v did not follow %d requests to move, and is left alone for a day", st.MAC, maxRefusals)
		}
	}
	return r.Findings
}
