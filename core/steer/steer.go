package steer

import (
	"cmp"
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"smartap/core/dot11"
	"smartap/core/internal/ess"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/plan"
	"smartap/core/steer/arp"
	"smartap/plugins/mobility"
)

// Radios is the access that steering needs to this AP's radios.
type Radios interface {
	// Request sends a command to the hostapd of iface, as [hostapd.Conn.Request] does.
	Request(ctx context.Context, iface, cmd string) (string, error)
	// SendFrame sends a management frame from an interface. It may wait for the
	// acknowledgement, and fail without one.
	SendFrame(ifindex int, frame []byte) error
	// Call is no longer used: [model.Station] says what a station can do.
	Call(ctx context.Context, object, method string, reply any) error
	// Listen passes f what the spare radio hears on ch for d. It fails if there
	// is no such radio.
	Listen(ctx context.Context, ch model.Channel, d time.Duration, f func(*dot11.Frame)) error
	// WatchARP and RemindARP are [arp.Watch] and [arp.Remind].
	WatchARP(ifindex int, station model.MAC, d time.Duration) ([]arp.Entry, error)
	RemindARP(ifindex int, station model.MAC, entries []arp.Entry) error
}

// Seamless moves stations without making them reassociate.
type Seamless interface {
	// Handles reports whether the stations of ssid are its to move.
	Handles(ssid model.SSID) bool
	// Movable reports whether it knows of nothing that keeps the station here.
	Movable(station model.MAC) bool
	// Move returns nil once the station is at the peer. If its error is
	// [errors.ErrUnsupported], it has touched nothing and steering may be tried.
	Move(ctx context.Context, station model.MAC, peer string, bssid model.MAC) error
}

// An ESS knows our BSSs, and asks others whether they would take a station, as
// [ess.Service] does.
type ESS interface {
	BSS(iface string) ess.BSS
	Ask(ctx context.Context, st *model.Station, to model.Target) (verified bool, _ error)
	Failure(ctx context.Context, station model.MAC, to model.Target) string
}

// Config is what a [Steerer] is made of. Every field is required but Moving, and
// ESS, without which each target is taken at its word.
type Config struct {
	Clock  model.Clock
	Loop   *loop.Loop
	Node   *peer.Node
	Radios Radios
	ESS    ESS
	// Reported is told of each peer's BSS that a station reports, and must not block.
	Reported func(bssid model.MAC, ch model.Channel, dBm int)
	// Moving is told of each station before it is moved.
	Moving func(model.MAC)
}

// A Steerer carries out [model.Listen] and [model.Move]. Its methods are safe
// for concurrent use.
type Steerer struct {
	cfg Config

	mu       sync.Mutex
	limits   mobility.Limits
	seamless Seamless
	clients  map[model.MAC]*client
	probes   probes
	offsets  offsets
	bans     []ban
	proven   map[model.MAC]bool // the BSSs at which a move of ours has ended well
	lending  *rate.Limiter      // of the spare radio's time, to peers
	token    uint8
}

// New returns a steerer that serves cfg.Loop and cfg.Node. The loop must not be
// running yet.
func New(cfg Config) *Steerer {
	cfg.ESS = cmp.Or[ESS](cfg.ESS, trusting{})
	s := &Steerer{
		cfg: cfg, clients: make(map[model.MAC]*client), offsets: make(offsets), proven: make(map[model.MAC]bool),
		lending: rate.NewLimiter(lendingRate, lendingBurst),
	}
	cfg.Loop.Handle(model.KindListen, loop.Handler{
		Rules: plan.Rules{Check: s.checkListen, Veto: s.vetoListen, Passive: true},
		Run:   s.listen,
	})
	cfg.Loop.Handle(model.KindMove, loop.Handler{
		Rules:   plan.Rules{Check: s.checkMove, Veto: s.vetoMove, Holds: s.holds},
		Run:     s.move,
		Timeout: moveTimeout,
	})
	overhearMethod.Handle(cfg.Node, s.serveOverhear)
	historyMessage.Handle(cfg.Node, s.serveHistory)
	return s
}

// Configure sets the limits. With observe set, stations are sent nothing.
func (s *Steerer) Configure(limits mobility.Limits, observe bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.limits = limits
	s.cfg.Loop.SetObserve(observe)
}

// SetSeamless makes m the first choice for the networks that it handles. Its
// Handles and Movable must not call back into s.
func (s *Steerer) SetSeamless(m Seamless) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.seamless = m
}

// Follow takes an event of the system. It does not block.
func (s *Steerer) Follow(e system.Event) {
	snap := s.cfg.Loop.Snapshot()
	radio, bss := snap.Radio(e.Iface), snap.BSS(e.Iface)
	if bss == nil {
		return
	}
	if e.Kind == system.FromHostapd {
		e.Station, _ = e.Hostapd.MAC()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch c := s.clients[e.Station]; {
	case e.Kind == system.Probed:
		s.probes.add(e.Hostapd, radio.Channel.Freq, s.cfg.Clock())
	case c == nil:
	case e.Kind == system.Joined:
		c.reporting, c.left.Known = reporting{}, false
		here := model.Target{Peer: snap.Name, BSSID: bss.BSSID, Channel: radio.Channel}
		if m := c.move; m != nil && m.sent && same(here, c.at) {
			wait.Offer(m.arrivals, here) // it has come back
		}
		s.turnedUp(c, here)
	case e.Kind == system.Left && c.move != nil && e.Iface == c.move.station.Iface:
		c.move.left = true
	case e.Kind == system.Received && e.Frame.Subtype == mgmt.Action:
		if token, status, ok := wnm.ParseBTMResponse(e.Frame.Body); ok && c.move != nil && token == c.move.token {
			wait.Offer(c.move.answers, status)
		} else if c.direct {
			for _, answer := range wnm.ParseBeaconFrame(e.Frame.Body) {
				wait.Offer(c.reports, answer)
			}
		}
	case e.Hostapd.Name == "BEACON-RESP-RX" && !c.direct:
		wait.Offer(c.reports, wnm.ParseBeaconEvent(e.Hostapd.Args))
	}
}

// Roamed notes that a station of ours has associated with a peer. It does not block.
func (s *Steerer) Roamed(station model.MAC, peer string, bssid model.MAC) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.clients[station]; c != nil {
		s.turnedUp(c, model.Target{Peer: peer, BSSID: bssid})
	}
}
