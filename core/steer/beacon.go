package steer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/model"
)

const (
	// A station is asked to measure once in 10 s on average, after a burst.
	roundRate  = 0.1
	roundBurst = 40
	// One that leaves maxUnanswered rounds in a row unanswered is not asked until askAgain.
	maxUnanswered               = 3
	askAgain      model.Seconds = 3600

	// reportTimeout is the wait for a report, and reportLull for the next of
	// the same answer. The lull also lets the station catch up on its traffic.
	reportTimeout = 700 * time.Millisecond
	reportLull    = 60 * time.Millisecond
	maxReports    = 32
	// iwd ignores a request that comes within half a second of the last.
	pace model.Seconds = 0.53
)

// reporting is what a station's answers have shown since it associated.
type reporting struct {
	able        model.Maybe[bool] // whatever it announced
	passiveOnly bool
	direct      bool          // hostapd will not ask it, so we do
	hurried     bool          // it has ignored a request that came too soon
	unanswered  int           // rounds of beacon requests in a row
	measured    model.Seconds // when the last of them ended
	requested   model.Seconds // when its last request was sent

	solicited model.Maybe[model.Seconds]
	unscanned int // solicitations in a row
}

// measures reports whether st may be sent beacon requests.
func (s *Steerer) measures(now model.Seconds, st *model.Station, c *client) bool {
	return c.able.Or(st.Abilities.BeaconReport.Or(true)) && !s.cfg.ESS.BSS(st.Iface).No11k && (c.unanswered < maxUnanswered || now-c.measured > askAgain)
}

// mayMeasure reports whether a round may include beacon requests.
func (s *Steerer) mayMeasure(now model.Seconds, r *round) bool {
	c := r.client
	return !s.cfg.Loop.Gate().Observing() && s.measures(now, r.station, c) && c.move == nil && c.rounds.Tokens() >= 1
}

// askStation has the station measure the beacons of targets. It measures ours
// too, because what it hears cannot be compared with what we hear. A round takes
// in the likeliest channel and one other.
func (s *Steerer) askStation(ctx context.Context, r *round, targets []model.Target) {
	var freqs []int
	for _, t := range targets {
		if t.Channel.Freq != r.home.Channel.Freq && !slices.Contains(freqs, t.Channel.Freq) {
			freqs = append(freqs, t.Channel.Freq)
		}
	}
	reports := s.measure(ctx, r.station, r.client, append([]int{r.home.Channel.Freq}, inTurn(freqs, 1, 1, r.number)...))

	s.mu.Lock()
	defer s.mu.Unlock()
	r.client.rounds.Allow()
	s.compare(r, reports, targets)
	// What the APs heard will do where it has told us nothing.
	for _, cand := range r.standby {
		if _, ok := signalOf(reports, cand.Target); !ok && (len(reports) == 0 || !cand.Estimated) {
			r.note(cand)
		}
	}
}

// measure returns what st hears of its network on freqs. Each request is for
// one channel, which keeps its absences short.
func (s *Steerer) measure(ctx context.Context, st *model.Station, c *client, freqs []int) (all []wnm.BeaconReport) {
	events := make(chan wnm.BeaconAnswer, maxReports)
	s.mu.Lock()
	busy, paced, last := c.reports != nil, c.Paced, c.requested
	if !busy {
		c.reports = events
	}
	s.mu.Unlock()
	if busy {
		return nil
	}

	err := s.cfg.Loop.Gate().Do(ctx, gate.Change{
		Origin: "mobility", Kind: model.KindBeaconRequest, Subject: st.MAC.String(), Summary: fmt.Sprintf("ask %v for beacon reports", st.MAC), Routine: true,
		Holds: gate.Holds{Radios: []string{st.Radio}, Turn: gate.Brief}, Client: st.MAC, Cost: gate.Request,
	}, func() error {
		for i := 0; i < len(freqs); i++ {
			if paced {
				wait.Sleep(ctx, (last + pace - s.cfg.Clock()).Duration())
			}
			freq, soon := freqs[i], s.cfg.Clock()-last < pace
			last = s.cfg.Clock()
			if err := s.requestBeacons(ctx, st, c, freq); err != nil {
				return err
			}
			some, err := collect(ctx, events)
			if all = append(all, some...); errors.Is(err, errNoReport) && soon && i > 0 && !paced {
				paced, i = true, i-1
			} else if err != nil {
				return err
			}
		}
		return nil
	})

	s.mu.Lock()
	defer s.mu.Unlock()
	c.reports, c.measured, c.requested = nil, s.cfg.Clock(), last
	if paced && err == nil && !c.Paced { // once could be a lost frame
		c.Paced, c.hurried = c.hurried, true
	}
	switch {
	case len(all) > 0:
		c.able, c.unanswered = model.Known(true), 0
	case errors.Is(err, hostapd.ErrFailed), errors.Is(err, hostapd.ErrUnknownCommand):
		c.able = model.Known(false)
	case errors.Is(err, errRefused) && (c.able.Value || s.probes.lately(st.MAC, s.cfg.Loop.Snapshot(), c.measured)):
		// It is busy with a scan of its own.
	case gate.OutcomeOf(err) != model.Vetoed:
		c.unanswered++
	}
	return all
}

// requestBeacons asks st to measure freq. hostapd refuses a way of measuring that the
// station has not announced, and any for one that came by channel switch.
func (s *Steerer) requestBeacons(ctx context.Context, st *model.Station, c *client, freq int) error {
	s.mu.Lock()
	passive, direct := c.passiveOnly, c.direct
	s.mu.Unlock()
	radar := freq >= 5260 && freq <= 5720
	req := wnm.BeaconRequest{Station: st.MAC, SSID: st.SSID, Freq: freq, Passive: passive || radar}
	if direct {
		bss := cmp.Or(s.cfg.Loop.Snapshot().BSS(st.Iface), &model.BSS{})
		return s.cfg.Radios.SendFrame(bss.Ifindex, req.Frame(st.BSSID))
	}
	_, err := s.cfg.Radios.Request(ctx, st.Iface, req.Command())
	if !errors.Is(err, hostapd.ErrFailed) || req.Passive && !st.Abilities.BeaconReport.Or(false) {
		return err
	}
	s.mu.Lock()
	c.passiveOnly, c.direct = !req.Passive, req.Passive
	s.mu.Unlock()
	return s.requestBeacons(ctx, st, c, freq)
}

var (
	errRefused  = errors.New("it refused")
	errNoReport = errors.New("it did not answer")
)

// collect reads the answer to one request.
func collect(ctx context.Context, events <-chan wnm.BeaconAnswer) (reports []wnm.BeaconReport, err error) {
	timeout, err := reportTimeout, errNoReport
	for range maxReports {
		select {
		case answer := <-events:
			if answer.Refused && reports == nil {
				return nil, errRefused
			}
			if b, ok := answer.Report.Get(); ok {
				reports = append(reports, b)
			}
			timeout, err = reportLull, nil
		case <-time.After(timeout):
			return reports, err
		case <-ctx.Done():
			return reports, ctx.Err()
		}
	}
	return reports, err
}

// signalOf returns the last signal that reports give for t.
func signalOf(reports []wnm.BeaconReport, t model.Target) (float64, bool) {
	for _, b := range slices.Backward(reports) {
		if b.BSSID == t.BSSID && b.Channel == t.Channel.Number() {
			return b.Signal, true
		}
	}
	return 0, false
}

// compare makes candidates of the targets that the station reported.
func (s *Steerer) compare(r *round, reports []wnm.BeaconReport, targets []model.Target) {
	here, measured := signalOf(reports, r.home)
	for _, t := range targets {
		there, ok := signalOf(reports, t)
		if !ok {
			continue
		}
		r.client.learnBand(t.Channel.Band())
		s.cfg.Reported(t.BSSID, t.Channel, int(there))
		if measured {
			cand := model.Candidate{Target: t, Gain: there - here, By: model.HeardByReport, At: s.cfg.Clock()}
			s.sample(r, cand)
			r.note(cand)
		}
	}
}
