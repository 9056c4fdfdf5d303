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
	// scanTimeout leaves a peer time to finish listening for others first.
	scanTimeout = 900 * time.Millisecond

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

// A hearing is one round of listening for a station.
type hearing struct {
	*Steerer
	snap    *model.Snapshot
	station *model.Station
	client  *client
	home    model.Target
	round   int
	targets []model.Target
	answers map[string]scanResponse // by peer, ours included
}

func (s *Steerer) listen(ctx context.Context, snap *model.Snapshot, e model.Event) (string, error) {
	h, err := s.newHearing(snap, e.Listen.Station)
	if err != nil {
		return "", err
	}
	h.askPeers(ctx)
	if unheard := h.weigh(); len(unheard) > 0 {
		h.askStation(ctx, unheard)
	}
	s.cfg.Loop.Wake()
	return "", nil
}

func (s *Steerer) newHearing(snap *model.Snapshot, mac model.MAC) (*hearing, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	st, c, err := s.subject(snap, mac)
	if err != nil {
		return nil, err
	}
	now := s.cfg.Clock()
	c.listened = now
	c.round++
	h := &hearing{
		Steerer: s, snap: snap, station: st, client: c, home: c.at, round: c.round, targets: snap.Targets(st),
		answers: map[string]scanResponse{snap.Name: {Probes: s.probes.of(mac, snap, now)}},
	}
	h.narrow()
	return h, nil
}

// narrow drops the targets of the peers that are not asked this time, and puts
// the likeliest first.
func (h *hearing) narrow() {
	unlikely := func(t model.Target) float64 {
		if cand, ok := h.client.heard[t]; ok {
			return -cand.Signal
		}
		if p := h.snap.Peer(t.Peer); p != nil && !p.IsNeighbor() {
			return 300
		}
		return 200
	}
	slices.SortStableFunc(h.targets, func(a, b model.Target) int { return cmp.Compare(unlikely(a), unlikely(b)) })
	var peers []string
	for _, t := range h.targets {
		if t.Peer != h.snap.Name && !slices.Contains(peers, t.Peer) {
			peers = append(peers, t.Peer)
		}
	}
	peers = inTurn(peers, askFirst, askOthers, h.round)
	h.targets = slices.DeleteFunc(h.targets, func(t model.Target) bool {
		return t.Peer != h.snap.Name && !slices.Contains(peers, t.Peer)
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
func (h *hearing) frames() float64 { return h.station.Traffic.Value.RxPackets }

// askPeers sends the Scan Requests and gathers the responses.
func (h *hearing) askPeers(ctx context.Context) {
	req := scanRequest{Station: h.station.MAC, Channel: h.home.Channel}
	switch {
	case h.frames() >= talkative:
		req.Dwell = shortDwell
	case h.frames() > 0:
		req.Dwell = maxDwell
	}
	ctx, cancel := context.WithTimeout(ctx, scanTimeout)
	defer cancel()

	var wg sync.WaitGroup
	var mu sync.Mutex
	asked := map[string]bool{h.snap.Name: true}
	for _, t := range h.targets {
		if asked[t.Peer] {
			continue
		}
		asked[t.Peer] = true
		wg.Go(func() {
			if resp, err := scan.Call(ctx, h.cfg.Node, t.Peer, req); err == nil {
				mu.Lock()
				defer mu.Unlock()
				h.answers[t.Peer] = resp
			}
		})
	}
	wg.Wait()
}

// weigh turns the answers into candidates. It returns the targets that the
// station should be asked about instead. A peer that did not answer is not
// among them: it may have died, and would not tell us of an arrival.
func (h *hearing) weigh() (unheard []model.Target) {
	h.mu.Lock()
	defer h.mu.Unlock()
	now, c := h.cfg.Clock(), h.client
	for _, answer := range h.answers {
		for _, p := range answer.Probes {
			c.learnBand(model.BandOf(p.Freq))
		}
	}
	for _, t := range h.targets {
		answer, ok := h.answers[t.Peer]
		if !ok {
			continue
		}
		cand, heard := h.overheard(t, answer, now)
		if heard && !cand.Estimated {
			h.note(cand)
			continue
		}
		outOfRange := answer.Listened && !answer.Signal.Known && h.frames() >= talkative
		// A station is deaf while it measures, so in a call an estimate will do.
		if !outOfRange && h.mayAsk(now) && (!heard || !h.station.Call) {
			unheard = append(unheard, t)
		} else if probed, ok := h.probed(t, answer, now); ok && (!heard || now-probed.At <= sameScan) {
			h.note(probed)
		} else if heard && slices.Contains(c.Bands, t.Channel.Band()) {
			h.note(cand)
		}
	}
	return unheard
}

// overheard makes a candidate of t from what its AP hears of the station's traffic.
func (h *hearing) overheard(t model.Target, answer scanResponse, now model.Seconds) (model.Candidate, bool) {
	here := float64(h.station.Signal.Value)
	there, by := answer.Signal.Value, model.HeardByMonitor
	if t.Peer == h.snap.Name {
		there, by = here, model.HeardByServing
	}
	from, to := h.home.Channel.Band(), t.Channel.Band()
	gain := there + bandLoss[from] - bandLoss[to] - here
	return model.Candidate{Target: t, Gain: gain, By: by, Estimated: from != to, At: now}, plausible(there)
}

// probed makes a candidate of t from the last probe request that it received.
func (h *hearing) probed(t model.Target, answer scanResponse, now model.Seconds) (model.Candidate, bool) {
	on := func(list []probe, freq int) (probe, bool) {
		i := slices.IndexFunc(list, func(p probe) bool { return p.Freq == freq && p.Age >= 0 && plausible(float64(p.Signal)) })
		if i < 0 {
			return probe{}, false
		}
		return list[i], true
	}
	theirs, ok := on(answer.Probes, t.Channel.Freq)
	here, life := h.station.Signal.Value, sameScan
	if ours, ok := on(h.answers[h.snap.Name].Probes, h.home.Channel.Freq); ok && math.Abs(float64(ours.Age-theirs.Age)) < float64(sameScan) {
		here, life = ours.Signal, probeLife
	}
	cand := model.Candidate{Target: t, Gain: float64(theirs.Signal - here), By: model.HeardByProbe, At: now - theirs.Age}
	// The same probe comes back with every answer, and must count once.
	if last, ok := h.client.heard[t]; ok && cand.At < last.At+1 {
		cand = last
	}
	return cand, ok && theirs.Age <= life && cand.At > h.client.arrived
}

// note keeps cand, unless the station has gone elsewhere meanwhile.
func (h *hearing) note(cand model.Candidate) {
	c := h.client
	if c.at != h.home || !h.station.Signal.Known {
		return
	}
	if c.heard == nil {
		c.heard = make(map[model.Target]model.Candidate)
	}
	cand.Signal = float64(h.station.Signal.Value) + cand.Gain
	if last := c.heard[cand.Target]; same(cand.Target, c.From) && cand.At > last.At && cand.Channel.Band() == c.at.Channel.Band() {
		c.motion.compare(cand.Gain, cand.At-last.At)
	}
	c.heard[cand.Target] = cand
}
