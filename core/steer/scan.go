package steer

import (
	"context"
	"errors"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/spectrum"
)

const scan peer.Method[scanRequest, scanResponse] = "steer.scan/1"

// A scanRequest asks a peer how well it hears a station.
type scanRequest struct {
	Station model.MAC     `json:"station"`
	Channel model.Channel `json:"channel"`
	// Dwell is how long to listen. If it is zero, only probes are wanted.
	Dwell model.Seconds `json:"dwell"`
}

type scanResponse struct {
	// Listened is set if a spare radio was on the channel, and Signal is the
	// mean of what it heard of the station, in dBm.
	Listened bool                 `json:"listened"`
	Signal   model.Maybe[float64] `json:"signal"`
	Probes   []probe              `json:"probes,omitempty"`
}

const (
	maxDwell model.Seconds = 0.25
	// Peers get half of the spare radio's time at most, so that the sweep goes
	// on, but all of it for a few seconds.
	lendingCost                = 2
	lendingBurst model.Seconds = 5
)

func (s *Steerer) answerScan(ctx context.Context, _ string, req scanRequest) (scanResponse, error) {
	if !spectrum.Exists(req.Channel) {
		return scanResponse{}, errors.New("no such channel")
	}
	dwell := min(req.Dwell, maxDwell)
	s.mu.Lock()
	lend := dwell > 0 && s.lending.spend(s.cfg.Clock(), lendingCost*dwell, lendingBurst)
	s.mu.Unlock()

	var resp scanResponse
	if lend {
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
