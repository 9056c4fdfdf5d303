// Package metrics prints a daemon's state in the text format of Prometheus.
//
// No label holds a stranger's text, so nobody in range can make series at will.
package metrics

import (
	"cmp"
	"errors"
	"io"
	"strconv"

	"smartap/core/api"
	"smartap/core/model"
)

const mega = 1e6

// Write prints what the daemon answers to ask. If it fails to, that is smartap_up 0
// and nothing else.
func Write(w io.Writer, ask func(method string, args, reply any) error) error {
	var (
		status   api.Status
		channels api.Channels
		stations api.Stations
		peers    api.Peers
		events   api.Events
		doctor   api.Doctor
		err      error
	)
	for _, q := range []struct {
		method string
		reply  any
	}{{"status", &status}, {"channels", &channels}, {"stations", &stations}, {"peers", &peers}, {"doctor", &doctor}} {
		if err == nil {
			err = ask(q.method, nil, q.reply)
		}
	}
	if err == nil {
		err = ask("events", api.EventsArgs{Limit: 1}, &events)
	}

	p := new(page)
	p.add("up", "Whether smartapd answers.", one(err == nil))
	if err == nil {
		p.daemon(status)
		for _, t := range events.Totals {
			p.add("events_total", "Decisions and routine changes, by outcome.", float64(t.Count), "kind", string(t.Kind), "outcome", string(t.Outcome))
		}
		for _, f := range doctor.Findings {
			if f.Level != model.OK {
				p.add("findings", "The doctor's warnings and problems.", 1, "level", string(f.Level), "code", cmp.Or(f.Code, f.Topic))
			}
		}
		for _, r := range channels.Radios {
			p.radio(r)
		}
		for _, st := range stations.Stations {
			p.station(st)
		}
		p.peers(peers)
	}
	return errors.Join(err, p.write(w))
}

func (p *page) daemon(s api.Status) {
	p.add("info", "The daemon's version, name and mode.", 1, "version", s.Version, "name", s.Name, "mode", s.Mode)
	p.add("uptime_seconds", "Time since the daemon started.", float64(s.Now))
	p.add("neighbors", "Other networks in range.", float64(s.Neighbors))
	p.add("calls", "Calls in progress.", float64(len(s.QoS.Calls)))
	for _, q := range s.QoS.Queues {
		p.add("queue_packets_total", "Packets sent to stations.", float64(q.Packets), "class", string(q.Class))
		p.add("queue_bytes_total", "Bytes sent to stations.", float64(q.Bytes), "class", string(q.Class))
		p.add("queue_capped_packets_total", "Packets beyond their station's cap, sent as best effort.", float64(q.Capped), "class", string(q.Class))
	}
	for _, plugin := range s.Plugins {
		if plugin.State != model.PluginDisabled {
			p.add("plugin_up", "Whether an enabled plugin runs.", one(plugin.State == model.PluginRunning), "plugin", plugin.Name)
			p.add("plugin_restarts_total", "Times that a plugin was started again.", float64(plugin.Restarts), "plugin", plugin.Name)
		}
	}
	if s.Monitor.Iface != "" {
		p.add("monitor_frames_total", "Frames that the spare radio read.", float64(s.Monitor.Frames))
		p.add("monitor_dropped_frames_total", "Frames that came faster than they could be read.", float64(s.Monitor.Dropped))
	}
}

func (p *page) radio(r api.RadioChannels) {
	radio := []string{"radio", r.Name}
	if p.add("radio_up", "Whether the radio serves.", one(r.Up), radio...); !r.Up {
		return
	}
	p.add("radio_channel", "The number of its primary channel.", float64(r.Channel), radio...)
	p.add("radio_frequency_hertz", "The centre of its primary channel.", float64(r.Freq)*mega, radio...)
	p.add("radio_width_hertz", "The width of its channel.", float64(r.Width)*mega, radio...)
	p.add("radio_stations", "Its associated stations.", float64(r.Stations), radio...)
	maybe(p, "radio_busy_ratio", "The share of the time in which its channel is in use.", r.Busy, 1, radio...)
	maybe(p, "radio_interference_ratio", "The share of the time that others take from it.", r.Interference, 1, radio...)
	maybe(p, "radio_best_channel", "The channel with the least interference.", r.Best, 1, radio...)
	for _, c := range r.Channels {
		maybe(p, "channel_interference_ratio", "The interference that the radio would meet on a channel.", c.Interference, 1,
			"radio", r.Name, "channel", strconv.Itoa(c.Channel))
	}
}

func (p *page) station(st model.Station) {
	labels := []string{"mac", st.MAC.String(), "radio", st.Radio, "device", cmp.Or(st.Device, st.Iface)}
	p.add("station_in_call", "Whether the station carries a call.", one(st.Call), labels...)
	maybe(p, "station_signal_dbm", "Its signal at this AP.", st.Signal, 1, labels...)
	maybe(p, "station_airtime_ratio", "The share of the time that its frames take.", st.Airtime(), 1, labels...)
	maybe(p, "station_transmit_rate_bytes_per_second", "The PHY rate towards it.", st.TxRate, mega/8, labels...)
	maybe(p, "station_receive_rate_bytes_per_second", "The PHY rate from it.", st.RxRate, mega/8, labels...)
}

func (p *page) peers(group api.Peers) {
	for _, peer := range group.Peers {
		p.add("peer_up", "Whether another AP of the group answers.", one(peer.Alive), "peer", peer.Name)
	}
}
