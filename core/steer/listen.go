package steer

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"smartap/core/model"
)

const (
	// One listen asks the askFirst likeliest peers, and askOthers of the rest
	// in turn: a peer may be next door without anyone knowing it yet.
	askFirst  = 6
	askOthers = 2
	// overhearTimeout leaves a peer time to finish listening for others first.
	overhearTimeout = 900 * time.Millisecond

	// A station that sends talkative frames a second is sure to be heard in shortDwell.
	talkative                = 20
	shortDwell model.Seconds = 0.1

	// A probe request counts for probeLife if we received one in the same scan
	// to compare it with, and otherwise for sameScan.
	probeLife model.Seconds = 35
	sameScan  model.Seconds = 5
)

// bandLoss is what a signal is taken to lose against 2.4 GHz, in dB: the 7 or
// 8 of free space, and a wall. Guessing high errs towards not moving up.
var bandLoss = map[model.Band]float64{model.Band5G: 10, model.Band6G: 12}

// A round is one [model.Listen] under way.
type round struct {
	snap    *model.Snapshot
	station *model.Station
	client  *client
	home    model.Target
	number  int
	walking bool
	watch   bool // its ARP cache is to be noted, in case it roams by itself
	targets []model.Target
	answers map[string]overheard // by peer, ours included
	// standby holds what the APs heard of the targets that the station is asked about.
	standby []model.Candidate
}

func (s *Steerer) listen(ctx context.Context, snap *model.Snapshot, e model.Event) (string, error) {
	r, err := s.newRound(snap, e.Listen)
	if err != nil {
		return "", err
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	if r.watch {
		wg.Go(func() { s.noteARP(snap, r.station, r.client) })
	}
	s.askPeers(ctx, r, r.dwell())
	switch unheard, solicit := s.weigh(r); {
	case len(unheard) == 0:
	case solicit:
		s.solicit(ctx, r, unheard)
	default:
		s.askStation(ctx, r, unheard)
	}
	s.cfg.Loop.Wake()
	return "", nil
}

func (s *Steerer) newRound(snap *model.Snapshot, l *model.Listen) (*round, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	st, c, err := s.subject(snap, l.Station)
	if err != nil {
		return nil, err
	}
	now := s.cfg.Clock()
	c.listened = now
	c.round++
	r := &round{
		snap: snap, station: st, client: c, home: c.at, number: c.round, walking: l.Walking,
		targets: slices.DeleteFunc(snap.Targets(st), func(t model.Target) bool { return l.High && t.Channel.Band() == model.Band2G }),
		answers: make(map[string]overheard),
		watch:   st.Call && !within(c.watched, now, cacheLife/2) && !s.isSeamless(st),
	}
	r.narrow()
	return r, nil
}

// narrow drops the targets of the peers that are not asked this time, and puts
// the likeliest first.
func (r *round) narrow() {
	unlikely := func(t model.Target) float64 {
		if cand, ok := r.client.heard[t]; ok {
			return -cand.Signal
		}
		if p := r.snap.Peer(t.Peer); p != nil && !p.IsNeighbor() {
			return 300
		}
		return 200
	}
	slices.SortStableFunc(r.targets, func(a, b model.Target) int { return cmp.Compare(unlikely(a), unlikely(b)) })
	var peers []string
	for _, t := range r.targets {
		if t.Peer != r.snap.Name && !slices.Contains(peers, t.Peer) {
			peers = append(peers, t.Peer)
		}
	}
	peers = inTurn(peers, askFirst, askOthers, r.number)
	r.targets = slices.DeleteFunc(r.targets, func(t model.Target) bool {
		return t.Peer != r.snap.Name && !slices.Contains(peers, t.Peer)
	})
}

// inTurn returns the first few of list, and of the others some that change
// with each round.
func inTurn[T any](list []T, first, others, round int) []T {
	if len(list) <= first+others {
		return list
	}
	chosen, rest := slices.Clone(list[:first]), list[first:]
	for i := range others {
		chosen = append(chosen, rest[(round*others+i)%len(rest)])
	}
	return chosen
}

// frames returns how many frames the station sends in a second.
func (r *round) frames() float64 { return r.station.Traffic.Value.RxPackets }

// dwell returns how long a spare radio needs to hear the station.
func (r *round) dwell() model.Seconds {
	switch {
	case r.frames() >= talkative:
		return shortDwell
	case r.frames() > 0:
		return maxDwell
	}
	return 0
}

// askPeers sends the Scan Requests and gathers the responses.
func (s *Steerer) askPeers(ctx context.Context, r *round, dwell model.Seconds) {
	req := overhearRequest{Station: r.station.MAC, Channel: r.home.Channel, BSSID: r.home.BSSID, Dwell: dwell}
	ctx, cancel := context.WithTimeout(ctx, overhearTimeout)
	defer cancel()

	var wg sync.WaitGroup
	var mu sync.Mutex
	asked := map[string]bool{r.snap.Name: true}
	for _, t := range r.targets {
		if asked[t.Peer] {
			continue
		}
		asked[t.Peer] = true
		wg.Go(func() {
			if resp, err := overhearMethod.Call(ctx, s.cfg.Node, t.Peer, req); err == nil {
				mu.Lock()
				defer mu.Unlock()
				r.answers[t.Peer] = resp
			}
		})
	}
	wg.Wait()
}

// weigh turns the answers into candidates. It returns the targets that the
// station should be asked about instead, and whether that takes a solicitation.
// A peer that did not answer is not among them: it may have died, and would not
// tell us of an arrival.
func (s *Steerer) weigh(r *round) (unheard []model.Target, solicit bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, c := s.cfg.Clock(), r.client
	r.answers[r.snap.Name] = overheard{Probes: s.probes.of(c.mac, r.snap, now)}
	for _, answer := range r.answers {
		for _, p := range answer.Probes {
			c.learnBand(model.BandOf(p.Freq))
		}
	}
	measure, solicit := s.mayMeasure(now, r), s.maySolicit(now, r)
	for _, t := range r.targets {
		answer, ok := r.answers[t.Peer]
		if !ok {
			continue
		}
		raw, heard := r.monitored(t, answer, now)
		cand, known := s.best(r, t, answer, now)
		ask := measure || solicit && !heard
		switch {
		case answer.Listened && !answer.Signal.Known && r.frames() >= talkative: // it is out of range
			ask = false
		case heard && !raw.Estimated:
			ask = ask && s.uncalibrated(r, raw) && (!r.station.Call || !s.isSeamless(r.station))
		case heard: // a station is deaf while it measures, so in a call an estimate will do
			ask = ask && !r.station.Call
		}
		if ask {
			unheard = append(unheard, t)
		}
		if known && ask && measure {
			r.standby = append(r.standby, cand)
		} else if known {
			r.note(cand)
		}
	}
	return unheard, solicit
}

// best returns the best that the APs have heard of how t would serve the station.
func (s *Steerer) best(r *round, t model.Target, answer overheard, now model.Seconds) (model.Candidate, bool) {
	cand, heard := r.monitored(t, answer, now)
	if heard {
		cand = s.correct(r, cand)
	}
	probed, ok := r.probed(t, answer, now)
	if ok {
		probed = s.correct(r, probed)
	}
	switch {
	case heard && !cand.Estimated:
		return cand, true
	case ok && (!heard || now-probed.At <= sameScan):
		return probed, true
	}
	return cand, heard && slices.Contains(r.client.Bands, t.Channel.Band())
}

// monitored makes a candidate of t from what its AP hears of the station's traffic.
func (r *round) monitored(t model.Target, answer overheard, now model.Seconds) (model.Candidate, bool) {
	here := float64(r.station.Signal.Value)
	there, by := answer.Signal.Value, model.HeardByMonitor
	if t.Peer == r.snap.Name {
		there, by = here, model.HeardByServing
	}
	from, to := r.home.Channel.Band(), t.Channel.Band()
	gain := there + bandLoss[from] - bandLoss[to] - here
	return model.Candidate{Target: t, Gain: gain, By: by, Estimated: from != to, At: now}, plausible(there)
}

// probed makes a candidate of t from the last probe request that it received.
func (r *round) probed(t model.Target, answer overheard, now model.Seconds) (model.Candidate, bool) {
	on := func(list []probe, freq int) (probe, bool) {
		i := slices.IndexFunc(list, func(p probe) bool { return p.Freq == freq && p.Age >= 0 && plausible(float64(p.Signal)) })
		if i < 0 {
			return probe{}, false
		}
		return list[i], true
	}
	theirs, ok := on(answer.Probes, t.Channel.Freq)
	here, life := r.station.Signal.Value, sameScan
	if ours, ok := on(r.answers[r.snap.Name].Probes, r.home.Channel.Freq); ok && math.Abs(float64(ours.Age-theirs.Age)) < float64(sameScan) {
		here, life = ours.Signal, probeLife
	}
	cand := model.Candidate{Target: t, Gain: float64(theirs.Signal - here), By: model.HeardByProbe, At: now - theirs.Age}
	return cand, ok && theirs.Age <= life && cand.At > r.client.arrived
}

// note keeps cand, unless the station has gone elsewhere meanwhile.
func (r *round) note(cand model.Candidate) {
	c := r.client
	if c.at != r.home || !r.station.Signal.Known {
		return
	}
	if c.heard == nil {
		c.heard = make(map[model.Target]model.Candidate)
	}
	// The same probe comes back with every answer, and must count once.
	if last, ok := c.heard[cand.Target]; ok && cand.By == model.HeardByProbe && cand.At < last.At+1 {
		cand = last
	}
	cand.Signal = float64(r.station.Signal.Value) + cand.Gain
	if last := c.heard[cand.Target]; same(cand.Target, c.From) && cand.At > last.At && cand.Channel.Band() == c.at.Channel.Band() {
		c.motion.compare(cand.Gain, cand.At-last.At)
	}
	c.heard[cand.Target] = cand
}
