package daemon

import (
	"context"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/qos"
)

type qosPart struct{ queues *qos.Service }

func (d *Daemon) wireQoS() {
	d.queues = qos.New(qos.Options{RunDir: d.settings().Main.RunDir, Clock: d.clock, Log: d.log, Wake: d.loop.Wake, System: d.sys})
	d.monitor.Contribute(d.queues.Contribute)
	d.onReload(func(c *config.Config) { d.queues.Configure(context.Background(), qosConfig(c)) })
	d.task("qos", d.queues.Run)

	d.queues.Handle(d.loop, func() int { return d.settings().QoS.VoiceCap })
	d.method(api.View("qos", func() api.QoS {
		s := d.loop.Snapshot()
		return api.QoS{Now: s.Now, QoS: s.QoS}
	}))
	d.doctor(func(*model.Snapshot) []model.Finding { return d.queues.Doctor() })
}

func qosConfig(c *config.Config) qos.Config {
	cfg := qos.Config{
		Enabled: c.Measures("qos"), Act: c.Enabled("qos") && c.Main.Mode == config.Act, OnDemand: true, HostapdDir: c.Main.HostapdDir,
		VoiceDSCP: c.QoS.VoiceDSCP, BulkDSCP: c.QoS.BulkDSCP, VoiceCap: c.QoS.VoiceCap,
		Rules: c.Queueing.Rules, Weights: c.Queueing.Weights,
	}
	for _, s := range c.Seamless {
		cfg.Seamless = append(cfg.Seamless, s.SSID)
	}
	return cfg
}
