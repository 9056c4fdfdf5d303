package daemon

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
)

// A report collects findings.
type report []model.Finding

func (r *report) add(level model.Level, topic, fix, format string, args ...any) {
	*r = append(*r, model.Finding{Level: level, Topic: topic, Text: fmt.Sprintf(format, args...), Fix: fix})
}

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
	var r report
	main := d.settings().Main
	if err := d.reloadErr.Load(); err != nil && *err != nil {
		r.add(model.Problem, "settings", "correct the file and reload",
			"the last reload failed, so the old settings are in force: %s", strings.ReplaceAll((*err).Error(), "\n", "; "))
	}
	if main.Mode == config.Observe {
		r.add(model.Warning, "settings", "uci set smartap.main.mode=act", "the mode is 'observe': decisions are recorded and none is carried out")
	}
	if _, err := d.monitor.Wireless(); err != nil {
		r.add(model.Problem, "settings", "correct "+main.Wireless, "channels are only recommended, as the radios' settings cannot be read: %v", err)
	}
	if _, err := d.monitor.Kernel(); err != nil {
		r.add(model.Problem, "kernel", "install and load the radio's driver, which brings cfg80211", "%v", err)
	}

	broken := d.monitor.Unreachable()
	for _, name := range slices.Sorted(maps.Keys(broken)) {
		r.add(model.Problem, "hostapd", "restart Wi-Fi with: wifi up; and check that hostapd's user can enter "+main.RunDir,
			"the socket of %s does not work: %v", name, broken[name])
	}
	if len(s.Radios) == 0 && len(broken) == 0 {
		r.add(model.Problem, "hostapd", "enable an access point, or set option hostapd_dir to hostapd's ctrl_interface",
			"there is no control socket in %s", main.HostapdDir)
	}

	for _, p := range d.plugins.Health() {
		switch p.State {
		case model.PluginFailed:
			r.add(model.Problem, "plugins", "see the log: logread -e smartapd", "%s has stopped: %s", p.Name, p.Error)
		case model.PluginRunning:
			r.add(model.OK, "plugins", "", "%s is running", p.Name)
		default:
			r.add(model.OK, "plugins", "", "%s is %s", p.Name, p.State)
		}
	}
	return r
}
