package seamless

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/time/rate"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
)

const (
	sweepPeriod = 2 * time.Second
	// stopTimeout bounds the handing back of clients when the mover stops.
	stopTimeout = 3 * time.Second
)

// Config connects a [Mover] to the rest of the daemon.
type Config struct {
	Node   *peer.Node
	RunDir string
	Log    logrus.FieldLogger
	// Peers returns the other APs as last seen.
	Peers func() []model.Peer
	// Record adds to the history of decisions.
	Record func(model.Event)
	// Changed is called when a BSS has been made or removed.
	Changed func()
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
	// Key returns the passphrase as it is now, or "" if the network is open.
	Key func() (string, error)
}

// A Mover is one AP's part in seamless handover, as source and as target. Its
// methods are safe for concurrent use.
type Mover struct {
	cfg   Config
	sys   system
	store store
	wake  chan struct{} // sweep now
	acks  acks
	keys  keyring

	// building is held while a private BSS is made or removed. It is taken before mu.
	building sync.Mutex

	// mu guards what follows, and all that changes in a bss or a station. It is
	// held across calls to the kernel, so that our tables agree with its own,
	// but never while waiting for hostapd, a peer or a client.
	mu       sync.Mutex
	settings Settings
	recheck  bool // the next sweep asks hostapd about every BSS
	run      *run // nil while there is nothing to do
	trouble  error
	bsses    map[int]*bss // by interface index
	held     map[string]int
	claims   map[model.MAC]*claim // by BSSID
	failures memory[failure]
	bothered memory[struct{}] // lasts as long as the station's debt; see mayBother
	creation *rate.Limiter
	guesses  *rate.Limiter // of creations for a mere probe
	counts   model.Seamless
}

// A run is one connection to the kernel, and the work that depends on it.
type run struct {
	kernel
	ctx  context.Context // ends when no more work may begin
	jobs sync.WaitGroup
	// sure is when hostapd will have forgotten the stations that an earlier run released.
	sure time.Time
}

// New returns a mover that answers its peers, and has no networks yet.
func New(cfg Config) *Mover { return newMover(cfg, linux) }

func newMover(cfg Config, sys system) *Mover {
	m := &Mover{
		cfg: cfg, sys: sys, store: newStore(cfg.RunDir),
		wake:     make(chan struct{}, 1),
		bsses:    make(map[int]*bss),
		held:     make(map[string]int),
		claims:   make(map[model.MAC]*claim),
		creation: rate.NewLimiter(rate.Every(creationEvery), creationBurst),
		guesses:  rate.NewLimiter(rate.Every(guessEvery), guessBurst),
	}
	m.handlePeers()
	return m
}

// Configure replaces the settings. Clients of networks that stay are not disturbed.
func (m *Mover) Configure(s Settings) {
	m.mu.Lock()
	m.settings, m.recheck = s, true
	m.mu.Unlock()
	m.Rescan()
}

// Rescan looks for new BSSs now. A client that joins before its BSS is found
// has to join again before it can be moved.
func (m *Mover) Rescan() { wait.Signal(m.wake) }

// Handles reports whether ssid has seamless handover.
func (m *Mover) Handles(ssid model.SSID) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.ContainsFunc(m.settings.Networks, func(n Network) bool { return n.SSID == ssid })
}

// network returns the settings of ssid, if it is to be acted on.
func (m *Mover) network(ssid model.SSID) (Network, bool) {
	for _, n := range m.settings.Networks {
		if n.SSID == ssid && !m.settings.Observe {
			return n, true
		}
	}
	return Network{}, false
}

// Hold waits for the moves to and from these BSSs to end, and refuses new ones
// until release is called. A channel switch needs that.
func (m *Mover) Hold(ctx context.Context, ifaces []string) (release func(), err error) {
	add := func(n int) {
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, name := range ifaces {
			if m.held[name] += n; m.held[name] == 0 {
				delete(m.held, name)
			}
		}
	}
	add(1)
	for m.Busy() {
		if !wait.Sleep(ctx, 50*time.Millisecond) {
			add(-1)
			return nil, ctx.Err()
		}
	}
	return func() { add(-1) }, nil
}

// Busy reports whether a client or a BSS is on its way to or from this AP, whose
// radios should then stay on their channels.
func (m *Mover) Busy() bool {
	if !m.building.TryLock() {
		return true
	}
	m.building.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, b := range m.bsses {
		for _, st := range b.stations {
			if st.busy() {
				return true
			}
		}
	}
	return false
}

// Run does the mover's work until ctx ends. It then disconnects the clients that
// hostapd does not know, so that they join afresh, and removes the BSSs that it
// made. If the process dies instead, they carry on and the next Run finds them.
func (m *Mover) Run(ctx context.Context) error {
	for leftovers := m.store.used(); ctx.Err() == nil; leftovers = false {
		if leftovers || !m.idle() {
			if err := m.serve(ctx); err != nil {
				m.mu.Lock()
				defer m.mu.Unlock()
				m.trouble = err
				return err
			}
			continue
		}
		select {
		case <-ctx.Done():
		case <-m.wake:
		}
	}
	return nil
}

// idle reports whether there is nothing to look after.
func (m *Mover) idle() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.bsses) == 0 && (len(m.settings.Networks) == 0 || m.settings.Observe)
}

// serve works until ctx ends or the mover is idle.
func (m *Mover) serve(ctx context.Context) error {
	k, err := m.sys.kernel()
	if err != nil {
		return err
	}
	defer k.Close()
	// Handing back needs events and hostapd after ctx has ended.
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	events, err := k.Events(life)
	if err != nil {
		return err
	}
	work, stopWork := context.WithCancel(ctx)
	defer stopWork()
	go func() {
		defer stopWork()
		for e := range events {
			m.kernelEvent(e)
		}
	}()

	r := &run{kernel: k, ctx: work}
	if m.store.used() {
		r.sure = time.Now().Add(hostapdLingers)
		m.sys.clearBrakes()
	}
	m.mu.Lock()
	m.run, m.trouble = r, nil
	m.mu.Unlock()
	for tick := time.Tick(sweepPeriod); work.Err() == nil; {
		if m.sweep(life, r); m.idle() {
			break
		}
		select {
		case <-work.Done():
		case <-tick:
		case <-m.wake:
		}
	}

	m.mu.Lock()
	m.run = nil
	all := slices.Collect(maps.Values(m.bsses))
	m.mu.Unlock()
	r.jobs.Wait()
	if ctx.Err() == nil && work.Err() != nil {
		for _, b := range all {
			m.detach(b)
		}
		return errors.New("the kernel's event socket failed")
	}
	stopping, cancel := context.WithTimeout(life, stopTimeout)
	defer cancel()
	var wg sync.WaitGroup
	for _, b := range all {
		wg.Go(func() { m.handBack(stopping, b) })
	}
	wg.Wait()
	m.store.close()
	return nil
}

// spawn runs f as a job of the current run, if there is one. The caller holds mu.
func (m *Mover) spawn(f func(ctx context.Context)) {
	if r := m.run; r != nil {
		r.jobs.Go(func() { f(r.ctx) })
	}
}

// enter counts the caller as a job until it calls leave, so that the mover does
// not stop under it. The context ends when the mover would like to.
func (m *Mover) enter(ctx context.Context) (_ context.Context, leave func(), err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := m.run
	if r == nil {
		return nil, nil, errors.New("seamless handover is not running")
	}
	r.jobs.Add(1)
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(r.ctx, cancel)
	return ctx, func() { stop(); cancel(); r.jobs.Done() }, nil
}

func (m *Mover) kernelEvent(e nl80211.Event) {
	switch e.Kind {
	case nl80211.FrameSent:
		if !m.acks.report(e) {
			m.hostapdSent(e)
		}
	case nl80211.InterfaceRemoved, nl80211.APStopped:
		// hostapd may be starting afresh, and needs our BSSs out of its way.
		m.mu.Lock()
		if b := m.bsses[e.Ifindex]; b != nil && !b.private {
			m.recheck = true
		}
		m.mu.Unlock()
		m.Rescan()
	case nl80211.APStarted, nl80211.ChannelSwitched, nl80211.EventsLost:
		m.Rescan()
	}
}

// record notes something that we did of our own accord.
func (m *Mover) record(subject model.MAC, reason, format string, args ...any) {
	m.cfg.Record(model.Event{
		Origin: "seamless", Kind: model.KindMove, Subject: subject.String(), Summary: fmt.Sprintf(format, args...),
		Proposal: model.Proposal{Reason: reason}, Outcome: model.Done,
	})
}
