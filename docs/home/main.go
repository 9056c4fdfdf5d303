// Command home is a smartap plugin that brings a radio back to the channel you
// planned for it, once whatever drove it away has gone.
package main

import (
	"fmt"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/spectrum"
	"smartap/plugins/sdk"
)

func main() { sdk.Serve(&home{}) }

type settings struct {
	band    model.Band
	channel int
	quiet   float64       // the most interference that counts as gone
	wait    model.Seconds // for how long it must stay gone
}

type home struct {
	settings
	due map[string]model.Seconds // when each radio may go home
}

func (h *home) Configure(values []option.Value) error {
	s := settings{band: model.Band2G, channel: 6, quiet: 0.05, wait: 300}
	err := option.Set{
		option.Enum("band", &s.band, model.Band2G, model.Band5G, model.Band6G),
		option.Int("channel", &s.channel, 1, 233, ""),
		option.Float("quiet", &s.quiet, 0, 1, ""),
		option.Seconds("wait", &s.wait, 0, 86400),
	}.Apply(values)
	if err == nil {
		h.settings = s
	}
	return err
}

func (h *home) Analyze(s *model.Snapshot) (proposals []model.Proposal) {
	due := make(map[string]model.Seconds)
	for _, r := range s.Radios {
		to, ok := h.block(r)
		// Unknown is not zero: a channel that nobody has measured is not quiet.
		m, known := spectrum.Interference(r.Air, to, spectrum.DefaultPower).Get()
		if !ok || !known || m > h.quiet {
			continue
		}

		at, waiting := h.due[r.Name]
		if !waiting {
			at = s.Now + h.wait
		}
		if s.Now < at {
			due[r.Name] = at
			continue
		}
		// Calls, budgets and the law are the daemon's business. If it says no,
		// the wait starts again.
		proposals = append(proposals, model.Proposal{
			Reason:    fmt.Sprintf("its home channel has been quiet for %v", h.wait),
			Value:     m,
			Threshold: h.quiet,
			Switch:    &model.Switch{Radio: r.Name, Channel: to},
		})
	}
	h.due = due
	return proposals
}

// block returns the home channel at r's width, if r is away from it.
func (h *home) block(r model.Radio) (model.Channel, bool) {
	for _, c := range spectrum.Blocks(r.Allowed, r.Channel.Width) {
		if c.Freq == h.band.Freq(h.channel) {
			return c, r.Up && c.Freq != r.Channel.Freq
		}
	}
	return model.Channel{}, false
}
