package channel

import (
	"cmp"
	"slices"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// offGrid is the handicap of a 2.4 GHz channel other than 1, 6 and 11. A network
// between them disturbs two of the three, so it has to be clearly better.
const offGrid = 0.04

// A Choice is a channel that a radio could use.
type Choice struct {
	Channel      model.Channel
	Interference float64 // M of equation 7.11
	// Cost is what selection minimises: the interference, plus what using the
	// channel would do to our peers.
	Cost float64
}

// Rate returns the choice c for r, unless its interference is unknown.
func (s Settings) Rate(snap *model.Snapshot, r *model.Radio, c model.Channel) (Choice, bool) {
	m, ok := spectrum.Interference(r.Air, c, s.Power).Get()
	return Choice{Channel: c, Interference: m, Cost: m + peerCost(snap, r, c, s.Power)}, ok
}

// Rank returns r's current channel and those it may move to, best first. It
// leaves out any whose interference is unknown.
func (s Settings) Rank(snap *model.Snapshot, r *model.Radio) []Choice {
	var choices []Choice
	if here, ok := s.Rate(snap, r, r.Channel); ok {
		choices = append(choices, here)
	}
	for _, c := range s.Policy().Choices(snap, r) {
		if choice, ok := s.Rate(snap, r, c); ok {
			choices = append(choices, choice)
		}
	}
	slices.SortStableFunc(choices, func(a, b Choice) int { return cmp.Compare(a.merit(), b.merit()) })
	return choices
}

func (c Choice) merit() float64 {
	if n := c.Channel.Number(); c.Channel.Band() == model.Band2G && n != 1 && n != 6 && n != 11 {
		return c.Cost + offGrid
	}
	return c.Cost
}
