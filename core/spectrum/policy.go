package spectrum

import (
	"errors"
	"fmt"
	"slices"

	"smartap/core/model"
)

// maxPowerLoss is how many dB of permitted transmit power a switch may cost. It
// lets a radio use all of 5 GHz in the USA, where the limits are 7 dB apart,
// and keeps it off Europe's 25 mW channels.
const maxPowerLoss = 7

// A Policy is the user's limits on automatic channel selection.
type Policy struct {
	Channels []int // primary channels; a band with none has its defaults
	DFS      bool  // channels shared with radar may be used
}

// Choices returns the blocks of r's width, other than its own, that p permits.
//
// At 2.4 GHz short scans cannot tell a channel from the one beside it, so a radio
// that relies on them keeps to 1, 6 and 11, unless the user has named others.
func (p Policy) Choices(snap *model.Snapshot, r *model.Radio) []model.Channel {
	coarse := (r.Source == model.SourceSurvey || r.Source == model.SourceNone) && !p.names(r.Channel.Band()) && len(r.Listed) == 0
	return slices.DeleteFunc(Blocks(r.Allowed, r.Channel.Width), func(c model.Channel) bool {
		return c == r.Channel || coarse && OffGrid(c) || p.Permits(snap, r, c) != nil
	})
}

// Elsewhere returns the choices that are more than another primary channel in
// the block that r is on.
func (p Policy) Elsewhere(snap *model.Snapshot, r *model.Radio) []model.Channel {
	return slices.DeleteFunc(p.Choices(snap, r), func(c model.Channel) bool { return c.Center == r.Channel.Center })
}

// OffGrid reports whether c is a 2.4 GHz channel other than 1, 6 and 11.
func OffGrid(c model.Channel) bool {
	n := c.Number()
	return c.Band() == model.Band2G && n != 1 && n != 6 && n != 11
}

func (p Policy) names(band model.Band) bool {
	return slices.ContainsFunc(p.Channels, func(freq int) bool { return model.BandOf(freq) == band })
}

// Unfit says why p would never choose the channel that r is on, or returns nil. A
// channel that the user has listed is fit.
func (p Policy) Unfit(r *model.Radio) error {
	if slices.Contains(p.Channels, r.Channel.Freq) || slices.Contains(r.Listed, r.Channel.Freq) {
		return nil
	}
	nobody, power := &model.Snapshot{}, maxPower(r, r.Channel)
	if err := p.Permits(nobody, r, r.Channel); err != nil {
		return err
	}
	if power == 0 || !slices.ContainsFunc(r.Allowed, func(f model.Frequency) bool { return f.MaxPower > power+maxPowerLoss }) {
		return nil
	}
	for _, c := range p.Choices(nobody, r) {
		if loss := maxPower(r, c) - power; loss > maxPowerLoss {
			return fmt.Errorf("the channel allows %d dB less power", loss)
		}
	}
	return nil
}

// Permits says why automatic selection may not put r on the legal channel c, or
// returns nil. A plugin filters by it, and the arbiter enforces it.
func (p Policy) Permits(snap *model.Snapshot, r *model.Radio, c model.Channel) error {
	dfs, unchecked := Radar(r, c)
	named := p.names(c.Band())
	switch {
	case dfs && !p.DFS:
		return errors.New("the channel is shared with radar")
	case unchecked && slices.ContainsFunc(snap.Stations, func(st model.Station) bool { return st.Radio == r.Name }):
		return errors.New("the check for radar would cut off the clients for a minute or more")
	case named && !slices.Contains(p.Channels, c.Freq):
		return errors.New("the channel is not in the list 'channels'")
	case len(r.Listed) > 0 && !slices.Contains(r.Listed, c.Freq):
		return errors.New("the channel is not in the radio's list 'channels' in /etc/config/wireless")
	case named || len(r.Listed) > 0:
		return nil // the user knows their clients
	case !universal(c):
		return errors.New("not every client can find that channel")
	}
	if loss := maxPower(r, r.Channel) - maxPower(r, c); loss > maxPowerLoss {
		return fmt.Errorf("the channel allows %d dB less power", loss)
	}
	return nil
}

// universal reports whether clients from any country can follow us to c.
func universal(c model.Channel) bool {
	top := model.ChannelNumber(c.Center + c.Width/2 - 10)
	switch c.Band() {
	case model.Band2G:
		return top <= 11
	case model.Band5G:
		return top <= 165 && c.Number() >= 36 && c.Number() != 144
	}
	return c.Number()%16 == 5 // the preferred scanning channels of 6 GHz
}

// Radar reports whether any part of c is a DFS channel, and whether such a part
// has yet to be checked for radar.
func Radar(r *model.Radio, c model.Channel) (dfs, unchecked bool) {
	parts := Subchannels(c)
	for _, f := range r.Allowed {
		if f.DFS && slices.Contains(parts, f.Freq) {
			dfs, unchecked = true, unchecked || !f.Checked
		}
	}
	return dfs, unchecked
}

func maxPower(r *model.Radio, c model.Channel) int {
	for _, f := range r.Allowed {
		if f.Freq == c.Freq {
			return f.MaxPower
		}
	}
	return 0
}
