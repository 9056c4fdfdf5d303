package daemon

import (
	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/seamless"
	"smartap/openwrt/wireless"
)

type seamlessPart struct{ mover *seamless.Mover }

func (d *Daemon) wireSeamless() {
	d.mover = seamless.New(seamless.Config{
		Node: d.node, RunDir: d.settings().Main.RunDir, Log: d.log, System: d.sys, Stations: d.stations,
		Peers:   func() []model.Peer { return d.loop.Snapshot().Peers },
		Changed: d.loop.Wake,
	})
	d.onReload(func(c *config.Config) { d.mover.Configure(d.seamlessSettings(c)) })
	d.task("seamless", d.mover.Run)
	d.method(api.View("seamless", d.mover.Status))
	d.doctor(func(s *model.Snapshot) []model.Finding {
		return d.mover.Examine(func(iface string) string { return d.wifiDevice(s, iface) })
	})
}

func (d *Daemon) seamlessSettings(c *config.Config) seamless.Settings {
	s := seamless.Settings{
		HostapdDir: c.Main.HostapdDir,
		Observe:    c.Main.Mode == config.Observe,
		Excluded: func(mac model.MAC, ssid model.SSID) bool {
			st := d.loop.Snapshot().Station(mac)
			return c.Mobility.Excludes(&model.Station{MAC: mac, SSID: ssid}) || st != nil && st.Infrastructure != ""
		},
	}
	for _, n := range c.Seamless {
		s.Networks = append(s.Networks, seamless.Network{
			SSID: n.SSID, Style: n.Style, MaxBSS: n.MaxBSS, MaxIdle: n.MaxIdle.Duration(), CallsOnly: n.CallsOnly,
			Key: func() (string, error) { return d.passphrase(n) },
		})
	}
	return s
}

func (d *Daemon) passphrase(n config.Seamless) (string, error) {
	if key := n.Key(); key != "" {
		return key, nil
	}
	w, err := d.monitor.Wireless()
	if err != nil {
		return "", err
	}
	key, err := w.Key(n.SSID)
	return key.Reveal(), err
}

// wifiDevice names the section of /etc/config/wireless for the radio of a BSS.
func (d *Daemon) wifiDevice(s *model.Snapshot, iface string) string {
	w, _ := d.monitor.Wireless() // the doctor reports the error
	if r := s.Radio(iface); r != nil && r.BSS(iface) != nil {
		if radio, ok := w.RadioOf(wireless.BSS{Ifname: iface, Band: r.Channel.Band(), SSID: r.BSS(iface).SSID, Phy: r.Phy}); ok {
			return radio.Name
		}
	}
	return "RADIO"
}
