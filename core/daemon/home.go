package daemon

import (
	"slices"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/internal/home"
	"smartap/core/model"
)

type homePart struct {
	home *home.Home
	// written is the settings as the file has them. The lock reloading guards it.
	written *config.Config
}

func (d *Daemon) wireHome() {
	diary := new(home.Diary)
	d.home = home.New(home.Config{
		Node: d.node, Clock: d.clock, Diary: diary, Settings: d.settings, Snapshot: d.loop.Snapshot, Checklist: d.checklist, Do: d.loop.Do,
		Changed: func() {
			d.reloading.Lock()
			defer d.reloading.Unlock()
			d.apply(d.written)
		},
	})
	d.loop.OnTurn(func(s *model.Snapshot) { diary.Observe(s, d.radios) })
	d.loop.OnEvent(diary.Record)
	d.onReload(d.home.Announce)
	d.task("home", d.home.Run)
	d.method(api.Read("home", d.home.View), api.Read("client_day", d.home.ClientDay), api.Read("channel_day", d.home.ChannelDay))
}

// withNeverMove returns written with the group's lists never_move among the
// exclusions, which steering and seamless handover both obey.
func (d *Daemon) withNeverMove(written *config.Config) *config.Config {
	d.written = written
	c := *written
	c.Mobility.ExcludeMACs = slices.Clone(c.Mobility.ExcludeMACs)
	for _, mac := range append(d.home.NeverMove(), c.Peers.NeverMove...) {
		c.Mobility.ExcludeMACs = append(c.Mobility.ExcludeMACs, mac[:])
	}
	return &c
}
