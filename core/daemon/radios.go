package daemon

import (
	"cmp"
	"slices"

	"smartap/core/internal/doctor"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/monitor"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/plugins/channel"
)

const (
	addRadio     = "add a radio for this band, such as a USB adapter, and give it no network to serve"
	chooseByHand = "choose its channel in /etc/config/wireless"
)

// An impasse is why no better channel can be found for a radio, and what to do.
type impasse struct{ code, why, remedy string }

// impasseOf returns the zero impasse if r's channel can be chosen.
func impasseOf(s *model.Snapshot, r *model.Radio, set channel.Settings) impasse {
	policy := set.Policy()
	switch {
	case !r.Up:
	case r.Tied == monitor.NoSwitch:
		return impasse{"radio.no_switch", r.Tied, chooseByHand + ", or leave it on 'auto' for hostapd to choose at each start"}
	case r.Tied != "":
		return impasse{"radio.tied", r.Tied, ""}
	case len(r.Allowed) > 0 && len(policy.Elsewhere(s, r)) == 0:
		remedy := "name other channels in the list 'channels', or narrow the radio with its option htmode"
		if policy.DFS = true; !set.DFS && len(policy.Elsewhere(&model.Snapshot{}, r)) > 0 {
			remedy = "allow channels shared with radar: uci set smartap.channel.dfs=1; or narrow the radio with its option htmode"
		}
		return impasse{"radio.no_choice", "no other channel of its width is permitted", remedy}
	case !r.Measuring && !spectrum.Interference(r.Air, r.Channel, set.Power).Known:
		return impasse{"radio.no_counters", "nothing measures its channel: its driver gives no usable counters", addRadio + "; or " + chooseByHand}
	}
	return impasse{}
}

func (d *Daemon) examineRadios(s *model.Snapshot) []model.Finding {
	var r doctor.Report
	set := d.settings().Channel
	for i := range s.Radios {
		radio := &s.Radios[i]
		if r.Topic = radio.Name; !radio.Up {
			r.Problem("radio.down", "see the log: logread -e hostapd", "it is not serving: %s", radio.Why)
			continue
		}
		build := "the full hostapd"
		if radio.BSSs[0].Basic {
			build = "a reduced hostapd such as wpad-basic, which is enough"
		}
		r.OK("radio.serving", "it serves on channel %v with %s", radio.Channel, build)

		if stuck := impasseOf(s, radio, set); stuck.why != "" {
			r.Warn(stuck.code, stuck.remedy, "it cannot change channel: %s", stuck.why)
		} else {
			d.examineSource(&r, s, radio, set)
			d.examineSwitches(&r, radio, set)
		}
		d.examineCountry(&r, radio)
	}
	return r.Findings
}

func (d *Daemon) examineSource(r *doctor.Report, s *model.Snapshot, radio *model.Radio, set channel.Settings) {
	capture := d.monitor.Capture()
	if radio.Source == model.SourceMonitor {
		r.OK("radio.spare", "%s measures its channels frame by frame", capture.Iface)
		if capture.Dropped > capture.Frames/10 {
			r.Warn("radio.spare_drops", "", "%d frames came faster than they could be read; the load allows for them", capture.Dropped)
		}
		return
	}
	r.OK("radio.survey", "%s, so it relies on its own survey counters and on scans while idle: %d in the last day while it had clients",
		cmp.Or(capture.Error, capture.Iface+" cannot hear this band"), radio.Absences)

	blind := !slices.ContainsFunc(set.Policy().Elsewhere(s, radio), func(c model.Channel) bool {
		_, _, known := spectrum.Forecast(radio.Air, c, set.Power)
		return known
	})
	unable, trouble := d.monitor.CannotLook(radio), d.monitor.ScanError(radio.Name)
	switch {
	case unable != "":
		r.Warn("radio.no_scan", addRadio, "it cannot look at other channels: %s", unable)
	case !set.Scan:
		r.Warn("radio.scan_off", "uci set smartap.channel.scan=1", "scanning is off, so it learns of other channels only from the scans of hostapd and LuCI")
	case trouble != nil:
		r.Warn("radio.scan_trouble", addRadio, "%v", trouble)
	case blind && !radio.Measuring && radio.Homebound != "":
		r.Warn("radio.blind", "look now: smartap look "+radio.Name, "it knows no other channel yet, and does not look because %s", radio.Homebound)
	}
}

func (d *Daemon) examineSwitches(r *doctor.Report, radio *model.Radio, set channel.Settings) {
	if radio.Pinned != "" && !set.OverridePin {
		r.Warn("radio.pinned", "set its channel to 'auto', or: uci set smartap.channel.override_pin=1",
			"better channels are only recommended: %s", radio.Pinned)
	}
	// Some drivers offer a switch, and refuse each one.
	for _, e := range slices.Backward(d.loop.Events(0)) {
		if e.Kind != model.KindSwitch || e.Subject != radio.Name || e.Outcome != model.Done && e.Outcome != model.Failed {
			continue
		}
		if e.Outcome == model.Failed {
			r.Warn("radio.switch_failed", "if every switch fails, its driver cannot announce one: "+chooseByHand, "its last channel switch failed: %s", e.Detail)
		}
		break
	}
}

func (d *Daemon) examineCountry(r *doctor.Report, radio *model.Radio) {
	kernel, err := d.sys.Kernel(system.Commands)
	wiphys := d.sys.Wiphys()
	i := slices.IndexFunc(wiphys, func(w nl80211.Wiphy) bool { return w.Name == radio.Phy })
	if err != nil || i < 0 {
		return
	}
	if country, err := kernel.Country(wiphys[i].Index); err == nil && country == "00" {
		r.Warn("radio.no_country", "set option country in the radio's section of /etc/config/wireless", "no country is set, so few channels are allowed")
	}
}
