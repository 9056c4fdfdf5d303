package qos

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/gate"
	"smartap/core/internal/nft"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

const (
	// restoreTimeout leaves time before procd kills a daemon that it has stopped.
	restoreTimeout = 3 * time.Second
	// abandoned is how long after its last call a radio is restored even though
	// no plugin asks. It is more than the longest hold.
	abandoned model.Seconds = 330
)

// Options are what a [Service] needs from the daemon.
type Options struct {
	RunDir string
	Clock  model.Clock
	Log    logrus.FieldLogger
	// Wake asks for a new snapshot, as a call has begun or ended.
	Wake func()
	// System is the daemon's. Without it, the service runs one of its own.
	System *system.System
}

// A Service finds calls and keeps them clear. It is safe for concurrent use.
type Service struct {
	sys        backend
	gate       *gate.Gate
	alone      *system.System // set if Run has to start it
	hostapdDir atomic.Pointer[string]
	clock      model.Clock
	log        logrus.FieldLogger
	wake       func()

	// These pass data to and from the loop, which must never wait for mu.
	inbox     chan *model.Snapshot
	published atomic.Pointer[report]

	mu       wait.Mutex // held while talking to the kernel and to hostapd
	cfg      Config
	stopped  bool
	view     *model.Snapshot // only its time, radios and stations
	networks []*network
	sorter   sorter
	detector detector

	// What the plugin asked for.
	marks  map[model.MAC]mark
	raised map[string]raise

	journal  journal
	attempts map[change]attempt // at the changes that are wanted
	undos    map[change]attempt // at undoing the others
}

// A report is the service's part of a snapshot.
type report struct {
	model.QoS
	seen map[model.MAC]model.Seconds // as in detector
}

// A mark is a [model.Mark] in force.
type mark struct {
	flows  []model.Flow
	uplink []uint8 // the DSCPs that the station should send as voice
}

// A raise is a [model.Access] in force.
type raise struct {
	model.Contention
	called model.Seconds // when the radio last had a call
}

// New returns a service that does nothing until it is configured and run.
func New(o Options) *Service {
	s := newService(live{o.System}, o)
	if o.System != nil {
		s.gate = o.System.Gate
		return s
	}
	s.hostapdDir.Store(new(""))
	s.alone = system.Alone(o.Log, func() system.Paths { return system.Paths{HostapdDir: *s.hostapdDir.Load(), RunDir: o.RunDir} })
	s.sys, s.sorter.sys = live{s.alone}, live{s.alone}
	return s
}

func newService(sys backend, o Options) *Service {
	s := &Service{
		sys: sys, gate: new(gate.Gate), clock: o.Clock, log: o.Log, wake: o.Wake,
		inbox:    make(chan *model.Snapshot, 1),
		view:     new(model.Snapshot),
		sorter:   sorter{sys: sys},
		marks:    make(map[model.MAC]mark),
		raised:   make(map[string]raise),
		journal:  journal{path: filepath.Join(o.RunDir, "qos.json")},
		attempts: make(map[change]attempt),
		undos:    make(map[change]attempt),
	}
	s.publish()
	return s
}

// Run works until ctx ends, and then undoes every change.
func (s *Service) Run(ctx context.Context) error {
	if s.alone != nil {
		defer s.alone.Start()()
	}
	defer s.locked(func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), restoreTimeout)
		defer cancel()
		s.stopped = true
		s.restore(ctx)
	})

	poll := time.NewTimer(slowPoll.Duration())
	defer poll.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case view := <-s.inbox:
			s.locked(func() { s.follow(ctx, view) })
		case <-poll.C:
			var changed bool
			s.locked(func() {
				changed = s.detect()
				poll.Reset(s.detector.interval().Duration())
			})
			if changed {
				s.wake()
			}
		}
	}
}

// Configure restores everything, and starts afresh with cfg. Calls stay known.
// The first call undoes what an earlier run left behind.
func (s *Service) Configure(ctx context.Context, cfg Config) {
	s.locked(func() {
		if s.hostapdDir.Store(&cfg.HostapdDir); s.cfg.HostapdDir == "" {
			if err := s.journal.load(); err != nil {
				s.log.WithError(err).Warn("cannot tell what an earlier run changed; restart Wi-Fi to be sure that nothing is left")
			}
		}
		s.restore(ctx)
		s.cfg = cfg
		s.apply(ctx)
	})
	s.wake()
}

// Contribute adds the calls and queues to a snapshot that has its radios and
// stations. Calls to it must not overlap.
func (s *Service) Contribute(snap *model.Snapshot) {
	r := s.published.Load()
	snap.QoS = r.QoS
	for i := range snap.Stations {
		// If the table sees nothing of what looks like a call, the flow may be
		// offloaded to the hardware, and the guess stands.
		st := &snap.Stations[i]
		if _, seen := r.seen[st.MAC]; r.Detecting && seen {
			st.Call = slices.ContainsFunc(r.Calls, func(c model.Call) bool { return c.Station == st.MAC })
		}
	}
	select {
	case <-s.inbox: // stale
	default:
	}
	s.inbox <- &model.Snapshot{Now: snap.Now, Radios: slices.Clone(snap.Radios), Stations: slices.Clone(snap.Stations)}
}

// locked runs f, and then publishes the state that it left.
func (s *Service) locked(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
	s.publish()
}

// restore undoes every change and removes the table.
func (s *Service) restore(ctx context.Context) {
	s.warn(s.sorter.count())
	s.sorter.drop()
	if s.sorter.layout.Sort {
		s.warn(s.change(ctx, "remove", tableChange, s.sys.remove))
	} else {
		s.warn(s.sys.remove()) // an earlier run's, or one that only counts
	}
	clear(s.marks)
	clear(s.raised)
	clear(s.undos)
	s.reconcile(ctx, nil)
}

// follow catches up with a snapshot.
func (s *Service) follow(ctx context.Context, view *model.Snapshot) {
	s.view = view
	var networks []*network
	for _, r := range view.Radios {
		first := slices.IndexFunc(r.BSSs, func(b model.BSS) bool { return !model.IsPrivateBSS(b.Iface) })
		for i, b := range r.BSSs {
			if !s.cfg.Enabled || !r.Up || b.Ifindex == 0 {
				continue
			}
			n := &network{place: place{b.Iface, b.Ifindex, b.BSSID}, radio: r.Name, ssid: b.SSID, first: i == first}
			n.ports = []nft.Port{{Name: n.device(), Index: n.Ifindex}}
			s.date(n, r.Since)
			networks = append(networks, n)
		}
	}
	s.networks = networks
	for _, st := range view.Stations {
		if n := s.network(st.Iface); n != nil && st.Ifindex != 0 {
			n.ports = append(n.ports, nft.Port{Name: st.Device, Index: st.Ifindex})
		}
	}

	for name, r := range s.raised {
		if inCall(view.Stations, s.detector.list(), view.Radio(name)) {
			r.called = view.Now
			s.raised[name] = r
		}
	}
	maps.DeleteFunc(s.raised, func(name string, r raise) bool {
		return view.Now-r.called > abandoned || !slices.ContainsFunc(networks, func(n *network) bool { return n.radio == name })
	})
	s.warn(s.sorter.count())
	s.apply(ctx)
}

// date gives n its epoch and its baseline. Its radio has been up since then.
func (s *Service) date(n *network, since model.Seconds) {
	n.epoch = epoch{hostapd: s.sys.started(n.Iface), radio: since}
	if old := s.network(n.Iface); old != nil {
		n.base, n.rewritten = old.base, old.rewritten
		if n.epoch.written = s.sys.written(old.base); n.epoch.written != old.epoch.written {
			n.rewritten = model.Known(s.view.Now)
		}
		n.epoch.reloading = n.rewritten.Known && s.view.Now-n.rewritten.Value < reloadTime
		if n.epoch == old.epoch {
			return
		}
	}
	n.base = s.sys.baseline(n.device())
	n.epoch.written = s.sys.written(n.base)
}

// apply brings the table and everything else in line with what is wanted.
func (s *Service) apply(ctx context.Context) {
	if s.stopped {
		return
	}
	var layout nft.Layout
	if s.cfg.Enabled {
		layout = s.cfg.layout(s.networks)
	}
	refused := s.sorter.err
	switch ensure := func() error { return s.sorter.ensure(s.clock(), layout) }; {
	case s.sorter.has(s.clock(), layout):
	case layout.Sort:
		_ = s.change(ctx, "set", tableChange, ensure) // the sorter keeps the error
	case s.sorter.sorting():
		_ = s.change(ctx, "restore", tableChange, ensure)
	default:
		_ = ensure()
	}
	if refused == nil && s.sorter.err != nil {
		s.log.WithError(s.sorter.err).Warn("cannot find or mark calls; see smartap doctor")
	}

	// Marks lapse with their calls.
	var keys []nft.Key
	live := make(map[model.MAC]mark)
	for _, c := range s.detector.list() {
		if m := s.marks[c.Station]; slices.Contains(m.flows, c.Flow) {
			keys = append(keys, nft.Key{Station: c.Station, Flow: c.Flow})
			live[c.Station] = mark{append(live[c.Station].flows, c.Flow), m.uplink}
		}
	}
	s.marks = live
	if s.sorter.sorting() && !slices.Equal(keys, s.sorter.calls) {
		s.warn(s.change(ctx, "update the calls in", tableChange, func() error { return s.sorter.mark(keys) }))
	}
	s.reconcile(ctx, s.goals())
}

// detect reads the counts, and reports whether a call began or ended.
func (s *Service) detect() bool {
	counts, err := s.sorter.flows()
	s.warn(err)
	return s.detector.update(s.clock(), counts, &s.cfg, s.view.Station)
}

func (s *Service) publish() {
	q := &model.QoS{Detecting: s.sorter.table != nil, Calls: []model.Call{}, Queues: []model.Queue{}, Access: []model.RadioAccess{}}
	if q.Detecting {
		q.Calls = s.detector.list()
	}
	for i := range q.Calls {
		c := &q.Calls[i]
		c.Marked = slices.Contains(s.sorter.calls, nft.Key{Station: c.Station, Flow: c.Flow})
		c.Uplink = len(s.marks[c.Station].uplink) > 0 && takesMaps(s.view.Station(c.Station))
	}
	if s.sorter.sorting() {
		q.Queues = append(q.Queues, s.sorter.queues...)
	}
	for _, n := range s.networks {
		if !n.first {
			continue
		}
		r, raised := s.raised[n.radio]
		now := n.base.raised(r.Contention)[0]
		if !s.inForce(change{Kind: kindQueues, place: n.place}) {
			now.ap = n.base.edca[0].ap
		}
		q.Access = append(q.Access, model.RadioAccess{Radio: n.radio, Raised: raised, Stations: now.stations, AP: now.ap.Contention})
	}
	s.published.Store(&report{*q, maps.Clone(s.detector.seen)})
}

func (s *Service) network(iface string) *network {
	if i := slices.IndexFunc(s.networks, func(n *network) bool { return n.Iface == iface }); i >= 0 {
		return s.networks[i]
	}
	return nil
}

func (s *Service) warn(err error) {
	if err != nil {
		s.log.Warn(err)
	}
}
