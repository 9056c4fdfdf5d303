package daemon

import (
	"context"
	"slices"
	"time"

	"smartap/core/api"
	"smartap/core/execute"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/plan"
	"smartap/core/spectrum"
	"smartap/plugins/channel"
)

// lookTimeout ends a look before LuCI gives up on it.
const lookTimeout = 18 * time.Second

func (d *Daemon) wireChannel() {
	d.loop.Handle(model.KindSwitch, loop.Handler{
		Rules:   plan.SwitchRules(func() channel.Settings { return d.settings().Channel }),
		Run:     d.runSwitch,
		Timeout: execute.SwitchTimeout,
	})
	d.loop.Handle(model.KindLook, loop.Handler{
		Rules: plan.LookRules(d.monitor.CannotLook),
		Run: func(ctx context.Context, _ *model.Snapshot, e model.Event) (string, error) {
			return d.monitor.Look(ctx, *e.Look, e.Origin)
		},
		Timeout: lookTimeout,
	})
	d.loop.OnTurn(func(s *model.Snapshot) { d.trends.sample(s, d.settings().Channel) })
	d.method(api.View("channels", d.channels), api.Write("switch_channel", d.switchChannel), api.Write("look", d.look))
	d.doctor(d.examineRadios)
}

func (d *Daemon) runSwitch(ctx context.Context, s *model.Snapshot, e model.Event) (string, error) {
	release, err := d.claimFromPeers(ctx, s, e)
	if err != nil {
		return "", err
	}
	defer release()

	switcher := execute.Switcher{
		AP:    func(iface string) (execute.AP, error) { return d.monitor.Hostapd(iface) },
		Tuned: d.monitor.Tuned,
		Tied:  d.monitor.Tied,
	}
	r := s.Radio(e.Switch.Radio)
	d.monitor.Expect(r.Name, e.Switch.Channel)
	if err := switcher.Switch(ctx, r, e.Switch.Channel); err != nil {
		d.monitor.Expect(r.Name, model.Channel{})
		return "", err
	}
	return "", nil
}

func (d *Daemon) switchChannel(ctx context.Context, args api.SwitchArgs) (model.Event, error) {
	if args.Iface == "" || args.Channel == 0 {
		return model.Event{}, api.Errorf(api.InvalidArgument, "switch_channel needs iface and channel")
	}
	r, freq, err := d.channelOf(args.Iface, args.Channel)
	if err != nil {
		return model.Event{}, err
	}
	return d.loop.Do(ctx, model.Proposal{
		Reason: "the operator asked",
		Switch: &model.Switch{Radio: r.Name, Channel: blockAt(r, freq)},
	})
}

func (d *Daemon) look(ctx context.Context, args api.LookArgs) (model.Event, error) {
	if args.Iface == "" {
		return model.Event{}, api.Errorf(api.InvalidArgument, "look needs iface")
	}
	r, freq, err := d.channelOf(args.Iface, args.Channel)
	if err != nil {
		return model.Event{}, err
	}
	look := &model.Look{Radio: r.Name}
	if freq != 0 {
		look.Freqs = slices.Repeat([]int{freq}, 3) // one look says little
	}
	e, err := d.loop.Do(ctx, model.Proposal{Reason: "the operator asked", Look: look})
	d.loop.Wake()
	return e, err
}

// channelOf finds a radio, and the frequency of a channel in its band. That of
// channel 0 is 0.
func (d *Daemon) channelOf(iface string, number int) (*model.Radio, int, error) {
	r := d.loop.Snapshot().Radio(iface)
	if r == nil {
		return nil, 0, api.Errorf(api.NotFound, "no radio or interface %q is being served", iface)
	}
	freq := r.Channel.Band().Freq(number)
	if freq == 0 && number != 0 {
		return nil, 0, api.Errorf(api.InvalidArgument, "the band of %s has no channel %d", r.Name, number)
	}
	return r, freq, nil
}

// blockAt returns the block of r's width whose primary channel is at freq. If
// none is legal it returns one for the arbiter to say what is wrong with.
func blockAt(r *model.Radio, freq int) model.Channel {
	if freq == r.Channel.Freq {
		return r.Channel
	}
	blocks := spectrum.Blocks(r.Allowed, r.Channel.Width)
	if i := slices.IndexFunc(blocks, func(c model.Channel) bool { return c.Freq == freq }); i >= 0 {
		return blocks[i]
	}
	if c, ok := spectrum.Resize(model.Channel20(freq), r.Channel.Width); ok {
		return c
	}
	return model.Channel{Freq: freq, Width: r.Channel.Width, Center: freq}
}

func (d *Daemon) channels() api.Channels {
	s, set := d.loop.Snapshot(), d.settings().Channel
	reply := api.Channels{Now: s.Now, Radios: []api.RadioChannels{}}
	for i := range s.Radios {
		r := &s.Radios[i]
		view := api.RadioChannels{Radio: radioView(s, r, set), Channels: []api.Channel{}, History: d.trends.of(r.Name)}
		for _, l := range r.Air {
			block := blockAt(r, l.Freq)
			row := api.Channel{ChannelLoad: l, Channel: model.ChannelNumber(l.Freq)}
			err := spectrum.Legal(r.Allowed, block)
			if err != nil {
				block = model.Channel20(l.Freq)
			} else {
				err = set.Policy().Permits(s, r, block)
			}
			if err != nil && l.Freq != r.Channel.Freq {
				row.Excluded = err.Error()
			}
			row.Interference = spectrum.Interference(r.Air, block, set.Power)
			if soon, _, ok := spectrum.Forecast(r.Air, block, set.Power); ok && l.Soon.Known {
				row.Expected = model.Known(soon)
			}
			view.Channels = append(view.Channels, row)
		}
		reply.Radios = append(reply.Radios, view)
	}
	return reply
}

func radioView(s *model.Snapshot, r *model.Radio, set channel.Settings) api.Radio {
	view := api.Radio{
		Name: r.Name, Phy: r.Phy, Up: r.Up, Since: r.Since, Why: r.Why,
		Band: r.Channel.Band(), Channel: r.Channel.Number(), Freq: r.Channel.Freq, Width: r.Channel.Width,
		BSSs: orEmpty(r.BSSs), Source: r.Source, Measuring: r.Measuring, Busy: r.Busy, Tied: r.Tied,
		Interference: spectrum.Interference(r.Air, r.Channel, set.Power),
	}
	if !set.OverridePin {
		view.Pinned = r.Pinned
	}
	for _, st := range s.Stations {
		if st.Radio == r.Name {
			view.Stations++
		}
	}
	stuck := impasseOf(s, r, set)
	view.Stuck, view.Remedy, view.Absences = stuck.why, stuck.remedy, r.Absences
	view.CanLook = r.Up && r.Source != model.SourceMonitor && r.Tied == ""

	// The best is the permitted block with the least interference, or r's own if
	// that is as good within the tolerance. With nothing to compare there is none.
	var least model.Estimate
	choices := set.Policy().Elsewhere(s, r)
	for _, c := range choices {
		if soon, _, ok := spectrum.Forecast(r.Air, c, set.Power); ok && (!view.Best.Known || soon.Mean < least.Mean) {
			view.Best, least = model.Known(c.Number()), soon
		}
	}
	switch here := view.Interference; {
	case here.Known && (len(choices) == 0 || view.Best.Known && here.Value <= least.Mean+set.Tolerance):
		view.Best, view.BestInterference = model.Known(r.Channel.Number()), here
	case view.Best.Known:
		view.BestInterference, view.BestError = model.Known(least.Mean), model.Maybe[float64]{Value: least.Error, Known: least.Error > 0}
	}
	return view
}
