package steer

import (
	"context"
	"errors"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/spectrum"
)

const overhearMethod peer.Method[overhearRequest, overheard] = "steer.scan/1"

// An overhearRequest asks a peer how well it hears a station.
type overhearRequest struct {
	Station model.MAC     `json:"station"`
	Channel model.Channel `json:"channel"`
	BSSID   model.MAC     `json:"bssid,omitzero"` // that it is on
	// Dwell is how long to listen. If it is zero, only probes are wanted.
	Dwell model.Seconds `json:"dwell"`
}

type overheard struct {
	// Listened is set if a spare radio was on the channel, and Signal is the
	// mean of what it heard of the station, in dBm.
	Listened bool                 `json:"listened"`
	Signal   model.Maybe[float64] `json:"signal"`
	Probes   []probe              `json:"probes,omitempty"`
	// Beacon is the signal of the station's BSS here, and Power that of each radio,
	// by its frequency. Both are in dBm.
	Beacon model.Maybe[int] `json:"beacon"`
	Power  map[int]int      `json:"power,omitempty"`
}

const (
	maxDwell model.Seconds = 0.25
	// Peers get half of the spare radio's time at most, so that the sweep goes
	// on, but all of it for a few seconds. A token is a millisecond.
	lendingRate  = 500
	lendingBurst = 2500
)

func (s *Steerer) serveOverhear(ctx context.Context, _ string, req overhearRequest) (overheard, error) {
	if !spectrum.Exists(req.Channel) {
		return overheard{}, errors.New("no such channel")
	}
	var resp overheard
	if dwell := min(req.Dwell, maxDwell); dwell > 0 && s.lending.AllowN(time.Now(), int(1000*dwell)) {
		var sum, frames float64
		err := s.cfg.Radios.Listen(ctx, req.Channel, dwell.Duration(), func(f *dot11.Frame) {
			if f.Transmitter == req.Station && f.Signal.Known && !f.Corrupt() {
				sum += float64(f.Signal.Value)
				frames++
			}
		})
		if resp.Listened = err == nil; resp.Listened && frames > 0 {
			resp.Signal = model.Known(sum / frames)
		}
	}

	snap := s.cfg.Loop.Snapshot()
	resp.Beacon, resp.Power = beacon(snap, req.BSSID, req.Channel), make(map[int]int)
	for _, r := range snap.Radios {
		for _, b := range r.BSSs {
			if dBm, ok := s.cfg.ESS.BSS(b.Iface).Power.Get(); ok {
				resp.Power[r.Channel.Freq] = dBm
			}
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	resp.Probes = s.probes.of(req.Station, snap, s.cfg.Clock())
	return resp, nil
}
