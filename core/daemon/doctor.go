package daemon

import (
	"maps"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/internal/doctor"
	"smartap/core/internal/system"
	"smartap/core/model"
)

func (d *Daemon) examine() api.Doctor {
	s := d.loop.Snapshot()
	findings := d.examineDaemon(s)
	for _, check := range d.doctors {
		findings = append(findings, check(s)...)
	}
	for i := range findings {
		f := &findings[i]
		f.Topic, f.Text, f.Fix = model.Printable(f.Topic), model.Printable(f.Text), model.Printable(f.Fix)
	}
	return api.Doctor{Findings: findings}
}

func (d *Daemon) examineDaemon(s *model.Snapshot) []model.Finding {
	r := doctor.Report{Topic: "settings"}
	main := d.settings().Main
	if err := d.reloadErr.Load(); err != nil && *err != nil {
		r.Problem("settings.reload_failed", "correct the file and reload",
			"the last reload failed, so the old settings are in force: %s", strings.ReplaceAll((*err).Error(), "\n", "; "))
	}
	if main.Mode == config.Observe {
		r.Warn("settings.observe", "uci set smartap.main.mode=act", "the mode is 'observe': decisions are recorded and none is carried out")
	}
	if _, err := d.monitor.Wireless(); err != nil {
		r.Problem("settings.wireless_unreadable", "correct "+main.Wireless, "channels are only recommended, as the radios' settings cannot be read: %v", err)
	}
	r.Topic = "kernel"
	if _, err := d.sys.Kernel(system.Commands); err != nil {
		r.Problem("kernel.missing", "install and load the radio's driver, which brings cfg80211", "%v", err)
	}

	r.Topic = "hostapd"
	_, broken := d.sys.BSSs()
	for _, name := range slices.Sorted(maps.Keys(broken)) {
		r.Problem("hostapd.unreachable", "restart Wi-Fi with: wifi up; and check that hostapd's user can enter "+main.RunDir,
			"the socket of %s does not work: %v", name, broken[name])
	}
	switch sockets, _ := d.sys.Sockets(main.HostapdDir); {
	case len(s.Radios) > 0 || len(broken) > 0:
	case len(sockets) > 0:
		r.Warn("hostapd.silent", "ask again in a few seconds", "the socket of %s has not answered yet", sockets[0])
	default:
		r.Problem("hostapd.missing", "enable an access point, or set option hostapd_dir to hostapd's ctrl_interface",
			"there is no control socket in %s", main.HostapdDir)
	}

	r.Topic = "plugins"
	for _, p := range d.plugins.Health() {
		switch p.State {
		case model.PluginFailed:
			r.Problem("plugin.failed", "see the log: logread -e smartapd", "%s has stopped: %s", p.Name, p.Error)
		default:
			r.OK("plugin.state", "%s is %s", p.Name, p.State)
		}
	}
	return r.Findings
}
