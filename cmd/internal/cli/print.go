package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
)

func printStatus(w io.Writer, s api.Status, list api.Checklist) {
	fmt.Fprintf(w, "%s: smartap %s, mode %s, up %s\n", model.Printable(s.Name), s.Version, s.Mode, age(s.Now, 0))
	if len(list.Checks) > 0 {
		fmt.Fprintln(w)
		printChecklist(w, list)
	}
	if len(s.Radios) == 0 {
		fmt.Fprintln(w, "\nNo radio is serving; see smartap doctor.")
	}
	for _, r := range s.Radios {
		fmt.Fprintln(w)
		printRadio(w, s, r)
	}

	fmt.Fprintln(w)
	t := newTable(w, "PLUGIN", "STATE", "RESTARTS", "LAST ERROR")
	for _, p := range s.Plugins {
		t.row(p.Name, p.State, p.Restarts, cmp.Or(p.Error, unknown))
	}
	t.flush()
	fmt.Fprintf(w, "\nStations: %d. Networks heard: %d. Peers: %d.\n", s.Stations, s.Neighbors, s.Peers)
	printQoS(w, s.QoS)
}

func printRadio(w io.Writer, s api.Status, r api.Radio) {
	t := newTable(w)
	defer t.flush()
	if !r.Up {
		t.row(r.Name, fmt.Sprintf("down for %s: %s", age(s.Now, r.Since), r.Why))
		return
	}
	t.row(r.Name, fmt.Sprintf("channel %d, %d MHz wide, for %s: %s", r.Channel, r.Width, age(s.Now, r.Since), r.Why))
	for _, b := range r.BSSs {
		t.row("  network", fmt.Sprintf("%v on %s (%v)", b.SSID, b.Iface, b.BSSID))
	}
	t.row("  source", describeSource(r, s.Monitor.Iface))
	t.row("  interference", describeInterference(r))
	if fixed := cmp.Or(r.Stuck, r.Tied, r.Pinned); fixed != "" {
		t.row("  stays put", fixed)
	}
	if r.Remedy != "" {
		t.row("  to mend", r.Remedy)
	}
}

func describeSource(r api.Radio, monitor string) string {
	switch r.Source {
	case model.SourceMonitor:
		return "monitor: the spare radio, " + monitor
	case model.SourceSurvey:
		return "survey: no spare radio, so its own counters, and scans while idle"
	}
	return "none: no spare radio, and no usable survey"
}

func describeInterference(r api.Radio) string {
	if !r.Interference.Known {
		return "unknown"
	}
	text := percent(r.Interference) + " here"
	switch best, known := r.Best.Get(); {
	case !known:
		text += "; no other channel is known"
	case best == r.Channel:
		text += ", on the best channel"
	case r.BestError.Known:
		text += fmt.Sprintf(", %s expected on channel %d", estimate(model.Estimate{Mean: r.BestInterference.Value, Error: r.BestError.Value}), best)
	default:
		text += fmt.Sprintf(", %s on channel %d", percent(r.BestInterference), best)
	}
	if r.Measuring {
		text += " (still measuring)"
	}
	return text
}

func estimate(e model.Estimate) string {
	return fmt.Sprintf("%.0f%% +/- %.0f", 100*e.Mean, 100*e.Error)
}

func printChannels(w io.Writer, c api.Channels) {
	const barWidth = 25
	if len(c.Radios) == 0 {
		fmt.Fprintln(w, "No radio is serving; see smartap doctor.")
	}
	for i, r := range c.Radios {
		if i > 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintf(w, "%s, source %s: interference %s\n", model.Printable(r.Name), r.Source, describeInterference(r.Radio))
		t := newTable(w, "CHANNEL", "NETWORKS", "LOAD", "BUSY", "INTERFERENCE", "")
		for _, ch := range r.Channels {
			var notes []string
			if ch.Channel == r.Channel {
				notes = append(notes, "current")
			}
			if ch.Channel == r.Best.Or(0) {
				notes = append(notes, "best")
			}
			if e, ok := ch.Expected.Get(); ok && ch.Channel != r.Channel {
				notes = append(notes, estimate(e)+" expected")
				if ch.Seen.Known {
					notes = append(notes, "seen "+age(c.Now, ch.Seen.Value)+" ago")
				}
			}
			if ch.Excluded != "" {
				notes = append(notes, ch.Excluded)
			}
			bar := strings.Repeat("#", int(min(max(ch.Interference.Value, 0), 1)*barWidth+0.5))
			t.row(ch.Channel, ch.Networks, percent(ch.Load), percent(ch.Busy),
				fmt.Sprintf("%4s %s", percent(ch.Interference), bar), strings.Join(notes, ", "))
		}
		t.flush()
	}
}

func printNeighbors(w io.Writer, n api.Neighbors) {
	slices.SortStableFunc(n.Neighbors, func(a, b model.Neighbor) int { return cmp.Compare(a.Channel.Freq, b.Channel.Freq) })
	t := newTable(w, "BSSID", "CHANNEL", "SIGNAL", "LOAD", "HEARD", "SSID")
	for _, b := range n.Neighbors {
		t.row(b.BSSID, b.Channel, maybe("%d dBm", b.Signal), percent(b.Load), age(n.Now, b.Seen)+" ago", b.SSID)
	}
	t.flush()
}

func printStations(w io.Writer, s api.Stations) {
	t := newTable(w, "STATION", "IFACE", "SIGNAL", "RATE", "DOWN", "UP", "AIRTIME", "CALL", "SSID")
	for _, st := range s.Stations {
		mbits := func(bytes float64) string {
			return maybe("%.2f Mbit/s", model.Maybe[float64]{Value: bytes * 8 / 1e6, Known: st.Traffic.Known})
		}
		call := "no"
		if st.Call {
			call = "yes"
		}
		t.row(st.MAC, st.Iface, maybe("%d dBm", st.Signal), maybe("%.0f Mbit/s", st.TxRate),
			mbits(st.Traffic.Value.TxBytes), mbits(st.Traffic.Value.RxBytes), percent(st.Airtime()), call, st.SSID)
	}
	t.flush()
}

func printEvents(w io.Writer, e api.Events) {
	if len(e.Events) == 0 {
		fmt.Fprintln(w, "No decisions yet.")
		return
	}
	t := newTable(w, "AGE", "FROM", "VALUE", "THRESHOLD", "DECISION")
	for _, event := range e.Events {
		value, threshold, text := unknown, unknown, event.String()
		if event.Value != 0 || event.Threshold != 0 {
			value, threshold = fmt.Sprintf("%.3g", event.Value), fmt.Sprintf("%.3g", event.Threshold)
		}
		if event.Count > 1 {
			text += fmt.Sprintf(" [%d times]", event.Count)
		}
		t.row(age(e.Now, event.At), event.Origin, value, threshold, text)
	}
	t.flush()
}

func printDoctor(w io.Writer, d api.Doctor) {
	t := newTable(w)
	for _, f := range d.Findings {
		t.row(f.Level, f.Topic, f.Text)
		if f.Fix != "" {
			t.row("", "", "to mend: "+f.Fix)
		}
	}
	t.flush()
}
