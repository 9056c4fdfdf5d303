package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/nl80211"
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

func (d *Daemon) examineRadios(s *model.Snapshot) []model.Finding {
	var r report
	for i := range s.Radios {
		radio := &s.Radios[i]
		if !radio.Up {
			r.add(model.Problem, radio.Name, "see the log: logread -e hostapd", "it is not serving: %s", radio.Why)
			continue
		}
		build := "the full hostapd"
		if radio.BSSs[0].Basic {
			build = "a reduced hostapd such as wpad-basic, which is enough"
		}
		r.add(model.OK, radio.Name, "", "it serves on channel %v with %s", radio.Channel, build)
		d.examineSource(&r, radio)
		d.examineFreedom(&r, radio)
	}
	return r
}

func (d *Daemon) examineSource(r *report, radio *model.Radio) {
	const addRadio = "add a radio for this band, such as a USB adapter, and give it no network to serve"
	capture := d.monitor.Capture()
	why := cmp.Or(capture.Error, capture.Iface+" cannot hear this band")
	switch radio.Source {
	case model.SourceMonitor:
		r.add(model.OK, radio.Name, "", "%s measures its channels frame by frame", capture.Iface)
		if capture.Dropped > capture.Frames/10 {
			r.add(model.Warning, radio.Name, "", "%d frames came faster than they could be read; the load allows for them", capture.Dropped)
		}
		return
	case model.SourceSurvey:
		r.add(model.Warning, radio.Name, addRadio, "%s, so it relies on its own survey counters and on scans while idle", why)
	default:
		r.add(model.Warning, radio.Name, addRadio, "%s, and its driver has given no usable survey so far, so its channel is left alone", why)
	}
	if !d.settings().Channel.Scan {
		r.add(model.Warning, radio.Name, "uci set smartap.channel.scan=1", "scanning is off, so it knows no channel but its own")
	} else if err := d.monitor.ScanError(radio.Name); err != nil {
		r.add(model.Warning, radio.Name, addRadio, "it cannot scan while it serves: %v", err)
	}
}

func (d *Daemon) examineFreedom(r *report, radio *model.Radio) {
	switch {
	case radio.Tied != "":
		r.add(model.Warning, radio.Name, "", "it cannot change channel: %s", radio.Tied)
	case radio.Pinned != "" && !d.settings().Channel.OverridePin:
		r.add(model.Warning, radio.Name, "set its channel to 'auto', or: uci set smartap.channel.override_pin=1",
			"better channels are only recommended: %s", radio.Pinned)
	}

	kernel, err := d.monitor.Kernel()
	wiphys := d.monitor.Wiphys()
	i := slices.IndexFunc(wiphys, func(w nl80211.Wiphy) bool { return w.Name == radio.Phy })
	if err != nil || i < 0 {
		return
	}
	if country, err := kernel.Country(wiphys[i].Index); err == nil && country == "00" {
		r.add(model.Warning, radio.Name, "set option country in the radio's section of /etc/config/wireless",
			"no country is set, so few channels are allowed")
	}
}
