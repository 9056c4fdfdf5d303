// Package plan is the one arbiter between those who propose actions and the
// code that carries them out.
//
// Plugins are not trusted. Each proposal is checked against the latest snapshot,
// in this order: is it possible and legal; is it vetoed or over budget; does the
// gate let it pass, which it does not beside an action that it would spoil, or in
// observe mode. The operator is spared only the vetoes and budgets.
package plan

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"sync"

	"smartap/core/internal/gate"
	"smartap/core/model"
)

// maxRunning bounds the actions under way at once.
const maxRunning = 64

// A Rule objects to a proposal by returning the reason.
type Rule func(*model.Snapshot, model.Proposal) error

// Rules govern one kind of action. Any function may be nil. The arbiter calls
// them one at a time, so they share state without a lock, and must not block.
type Rules struct {
	// Check refuses what is impossible or illegal. It binds the operator too.
	Check Rule
	// Veto refuses what is excluded, over budget or badly timed.
	Veto Rule
	// Holds says what the action needs of the radios. Without it, an action that
	// is not passive keeps them all on their channels.
	Holds func(*model.Snapshot, model.Proposal) Holds
	// Ended is told how an admitted action went, which is when budgets are spent.
	Ended func(model.Event)
	// Passive marks an action that only measures. It runs in observe mode too,
	// and stays out of the history.
	Passive bool
}

// Holds names the Radios that must stay on their channels while an action lasts,
// or that it Retunes.
type Holds = gate.Holds

// A Refusal is an error that names its own outcome.
type Refusal gate.Refusal

func (r *Refusal) Error() string { return r.Reason }

// Unwrap gives the gate its own kind.
func (r *Refusal) Unwrap() error { return (*gate.Refusal)(r) }

// Refuse returns a [*Refusal]. An action that finds, before it has changed
// anything, that now is not the time returns one with [model.Vetoed].
func Refuse(o model.Outcome, format string, args ...any) error {
	return &Refusal{Outcome: o, Reason: fmt.Sprintf(format, args...)}
}

// OutcomeOf returns the outcome that err stands for.
func OutcomeOf(err error) model.Outcome { return gate.OutcomeOf(err) }

// An Arbiter admits or refuses proposals. The zero value admits none.
type Arbiter struct {
	gate gate.Gate

	mu      sync.Mutex
	rules   map[model.Kind]Rules
	running map[subject]running
}

// Two actions of one kind on one subject never run at once.
type subject struct {
	kind model.Kind
	name string
}

type running struct {
	*gate.Pass
	summary string
}

// Gate returns the gate that admitted actions pass, for the daemon's own changes
// to pass too.
func (a *Arbiter) Gate() *gate.Gate { return &a.gate }

// Govern sets the rules for a kind of action.
func (a *Arbiter) Govern(kind model.Kind, r Rules) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.rules == nil {
		a.rules, a.running = make(map[model.Kind]Rules), make(map[subject]running)
	}
	a.rules[kind] = r
}

// SetObserve turns observe mode on or off.
func (a *Arbiter) SetObserve(on bool) { a.gate.SetObserve(on) }

// ErrRunning is the refusal of an action that is already under way.
var ErrRunning = Refuse(model.Vetoed, "it is already under way")

// Admit returns a [*Refusal], or nil if the proposal in e may go ahead. The
// caller then owes a call to Wait, and one to End.
func (a *Arbiter) Admit(s *model.Snapshot, e model.Event) error {
	a.mu.Lock()
	defer a.mu.Unlock()

	rules, ok := a.rules[e.Kind]
	if !ok {
		return Refuse(model.Rejected, "this daemon cannot carry out a %s", e.Kind)
	}
	rival, clash := a.running[subject{e.Kind, e.Subject}]
	if clash && rival.summary == e.Summary {
		return ErrRunning
	}
	if err := apply(rules.Check, s, e.Proposal, model.Rejected); err != nil {
		return err
	}
	if clash {
		return Refuse(model.Vetoed, "another action is under way: %s", rival.summary)
	}
	if len(a.running) >= maxRunning {
		return Refuse(model.Vetoed, "%d actions are already under way", maxRunning)
	}
	if e.Origin != model.Operator {
		if err := apply(rules.Veto, s, e.Proposal, model.Vetoed); err != nil {
			return err
		}
	}
	pass, err := a.gate.Open(gate.Change{Summary: e.Summary, Holds: rules.holds(s, e.Proposal), Passive: rules.Passive})
	if err != nil {
		return Refuse(OutcomeOf(err), "%v", err)
	}
	a.running[subject{e.Kind, e.Subject}] = running{pass, e.Summary}
	return nil
}

func (r Rules) holds(s *model.Snapshot, p model.Proposal) (h Holds) {
	if r.Holds != nil {
		return r.Holds(s, p)
	}
	for i := 0; i < len(s.Radios) && !r.Passive; i++ {
		h.Radios = append(h.Radios, s.Radios[i].Name)
	}
	return h
}

// Wait returns once an admitted action may begin: a scan, say, may have to end.
func (a *Arbiter) Wait(ctx context.Context, e model.Event) error {
	a.mu.Lock()
	r := a.running[subject{e.Kind, e.Subject}]
	a.mu.Unlock()
	return r.Wait(ctx)
}

// End reports the outcome of an admitted action.
func (a *Arbiter) End(e model.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if r, ok := a.running[subject{e.Kind, e.Subject}]; ok {
		r.Close()
		delete(a.running, subject{e.Kind, e.Subject})
	}
	if ended := a.rules[e.Kind].Ended; ended != nil {
		ended(e)
	}
}

// apply runs rule, and gives a plain error the outcome o.
func apply(rule Rule, s *model.Snapshot, p model.Proposal, o model.Outcome) error {
	if rule == nil {
		return nil
	}
	err := rule(s, p)
	if OutcomeOf(err) == model.Failed {
		return &Refusal{Outcome: o, Reason: err.Error()}
	}
	return err
}

// Bounds on what a plugin can put in the history, in bytes.
const (
	maxText   = 256
	maxAction = 2048 // as JSON
)

// Describe starts the event for p, making what a plugin wrote safe to keep and
// to print. The error is a [*Refusal] of a malformed proposal.
func Describe(origin string, p model.Proposal) (model.Event, error) {
	p.Reason, p.Value, p.Threshold = clip(p.Reason), finite(p.Value), finite(p.Threshold)
	action, err := p.Action()
	if err == nil {
		err = checkSize(action)
	}
	if err != nil {
		e := model.Event{Origin: origin, Summary: "a malformed proposal", Proposal: model.Proposal{Reason: p.Reason}}
		return e, Refuse(model.Rejected, "%v", err)
	}
	return model.Event{
		Origin:   origin,
		Kind:     action.Kind(),
		Subject:  clip(action.Subject()),
		Summary:  clip(action.String()),
		Proposal: p,
	}, nil
}

func checkSize(a model.Action) error {
	b, err := json.Marshal(a)
	if err == nil && len(b) > maxAction {
		err = fmt.Errorf("an action may take %d bytes, not %d", maxAction, len(b))
	}
	return err
}

func clip(s string) string { return model.Printable(s[:min(len(s), maxText)]) }

func finite(f float64) float64 {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return 0
	}
	return f
}
