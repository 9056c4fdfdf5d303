package channel

import (
	"smartap/core/model"
	"smartap/core/spectrum"
)

// Policy returns the settings that limit the choice of channel.
func (s Settings) Policy() spectrum.Policy { return spectrum.Policy{Channels: s.Channels, DFS: s.DFS} }

// Permits is [spectrum.Policy.Permits] under s.
func (s Settings) Permits(snap *model.Snapshot, r *model.Radio, c model.Channel) error {
	return s.Policy().Permits(snap, r, c)
}

// Radar is [spectrum.Radar].
func Radar(r *model.Radio, c model.Channel) (dfs, unchecked bool) { return spectrum.Radar(r, c) }
