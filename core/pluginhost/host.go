// Package pluginhost runs the plugins, each in its own unprivileged process.
//
// A plugin holds at most one snapshot in waiting, the newest, so a slow one
// costs neither memory nor the loop's time. One that crashes or misses its
// deadline is killed and started again, after a pause that grows while it keeps
// failing. Plugins die with the daemon, however it ends.
package pluginhost

import (
	"context"
	"slices"
	"sync"

	"github.com/sirupsen/logrus"

	"smartap/core/model"
	"smartap/core/option"
)

// A Spec says which plugin to run, and how.
type Spec struct {
	Name    string
	Enabled bool
	// Path is an outside plugin's program. If it is empty, the daemon's own is
	// run with the arguments "-plugin NAME".
	Path    string
	Options []option.Value
}

// A Proposer takes a plugin's proposal, and calls done with the outcome.
type Proposer func(origin string, p model.Proposal, done func(model.Event))

// A Launcher starts a plugin, which ends with ctx.
type Launcher func(ctx context.Context, spec Spec, dir string, log logrus.FieldLogger) (Process, error)

// A Host supervises the plugins.
type Host struct {
	// Launch starts a plugin. It may be replaced before the first Configure.
	Launch Launcher

	log     logrus.FieldLogger
	dir     string
	propose Proposer

	mu      sync.Mutex
	plugins []*supervisor
	closed  bool
	running sync.WaitGroup
}

// New returns a host with no plugins. Their sockets pass through dir.
func New(log logrus.FieldLogger, dir string, propose Proposer) *Host {
	return &Host{log: log, dir: dir, propose: propose, Launch: new(launcher).launch}
}

// Configure starts, stops and reconfigures plugins to match specs. Those whose
// program is unchanged keep running, with what they have learned.
func (h *Host) Configure(specs []Spec) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return
	}

	old := h.plugins
	h.plugins = nil
	for _, spec := range specs {
		i := slices.IndexFunc(old, func(s *supervisor) bool { return s.runs(spec) })
		if i < 0 {
			h.plugins = append(h.plugins, h.start(spec))
			continue
		}
		old[i].configure(spec.Options)
		h.plugins = append(h.plugins, old[i])
		old = slices.Delete(old, i, i+1)
	}
	for _, s := range old {
		s.stop()
	}
}

func (h *Host) start(spec Spec) *supervisor {
	ctx, stop := context.WithCancel(context.Background())
	s := newSupervisor(h, spec, stop)
	if spec.Enabled {
		h.running.Go(func() { s.run(ctx) })
	}
	return s
}

// Offer hands s to every plugin, in place of any snapshot not yet taken.
func (h *Host) Offer(s *model.Snapshot) {
	// No bundled plugin reads the neighbours, which in a block of flats are half
	// of the encoding.
	lean := *s
	lean.Neighbors = nil

	h.mu.Lock()
	defer h.mu.Unlock()
	for _, p := range h.plugins {
		if p.report().Path == "" {
			p.offer(&lean)
		} else {
			p.offer(s)
		}
	}
}

// Health describes every configured plugin.
func (h *Host) Health() []model.Plugin {
	h.mu.Lock()
	defer h.mu.Unlock()
	all := make([]model.Plugin, len(h.plugins))
	for i, p := range h.plugins {
		all[i] = p.report()
	}
	return all
}

// Close ends the plugins and waits for their processes.
func (h *Host) Close() {
	h.mu.Lock()
	h.closed = true
	for _, s := range h.plugins {
		s.stop()
	}
	h.mu.Unlock()
	h.running.Wait()
}
