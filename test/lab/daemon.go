package lab

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"syscall"
	"time"

	"smartap/core/api"
	"smartap/core/model"
)

const configFile = "/etc/config/smartap"

// A Daemon is smartapd on an AP, with all its default paths.
type Daemon struct{ *Process }

// Smartap starts smartapd with these settings, and waits until it answers.
func (ap *AP) Smartap(uci string) *Daemon {
	ap.lab.t.Helper()
	ap.WriteFile(configFile, uci)
	d := &Daemon{ap.newProcess("smartapd")}
	d.ready = func() {
		ap.lab.t.Helper()
		d.await("answer", 20*time.Second, func() bool { return d.Call("status", nil, new(api.Status)) == nil })
		ap.lab.Logf("smartapd runs on %s", ap.Name)
	}
	d.Start()
	return d
}

// Reload gives d new settings.
func (d *Daemon) Reload(uci string) {
	d.node.lab.t.Helper()
	d.node.WriteFile(configFile, uci)
	d.Signal(syscall.SIGHUP)
}

// Call runs a method of the daemon's API, and gives it 20 s to answer.
func (d *Daemon) Call(method string, args, result any) error {
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	return api.Call(ctx, d.file("root/var/run/smartap/smartap.sock"), method, args, result)
}

// Status returns the daemon's status.
func (d *Daemon) Status() (s api.Status) {
	d.node.lab.t.Helper()
	d.node.lab.must(d.Call("status", nil, &s))
	return s
}

// Events returns the daemon's history of one kind of action, oldest first.
func (d *Daemon) Events(kind model.Kind) []model.Event {
	d.node.lab.t.Helper()
	var reply api.Events
	d.node.lab.must(d.Call("events", nil, &reply))
	return slices.DeleteFunc(reply.Events, func(e model.Event) bool { return e.Kind != kind })
}

// Narrate copies the daemon's decisions to the timeline, within a second.
func (d *Daemon) Narrate() *Daemon {
	l := d.node.lab
	var args api.EventsArgs
	run := d.PID
	l.Every(time.Second, func() {
		if run != d.PID {
			run, args.After = d.PID, 0
		}
		var reply api.Events
		_ = d.Call("events", args, &reply) // it may have been killed
		for _, e := range reply.Events {
			if args.After = e.ID; e.Count <= 1 {
				l.Logf("%s: %v", d.node.Name, e)
			}
		}
	})
	return d
}

// CLI runs smartap with these arguments, and returns its output. Each run costs
// real time, so poll with Call.
func (d *Daemon) CLI(args ...string) (string, error) {
	return d.node.Try(append([]string{"smartap"}, args...)...)
}

// JSON runs smartap with these arguments and --json, and decodes its output into v.
func (d *Daemon) JSON(v any, args ...string) {
	l := d.node.lab
	l.t.Helper()
	out, err := d.CLI(append(args, "--json")...)
	l.must(err)
	if err := json.Unmarshal([]byte(out), v); err != nil {
		l.t.Fatalf("smartap %s --json: %v\n%s", args[0], err, out)
	}
}

// Plugins returns the daemon's child processes.
func (d *Daemon) Plugins() []PID {
	return slices.DeleteFunc(d.node.Processes(), func(p PID) bool { return p.status("PPid") != int(d.PID) })
}

// Plugin returns the process of the named plugin, or 0 if it is not running.
func (d *Daemon) Plugin(name string) PID {
	for _, p := range d.Plugins() {
		if slices.ContainsFunc(p.Args(), func(arg string) bool { return strings.HasSuffix(arg, name) }) {
			return p
		}
	}
	return 0
}
