package daemon

import (
	"context"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/plan"
	"smartap/core/qos"
)

type qosPart struct{ queues *qos.Service }

func (d *Daemon) wireQoS() {
	d.queues = qos.New(qos.Options{RunDir: d.settings().Main.RunDir, Clock: d.clock, Log: d.log, Wake: d.loop.Wake})
	d.monitor.Contribute(d.queues.Contribute)
	d.onReload(func(c *config.Config) { d.queues.Configure(context.Background(), qosConfig(c)) })
	d.task("qos", d.queues.Run)

	d.loop.Handle(model.KindMark, loop.Handler{
		Rules: plan.Rules{Check: func(s *model.Snapshot, p model.Proposal) error { return qos.CheckMark(s, p.Mark) }},
		Run: func(ctx context.Context, _ *model.Snapshot, e model.Event) (string, error) {
			return "", d.queues.Mark(ctx, e.Mark)
		},
	})
	d.loop.Handle(model.KindAccess, loop.Handler{
		Rules: plan.Rules{Check: func(s *model.Snapshot, p model.Proposal) error { return qos.CheckAccess(s, p.Access) }},
		Run: func(ctx context.Context, _ *model.Snapshot, e model.Event) (string, error) {
			return "", d.queues.Access(ctx, e.Access)
		},
	})

	d.method(api.View("qos", func() api.QoS {
		s := d.loop.Snapshot()
		return api.QoS{Now: s.Now, QoS: s.QoS}
	}))
	d.doctor(func(*model.Snapshot) []model.Finding { return d.queues.Doctor() })
}

func qosConfig(c *config.Config) qos.Config {
	cfg := qos.Config{
		Enabled: c.Enabled("qos"), Act: c.Main.Mode == config.Act, HostapdDir: c.Main.HostapdDir,
		VoiceDSCP: c.QoS.VoiceDSCP, BulkDSCP: c.QoS.BulkDSCP, VoiceCap: c.QoS.VoiceCap,
		Rules: c.Queueing.Rules, Weights: c.Queueing.Weights,
	}
	for _, s := range c.Seamless {
		cfg.Seamless = append(cfg.Seamless, s.SSID)
	}
	return cfg
}
