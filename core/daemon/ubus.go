package daemon

import (
	"context"
	"errors"
	"os"

	"smartap/core/config"
	"smartap/core/internal/doctor"
	"smartap/core/internal/ubusapi"
	"smartap/core/model"
)

func (d *Daemon) wireUbus() {
	b := ubusapi.New(d.settings().Main.UbusSocket, d.log)
	d.onReload(func(c *config.Config) { b.SetSocket(c.Main.UbusSocket) })
	d.loop.OnEvent(func(e model.Event) {
		if !e.Routine {
			b.Publish(e)
		}
	})
	d.task("ubus", func(ctx context.Context) error {
		b.Run(ctx, d.methods)
		return nil
	})
	d.doctor(func(*model.Snapshot) []model.Finding {
		r := doctor.Report{Topic: "ubus"}
		switch err := b.Err(); {
		case err == nil:
			r.OK("ubus.ready", "the object smartap is on the bus")
		case errors.Is(err, os.ErrNotExist):
			r.OK("ubus.absent", "there is none at %s, and only LuCI and scripts need it", d.settings().Main.UbusSocket)
		default:
			r.Warn("ubus.unreachable", "check that ubusd runs, and option ubus_socket", "LuCI and scripts cannot reach smartap: %v", err)
		}
		return r.Findings
	})
}
