package daemon

import (
	"context"
	"time"

	"smartap/core/api"
	"smartap/core/internal/report"
	"smartap/core/model"
)

// wireReport follows wireLoop, and precedes all that could take a copy of the machine.
func (d *Daemon) wireReport() {
	tap := new(report.Tap)
	d.sys.Machine = tap.Around(d.sys.Machine)
	about := &report.Daemon{
		Version: d.opts.Version, Clock: d.clock, System: d.sys, Tap: tap, Settings: d.opts.Config,
		Snapshot: d.loop.Snapshot,
		Findings: func() []model.Finding { return d.examine().Findings },
		Events:   func() []model.Event { return d.loop.AllEvents(0) },
	}
	d.loop.OnEvent(func(model.Event) { about.Remember(d.loop.Snapshot()) })
	desk := report.NewDesk(func(ctx context.Context, length time.Duration) [][]byte {
		about.Wireless = d.settings().Main.Wireless
		return about.Make(ctx, length)
	})
	d.task("report", desk.Run)
	d.method(api.Read("report", desk.Serve))
}
