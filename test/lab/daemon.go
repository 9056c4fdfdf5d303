package lab

import (
	"encoding/json"
	"slices"
	"strings"
	"syscall"
	"time"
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
		d.await("answer", 20*time.Second, func() bool { _, err := d.CLI("status"); return err == nil })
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

// CLI runs smartap with these arguments, and returns its output. Each run costs
// real time, so do not poll with it where the lab itself can tell.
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
