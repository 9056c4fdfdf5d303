package daemon

import (
	"context"
	"time"

	"smartap/core/api"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

func (d *Daemon) wireAPI() {
	d.method(
		api.View("status", d.status),
		api.View("radios", func() api.Radios {
			s := d.loop.Snapshot()
			return api.Radios{Now: s.Now, Radios: d.radios(s)}
		}),
		api.View("neighbors", func() api.Neighbors {
			s := d.loop.Snapshot()
			return api.Neighbors{Now: s.Now, Neighbors: orEmpty(s.Neighbors)}
		}),
		api.View("stations", func() api.Stations {
			s := d.loop.Snapshot()
			return api.Stations{Now: s.Now, Stations: orEmpty(s.Stations)}
		}),
		api.View("plugins", func() api.Plugins { return api.Plugins{Plugins: d.plugins.Health()} }),
		api.Read("events", d.events),
		api.View("doctor", d.examine),
		api.Read("snapshot", d.nextSnapshot),
		api.Write("reload", func(context.Context, api.None) (api.None, error) { return api.None{}, d.reload() }),
	)
}

// orEmpty keeps a list from appearing in JSON as null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func (d *Daemon) status() api.Status {
	s, capture := d.loop.Snapshot(), d.monitor.Capture()
	var alive int
	for _, p := range s.Peers {
		if p.Alive {
			alive++
		}
	}
	return api.Status{
		Now: d.clock(), Name: d.settings().Main.Name, Version: d.opts.Version, Mode: string(d.settings().Main.Mode),
		Radios: d.radios(s), Plugins: d.plugins.Health(), QoS: s.QoS,
		Stations: len(s.Stations), Neighbors: len(s.Neighbors), Peers: alive,
		Monitor: api.Monitor{
			Iface: capture.Iface, Error: capture.Error,
			Frames: capture.Frames, Dropped: capture.Dropped, Evicted: capture.Evicted,
		},
	}
}

func (d *Daemon) radios(s *model.Snapshot) []api.Radio {
	views := make([]api.Radio, len(s.Radios))
	for i := range s.Radios {
		views[i] = radioView(s, &s.Radios[i], d.settings().Channel)
	}
	return views
}

func (d *Daemon) events(_ context.Context, args api.EventsArgs) (api.Events, error) {
	events := d.loop.Events(args.After)
	if args.Routine {
		events = d.loop.AllEvents(args.After)
	}
	if n := int(args.Limit); n > 0 && n < len(events) {
		events = events[len(events)-n:]
	}
	return api.Events{Now: d.clock(), Events: events, Totals: d.loop.Totals()}, nil
}

// nextSnapshot waits for a snapshot newer than the caller's last, which takes a
// second at most.
func (d *Daemon) nextSnapshot(ctx context.Context, args api.SnapshotArgs) (*model.Snapshot, error) {
	after := min(model.Seconds(args.AfterMS)/1000, d.clock())
	for {
		if s := d.loop.Snapshot(); s.Now >= after {
			return s, nil
		}
		if !wait.Sleep(ctx, 50*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}
