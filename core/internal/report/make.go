package report

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/config"
	"smartap/core/internal/redact"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/openwrt/uci"
)

// A Daemon is what a report is about.
type Daemon struct {
	Version string
	Clock   model.Clock
	System  *system.System
	Tap     *Tap // around the system's machine

	Settings, Wireless string // paths
	Snapshot           func() *model.Snapshot
	Findings           func() []model.Finding
	Events             func() []model.Event

	// An event may tell of an AP or a network that has since gone or been renamed.
	mu    sync.Mutex
	hosts []string
	ssids []model.SSID
}

// maxFormer bounds each kind of name that is remembered.
const maxFormer = 512

// Remember takes note of the names that an event of this moment could hold.
func (d *Daemon) Remember(s *model.Snapshot) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.hosts = remember(d.hosts, s.Name)
	for _, p := range s.Peers {
		d.hosts = remember(d.hosts, p.Name)
	}
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			d.ssids = remember(d.ssids, b.SSID)
		}
	}
}

func remember[T comparable](names []T, name T) []T {
	if slices.Contains(names, name) {
		return names
	}
	return append(names[max(0, len(names)-maxFormer+1):], name)
}

func (d *Daemon) recall(r *redact.Redactor) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, name := range d.hosts {
		r.Host(name)
	}
	for _, ssid := range d.ssids {
		r.SSID(ssid)
	}
}

// Make listens for the given time, and returns the text of a report in parts, each
// of which ends with a line. Only one may be made at a time.
func (d *Daemon) Make(ctx context.Context, length time.Duration) [][]byte {
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	r, first := redact.New(), d.Snapshot()
	r.Host(first.Name)
	h := Head{Format: Format, Version: d.Version, Began: d.Clock()}
	h.Settings = r.Settings(load(d.Settings))
	if _, err := config.Load(d.Settings); err != nil {
		h.Settings = nil
	}
	h.Wireless = r.Wireless(load(d.Wireless))

	t := tape{names: r}
	t.record(ctx, d.Tap, d.System, first)
	h.Seconds, h.Full, h.Missed = d.Clock()-h.Began, t.full, t.missed
	h.System = d.system(r)
	h.describe(r, d.Snapshot())
	d.recall(r)
	h.tell(r, d.Findings(), d.Events())

	head, _ := json.MarshalIndent(h, "", " ") // the API serves the same types
	parts := [][]byte{append(bytes.TrimSuffix(head, []byte("\n}")), ",\n \"tape\": [\n"...)}
	for i, line := range t.lines {
		if i < len(t.lines)-1 {
			line = append(line, ',')
		}
		parts = append(parts, append(line, '\n'))
	}
	return append(parts, []byte("]}\n"))
}

// load returns an empty file for one that cannot be read. The findings say why.
func load(path string) *uci.File {
	if f, err := os.Open(path); err == nil {
		defer f.Close()
		if file, err := uci.Parse(f); err == nil {
			return file
		}
	}
	return new(uci.File)
}

func (d *Daemon) system(r *redact.Redactor) System {
	var name unix.Utsname
	_ = unix.Uname(&name) // it cannot fail
	board, _ := os.ReadFile("/tmp/sysinfo/board_name")
	s := System{
		Arch: runtime.GOARCH, Kernel: unix.ByteSliceToString(name.Release[:]),
		Board: strings.TrimSpace(string(board)), Drivers: make(map[string]string),
	}
	release, _ := os.ReadFile("/etc/os-release")
	for line := range strings.Lines(string(release)) {
		if name, ok := strings.CutPrefix(line, "PRETTY_NAME="); ok {
			s.Release = strings.Trim(name, "\"\n")
		}
	}
	for _, w := range d.System.Wiphys() {
		s.Drivers[r.Iface(w.Name)] = w.Driver
	}
	return s
}

// describe copies field by field, so that one which is added to the model does not
// reach a report unredacted.
func (h *Head) describe(r *redact.Redactor, s *model.Snapshot) {
	r.Host(s.Name)
	for _, radio := range s.Radios {
		out := Radio{r.Iface(radio.Name), r.Iface(radio.Phy), radio.Up, radio.Channel, nil, radio.Source, radio.Busy, radio.Air}
		for _, b := range radio.BSSs {
			out.BSSs = append(out.BSSs, model.BSS{
				Iface: r.Iface(b.Iface), Ifindex: b.Ifindex, BSSID: r.MAC(b.BSSID), SSID: r.SSID(b.SSID),
				Security: model.Security{KeyMgmt: b.Security.KeyMgmt}, Basic: b.Basic,
			})
		}
		h.Radios = append(h.Radios, out)
	}
	for _, st := range s.Stations {
		h.Stations = append(h.Stations, Station{r.MAC(st.MAC), r.Iface(st.Iface), st.Signal, st.Abilities})
	}
	for _, p := range s.Peers {
		h.Peers = append(h.Peers, Peer{r.Host(p.Name), p.Version, p.Alive, p.Hops})
		for _, name := range p.Neighbors {
			r.Host(name)
		}
		for _, radio := range p.Radios {
			r.Iface(radio.Name)
			for _, b := range radio.BSS {
				r.SSID(b.SSID)
			}
		}
	}
	for _, n := range s.Neighbors {
		r.SSID(n.SSID)
	}
}

// tell comes last, when r has met every name that the prose may hold.
func (h *Head) tell(r *redact.Redactor, findings []model.Finding, events []model.Event) {
	for _, e := range events {
		if e.Move != nil {
			r.Host(e.Move.Peer)
		}
	}
	for _, f := range findings {
		if f.Code == "settings.reload_failed" { // it quotes the file
			f.Text, _, _ = strings.Cut(f.Text, "'")
		}
		h.Findings = append(h.Findings, model.Finding{Level: f.Level, Code: f.Code, Topic: r.Text(f.Topic), Text: r.Text(f.Text), Fix: r.Text(f.Fix)})
	}
	for _, e := range events {
		h.Events = append(h.Events, model.Event{
			ID: e.ID, At: e.At, Origin: e.Origin, Kind: e.Kind, Subject: r.Text(e.Subject), Summary: r.Text(e.Summary),
			Proposal: model.Proposal{Reason: r.Text(e.Reason), Value: e.Value, Threshold: e.Threshold},
			Outcome:  e.Outcome, Detail: r.Text(e.Detail), Count: e.Count, Routine: e.Routine,
		})
	}
}
