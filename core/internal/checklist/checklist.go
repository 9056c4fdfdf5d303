// Package checklist turns the doctor's findings into the few lines that tell a
// household whether smartap is at work, and says what it will do next.
//
// It goes by the findings' codes, never by their words.
package checklist

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
)

// settleTime is how long after the start hostapd and the peers may take to answer.
const settleTime model.Seconds = 10

// Facts are what a checklist is made from.
type Facts struct {
	Snapshot *model.Snapshot
	Config   *config.Config
	Findings []model.Finding
	Radios   []api.Radio
	Events   []model.Event // oldest first
}

// Of returns the checklist.
func Of(f Facts) api.Checklist {
	list := api.Checklist{Now: f.Snapshot.Now, Ready: true, Next: f.next()}
	for _, topic := range []struct {
		name   string
		checks []api.Check
		acts   bool // being ready is not enough in mode observe
	}{
		{"daemon", f.daemon(), false}, {"channels", f.channels(), true}, {"peers", f.peers(), false},
		{"roaming", f.roaming(), true}, {"calls", f.calls(), true}, {"rivals", f.rivals(), false},
	} {
		for _, c := range topic.checks {
			c.Topic, c.Text = topic.name, model.Printable(c.Text)
			if c.State == api.CheckReady && topic.acts && f.Config.Main.Mode == config.Observe {
				c.Text = "once smartap acts: " + c.Text
			}
			list.Ready = list.Ready && (c.State == api.CheckReady || c.State == api.CheckOff)
			list.Checks = append(list.Checks, c)
		}
	}
	return list
}

func (f Facts) daemon() []api.Check {
	checks := f.faults("settings.", "kernel.", "plugin.")
	for i, c := range checks {
		if c.Code == "settings.observe" {
			checks[i] = f.mendBy(c, api.Setting{Type: "smartap", Section: "main", Option: "mode", Value: string(config.Act)})
		}
	}
	return checks
}

func (f Facts) channels() []api.Check {
	if !f.Config.Measures("channel") {
		return f.turnedOff("channel", "enabled", "choosing channels is turned off")
	}
	checks := f.faults("hostapd.", "radio.down", "radio.no_switch", "radio.no_choice", "radio.no_counters", "radio.no_scan", "radio.scan_off", "radio.switch_failed")
	for i, c := range checks {
		switch {
		case c.Code == "radio.scan_off":
			checks[i] = f.mendBy(c, pluginOption("channel", "scan"))
		case strings.HasPrefix(c.Code, "hostapd.") && f.Snapshot.Now < settleTime:
			checks[i] = line(api.CheckWaiting, "looking for the radios")
		}
	}
	var pinned, free []string
	for _, r := range f.Radios {
		switch {
		case !r.Up || r.Stuck != "":
		case r.Pinned != "":
			pinned = append(pinned, f.label(r))
		default:
			free = append(free, f.label(r))
		}
	}
	if len(pinned) > 0 && !f.has("settings.wireless_unreadable") {
		c := line(api.CheckMend, "the wireless settings pin the channel on %s, so a better one is only recommended", join(pinned))
		c.Code = "radio.pinned"
		checks = append(checks, f.mendBy(c, pluginOption("channel", "override_pin")))
	}
	if len(checks) == 0 && len(free) > 0 {
		checks = append(checks, line(api.CheckReady, "managed on %s", join(free)))
	}
	for _, c := range f.faults("radio.tied") {
		c.State = api.CheckOff
		checks = append(checks, c)
	}
	return orElse(checks, api.CheckOff, "no radio can be moved")
}

func (f Facts) peers() []api.Check {
	checks := f.faults("peers.not_listening", "peers.unpaired", "peers.down")
	if len(f.living()) == 0 { // otherwise a second group may be meant
		checks = append(checks, f.faults("peers.other_key", "peers.other_version")...)
	}
	switch {
	case len(checks) > 0:
		return checks
	case f.has("peers.no_key"):
		c := line(api.CheckOff, "there is no key, so this AP works alone")
		c.Code, c.Fix = "peers.no_key", "if you have other APs, "+pairing
		return []api.Check{c}
	case len(f.living()) > 0:
		return []api.Check{line(api.CheckReady, "paired with %s", join(f.living()))}
	case f.Snapshot.Now < settleTime:
		return []api.Check{line(api.CheckWaiting, "looking for the other APs")}
	}
	// A home with one AP may have a key, for the day when it gets another.
	c := line(api.CheckOff, "no other AP with this key answers, so this one works alone")
	c.Code, c.Fix = "peers.alone", "if you have other APs, "+pairing
	return []api.Check{c}
}

const pairing = `give all the same key: make deploy TO="root@AP1 root@AP2"`

func (f Facts) roaming() []api.Check {
	switch {
	case !f.Config.Measures("mobility"):
		return f.turnedOff("mobility", "enabled", "steering is turned off")
	case f.Config.Enabled("mobility") && !f.Config.Mobility.Roaming:
		return f.turnedOff("mobility", "roaming", "roaming is turned off")
	}
	checks := f.faults("peers.no_common_ssid", "peers.other_credentials", "peers.other_security", "peers.other_lan", "peers.other_ft",
		"peers.duplicate_bssid", "peers.shared_channel", "steer.failed_arrival")
	if len(checks) > 0 {
		return checks
	}
	switch ssids, aps := f.shared(); {
	case len(aps) > 0:
		return []api.Check{line(api.CheckReady, "clients of %s can move between %s", join(ssids), join(append([]string{f.Snapshot.Name}, aps...)))}
	case len(f.living()) > 0 && f.Snapshot.Now < settleTime:
		return []api.Check{line(api.CheckWaiting, "learning the other APs' networks")}
	case len(f.living()) > 0:
		return []api.Check{line(api.CheckOff, "no other AP serves a network whose clients may be moved")}
	case len(ssids) > 0:
		return []api.Check{line(api.CheckOff, "there is no other AP; clients of %s can change band", join(ssids))}
	}
	return []api.Check{line(api.CheckOff, "there is no other AP to roam to")}
}

// shared returns the networks whose clients have somewhere else to go, and the
// peers among those places.
func (f Facts) shared() (ssids, aps []string) {
	s := f.Snapshot
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			if slices.Contains(f.Config.Mobility.ExcludeSSIDs, b.SSID) {
				continue
			}
			for _, t := range s.Targets(&model.Station{Radio: r.Name, Iface: b.Iface, BSSID: b.BSSID, SSID: b.SSID}) {
				if ssids = append(ssids, fmt.Sprintf("'%v'", b.SSID)); t.Peer != s.Name {
					aps = append(aps, t.Peer)
				}
			}
		}
	}
	slices.Sort(ssids)
	slices.Sort(aps)
	return slices.Compact(ssids), slices.Compact(aps)
}

func (f Facts) calls() []api.Check {
	if !f.Config.Measures("qos") {
		return f.turnedOff("qos", "enabled", "protecting calls is turned off")
	}
	checks := f.faults("qos.no_table", "qos.not_set", "qos.not_restored")
	switch {
	case len(checks) > 0:
		return checks
	case f.has("qos.bridge_table"): // as on every stock image, where most calls are found
		c := line(api.CheckReady, "found and sent first, except those that flow offloading hides")
		c.Code = "qos.bridge_table"
		return []api.Check{c}
	case f.has("qos.ready"):
		return []api.Check{line(api.CheckReady, "found and sent first")}
	}
	return []api.Check{line(api.CheckWaiting, "there is no interface to look for them on yet")}
}

func (f Facts) rivals() []api.Check {
	checks := f.faults("rival.")
	for i := range checks {
		checks[i].Command, checks[i].Fix = checks[i].Fix, ""
	}
	return orElse(checks, api.CheckReady, "neither usteer nor DAWN is running")
}

// faults returns a line for each code of a warning or a problem that starts with
// one of prefixes.
func (f Facts) faults(prefixes ...string) []api.Check {
	var checks []api.Check
	more := make(map[string]int)
	for _, found := range f.Findings {
		if found.Level == model.OK || !slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(found.Code, p) }) {
			continue
		}
		if more[found.Code]++; more[found.Code] > 1 {
			continue
		}
		c := api.Check{State: api.CheckMend, Code: found.Code, Text: found.Text, Fix: cmp.Or(found.Fix, fixes[found.Code])}
		if i := slices.IndexFunc(f.Radios, func(r api.Radio) bool { return r.Name == found.Topic }); i >= 0 {
			c.Text = f.label(f.Radios[i]) + ": " + c.Text
		}
		checks = append(checks, c)
	}
	for i, c := range checks {
		if n := more[c.Code] - 1; n > 0 {
			checks[i].Text += fmt.Sprintf(" (and %d more like it)", n)
		}
	}
	return checks
}

// fixes stands in where the doctor suggests none.
var fixes = map[string]string{
	"peers.down":  "check its power and its cable; one that is gone for good is forgotten in a day",
	"qos.not_set": "see the log: logread -e smartapd",
}

func (f Facts) has(code string) bool {
	return slices.ContainsFunc(f.Findings, func(found model.Finding) bool { return found.Code == code })
}

func (f Facts) living() (names []string) {
	for _, p := range f.Snapshot.Peers {
		if p.Alive {
			names = append(names, p.Name)
		}
	}
	return names
}

// label names a radio by its band, which means the same in every program, unless
// another has that band too.
func (f Facts) label(r api.Radio) string {
	band := map[model.Band]string{model.Band2G: "2.4 GHz", model.Band5G: "5 GHz", model.Band6G: "6 GHz"}[r.Band]
	if band == "" || slices.ContainsFunc(f.Radios, func(o api.Radio) bool { return o.Band == r.Band && o.Name != r.Name }) {
		return r.Name
	}
	return band
}

func pluginOption(plugin, option string) api.Setting {
	return api.Setting{Type: "plugin", Section: plugin, Option: option, Value: "1"}
}

func (f Facts) turnedOff(plugin, option, text string) []api.Check {
	return []api.Check{f.mendBy(line(api.CheckOff, "%s", text), pluginOption(plugin, option))}
}

// mendBy gives c a setting, and the command that makes it.
func (f Facts) mendBy(c api.Check, s api.Setting) api.Check {
	section, create := "smartap."+s.Section, ""
	if s.Type != "plugin" {
		section = fmt.Sprintf("smartap.@%s[0]", s.Type)
	} else if slices.ContainsFunc(f.Config.Plugins, func(p config.Plugin) bool { return p.Name == s.Section && p.Line == 0 }) {
		create = fmt.Sprintf("uci set %s=plugin && ", section)
	}
	c.Set, c.Fix = s, ""
	c.Command = fmt.Sprintf("%suci set '%s.%s=%s' && uci commit smartap && smartap reload", create, section, s.Option, s.Value)
	return c
}

func line(state api.CheckState, format string, args ...any) api.Check {
	return api.Check{State: state, Text: fmt.Sprintf(format, args...)}
}

func orElse(checks []api.Check, state api.CheckState, text string) []api.Check {
	if len(checks) > 0 {
		return checks
	}
	return []api.Check{line(state, "%s", text)}
}

// join lists a few names in prose, and counts the rest.
func join(names []string) string {
	const most = 4
	if len(names) > most {
		names = append(names[:most-1:most-1], fmt.Sprintf("%d others", len(names)-most+1))
	}
	if n := len(names) - 1; n > 0 {
		return strings.Join(names[:n], ", ") + " and " + names[n]
	}
	return strings.Join(names, "")
}
