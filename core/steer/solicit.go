package steer

import (
	"context"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/model"
)

const (
	// solicitGap outlasts the 10 s for which wpa_supplicant goes by its last scan.
	solicitGap model.Seconds = 10.6
	// scanTime is how long a station gets to scan the channels of a request.
	scanTime = 500 * time.Millisecond
)

// maySolicit reports whether the station of r may be made to scan. One that does
// not is left alone after as many requests as one that does not move.
func (s *Steerer) maySolicit(now model.Seconds, r *round) bool {
	c, st := r.client, r.station
	return r.walking && !s.measures(now, st, c) && st.Abilities.BTM.Or(false) && s.unsteerable(now, st, c) == nil &&
		c.move == nil && c.unscanned < maxRefusals && !within(c.solicited, now, solicitGap) && !s.cfg.Loop.Gate().Observing()
}

// solicit has a station that makes no beacon reports send probe requests, which
// the APs can compare. It gets a BTM request that prefers the BSS that it is on,
// and so scans the other candidates and has no reason to leave.
func (s *Steerer) solicit(ctx context.Context, r *round, targets []model.Target) {
	c, st := r.client, r.station
	s.mu.Lock()
	began := s.cfg.Clock()
	c.solicited, s.token = model.Known(began), s.token%255+1
	req := wnm.BTMRequest{Station: st.MAC, BSSID: st.BSSID, Token: s.token}
	// It may go to any of them, so none may be a mistake.
	targets = slices.DeleteFunc(slices.Clone(targets), func(t model.Target) bool { return t.BSSID == st.BSSID || s.barred(began, st, c, t) != nil })
	s.mu.Unlock()
	targets = slices.DeleteFunc(inTurn(targets, 1, 1, r.number), func(t model.Target) bool {
		verified, err := s.cfg.ESS.Ask(ctx, st, t)
		return !verified || err != nil
	})
	if len(targets) == 0 {
		return
	}
	req.Candidates = reports(r.snap, append([]model.Target{r.home}, targets...))

	_ = s.cfg.Loop.Gate().Do(ctx, gate.Change{ // its event tells of a failure
		Origin: "mobility", Kind: model.KindSolicit, Subject: st.MAC.String(), Summary: fmt.Sprintf("ask %v to scan", st.MAC), Routine: true,
		Holds: gate.Holds{Radios: []string{st.Radio}, Turn: gate.Brief}, Client: st.MAC, Cost: gate.Request,
	}, func() error {
		if err := s.cfg.Radios.SendFrame(r.snap.BSS(st.Iface).Ifindex, req.Frame()); err != nil {
			return err
		}
		wait.Sleep(ctx, scanTime)
		s.askPeers(ctx, r, 0)
		s.weigh(r)

		s.mu.Lock()
		defer s.mu.Unlock()
		for _, answer := range r.answers {
			if slices.ContainsFunc(answer.Probes, func(p probe) bool { return p.Age < s.cfg.Clock()-began }) {
				c.unscanned = 0
				return nil
			}
		}
		c.unscanned++
		return gate.Unconfirmed("no AP heard a probe request")
	})
}
