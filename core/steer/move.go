package steer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/plan"
	"smartap/core/steer/arp"
)

const (
	// moveTimeout bounds a whole move.
	moveTimeout = 20 * time.Second
	// arrivalTimeout is how long a station gets to scan and reassociate.
	arrivalTimeout = 8 * time.Second
	// A request that the station did not acknowledge is sent again, as a radio
	// drops such frames while it scans.
	maxResends  = 3
	resendAfter = 150 * time.Millisecond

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
	arp      []arp.Entry // guarded by Steerer.mu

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
	if s.seamless != nil && s.seamless.Handles(r.station.SSID) { // if it cannot, it says why
		m.seamless = s.seamless
	}
	r.client.move = m
	r.client.try(s.cfg.Clock())
	return m, nil
}

// steer makes the station reassociate: by asking, or else by force.
func (s *Steerer) steer(ctx context.Context, m *move) (string, error) {
	req, err := s.request(m)
	if err != nil {
		return "", err
	}
	s.prepare(ctx, m)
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

// request returns the request to send, or nil if the station is to be
// disconnected. It takes the cost of either from the station's budget.
func (s *Steerer) request(m *move) (*wnm.BTMRequest, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, c := s.cfg.Clock(), m.client
	// The seamless mover may have taken a while to say no.
	st := s.cfg.Loop.Snapshot().Station(c.mac)
	if st == nil {
		return nil, errors.New("it has left")
	}
	if st.Call && !m.operator && m.policy != model.PolicyRoaming && m.policy != model.PolicyInterference {
		return nil, plan.Refuse(model.Vetoed, "it is in a call")
	}

	why := c.unsteerable(now, st)
	if m.operator && !errors.Is(why, errNoBTM) {
		why = nil
	}
	if m.targets[0].BSSID == st.BSSID {
		why = errors.New("802.11v cannot tell apart APs that share a BSSID")
	}
	if why == nil {
		if err := s.cfg.Loop.Gate().Spend(c.mac, gate.Request); err != nil && !m.operator {
			return nil, err
		}
		c.Refusals++ // until it turns up
		return &wnm.BTMRequest{Station: c.mac, BSSID: st.BSSID, Token: m.token, Candidates: reports(m.snap, m.targets)}, nil
	}

	cand, heard := c.heard[m.targets[0]]
	if err := s.mayForce(st); err != nil {
		return nil, plan.Refuse(model.Vetoed, "%v, and %v", why, err)
	}
	if !m.operator && (m.policy != model.PolicyRoaming || !heard || cand.Gain <= 0 || now-cand.At > fresh) {
		return nil, plan.Refuse(model.Vetoed, "%v, and only a better signal is worth a disconnection", why)
	}
	c.Forced = model.Known(now)
	return nil, s.cfg.Loop.Gate().Spend(c.mac, gate.Disconnection)
}

// reports describes targets to a station, in a peer's own words if it has any.
func reports(snap *model.Snapshot, targets []model.Target) (list []model.NeighborReport) {
	for _, t := range targets {
		_, bss, _ := cmp.Or(snap.Peer(t.Peer), &model.Peer{}).Serves(t.BSSID)
		list = append(list, wnm.NeighborReport(t.BSSID, t.Channel, bss.Report))
	}
	return list
}

// send sends req by nl80211, which needs nothing of hostapd: wpad-basic has no
// BSS_TM_REQ, and no hostapd knows a station that came by channel switch.
func (s *Steerer) send(m *move, req *wnm.BTMRequest) error {
	err := s.cfg.Radios.SendFrame(m.ifindex, req.Frame())
	if errors.Is(err, system.ErrNoAck) {
		wait.Signal(m.lost)
		return nil
	}
	return err
}

// await returns nil once the station has turned up at one of the targets.
func (s *Steerer) await(ctx context.Context, m *move, req *wnm.BTMRequest) error {
	timeout := time.After(arrivalTimeout)
	var resend <-chan time.Time
	for resends := 0; ; {
		select {
		case at := <-m.arrivals:
			if !slices.ContainsFunc(m.targets, func(t model.Target) bool { return same(t, at) }) {
				return fmt.Errorf("it went to %s (%v) instead", at.Peer, at.BSSID)
			}
			return nil
		case status := <-m.answers:
			if status != wnm.Accepted {
				return fmt.Errorf("it declined: %s", status.Reason())
			}
		case <-m.lost:
			if resends++; resends <= maxResends && req != nil {
				resend = time.After(resendAfter)
			}
		case <-resend:
			_ = s.send(m, req) // it may have left already
		case <-timeout:
			if s.cfg.Loop.Snapshot().Station(m.station.MAC) == nil {
				return errors.New("it left, and has not turned up at any peer")
			}
			return errors.New("it stayed")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
