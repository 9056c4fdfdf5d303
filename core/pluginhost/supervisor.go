package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/option"
)

const (
	firstPause = 250 * time.Millisecond
	// maxPause applies to a plugin that has worked, so that it is soon back. One
	// that has never answered is unlikely to, and gets maxBrokenPause.
	maxPause       = 4 * time.Second
	maxBrokenPause = 5 * time.Minute
	// steady is how long a plugin must run for its past to be forgiven.
	steady = time.Minute
	// maxOutcomes bounds those kept for a plugin's next snapshot.
	maxOutcomes = 2 * maxProposals
)

// A Process is a running plugin.
type Process interface {
	Configure([]option.Value) (complaint string, err error)
	Analyze(*model.Snapshot) ([]model.Proposal, error)
	PID() int
	// Close waits for the process, which ends with the context it was given.
	Close()
}

// A supervisor keeps one plugin running.
type supervisor struct {
	host      *Host
	log       logrus.FieldLogger
	stop      context.CancelFunc
	snapshots chan *model.Snapshot

	mu       sync.Mutex
	spec     Spec
	health   model.Plugin
	outcomes []model.Event
}

func newSupervisor(h *Host, spec Spec, stop context.CancelFunc) *supervisor {
	s := &supervisor{
		host:      h,
		log:       h.log.WithField("plugin", spec.Name),
		stop:      stop,
		snapshots: make(chan *model.Snapshot, 1),
		spec:      spec,
		health:    model.Plugin{Name: spec.Name, Path: spec.Path, State: model.PluginStarting},
	}
	if !spec.Enabled {
		s.health.State = model.PluginDisabled
	}
	return s
}

func (s *supervisor) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// runs reports whether s can go on under spec. A failed plugin is replaced, so
// that a reload retries it at once.
func (s *supervisor) runs(spec Spec) (same bool) {
	s.locked(func() {
		same = s.spec.Name == spec.Name && s.spec.Path == spec.Path && s.spec.Enabled == spec.Enabled &&
			s.health.State != model.PluginFailed
	})
	return same
}

func (s *supervisor) configure(options []option.Value) { s.locked(func() { s.spec.Options = options }) }

func (s *supervisor) report() (health model.Plugin) {
	s.locked(func() { health = s.health })
	return health
}

// offer has one caller at a time.
func (s *supervisor) offer(snapshot *model.Snapshot) {
	select {
	case <-s.snapshots:
	default:
	}
	s.snapshots <- snapshot
}

func (s *supervisor) run(ctx context.Context) {
	for pause := firstPause; ; pause *= 2 {
		began := time.Now()
		err := s.serve(ctx)
		if ctx.Err() != nil {
			return
		}
		why := model.Printable(err.Error())
		s.locked(func() { s.health.State, s.health.PID, s.health.Error = model.PluginFailed, 0, why })

		switch {
		case time.Since(began) > steady:
			pause = firstPause
		case s.report().Turns > 0:
			pause = min(pause, maxPause)
		default:
			pause = min(pause, maxBrokenPause)
		}
		s.log.Warnf("plugin stopped: %s; starting it again in %v", why, pause)
		if !wait.Sleep(ctx, pause) {
			return
		}
		s.locked(func() { s.health.Restarts++ })
	}
}

// serve runs one process until it fails.
func (s *supervisor) serve(ctx context.Context) error {
	ctx, kill := context.WithCancelCause(ctx)
	defer kill(nil)

	var spec Spec
	s.locked(func() { spec = s.spec })
	p, err := s.host.Launch(ctx, spec, s.host.dir, s.log)
	if err != nil {
		return err
	}
	defer p.Close()
	defer kill(nil)

	// Killing the process is what ends a call that overruns.
	errLate := fmt.Errorf("it gave no answer within %v", deadline)
	timed := func(call func() error) error {
		defer time.AfterFunc(deadline, func() { kill(errLate) }).Stop()
		if err := call(); err != nil {
			if cause := context.Cause(ctx); cause != nil {
				return cause
			}
			return fmt.Errorf("its process ended or broke the protocol: %w", err)
		}
		return nil
	}

	for configured := false; ; {
		var options []option.Value
		s.locked(func() { options = s.spec.Options })
		if !configured || !sameOptions(options, spec.Options) {
			var complaint string
			if err := timed(func() (err error) { complaint, err = p.Configure(options); return err }); err != nil {
				return err
			}
			switch {
			case complaint != "" && !configured:
				return errors.New("it refused its settings: " + complaint)
			case complaint != "":
				s.log.Errorf("plugin keeps its old settings: %s", model.Printable(complaint))
			}
			configured, spec.Options = true, options
			s.locked(func() { s.health.State, s.health.PID = model.PluginRunning, p.PID() })
		}

		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case snapshot := <-s.snapshots:
			var proposals []model.Proposal
			if err := timed(func() (err error) { proposals, err = p.Analyze(s.withOutcomes(snapshot)); return err }); err != nil {
				return err
			}
			if len(proposals) > maxProposals {
				return fmt.Errorf("it made %d proposals at once; the limit is %d", len(proposals), maxProposals)
			}
			s.locked(func() { s.health.Turns++ })
			for _, proposal := range proposals {
				s.host.propose(spec.Name, proposal, s.remember)
			}
		}
	}
}

func sameOptions(a, b []option.Value) bool {
	return slices.EqualFunc(a, b, func(a, b option.Value) bool { return a.Name == b.Name && slices.Equal(a.Items, b.Items) })
}

func (s *supervisor) remember(e model.Event) {
	s.locked(func() {
		if len(s.outcomes) < maxOutcomes {
			s.outcomes = append(s.outcomes, e)
		}
	})
}

// withOutcomes returns shared itself if there are none, so that it is encoded once.
func (s *supervisor) withOutcomes(shared *model.Snapshot) *model.Snapshot {
	var outcomes []model.Event
	s.locked(func() { outcomes, s.outcomes = s.outcomes, nil })
	if len(outcomes) == 0 && len(shared.Outcomes) == 0 {
		return shared
	}
	own := *shared
	own.Outcomes = outcomes
	return &own
}
