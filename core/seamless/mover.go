package seamless

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/gate"
	"smartap/core/internal/stations"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/peer"
)

// stopTimeout bounds the handing back of clients when the mover stops.
const stopTimeout = 3 * time.Second

// Config connects a [Mover] to the rest of the daemon.
type Config struct {
	Node   *peer.Node
	RunDir string
	Log    logrus.FieldLogger
	// Peers returns the other APs as last seen.
	Peers func() []model.Peer
	// Record adds to the history of decisions, if there is no System to do that.
	Record func(model.Event)
	// Changed is called when a BSS has been made or removed.
	Changed func()

	// System must not be running yet. Without one, Run starts its own.
	System *system.System
	// Stations, unless nil, is told of the clients that peers hand over.
	Stations *stations.Table
}

// Settings are what a reload may change.
type Settings struct {
	Networks   []Network
	HostapdDir string
	// Observe makes the mover hand back its clients and do nothing more.
	Observe bool
	// Excluded, unless nil, names the stations that must be left alone.
	Excluded func(model.MAC, model.SSID) bool
}

// A Network is an SSID that has seamless handover.
type Network struct {
	SSID    model.SSID
	Style   model.Style
	MaxBSS  int // per-client BSSs on each radio
	MaxIdle time.Duration
	// CallsOnly keeps per-client BSSs for the clients that have been seen in a call.
	CallsOnly bool
	// Key returns the passphrase that the operator has set, or "". Clients are held
	// to the one in hostapd's own file; this only shows that one is expected.
	Key func() (string, error)
}

// A Mover is one AP's part in seamless handover, as source and as target. Its
// methods are safe for concurrent use.
type Mover struct {
	env     *env
	builder *builder
	inviter *inviter
	target  *target

	movedOut, failed atomic.Int32
	trouble          atomic.Pointer[error] // what stopped the last upkeep
}

// New returns a mover that answers its peers, and has no networks yet.
func New(cfg Config) *Mover {
	e := &env{cfg: cfg, sys: cfg.System, log: cfg.Log, store: newStore(cfg.RunDir), wake: make(chan struct{}, 1)}
	e.settings.Store(new(Settings))
	if e.sys == nil {
		e.sys = system.Alone(e.log, func() system.Paths {
			return system.Paths{HostapdDir: e.settings.Load().HostapdDir, RunDir: cfg.RunDir}
		})
		e.sys.Gate.Record = cfg.Record
	}
	b := &builder{env: e}
	m := &Mover{env: e, builder: b, inviter: newInviter(e, b), target: newTarget(e, b)}
	m.trouble.Store(new(error))
	e.sys.Subscribe(m.overhear)
	tellNews.Handle(cfg.Node, m.hearNews)
	sendEcho.Handle(cfg.Node, job(e, e.answerEcho))
	return m
}

// Configure replaces the settings. Clients of networks that stay are not disturbed.
func (m *Mover) Configure(s Settings) {
	m.env.settings.Store(&s)
	m.env.sys.Gate.SetObserve(s.Observe)
	for _, b := range m.env.bsss.all() {
		b.stale.Store(true)
	}
	m.env.sys.Rescan()
	m.Rescan()
}

// Rescan looks for new BSSs now. A client that joins before its BSS is found
// has to join again before it can be moved.
func (m *Mover) Rescan() { m.env.wakeUp() }

// Handles reports whether ssid has seamless handover.
func (m *Mover) Handles(ssid model.SSID) bool {
	return slices.ContainsFunc(m.env.settings.Load().Networks, func(n Network) bool { return n.SSID == ssid })
}

// Hold waits for the moves to and from these BSSs to end, and refuses new ones
// until release is called. The daemon's channel switch gets that from the gate.
func (m *Mover) Hold(ctx context.Context, ifaces []string) (release func(), err error) {
	pass, err := m.env.admit(ctx, gate.Change{Summary: "changing channel", Holds: gate.Holds{Radios: ifaces, Retunes: true}, Passive: true})
	if err != nil {
		return nil, err
	}
	return pass.Close, nil
}

// Busy reports whether a client or a BSS is on its way to or from this AP, whose
// radios should then stay on their channels.
func (m *Mover) Busy() bool { return m.env.sys.Gate.Changing() }

// Run does the mover's work until ctx ends. It then disconnects the clients that
// hostapd does not know, so that they join afresh, and removes the BSSs that it
// made. If the process dies instead, they carry on and the next Run finds them.
func (m *Mover) Run(ctx context.Context) error {
	e := m.env
	if e.cfg.System == nil {
		defer e.sys.Start()()
	}
	if e.store.used() {
		m.target.lingering = time.Now().Add(hostapdLingers)
		e.sys.ClearBrakes()
	}
	e.jobs.start(ctx)
	for ctx.Err() == nil {
		var again <-chan time.Time
		if m.upkeep(context.WithoutCancel(ctx)) {
			again = time.After(upkeepPeriod)
		}
		select {
		case <-ctx.Done():
		case <-again:
		case <-e.wake:
		}
	}
	e.jobs.stop()

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	var wg sync.WaitGroup
	for _, b := range e.bsss.all() {
		wg.Go(func() { m.handBack(ctx, b, "smartap is stopping") })
	}
	wg.Wait()
	e.store.close()
	return nil
}
