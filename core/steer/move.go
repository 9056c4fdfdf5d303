package steer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/plan"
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
	// runnerUp is how many dB below the target another candidate may be.
	runnerUp = 3
	// fresh is how long a measurement can justify a disconnection or a runner-up.
	fresh model.Seconds = 10
)

// A journey is one move under way.
type journey struct {
	*Steerer
	route
	snap     *model.Snapshot
	policy   model.Policy
	operator bool
	seamless Seamless // nil unless it handles the station's network
	news     transit
}

func (s *Steerer) move(ctx context.Context, snap *model.Snapshot, e model.Event) (string, error) {
	j, err := s.begin(snap, e)
	if err != nil {
		return "", plan.Refuse(model.Rejected, "%v", err)
	}
	defer j.end()

	if j.seamless == nil {
		return j.steer(ctx)
	}
	to := j.targets[0]
	why := j.seamless.Move(ctx, j.station.MAC, to.Peer, to.BSSID)
	if why == nil {
		s.Roamed(j.station.MAC, to.Peer, to.BSSID)
		return "moved by channel switch", nil
	}
	if !errors.Is(why, errors.ErrUnsupported) {
		return "", why
	}
	detail, err := j.steer(ctx)
	if err != nil {
		return "", plan.Refuse(plan.OutcomeOf(err), "%v; not seamless: %v", err, why)
	}
	return fmt.Sprintf("%s; not seamless: %v", detail, why), nil
}

func (s *Steerer) begin(snap *model.Snapshot, e model.Event) (*journey, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, err := s.route(snap, e.Move)
	if err != nil {
		return nil, err
	}
	j := &journey{
		Steerer: s, route: r, snap: snap, policy: e.Move.Policy, operator: e.Origin == model.Operator,
		news: transit{arrivals: make(chan model.Target, 1), declined: make(chan string, 1), lost: make(chan struct{}, 1)},
	}
	if s.seamless != nil && s.seamless.Handles(r.station.SSID) { // if it cannot, it says why
		j.seamless = s.seamless
	}
	r.client.transit = j.news
	r.client.try(s.cfg.Clock())
	return j, nil
}

func (j *journey) end() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.client.transit = transit{}
}

// steer makes the station reassociate: by asking, or else by force.
func (j *journey) steer(ctx context.Context) (string, error) {
	req, err := j.prepare()
	if err != nil {
		return "", err
	}
	j.brief(ctx)
	began := time.Now()
	how := "disconnected"
	if req != nil {
		how, err = j.ask(ctx, req)
	} else {
		const lowAck = 34 // the reason code for poor channel conditions
		_, err = j.cfg.Radios.Request(ctx, j.station.Iface, fmt.Sprintf("DEAUTHENTICATE %v reason=%d", j.station.MAC, lowAck))
	}
	if err != nil {
		return "", err
	}
	if err := j.await(ctx, req); err != nil {
		return "", fmt.Errorf("%s; %w", how, err)
	}
	return fmt.Sprintf("%s; arrived after %v", how, time.Since(began).Round(time.Millisecond)), nil
}

// prepare returns the request to send, or nil if the station is to be disconnected.
func (j *journey) prepare() (*wnm.Transition, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	now, c := j.cfg.Clock(), j.client
	// The seamless mover may have taken a while to say no.
	st := j.cfg.Loop.Snapshot().Station(c.mac)
	if st == nil {
		return nil, errors.New("it has left")
	}
	if st.Call && (j.policy == model.PolicyBand || j.policy == model.PolicyLoad) {
		return nil, plan.Refuse(model.Vetoed, "it is in a call")
	}

	why := c.unsteerable(now)
	if j.operator && !errors.Is(why, errNoTransition) {
		why = nil
	}
	if j.targets[0].BSSID == st.BSSID {
		why = errors.New("802.11v cannot tell apart APs that share a BSSID")
	}
	if why == nil {
		return j.transition(now)
	}

	cand, heard := c.heard[j.targets[0]]
	if err := j.mayForce(now, st, c); err != nil {
		return nil, plan.Refuse(model.Vetoed, "%v, and %v", why, err)
	}
	if !j.operator && (j.policy != model.PolicyRoaming || !heard || cand.Gain <= 0 || now-cand.At > fresh) {
		return nil, plan.Refuse(model.Vetoed, "%v, and only a better signal is worth a disconnection", why)
	}
	c.Forced = model.Known(now)
	return nil, nil
}

// transition makes the 802.11v request. A roaming station is also offered what
// is nearly as good as the target, in case it cannot use that.
func (j *journey) transition(now model.Seconds) (*wnm.Transition, error) {
	c := j.client
	if best, ok := c.heard[j.targets[0]]; ok && j.policy == model.PolicyRoaming {
		valid := j.snap.Targets(j.station)
		for _, cand := range c.candidates() {
			if len(j.targets) < maxOffered && cand.Signal >= best.Signal-runnerUp && now-cand.At <= fresh && cand.BSSID != j.station.BSSID &&
				slices.Contains(valid, cand.Target) && !slices.Contains(j.targets, cand.Target) && j.returning(now, c, cand.Target) == nil {
				j.targets = append(j.targets, cand.Target)
			}
		}
	}

	j.token = j.token%255 + 1
	req := &wnm.Transition{Station: c.mac, BSSID: j.station.BSSID, Token: j.token}
	for _, t := range j.targets {
		report, err := wnm.Candidate(t, ownReport(j.snap, t))
		if err != nil {
			return nil, err
		}
		req.Candidates = append(req.Candidates, report)
	}
	c.Refusals++ // until it turns up
	return req, nil
}

// ownReport returns how a peer describes t, if it does.
func ownReport(snap *model.Snapshot, t model.Target) model.NeighborReport {
	if p := snap.Peer(t.Peer); p != nil {
		_, bss, _ := p.Serves(t.BSSID)
		return bss.Report
	}
	return nil
}

// ask sends req, and says by which way.
func (j *journey) ask(ctx context.Context, req *wnm.Transition) (string, error) {
	_, err := j.cfg.Radios.Request(ctx, j.station.Iface, req.Command())
	// hostapd refuses for a station that it does not know, as one that came
	// here by channel switch.
	if errors.Is(err, hostapd.ErrUnknownCommand) || j.seamless != nil && errors.Is(err, hostapd.ErrFailed) {
		return "802.11v request by nl80211", j.cfg.Radios.SendFrame(j.snap.BSS(j.station.Iface).Ifindex, req.Frame())
	}
	return "802.11v request by hostapd", err
}

// await returns nil once the station has turned up at one of the targets.
func (j *journey) await(ctx context.Context, req *wnm.Transition) error {
	timeout := time.After(arrivalTimeout)
	var resend <-chan time.Time
	for resends := 0; ; {
		select {
		case at := <-j.news.arrivals:
			if !slices.ContainsFunc(j.targets, func(t model.Target) bool { return same(t, at) }) {
				return fmt.Errorf("it went to %s (%v) instead", at.Peer, at.BSSID)
			}
			return nil
		case status := <-j.news.declined:
			return fmt.Errorf("it declined: %s", wnm.Refusal(status))
		case <-j.news.lost:
			if resends++; resends <= maxResends && req != nil {
				resend = time.After(resendAfter)
			}
		case <-resend:
			_, _ = j.ask(ctx, req) // it may have left already
		case <-timeout:
			if j.cfg.Loop.Snapshot().Station(j.station.MAC) == nil {
				return errors.New("it left, and has not turned up at any peer")
			}
			return errors.New("it stayed")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
