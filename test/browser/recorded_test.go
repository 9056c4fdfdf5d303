package browser_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"testing"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/ubus"
)

// A recording is what the daemon answered in the lab, where it has radios,
// stations and peers. The scenario record-luci writes them.
type recording struct {
	Status   api.Status
	Channels api.Channels
	Snapshot model.Snapshot
	Events   api.Events
	Doctor   api.Doctor
	Peers    api.Peers
	Seamless model.Seamless
}

// load goes through today's types, so the page sees today's field names, and a
// recording that they have left behind is an error.
func load(t *testing.T, name string) *recording {
	dec := json.NewDecoder(bytes.NewReader(read(t, "testdata/"+name+".json")))
	dec.DisallowUnknownFields()
	rec := new(recording)
	check(t, dec.Decode(rec))
	return rec
}

// withoutSpare has the first radio of rec rely on looks that are no longer current.
func withoutSpare(rec *recording) *recording {
	r := &rec.Channels.Radios[0]
	r.Source, r.CanLook, r.Stuck, r.Remedy = model.SourceSurvey, true, "<u>why</u>", "<u>remedy</u>"
	for i := range r.Channels {
		if c := &r.Channels[i]; c.Channel != r.Channel {
			*c = api.Channel{Channel: c.Channel, Expected: model.Known(model.Estimate{Mean: 0.23, Error: 0.08})}
		}
	}
	return rec
}

// expected lists what the page must show of rec, by tab and CSS selector.
func (rec *recording) expected() map[string]map[string][]string {
	tabs := make(map[string]map[string][]string)
	var want map[string][]string
	tab := func(name string) {
		want = make(map[string][]string)
		tabs[name] = want
	}
	add := func(selector, format string, args ...any) {
		want[selector] = append(want[selector], fmt.Sprintf(format, args...))
	}
	tab("channels")
	add(".smartap-history", "→")
	radio := rec.Channels.Radios[0]
	add(".smartap-column.current b", "%d", radio.Channel)
	add(".smartap-column.best b", "%d", radio.Best.Value)
	for _, c := range radio.Channels {
		add(fmt.Sprintf(`#smartap-radio-%s [data-channel="%d"]`, radio.Name, c.Channel), "%.0f%%", 100*c.Interference.Value)
	}
	add(".smartap-channels .smartap-note", "× 52, 56, 60, 64, 100, 104, 108, 112, 116, 120, 124, 128: the channel is shared with radar")
	add("#smartap-days .smartap-lane", "6")
	for _, n := range rec.Snapshot.Neighbors {
		add("#smartap-neighbors bdi", "%v", n.SSID)
	}
	tab("decisions")
	for _, e := range rec.Events.Events {
		add("#smartap-decisions", "%s", e.Summary)
		add("#smartap-decisions", "%s", e.Reason)
	}
	tab("peers")
	add("#smartap-peers", "%s", rec.Peers.Peers[0].Name)
	add("#smartap-seamless", "%v", rec.Seamless.BSSs[0].BSSID)
	tab("stations")
	for _, s := range rec.Snapshot.Stations {
		add(fmt.Sprintf(`#smartap-stations .tr:has-text("%v")`, s.MAC), "%d dBm", s.Signal.Value)
	}
	qos := rec.Status.QoS
	add("#smartap-calls", "%v", qos.Calls[0].Remote)
	add("#smartap-calls", "voice queue")
	add("#smartap-calls", "AIFS %d", qos.Access[0].AP.AIFS)
	add(`#smartap-calls .tr:has-text("Voice")`, "%d", qos.Queues[0].Packets)
	return tabs
}

func TestStatusOfARecordedDaemon(t *testing.T) {
	r := newRouter(t)
	var rec atomic.Pointer[recording]
	on(r, "play", func(name string) string {
		if name == "no-spare" {
			rec.Store(withoutSpare(load(t, "working")))
			return ""
		}
		rec.Store(load(t, name))
		if name != "working" {
			return ""
		}
		text, err := json.Marshal(rec.Load().expected())
		check(t, err)
		return string(text)
	})

	newRPCD(t, r.c, "")
	_, err := r.c.Register(t.Context(), "smartap", append(newHousehold(nil).methods(nil),
		method("status", func(ubus.Data) any { return rec.Load().Status }),
		method("channels", func(ubus.Data) any { return rec.Load().Channels }),
		method("snapshot", func(ubus.Data) any { return rec.Load().Snapshot }),
		method("events", func(ubus.Data) any { return rec.Load().Events }),
		method("doctor", func(ubus.Data) any { return rec.Load().Doctor }),
		method("peers", func(ubus.Data) any { return rec.Load().Peers }),
		method("seamless", func(ubus.Data) any { return rec.Load().Seamless }),
		method("switch_channel", func(data ubus.Data) any {
			var args api.SwitchArgs
			_ = data.Decode(&args) // the scene checks what arrived
			return model.Event{Outcome: model.Failed, Summary: fmt.Sprintf("<u>%s to %d</u>", args.Iface, args.Channel)}
		}),
		method("look", func(data ubus.Data) any {
			var args api.LookArgs
			_ = data.Decode(&args)
			return model.Event{Outcome: model.Done, Summary: (&model.Look{Radio: args.Iface}).String()}
		}),
	))
	check(t, err)
	r.play("recorded")
}
