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

// habit is the weight of what a channel is usually like, against that of the next
// minutes. A radio switches a few times a day, so it has to live with its choice.
const habit = 0.4

// A Choice is a channel that a radio could use.
type Choice struct {
	Channel      model.Channel
	Interference float64 // M of equation 7.11
	// Cost is what selection minimises: the interference, plus what using the
	// channel would do to our peers.
	Cost float64
	// Error is the standard error of both, where they are estimates from looks.
	Error float64
}

// Rate returns the choice c for r, unless its interference is unknown.
func (s Settings) Rate(snap *model.Snapshot, r *model.Radio, c model.Channel) (Choice, bool) {
	soon, usual, ok := spectrum.Forecast(r.Air, c, s.Power)
	m := soon.Mean + habit*(usual.Mean-soon.Mean)
	return Choice{
		Channel: c, Interference: m, Cost: m + peerCost(snap, r, c, s.Power),
		Error: soon.Error + habit*(usual.Error-soon.Error),
	}, ok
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
	slices.SortStableFunc(choices, byMerit)
	return choices
}

// peers returns the part of the cost that is not interference.
func (c Choice) peers() float64 { return c.Cost - c.Interference }

// merit prefers, of two channels that are alike, the one that is better known.
func (c Choice) merit() float64 {
	if spectrum.OffGrid(c.Channel) {
		return c.Cost + c.Error/2 + offGrid
	}
	return c.Cost + c.Error/2
}

func byMerit(a, b Choice) int { return cmp.Compare(a.merit(), b.merit()) }
