// Package gate is the one way to change the network.
//
// A change passes only if the mode is "act", it overlaps nothing that it would
// spoil, and the client that it disturbs has budget left. Its outcome is
// recorded. The system refuses whatever is said to hostapd or the kernel while
// no change is open, so code that forgets the gate does nothing.
package gate

import (
	"context"
	"slices"
	"sync"

	"smartap/core/internal/recent"
	"smartap/core/model"
)

// A Change describes something that is about to be done.
type Change struct {
	// These go into its event.
	Origin, Subject, Summary, Reason string
	Kind                             model.Kind
	Routine                          bool

	Holds
	// Client is disturbed by it, and pays Cost. A plugin's or the operator's
	// action pays as it goes, with [Gate.Spend].
	Client model.MAC
	Cost   Cost

	// Undo marks a change that takes back one of ours. It passes in observe mode.
	Undo bool
	// Passive marks work that changes nothing, and only needs its Holds.
	Passive bool
}

// Holds says what a change needs of the radios while it lasts.
type Holds struct {
	// Radios must stay on their channels. A BSS's interface stands for its radio.
	Radios []string
	// Retunes says that the change takes them elsewhere, and so needs them to itself.
	Retunes bool
	Turn    Turn
}

// A Turn settles which of two changes that clash gives way.
type Turn int

// The turns.
const (
	Firm  Turn = iota // whatever comes later is refused
	Brief             // it is soon over, so what comes later waits for it
	Idle              // like Brief, but it never waits for another: it is refused
)

// A Gate admits changes. The zero Gate is in mode "act", and records nothing.
type Gate struct {
	// Snapshot, if set, tells which radio an interface is on.
	Snapshot func() *model.Snapshot
	// Record, if set, is given each outcome. It must not block.
	Record func(model.Event)

	mu      sync.Mutex
	observe bool
	open    []*Pass
	buckets recent.Buckets
}

// A Pass is a change that has been admitted.
type Pass struct {
	change Change
	gate   *Gate
	behind []chan struct{}
	done   chan struct{}
}

// SetObserve turns observe mode on or off. Changes under way are finished.
func (g *Gate) SetObserve(on bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.observe = on
}

// Observing reports whether the mode is "observe", for those who plan ahead.
func (g *Gate) Observing() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.observe
}

// Changing reports whether any change is open.
func (g *Gate) Changing() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.ContainsFunc(g.open, func(p *Pass) bool { return !p.change.Passive })
}

// Do runs f as the change c, unless it is refused, and records the outcome. f
// returns nil only if it has seen the effect, and otherwise [Unconfirmed],
// which Do does not pass on.
func (g *Gate) Do(ctx context.Context, c Change, f func() error) error {
	p, err := g.Open(c)
	if err == nil {
		defer p.Close()
		if err = p.Wait(ctx); err == nil {
			err = f()
		}
	}
	if g.Note(c, err); OutcomeOf(err) == model.Unconfirmed {
		return nil
	}
	return err
}

// Note records the outcome of c, for a change that does not fit into Do.
func (g *Gate) Note(c Change, err error) {
	e := model.Event{
		Origin: c.Origin, Kind: c.Kind, Subject: model.Printable(c.Subject), Summary: model.Printable(c.Summary),
		Proposal: model.Proposal{Reason: model.Printable(c.Reason)}, Routine: c.Routine, Outcome: OutcomeOf(err),
	}
	if err != nil {
		e.Detail = model.Printable(err.Error())
	}
	if g.Record != nil {
		g.Record(e)
	}
}

// Open admits c or returns a [*Refusal], and does not block. The caller then
// owes a call to Wait before it acts, and one to Close and one to Note after.
func (g *Gate) Open(c Change) (*Pass, error) {
	c.Radios = g.radios(c.Radios)
	g.mu.Lock()
	defer g.mu.Unlock()
	p := &Pass{change: c, gate: g, done: make(chan struct{})}
	for _, o := range g.open {
		switch {
		case !c.clashes(o.change.Holds):
		case o.change.Turn == Firm || c.Turn == Idle:
			return nil, Refuse(model.Vetoed, "another action is under way: %s", o.change.Summary)
		default:
			p.behind = append(p.behind, o.done)
		}
	}
	if g.observe && !c.Undo && !c.Passive {
		return nil, Refuse(model.Observed, "the mode is 'observe'")
	}
	if err := g.spend(c.Client, c.Cost); err != nil {
		return nil, err
	}
	g.open = append(g.open, p)
	return p, nil
}

// radios replaces the names of interfaces by those of their radios.
func (g *Gate) radios(names []string) []string {
	names = slices.Clone(names)
	for i := 0; i < len(names) && g.Snapshot != nil; i++ {
		if r := g.Snapshot().Radio(names[i]); r != nil {
			names[i] = r.Name
		}
	}
	return names
}

func (h Holds) clashes(o Holds) bool {
	return (h.Retunes || o.Retunes) && slices.ContainsFunc(h.Radios, func(name string) bool { return slices.Contains(o.Radios, name) })
}

// Wait returns once the brief changes in p's way have ended.
func (p *Pass) Wait(ctx context.Context) error {
	for _, done := range p.behind {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Close ends the change.
func (p *Pass) Close() {
	g := p.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	g.open = slices.DeleteFunc(g.open, func(o *Pass) bool { return o == p })
	close(p.done)
}
