package steer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/model"
)

const (
	// arrivalTimeout is how long a station gets to scan and reassociate.
	arrivalTimeout = 8 * time.Second
	// A request that the station did not acknowledge is sent again, as a radio
	// drops such frames while it scans.
	maxResends  = 3
	resendAfter = 150 * time.Millisecond
	// A station that has neither answered nor gone after insistAfter is asked
	// again, with "disassociation imminent".
	insistAfter = 1500 * time.Millisecond
	// One that has been silent for silence may have left.
	silence model.Seconds = 2
)

// send sends req by nl80211, which needs nothing of hostapd: wpad-basic has no
// BSS_TM_REQ, and no hostapd knows a station that came by channel switch.
func (s *Steerer) send(m *move, req *wnm.BTMRequest) error {
	err := s.cfg.Radios.SendFrame(m.ifindex, req.Frame())
	if errors.Is(err, system.ErrNoAck) {
		wait.Signal(m.lost)
		return nil
	}
	m.delivered = m.delivered || err == nil
	return err
}

// await returns nil once the station has turned up at one of the targets, and
// otherwise says what it did. req is nil if it was disconnected.
func (s *Steerer) await(ctx context.Context, m *move, req *wnm.BTMRequest) error {
	timeout := time.After(arrivalTimeout)
	var resend, insist <-chan time.Time
	if req != nil {
		insist = time.After(insistAfter)
	}
	for resends := 0; ; {
		select {
		case at := <-m.arrivals:
			return s.arrived(ctx, m, at)
		case status := <-m.answers:
			if m.answered, insist = true, nil; status != wnm.Accepted {
				s.mu.Lock()
				defer s.mu.Unlock()
				m.client.pass(m.targets[0], s.cfg.Clock(), passOver, errDeclined)
				return fmt.Errorf("it declined: %s", status.Reason())
			}
		case <-m.lost:
			m.delivered = m.insisted // which followed one that was
			if resends++; resends <= maxResends && req != nil {
				resend = time.After(resendAfter)
			}
		case <-resend:
			_ = s.send(m, req) // it may have left already
		case <-insist:
			if s.mayInsist(ctx, m, req) {
				req.Imminent = true
				_ = s.send(m, req)
			}
		case <-timeout:
			return s.missing(ctx, m, req == nil)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// mayInsist spends a further request on a station that announced 802.11v and has
// ignored the first. That is how iwd treats a move for anything but the signal.
func (s *Steerer) mayInsist(ctx context.Context, m *move, req *wnm.BTMRequest) bool {
	if req.Imminent || !m.delivered || m.unverified || !m.station.Abilities.BTM.Or(false) || s.cfg.ESS.Failure(ctx, req.Station, m.targets[0]) != "" {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	c := m.client
	if c.Refusals >= maxRefusals || m.left || len(m.arrivals) > 0 || s.cfg.Loop.Gate().Spend(c.mac, gate.Request) != nil {
		return false
	}
	c.Refusals++
	m.insisted = true
	return true
}

// arrived judges a move whose station has associated with at.
func (s *Steerer) arrived(ctx context.Context, m *move, at model.Target) error {
	to := m.targets[0]
	if slices.ContainsFunc(m.targets, func(t model.Target) bool { return same(t, at) }) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.acquit(m.client, at)
		if len(s.proven) >= maxOffsets {
			clear(s.proven)
		}
		s.proven[at.BSSID] = true
		return nil
	}
	where := fmt.Sprintf("went to %s (%v) instead", at.Peer, at.BSSID)
	back := at.Peer == m.snap.Name && at.BSSID == m.station.BSSID
	if back {
		where = "came back"
	}
	switch cause := s.cfg.ESS.Failure(ctx, m.station.MAC, to); {
	case cause != "":
		s.blame(m, cause, true)
		return fmt.Errorf("it could not join %s (%s), and %s", to.Peer, cause, where)
	case back && !m.forced:
		s.blame(m, "it left for there and came back", false)
		return fmt.Errorf("it left, did not arrive at %s, and came back", to.Peer)
	}
	return errors.New("it " + where)
}

// missing judges a move whose station has not associated anywhere. A station tells
// its old AP nothing when it leaves, so being listed here does not show that it stayed.
func (s *Steerer) missing(ctx context.Context, m *move, forced bool) error {
	to, mac := m.targets[0], m.station.MAC
	if cause := s.cfg.ESS.Failure(ctx, mac, to); cause != "" {
		s.blame(m, cause, true)
		return fmt.Errorf("it could not join %s (%s), and has lost its link", to.Peer, cause)
	}
	s.mu.Lock()
	gone := m.left || forced
	s.mu.Unlock()
	if st := s.cfg.Loop.Snapshot().Station(mac); st == nil {
		gone = true
	} else if !gone && st.Inactive.Or(0) >= silence {
		gone = s.cfg.Radios.SendFrame(m.ifindex, mgmt.Poll(st.BSSID, mac)) != nil
	}
	switch {
	case !gone:
		return errors.New("it stayed")
	case !m.delivered && !m.answered && !forced:
		return errors.New("it did not acknowledge the request, and is not heard any more")
	case !forced:
		s.blame(m, "it left for there and did not arrive", false)
	}
	return errors.New("it left, and has not turned up at any peer")
}
