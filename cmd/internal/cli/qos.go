package cli

import (
	"fmt"
	"io"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
)

var qosCommands = []command{view("qos", "the calls, the queues and the channel access in force", printQoSView)}

// printQoS adds a summary to the status.
func printQoS(w io.Writer, q model.QoS) {
	if q.Detecting {
		fmt.Fprintf(w, "Calls: %d.\n", len(q.Calls))
	}
	for _, c := range q.Calls {
		fmt.Fprintf(w, "  %v with %v: %s\n", c.Station, c.Remote, queuedAs(c))
	}
	if len(q.Queues) > 0 {
		counts := make([]string, len(q.Queues))
		for i, queue := range q.Queues {
			counts[i] = fmt.Sprint(queue.Packets, " ", className(queue.Class))
		}
		fmt.Fprintf(w, "Packets queued: %s.\n", strings.Join(counts, ", "))
	}
	for _, a := range q.Access {
		fmt.Fprintf(w, "Best effort on %s: %s (%s).\n", model.Printable(a.Radio), contention(a.Stations), accessState(a))
	}
}

func printQoSView(w io.Writer, q api.QoS) {
	switch {
	case !q.Detecting:
		fmt.Fprintln(w, "Calls are not being looked for; see smartap doctor.")
	case len(q.Calls) == 0:
		fmt.Fprintln(w, "No calls.")
	default:
		stream := func(s model.Stream) string { return fmt.Sprintf("%.0f/s %.0f kbit/s", s.Packets, s.Bytes*8/1000) }
		t := newTable(w, "STATION", "PORT", "REMOTE", "FOUND BY", "FOR", "DOWN", "UP", "QUEUED")
		for _, c := range q.Calls {
			t.row(c.Station, c.Port, c.Remote, c.By, age(q.Now, c.Since), stream(c.Down), stream(c.Up), queuedAs(c))
		}
		t.flush()
	}
	if len(q.Queues) > 0 {
		fmt.Fprintln(w)
		t := newTable(w, "QUEUE", "PACKETS", "BYTES", "OVER THE CAP")
		for _, queue := range q.Queues {
			t.row(className(queue.Class), queue.Packets, queue.Bytes, queue.Capped)
		}
		t.flush()
	}
	if len(q.Access) > 0 {
		fmt.Fprintln(w)
		t := newTable(w, "RADIO", "BEST EFFORT", "STATIONS", "AP")
		for _, a := range q.Access {
			t.row(a.Radio, accessState(a), contention(a.Stations), contention(a.AP))
		}
		t.flush()
	}
}

func queuedAs(c model.Call) string {
	switch {
	case c.Marked && c.Uplink:
		return "voice, and asked to send as voice"
	case c.Marked:
		return "voice"
	}
	return "not marked"
}

func className(c model.Class) string { return strings.ReplaceAll(string(c), "_", " ") }

func contention(c model.Contention) string {
	return fmt.Sprintf("AIFS %d, CW %d-%d", c.AIFS, c.CWMin, c.CWMax)
}

func accessState(a model.RadioAccess) string {
	if a.Raised {
		return "raised for calls"
	}
	return "as configured"
}
