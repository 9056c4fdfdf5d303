// Package plan is the one arbiter between those who propose actions and the
// code that carries them out.
//
// Plugins are not trusted. Each proposal is checked against the latest snapshot,
// in this order: is it possible and legal; does it clash with an action under
// way; is it vetoed or over budget; is the mode "act". The operator is spared
// only the vetoes and budgets.
package plan

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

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
	// Ended is told how an admitted action went, which is when budgets are spent.
	Ended func(model.Event)
	// Passive marks an action that only measures. It runs in observe mode too,
	// and stays out of the history.
	Passive bool
}

// A Refusal is an error that names its own outcome.
type Refusal struct {
	Outcome model.Outcome
	Reason  string
}

func (r *Refusal) Error() string { return r.Reason }

// Refuse returns a [*Refusal]. An action that finds, before it has changed
// anything, that now is not the time returns one with [model.Vetoed].
func Refuse(o model.Outcome, format string, args ...any) error {
	return &Refusal{Outcome: o, Reason: fmt.Sprintf(format, args...)}
}

// OutcomeOf returns the outcome that err stands for.
func OutcomeOf(err error) model.Outcome {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Outcome
	}
	if err != nil {
		return model.Failed
	}
	return model.Done
}

// An Arbiter admits or refuses proposals. The zero value admits none.
type Arbiter struct {
	mu      sync.Mutex
	rules   map[model.Kind]Rules
	observe bool
	running []claim
}

// A claim is what a running action holds.
type claim struct {
	kind    model.Kind
	subject string
	radio   string // set if the action cannot overlap a channel switch there
	summary string
}

// Govern sets the rules for a kind of action.
func (a *Arbiter) Govern(kind model.Kind, r Rules) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.rules == nil {
		a.rules = make(map[model.Kind]Rules)
	}
	a.rules[kind] = r
}

// SetObserve turns observe mode on or off.
func (a *Arbiter) SetObserve(on bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.observe = on
}

// ErrRunning is the refusal of an action that is already under way.
var ErrRunning = Refuse(model.Vetoed, "it is already under way")

// Admit returns a [*Refusal], or nil if the proposal in e may go ahead. The
// caller then owes a call to End.
func (a *Arbiter) Admit(s *model.Snapshot, e model.Event) error {
	a.mu.Lock()
	defer a.mu.Unlock()

	rules, ok := a.rules[e.Kind]
	if !ok {
		return Refuse(model.Rejected, "this daemon cannot carry out a %s", e.Kind)
	}
	c := claimOf(s, e)
	if slices.ContainsFunc(a.running, func(r claim) bool { return r.summary == c.summary }) {
		return ErrRunning
	}
	if err := apply(rules.Check, s, e.Proposal, model.Rejected); err != nil {
		return err
	}
	if i := slices.IndexFunc(a.running, c.clashes); i >= 0 {
		return Refuse(model.Vetoed, "another action is under way: %s", a.running[i].summary)
	}
	if len(a.running) >= maxRunning {
		return Refuse(model.Vetoed, "%d actions are already under way", maxRunning)
	}
	if e.Origin != model.Operator {
		if err := apply(rules.Veto, s, e.Proposal, model.Vetoed); err != nil {
			return err
		}
	}
	if a.observe && !rules.Passive {
		return Refuse(model.Observed, "the mode is 'observe'")
	}
	a.running = append(a.running, c)
	return nil
}

// End reports the outcome of an admitted action.
func (a *Arbiter) End(e model.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.running = slices.DeleteFunc(a.running, func(c claim) bool { return c.kind == e.Kind && c.subject == e.Subject })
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

func claimOf(s *model.Snapshot, e model.Event) claim {
	c := claim{kind: e.Kind, subject: e.Subject, summary: e.Summary}
	switch {
	case e.Switch != nil:
		c.radio = e.Switch.Radio
	case e.Access != nil: // rewrites the beacons, as a switch does
		c.radio = e.Access.Radio
	case e.Move != nil:
		if st := s.Station(e.Move.Station); st != nil {
			c.radio = st.Radio
		}
	}
	return c
}

func (c claim) clashes(o claim) bool {
	if c.kind == o.kind {
		return c.subject == o.subject
	}
	return c.radio != "" && c.radio == o.radio && (c.kind == model.KindSwitch || o.kind == model.KindSwitch)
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
