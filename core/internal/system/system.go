// Package system owns the daemon's ways to hostapd and the kernel. It keeps them
// connected, turns what they say into one stream of events, and lets nothing be
// changed through them unless the gate is open.
//
// Subscribers run on the goroutine that read the event, so the events of one BSS
// are in order, and so are the kernel's. One that blocks holds up the others,
// until events are lost and the BSS is reported as restarted.
package system

import (
	"context"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// retryPause is the time between attempts to reach a source that is away.
const retryPause = time.Second

// Paths says where hostapd and ubus are, and where replies may go.
type Paths struct{ HostapdDir, RunDir, UbusSocket string }

// A System is one AP's hostapd and kernel. It is safe for concurrent use.
type System struct {
	*Machine
	Gate  *gate.Gate
	Paths func() Paths

	log         logrus.FieldLogger
	guarded     bool
	subscribers []func(Event)
	kernel      kernelState
	links       linkSet
	acks        acks
}

// New returns a system that changes m only while g is open.
func New(m *Machine, g *gate.Gate, log logrus.FieldLogger, paths func() Paths) *System {
	s := &System{Machine: m, Gate: g, Paths: paths, log: log, guarded: true}
	s.links.byName, s.links.poke = make(map[string]*link), make(chan struct{}, 1)
	return s
}

// Alone returns the real system, unguarded, for a part of the daemon that
// another program runs by itself.
func Alone(log logrus.FieldLogger, paths func() Paths) *System {
	s := New(Linux(), new(gate.Gate), log, paths)
	s.guarded = false
	return s
}

// Start follows hostapd and the kernel until stop is called.
func (s *System) Start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { _ = s.FollowKernel(ctx) }) // neither fails
	wg.Go(func() { _ = s.FollowHostapd(ctx) })
	return func() { cancel(); wg.Wait() }
}

// An EventKind says what an [Event] is about, and so which fields it has.
type EventKind int

// The kinds of event.
const (
	// Joined: Station has associated with the BSS on Iface, and may pass data.
	// One association can be reported twice.
	Joined EventKind = iota + 1
	// Left: hostapd has ended the association of Station on Iface.
	Left
	// Restarted: the BSS on Iface has appeared, or its hostapd may have forgotten
	// what it was told, or events were lost.
	Restarted
	// Changed: a radio, a BSS or a station has come, gone or moved.
	Changed
	// Received: the BSS on Iface got Frame from Station, who may be anybody.
	Received
	// Probed: it answered a probe request, which Hostapd describes.
	Probed
	// FromHostapd and FromKernel carry every event as it came, in Hostapd or Kernel.
	FromHostapd
	FromKernel
)

// An Event is news from hostapd or the kernel.
type Event struct {
	Kind    EventKind
	Iface   string
	Station model.MAC
	Frame   mgmt.Frame
	Hostapd hostapd.Event
	Kernel  nl80211.Event
}

// Subscribe has f called with every event. It must precede the following.
func (s *System) Subscribe(f func(Event)) { s.subscribers = append(s.subscribers, f) }

// On is like Subscribe, for one kind of event.
func (s *System) On(kind EventKind, f func(Event)) {
	s.Subscribe(func(e Event) {
		if e.Kind == kind {
			f(e)
		}
	})
}

func (s *System) publish(e Event) {
	for _, f := range s.subscribers {
		f(e)
	}
}

// CallHostapd calls a method of the ubus object that OpenWrt's hostapd has for a BSS.
func (s *System) CallHostapd(ctx context.Context, iface, method string, args, reply any) error {
	if err := s.guard(method == "get_clients"); err != nil {
		return err
	}
	ifname, _ := SplitLink(iface)
	return s.Ubus(ctx, s.Paths().UbusSocket, "hostapd."+ifname, method, args, reply)
}
