// Package loop turns the autonomic loop: it takes a snapshot, offers it to the
// plugins, puts their proposals to the arbiter and runs what is admitted.
//
// Nothing in a turn waits for a plugin or an action. A slow plugin misses
// snapshots, and each action runs in its own goroutine under a deadline.
package loop

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/plan"
)

const (
	period = time.Second
	// minPause bounds how often Wake can cause a turn.
	minPause       = 100 * time.Millisecond
	defaultTimeout = 10 * time.Second
)

// A Handler is everything that the loop needs for one kind of action.
type Handler struct {
	plan.Rules
	// Run carries out an admitted proposal, and returns nil only once it has
	// seen the effect. The detail says how it went. A [plan.Refusal] gives the
	// event that outcome.
	Run func(context.Context, *model.Snapshot, model.Event) (detail string, err error)
	// Timeout ends Run's context. The default is ten seconds.
	Timeout time.Duration
}

// A Loop joins the stages. Handle, OnTurn and OnEvent must precede Run; all else
// is safe for concurrent use.
type Loop struct {
	clock    model.Clock
	monitor  func() *model.Snapshot
	arbiter  plan.Arbiter
	handlers map[model.Kind]Handler
	onTurn   []func(*model.Snapshot)
	onEvent  []func(model.Event)

	latest  atomic.Pointer[model.Snapshot]
	wake    chan struct{}
	history history

	mu      sync.Mutex // orders the start of an action before the end of Run
	life    context.Context
	end     context.CancelFunc
	actions sync.WaitGroup
}

// New returns a loop that takes its snapshots from monitor.
func New(clock model.Clock, monitor func() *model.Snapshot) *Loop {
	l := &Loop{clock: clock, monitor: monitor, handlers: make(map[model.Kind]Handler), wake: make(chan struct{}, 1)}
	l.life, l.end = context.WithCancel(context.Background())
	l.latest.Store(&model.Snapshot{})
	l.Gate().Snapshot, l.Gate().Record = l.Snapshot, func(e model.Event) { l.Record(e) }
	return l
}

// Gate returns the gate that the loop's actions pass. It records in the loop's history.
func (l *Loop) Gate() *gate.Gate { return l.arbiter.Gate() }

// Handle makes the loop able to carry out a kind of action.
func (l *Loop) Handle(kind model.Kind, h Handler) {
	if h.Timeout == 0 {
		h.Timeout = defaultTimeout
	}
	l.handlers[kind] = h
	l.arbiter.Govern(kind, h.Rules)
}

// OnTurn has f called with each new snapshot. It must not block.
func (l *Loop) OnTurn(f func(*model.Snapshot)) { l.onTurn = append(l.onTurn, f) }

// OnEvent has f called with each event that is routine or not a repeat. It must
// not block.
func (l *Loop) OnEvent(f func(model.Event)) { l.onEvent = append(l.onEvent, f) }

// SetObserve turns observe mode on or off.
func (l *Loop) SetObserve(on bool) { l.arbiter.SetObserve(on) }

// Snapshot returns the latest snapshot, which is never nil.
func (l *Loop) Snapshot() *model.Snapshot { return l.latest.Load() }

// Events returns the recorded events whose ID is above after, oldest first.
// It leaves out the routine ones.
func (l *Loop) Events(after uint64) []model.Event { return l.history.since(after, false) }

// AllEvents is like Events, with the routine ones.
func (l *Loop) AllEvents(after uint64) []model.Event { return l.history.since(after, true) }

// Wake asks for a turn now rather than within the second.
func (l *Loop) Wake() { wait.Signal(l.wake) }

// Run turns the loop until ctx ends, and then waits for the actions to stop.
func (l *Loop) Run(ctx context.Context) error {
	defer func() {
		l.mu.Lock()
		l.end()
		l.mu.Unlock()
		l.actions.Wait()
	}()

	timer := time.NewTimer(period)
	defer timer.Stop()
	for {
		began := time.Now()
		timer.Reset(period)
		l.turn()
		select {
		case <-ctx.Done():
			return nil
		case <-timer.C:
		case <-l.wake:
			time.Sleep(minPause - time.Since(began))
		}
	}
}

func (l *Loop) turn() {
	s := l.monitor()
	l.latest.Store(s)
	for _, f := range l.onTurn {
		f(s)
	}
}

// Propose judges p and, if it is admitted, starts it. It calls done once, with
// the outcome, perhaps before it returns. A plugin's repeat of an action that is
// still under way is dropped, and done is not called: the first will answer.
func (l *Loop) Propose(origin string, p model.Proposal, done func(model.Event)) {
	s := l.Snapshot()
	e, err := plan.Describe(origin, p)
	if err == nil {
		err = l.arbiter.Admit(s, e)
	}
	if errors.Is(err, plan.ErrRunning) && origin != model.Operator {
		return
	}
	if err != nil {
		done(l.Record(l.conclude(e, err)))
		return
	}

	l.start(func() {
		h := l.handlers[e.Kind]
		ctx, cancel := context.WithTimeout(l.life, h.Timeout)
		defer cancel()
		err := l.arbiter.Wait(ctx, e)
		if err == nil {
			e.Detail, err = h.Run(ctx, s, e)
		}
		e := l.conclude(e, err)
		l.arbiter.End(e)
		done(l.Record(e))
		if !h.Passive {
			l.Wake()
		}
	})
}

func (l *Loop) start(action func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.life.Err() != nil {
		go action() // fails at once
		return
	}
	l.actions.Go(action)
}

// Do proposes p as the operator and waits for the outcome. If ctx ends first,
// the action goes on.
func (l *Loop) Do(ctx context.Context, p model.Proposal) (model.Event, error) {
	done := make(chan model.Event, 1)
	l.Propose(model.Operator, p, func(e model.Event) { done <- e })
	select {
	case e := <-done:
		return e, nil
	case <-ctx.Done():
		return model.Event{}, ctx.Err()
	}
}

func (l *Loop) conclude(e model.Event, err error) model.Event {
	e.At, e.Outcome = l.clock(), plan.OutcomeOf(err)
	if err != nil {
		e.Detail = err.Error()
	}
	e.Detail = model.Printable(e.Detail)
	return e
}

// Record stamps e and adds it to the history, unless its kind is passive.
func (l *Loop) Record(e model.Event) model.Event {
	e.At = l.clock()
	if l.handlers[e.Kind].Passive {
		return e
	}
	if e = l.history.add(e); e.Count == 1 || e.Routine {
		for _, f := range l.onEvent {
			f(e)
		}
	}
	return e
}
