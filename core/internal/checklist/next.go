package checklist

import (
	"fmt"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
)

const day model.Seconds = 24 * 60 * 60

// next forecasts the bundled plugins from their settings. It promises no switch:
// the plugin weighs more than is known here, such as its peers' channels.
func (f Facts) next() []api.Step {
	steps := []api.Step{}
	if f.Config.Main.Mode == config.Observe {
		return steps
	}
	for _, r := range f.Radios {
		if f.Config.Enabled("channel") && r.Up && r.Stuck == "" && r.Pinned == "" {
			step := f.nextSwitch(r)
			step.Subject, step.Text = r.Name, f.label(r)+" "+step.Text
			steps = append(steps, step)
		}
	}
	if _, aps := f.shared(); len(aps) > 0 && f.Config.Enabled("mobility") && f.Config.Mobility.Roaming {
		m := f.Config.Mobility
		steps = append(steps, api.Step{Subject: "clients", Text: fmt.Sprintf("a client below %d dBm moves once another AP is %d dB better", m.Threshold, m.Margin)})
	}
	return steps
}

func (f Facts) nextSwitch(r api.Radio) api.Step {
	set, here := f.Config.Channel, r.Interference.Value
	step := api.Step{}
	if from := f.freeFrom(r); from > f.Snapshot.Now {
		step.NotBefore = model.Known(from)
	}
	switch {
	case r.Measuring || !r.Interference.Known:
		step.Text = "is being measured, and switches if another channel is clearly better"
	case here < set.GoodEnough:
		return api.Step{Text: fmt.Sprintf("stays on channel %d while it is this quiet", r.Channel)}
	case !r.Best.Known:
		step.Text = "looks at other channels while idle, and switches if one is clearly better"
	case here-r.BestInterference.Value < set.MinGain:
		return api.Step{Text: fmt.Sprintf("stays on channel %d until another is clearly better", r.Channel)}
	default:
		step.Text = fmt.Sprintf("switches to channel %d if that stays clearly better", r.Best.Value)
		if f.Snapshot.Caller(r.Name) != nil {
			step.Text += ", after the call"
		} else if !step.NotBefore.Known {
			step.Text += fmt.Sprintf(" for %.0f to %.0f s", float64(set.HoldMin), float64(set.HoldMax))
		}
	}
	return step
}

// freeFrom returns when r's stay is long enough and the day's budget has a switch left.
func (f Facts) freeFrom(r api.Radio) model.Seconds {
	set := f.Config.Channel
	var done []model.Seconds
	for _, e := range f.Events {
		if e.Kind == model.KindSwitch && e.Subject == r.Name && e.Outcome == model.Done && e.Origin != model.Operator {
			done = append(done, e.At)
		}
	}
	if n := len(done); n >= set.MaxSwitches {
		return max(r.Since+set.MinStay, done[n-set.MaxSwitches]+day)
	}
	return r.Since + set.MinStay
}
