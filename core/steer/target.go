package steer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"smartap/core/model"
	"smartap/core/plan"
)

const (
	// A target that would not take a station, or that it declined, is not offered
	// to it for passOver.
	passOver model.Seconds = 120
	// One that a station left for in vain is offered to nobody for firstBan, and
	// four times as long after each further failure. If it saw the station try,
	// something is wrong with it, and the ban is the longest at once.
	firstBan model.Seconds = 15 * 60
	maxBan   model.Seconds = 24 * 3600
	// A station takes maxCarried bans with it to the next AP.
	maxCarried = 4
)

// A ban keeps stations from a BSS at which one has failed to arrive.
type ban struct {
	Target model.Target  `json:"target"`
	Until  model.Seconds `json:"until"`
	Cause  string        `json:"cause"`

	keyMgmt  string // that of the station, if the others' may work
	failures int
}

func (b ban) holds(now model.Seconds, st *model.Station, t model.Target) bool {
	return same(b.Target, t) && now < b.Until && (b.keyMgmt == "" || st.KeyMgmt == "" || b.keyMgmt == st.KeyMgmt)
}

// A pause keeps one station from one target for a while.
type pause struct {
	until model.Seconds
	why   error
	times int
}

// errDeclined gives way if there is nothing else to offer.
var errDeclined = errors.New("it has declined to go there")

// pass keeps c from t for span.
func (c *client) pass(t model.Target, now, span model.Seconds, why error) {
	if c.paused == nil {
		c.paused = make(map[model.Target]pause)
	}
	c.paused[t] = pause{now + span, why, c.paused[t].times + 1}
}

// barred returns why no plugin may send st to t now.
func (s *Steerer) barred(now model.Seconds, st *model.Station, c *client, t model.Target) error {
	for _, b := range slices.Concat(s.bans, c.Bans) {
		if b.holds(now, st, t) {
			return fmt.Errorf("a client could not join %s: %s", t.Peer, b.Cause)
		}
	}
	alternative := func(o model.Candidate) bool { return o.Gain > 0 && now >= c.paused[o.Target].until }
	if p := c.paused[t]; now < p.until && (!errors.Is(p.why, errDeclined) || slices.ContainsFunc(slices.Collect(maps.Values(c.heard)), alternative)) {
		return p.why
	}
	return s.returning(now, c, t)
}

// blame counts a failed arrival against the target of m, and not against the station.
func (s *Steerer) blame(m *move, cause string, seen bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, c := s.cfg.Clock(), m.client
	b := ban{Target: m.targets[0], Cause: cause, keyMgmt: m.station.KeyMgmt, failures: 1}
	s.bans = slices.DeleteFunc(s.bans, func(old ban) bool {
		if same(old.Target, b.Target) && old.keyMgmt == b.keyMgmt {
			b.failures += old.failures
			return true
		}
		return now-old.Until > maxBan
	})
	if b.Until = now + min(firstBan*model.Seconds(math.Pow(4, float64(b.failures-1))), maxBan); seen {
		b.Until = now + maxBan
	}
	s.bans = append(s.bans, b)
	c.Bans = append(c.Bans[max(0, len(c.Bans)-maxCarried+1):], b)
	c.Refusals = 0
	if c.went.Peer != "" { // it has found another AP, which must not send it there again
		s.sendHistory(c, c.went, nil)
	}
}

// acquit lifts the bans on a BSS at which a station has now arrived.
func (s *Steerer) acquit(c *client, t model.Target) {
	lifted := func(b ban) bool { return same(b.Target, t) }
	s.bans, c.Bans = slices.DeleteFunc(s.bans, lifted), slices.DeleteFunc(c.Bans, lifted)
}

// admit asks the targets of m whether they would take the station, and drops those
// that would not.
func (s *Steerer) admit(ctx context.Context, m *move) (refusal error) {
	var willing []model.Target
	for _, t := range m.targets {
		verified, err := s.cfg.ESS.Ask(ctx, m.station, t)
		if err == nil {
			willing, m.unverified = append(willing, t), m.unverified || !verified
			continue
		}
		refusal = plan.Refuse(model.Vetoed, "%s is no place for it: %v", t.Peer, err)
		s.mu.Lock()
		m.client.pass(t, s.cfg.Clock(), passOver, refusal)
		s.mu.Unlock()
	}
	if willing == nil {
		return refusal
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	m.targets = willing
	return s.careful(m)
}

// careful guards the first move to an AP that cannot say whether it would take the
// station: one station tries, while it can do without its link.
func (s *Steerer) careful(m *move) error {
	to := m.targets[0]
	if p := m.snap.Peer(to.Peer); !m.unverified || m.operator || s.proven[to.BSSID] || p != nil && p.Roams > 0 {
		m.unverified = false
		return nil
	}
	const retry model.Seconds = 10
	var err error
	for _, c := range s.clients {
		if c.move != nil && c.move != m && c.move.unverified && same(c.move.targets[0], to) {
			err = plan.Refuse(model.Vetoed, "%s cannot say whether it would take it, and another client is trying", to.Peer)
		}
	}
	if m.station.Call {
		err = plan.Refuse(model.Vetoed, "%s cannot say whether it would take it, and it is in a call", to.Peer)
	}
	if err != nil {
		m.unverified = false
		m.client.pass(to, s.cfg.Clock(), retry, err)
	}
	return err
}
