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
	// Dwell is how long to listen. If it is zero, only probes are wanted.
	Dwell model.Seconds `json:"dwell"`
}

type overheard struct {
	// Listened is set if a spare radio was on the channel, and Signal is the
	// mean of what it heard of the station, in dBm.
	Listened bool                 `json:"listened"`
	Signal   model.Maybe[float64] `json:"signal"`
	Probes   []probe              `json:"probes,omitempty"`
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

	s.mu.Lock()
	defer s.mu.Unlock()
	resp.Probes = s.probes.of(req.Station, s.cfg.Loop.Snapshot(), s.cfg.Clock())
	return resp, nil
}
