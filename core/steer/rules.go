package steer

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"smartap/core/internal/gate"
	"smartap/core/model"
	"smartap/core/plan"
)

const (
	// budgetSpan is the time in which a station is tried max_moves times at most.
	budgetSpan model.Seconds = 600
	// After a failure a station is left alone for firstBackOff, and four times
	// as long after each further one.
	firstBackOff model.Seconds = 15
	maxBackOff   model.Seconds = 900

	// A station that has not followed maxRefusals requests in a row gets no
	// more until forgive has passed.
	maxRefusals               = 3
	forgive     model.Seconds = 24 * 3600

	minListenGap model.Seconds = 0.5
)

// subject returns the station that an action names, if it may be touched at all.
func (s *Steerer) subject(snap *model.Snapshot, mac model.MAC) (*model.Station, *client, error) {
	st, c := snap.Station(mac), s.clients[mac]
	switch {
	case st == nil || c == nil || c.at == model.Target{} || snap.BSS(st.Iface) == nil:
		return nil, nil, fmt.Errorf("%v is not associated with %s", mac, snap.Name)
	}
	return st, c, s.untouchable(st)
}

// untouchable returns why st is sent nothing, whoever asks.
func (s *Steerer) untouchable(st *model.Station) error {
	switch {
	case s.limits.Excludes(st):
		return errors.New("it is excluded in the settings")
	case st.Infrastructure != "":
		return errors.New(st.Infrastructure)
	case st.MultiLink:
		return errors.New("it may be using several links, and chooses among them itself")
	}
	return nil
}

func (s *Steerer) checkListen(snap *model.Snapshot, p model.Proposal) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, _, err := s.subject(snap, p.Listen.Station)
	return err
}

func (s *Steerer) vetoListen(snap *model.Snapshot, p model.Proposal) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, c, err := s.subject(snap, p.Listen.Station)
	if err == nil && c.round > 0 && s.cfg.Clock()-c.listened < minListenGap {
		return errors.New("it was listened for a moment ago")
	}
	return err
}

// A route is a move that has been found possible.
type route struct {
	station *model.Station
	client  *client
	// targets are the BSSs that the move may end at, best first.
	targets []model.Target
}

// route resolves m against snap.
func (s *Steerer) route(snap *model.Snapshot, m *model.Move) (route, error) {
	st, c, err := s.subject(snap, m.Station)
	if err != nil {
		return route{}, err
	}
	targets := slices.DeleteFunc(snap.Targets(st), func(t model.Target) bool {
		return !strings.EqualFold(t.Peer, m.Peer) || !m.BSSID.IsZero() && t.BSSID != m.BSSID
	})
	if len(targets) == 0 {
		return route{}, noTarget(snap, st, m)
	}
	// Without a measurement, the band that it is on is the one sure to work.
	rank := func(t model.Target) float64 {
		if cand, ok := c.heard[t]; ok {
			return cand.Signal
		}
		if t.Channel.Band() == c.at.Channel.Band() {
			return -200
		}
		return -300
	}
	slices.SortStableFunc(targets, func(a, b model.Target) int { return int(rank(b) - rank(a)) })
	return route{st, c, targets[:min(len(targets), maxOffered)]}, nil
}

// noTarget explains why m leads nowhere.
func noTarget(snap *model.Snapshot, st *model.Station, m *model.Move) error {
	name := model.Printable(m.Peer)
	i := slices.IndexFunc(snap.Peers, func(p model.Peer) bool { return strings.EqualFold(p.Name, m.Peer) })
	for _, b := range snap.Siblings(st.Iface) {
		if strings.EqualFold(b.Peer, m.Peer) && (m.BSSID.IsZero() || m.BSSID == b.BSSID) {
			return fmt.Errorf("%s is no place for it: %s", name, model.Obstacle(snap.BSS(st.Iface).Security.KeyMgmt, b.KeyMgmt, b.Mismatches, st).Reason())
		}
	}
	switch {
	case strings.EqualFold(m.Peer, snap.Name):
		return fmt.Errorf("it is at %s already, and no other radio here offers '%v'", name, st.SSID)
	case i < 0:
		return fmt.Errorf("there is no peer named '%s'; see smartap peers", name)
	case !snap.Peers[i].Alive:
		return fmt.Errorf("%s is down", name)
	case !m.BSSID.IsZero():
		return fmt.Errorf("%s does not offer '%v' as %v", name, st.SSID, m.BSSID)
	}
	return fmt.Errorf("%s does not offer '%v'", name, st.SSID)
}

func (s *Steerer) checkMove(snap *model.Snapshot, p model.Proposal) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := s.route(snap, p.Move)
	return err
}

func (s *Steerer) vetoMove(snap *model.Snapshot, p model.Proposal) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, err := s.route(snap, p.Move)
	if err != nil {
		return err
	}
	now := s.cfg.Clock()
	if err := s.held(now, r.station, r.client); err != nil {
		return err
	}
	for _, t := range r.targets {
		if err := s.barred(now, r.station, r.client, t); err != nil {
			return err
		}
	}
	return nil
}

// holds keeps the radios that a move begins and ends at on their channels.
func (s *Steerer) holds(snap *model.Snapshot, p model.Proposal) (h plan.Holds) {
	for _, r := range snap.Radios {
		if r.Carries(snap.Station(p.Move.Station)) || strings.EqualFold(p.Move.Peer, snap.Name) {
			h.Radios = append(h.Radios, r.Name)
		}
	}
	return h
}

// held returns why no plugin may move st now. The words do not change from one
// second to the next, so the history shows a repeated veto once.
func (s *Steerer) held(now model.Seconds, st *model.Station, c *client) error {
	if err := s.untouchable(st); err != nil {
		return err
	}
	if err := s.unsteerable(now, st, c); err != nil && !s.isSeamless(st) && s.mayForce(st, c) != nil {
		return err
	}
	backOff := min(firstBackOff*model.Seconds(math.Pow(4, float64(c.Failures-1))), maxBackOff)
	switch n := len(c.Tries) - s.limits.MaxMoves; {
	case c.move != nil:
		return errors.New("it is being moved")
	case now-c.arrived < s.limits.MinStay:
		return errors.New("it has just arrived")
	case c.Failures > 0 && within(c.Asked, now, backOff):
		return errors.New("the last move failed a short while ago")
	case n >= 0 && n < len(c.Tries) && now-c.Tries[n] < budgetSpan:
		return fmt.Errorf("it has had its %d moves in ten minutes", s.limits.MaxMoves)
	}
	return nil
}

// returning refuses to undo a move, by us or by the station after one of ours,
// unless the station has gone somewhere since. This is what ends a quarrel
// between two policies, two APs, or us and the station.
func (s *Steerer) returning(now model.Seconds, c *client, to model.Target) error {
	if !within(c.Moved, now, s.limits.ReturnHold) || c.motion.moved || c.motion.misplaced || c.Steered && c.motion.leftBetter() {
		return nil
	}
	if band := to.Channel.Band(); same(to, c.From) || band == c.From.Channel.Band() && band != c.at.Channel.Band() {
		return errors.New("it came from there, and has kept still since")
	}
	return nil
}

// unsteerable returns why c gets no BTM request.
func (s *Steerer) unsteerable(now model.Seconds, st *model.Station, c *client) error {
	switch {
	case !st.Abilities.BTM.Or(true):
		return errNoBTM
	case s.cfg.ESS.BSS(st.Iface).No11v:
		return errOff
	case c.refusals(now) >= maxRefusals:
		return fmt.Errorf("it did not follow %d requests", maxRefusals)
	}
	return nil
}

var (
	errNoBTM = errors.New("it does not support 802.11v")
	errOff   = errors.New("802.11v is turned off for its network")
)

// mayForce returns why st may not be disconnected.
func (s *Steerer) mayForce(st *model.Station, c *client) error {
	switch {
	case !s.limits.Disconnect:
		return errors.New("the option disconnect is off")
	case st.Call:
		return errors.New("it is in a call")
	case c.Returns >= maxRefusals:
		return fmt.Errorf("%d disconnections did not move it", maxRefusals)
	case !s.cfg.Loop.Gate().Affords(st.MAC, gate.Disconnection):
		return gate.ErrBudget
	}
	return nil
}

func (s *Steerer) isSeamless(st *model.Station) bool {
	return s.seamless != nil && s.seamless.Movable(st.MAC)
}
