package steer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/plan"
)

const (
	// moveTimeout bounds a whole move.
	moveTimeout = 20 * time.Second
	// maxOffered bounds the candidates in a request. The station may scan the
	// channel of each, and is deaf meanwhile.
	maxOffered = 3
	// fresh is how long a measurement can justify a disconnection.
	fresh model.Seconds = 10
)

// A move is one [model.Move] under way.
type move struct {
	route
	snap     *model.Snapshot
	ifindex  int // of the station's BSS
	policy   model.Policy
	operator bool
	seamless Seamless // nil unless it handles the station's network
	token    uint8
	before   history // the station's, for if nothing is sent after all

	// These belong to the goroutine that makes the move.
	forced, delivered, answered bool

	// Steerer.mu guards these, and a change of targets.
	unverified bool // a target could not say whether it would take the station
	sent       bool // the station has been asked, or disconnected
	insisted   bool
	left       bool // hostapd has ended its association

	arrivals chan model.Target
	answers  chan wnm.BTMStatus
	lost     chan struct{} // a request was not acknowledged
}

func (s *Steerer) move(ctx context.Context, snap *model.Snapshot, e model.Event) (string, error) {
	m, err := s.begin(snap, e)
	if err != nil {
		return "", plan.Refuse(model.Rejected, "%v", err)
	}
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		m.client.move = nil
	}()

	if s.cfg.Moving != nil {
		s.cfg.Moving(m.station.MAC)
	}
	if m.seamless == nil {
		return s.steer(ctx, m)
	}
	to := m.targets[0]
	why := m.seamless.Move(ctx, m.station.MAC, to.Peer, to.BSSID)
	if why == nil {
		s.Roamed(m.station.MAC, to.Peer, to.BSSID)
		return "moved by channel switch", nil
	}
	if !errors.Is(why, errors.ErrUnsupported) {
		return "", why
	}
	detail, err := s.steer(ctx, m)
	if err != nil {
		return "", plan.Refuse(plan.OutcomeOf(err), "%v; not seamless: %v", err, why)
	}
	return fmt.Sprintf("%s; not seamless: %v", detail, why), nil
}

func (s *Steerer) begin(snap *model.Snapshot, e model.Event) (*move, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, err := s.route(snap, e.Move)
	if err != nil {
		return nil, err
	}
	s.token = s.token%255 + 1
	m := &move{
		route: r, snap: snap, ifindex: snap.BSS(r.station.Iface).Ifindex, policy: e.Move.Policy, operator: e.Origin == model.Operator, token: s.token,
		arrivals: make(chan model.Target, 1), answers: make(chan wnm.BTMStatus, 1), lost: make(chan struct{}, 1),
	}
	if s.seamless != nil && s.seamless.Handles(r.station.SSID) && r.targets[0].Peer != snap.Name { // if it cannot, it says why
		m.seamless = s.seamless
	}
	r.client.move, m.before = m, r.client.history
	r.client.try(s.cfg.Clock())
	return m, nil
}

// steer makes the station reassociate: by asking, or else by force.
func (s *Steerer) steer(ctx context.Context, m *move) (string, error) {
	req, err := s.request(ctx, m)
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		if c := m.client; m.seamless == nil && c.paused[m.targets[0]].until > s.cfg.Clock() { // the fault is the target's
			c.Tries, c.Asked, c.Failures = m.before.Tries, m.before.Asked, m.before.Failures
		}
		return "", err
	}
	began, how := time.Now(), "802.11v request"
	if req != nil {
		err = s.send(m, req)
	} else {
		const lowAck = 34 // the reason code for poor channel conditions
		how = "disconnected"
		_, err = s.cfg.Radios.Request(ctx, m.station.Iface, fmt.Sprintf("DEAUTHENTICATE %v reason=%d", m.station.MAC, lowAck))
	}
	if err != nil {
		return "", err
	}
	if err := s.await(ctx, m, req); err != nil {
		return "", fmt.Errorf("%s; %w", how, err)
	}
	return fmt.Sprintf("%s; arrived after %v", how, time.Since(began).Round(time.Millisecond)), nil
}

// request makes sure of the move, and returns the request to send, or nil if the
// station is to be disconnected. It takes the cost of either from its budget.
func (s *Steerer) request(ctx context.Context, m *move) (*wnm.BTMRequest, error) {
	if err := s.choose(m); err != nil {
		return nil, err
	}
	if err := s.admit(ctx, m); err != nil {
		return nil, err
	}
	if m.forced && m.unverified {
		return nil, plan.Refuse(model.Vetoed, "%s cannot say whether it would take it, which a disconnection needs", m.targets[0].Peer)
	}
	if err := s.prepare(ctx, m); err != nil {
		return nil, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	c, cost := m.client, gate.Request
	if c.at.BSSID != m.station.BSSID {
		return nil, plan.Refuse(model.Vetoed, "it has gone by itself")
	}
	if m.forced {
		cost = gate.Disconnection
	}
	if err := s.cfg.Loop.Gate().Spend(c.mac, cost); err != nil && (m.forced || !m.operator) {
		return nil, err
	}
	// These count against it until it turns up elsewhere.
	if m.sent = true; m.forced {
		c.Forced = model.Known(s.cfg.Clock())
		c.Returns++
		return nil, nil
	}
	c.Refusals++
	return &wnm.BTMRequest{
		Station: c.mac, BSSID: m.station.BSSID, Token: m.token, Imminent: c.Insist && !m.unverified, Candidates: reports(m.snap, m.targets),
	}, nil
}

// choose decides whether the station is asked or forced, if it may be either.
func (s *Steerer) choose(m *move) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, c := s.cfg.Clock(), m.client
	// The seamless mover may have taken a while to say no.
	st := s.cfg.Loop.Snapshot().Station(c.mac)
	if st == nil {
		return errors.New("it has left")
	}
	if st.Call && !m.operator && m.policy != model.PolicyRoaming && m.policy != model.PolicyInterference {
		return plan.Refuse(model.Vetoed, "it is in a call")
	}

	why := s.unsteerable(now, st, c)
	if m.operator && !errors.Is(why, errNoBTM) && !errors.Is(why, errOff) {
		why = nil
	}
	if m.targets[0].BSSID == st.BSSID {
		why = errors.New("802.11v cannot tell apart APs that share a BSSID")
	}
	if why == nil {
		return nil
	}
	if err := s.mayForce(st, c); err != nil {
		return plan.Refuse(model.Vetoed, "%v, and %v", why, err)
	}
	if cand, heard := c.heard[m.targets[0]]; !m.operator && (m.policy != model.PolicyRoaming || !heard || cand.Gain <= 0 || now-cand.At > fresh) {
		return plan.Refuse(model.Vetoed, "%v, and only a better signal is worth a disconnection", why)
	}
	m.forced = true
	return nil
}

// reports describes targets to a station, in a peer's own words if it has any.
func reports(snap *model.Snapshot, targets []model.Target) (list []model.NeighborReport) {
	for _, t := range targets {
		_, bss, _ := cmp.Or(snap.Peer(t.Peer), &model.Peer{}).Serves(t.BSSID)
		list = append(list, wnm.NeighborReport(t.BSSID, t.Channel, bss.Report))
	}
	return list
}
