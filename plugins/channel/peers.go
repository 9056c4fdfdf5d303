package channel

import (
	"slices"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// What it costs to be on a peer's channel, on the scale of interference. The
// traffic that we hear from a peer is measured like anyone's; these stand for
// what is not: its next busy hour, and clients between us that hear both.
//
// This is BIGAP's rule that no channel is used twice within two hops, as a cost
// instead of a ban. Where there are too few channels, the cheapest reuse is the
// least harmful. Two APs put the same price on each other, so every switch
// lowers the total, and switching one at a time comes to an end.
const (
	twoHopCost   = 0.15 // above the default good_enough and min_gain
	neighborCost = 0.35
	loudCost     = 0.2 // added for a neighbour, from nothing at faintSignal to all at loudSignal
	// sharedCost is for an AP with one of our BSSIDs, as both would acknowledge
	// the same frames. No amount of foreign traffic is worse.
	sharedCost = 3

	faintSignal, loudSignal = -85, -45 // dBm
)

// peerCost is what it costs our peers if r uses c, on the scale of interference.
func peerCost(s *model.Snapshot, r *model.Radio, c model.Channel, power float64) float64 {
	var sum float64
	for i := range s.Peers {
		p := &s.Peers[i]
		for _, radio := range p.Radios {
			if !p.Alive || radio.Channel.Band() != c.Band() {
				continue
			}
			cost := reuseCost(p)
			if slices.ContainsFunc(radio.BSS, func(b model.PeerBSS) bool { return b.Shared && r.Serves(b.BSSID) }) {
				// Its beacons pass for our own, so it may be near without our knowing.
				if p.Hops == 0 && len(p.Neighbors) == 0 {
					cost = neighborCost
				}
				if radio.Channel.Freq == c.Freq {
					cost *= 1 + sharedCost/neighborCost
				}
			}
			sum += cost * clash(c, radio.Channel, power)
		}
	}
	return sum
}

func reuseCost(p *model.Peer) float64 {
	switch p.Hops {
	case 1:
		loudness := float64(p.Signal.Or(faintSignal)-faintSignal) / (loudSignal - faintSignal)
		return neighborCost + loudCost*min(max(loudness, 0), 1)
	case 2:
		return twoHopCost
	}
	return 0
}

// clash returns how much of the cost of reuse a and b incur. At 2.4 GHz a partial
// overlap costs as much as a full one, since the APs can no longer take turns.
func clash(a, b model.Channel, power float64) float64 {
	if a.Band() == model.Band2G && 2*max(a.Center-b.Center, b.Center-a.Center) < a.Width+b.Width {
		return 1
	}
	return spectrum.Overlap(a, b, power)
}
