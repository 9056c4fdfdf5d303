package seamless

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

// An env is what the parts of a mover have in common. Each field looks after
// its own locking.
type env struct {
	cfg       Config
	sys       *system.System
	log       logrus.FieldLogger
	store     store
	wake      chan struct{}
	settings  atomic.Pointer[Settings]
	keys      keyring
	jobs      jobs
	bsss      registry
	clients   clients
	joins     joins
	inventors sync.Map // by wiphy; see inventsAcks
}

// wakeUp brings the next upkeep forward.
func (e *env) wakeUp() { wait.Signal(e.wake) }

// network returns the settings of ssid, if it is to be acted on.
func (e *env) network(ssid model.SSID) (Network, bool) {
	for _, n := range e.settings.Load().Networks {
		if n.SSID == ssid && !e.sys.Gate.Observing() {
			return n, true
		}
	}
	return Network{}, false
}

// mayDisturb reports whether a client may be put to this cost unasked.
func (e *env) mayDisturb(mac model.MAC, ssid model.SSID, cost gate.Cost) bool {
	excluded := e.settings.Load().Excluded
	return (excluded == nil || !excluded(mac, ssid)) && e.sys.Gate.Affords(mac, cost)
}

// change describes something of our own accord, for the gate.
func change(kind model.Kind, subject any, reason, format string, args ...any) gate.Change {
	return gate.Change{Origin: "seamless", Kind: kind, Subject: fmt.Sprint(subject), Reason: reason, Summary: fmt.Sprintf(format, args...)}
}

// do passes c through the gate, for a caller that leaves the outcome to its event.
func (e *env) do(ctx context.Context, c gate.Change, f func() error) {
	_ = e.sys.Gate.Do(context.WithoutCancel(ctx), c, f)
}

// admit opens the gate for c, and waits for its turn.
func (e *env) admit(ctx context.Context, c gate.Change) (*gate.Pass, error) {
	pass, err := e.sys.Gate.Open(c)
	if err != nil {
		return nil, err
	}
	if err := pass.Wait(ctx); err != nil {
		pass.Close()
		return nil, err
	}
	return pass, nil
}

// jobs is the work under way, which the mover lets finish before it stops.
type jobs struct {
	mu      sync.Mutex
	ctx     context.Context // nil while none may begin
	running sync.WaitGroup
}

func (j *jobs) start(ctx context.Context) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.ctx = ctx
}

func (j *jobs) stop() {
	j.mu.Lock()
	j.ctx = nil
	j.mu.Unlock()
	j.running.Wait()
}

// enter counts the caller as a job until it calls leave. The context ends when
// the mover would like to stop.
func (j *jobs) enter(ctx context.Context) (_ context.Context, leave func(), err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.ctx == nil {
		return nil, nil, errors.New("seamless handover is not running")
	}
	j.running.Add(1)
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(j.ctx, cancel)
	return ctx, func() { stop(); cancel(); j.running.Done() }, nil
}

// spawn runs f as a job, unless the mover is stopping.
func (j *jobs) spawn(f func(context.Context)) {
	if ctx, leave, err := j.enter(context.Background()); err == nil {
		go func() { defer leave(); f(ctx) }()
	}
}

// A registry lists the BSSs that are followed, by name. A list that it has given
// out never changes.
type registry struct {
	mu   sync.Mutex
	list []*bss
}

func (r *registry) all() []*bss {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.list
}

// find returns the first BSS that matches, or nil.
func (r *registry) find(match func(*bss) bool) *bss {
	for _, b := range r.all() {
		if match(b) {
			return b
		}
	}
	return nil
}

func (r *registry) withBSSID(bssid model.MAC) *bss {
	return r.find(func(b *bss) bool { return b.bssid == bssid })
}

func (r *registry) add(b *bss) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.list = append(slices.Clone(r.list), b)
	slices.SortFunc(r.list, func(a, b *bss) int { return strings.Compare(a.name, b.name) })
}

func (r *registry) remove(b *bss) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.list = slices.DeleteFunc(slices.Clone(r.list), func(o *bss) bool { return o == b })
}
