// Package secure carries datagrams between APs that share a key, so that each
// is secret, authentic, recent, and delivered at most once.
//
// Freshness needs neither the date nor storage. Every [Endpoint] picks a random
// [Run] and stamps what it sends with its own monotonic clock. A datagram names
// the receiver's run and what the receiver's clock should show by now, both
// learnt from the receiver. So a recording is useless to any other AP, to the
// same AP after a restart, and after a few seconds; within those seconds, a
// window of stamps catches it. Nothing is remembered about a sender until it
// has passed that test.
package secure

import (
	"cmp"
	"context"
	"crypto/cipher"
	"crypto/rand"
	"maps"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"smartap/core/model"
)

const (
	// Tolerance is how far a datagram may be from the receiver's clock.
	Tolerance = 10 * time.Second
	// idleTime exceeds twice Tolerance, so whatever a forgotten window had
	// admitted is stale by then.
	idleTime = time.Minute

	maxSessions = 512
	welcomeRate = 256 // a second; recordings can provoke welcomes
	maxWelcomed = 512
	firstKnock  = 20 * time.Millisecond
)

// Conn is the part of [net.UDPConn] that an Endpoint uses.
type Conn interface {
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
}

// Config describes an Endpoint. Its functions are called without locks held.
type Config struct {
	Secret []byte
	ID     model.MAC
	Addr   netip.AddrPort
	Clock  model.Clock

	// Member reports whether an AP is one that we need no introduction to.
	Member func(model.MAC) bool
	// Welcomed is called when an AP answers our announcement.
	Welcomed func(Remote)
	// Received is called for each payload, which it may keep.
	Received func(Remote, []byte)
	// Dropped is called for each bad datagram, with its unproven source.
	Dropped func(Fault, netip.Addr)
}

// An Endpoint is one run of this AP.
type Endpoint struct {
	cfg      Config
	conn     Conn
	self     Remote
	keyID    keyID
	aead     cipher.AEAD
	welcomes *rate.Limiter

	mu       sync.Mutex
	stamp    time.Duration // the last one used
	sessions map[Run]*session
	byAddr   map[netip.AddrPort]*session // the run last heard at each address
	met      chan struct{}               // closed when byAddr changes
	welcomed map[Run]*window             // the stamps that were answered
}

// A session is what we know of a run that has proved itself fresh.
type session struct {
	Remote
	aead   cipher.AEAD
	window window
	heard  time.Duration // by our clock
	offset time.Duration // its clock less ours
}

// New returns an Endpoint that speaks on conn.
func New(conn Conn, cfg Config) *Endpoint {
	e := &Endpoint{
		cfg:      cfg,
		conn:     conn,
		self:     Remote{ID: cfg.ID, Addr: cfg.Addr},
		keyID:    keyID(derive(cfg.Secret, nil, "key id", len(keyID{}))),
		welcomes: rate.NewLimiter(welcomeRate, welcomeRate),
		sessions: make(map[Run]*session),
		byAddr:   make(map[netip.AddrPort]*session),
		met:      make(chan struct{}),
		welcomed: make(map[Run]*window),
	}
	rand.Read(e.self.Run[:])
	e.aead = newAEAD(cfg.Secret, e.self.Run)
	return e
}

// Self returns e as others see it.
func (e *Endpoint) Self() Remote { return e.self }

func (e *Endpoint) now() time.Duration { return e.cfg.Clock().Duration() }

// Serve receives until reading fails.
func (e *Endpoint) Serve() error {
	buf := make([]byte, maxDatagram+1)
	for {
		n, src, err := e.conn.ReadFromUDPAddrPort(buf)
		if err != nil {
			return err
		}
		if f := e.receive(buf[:n]); f != noFault {
			e.cfg.Dropped(f, src.Addr().Unmap())
		}
	}
}

func (e *Endpoint) receive(b []byte) Fault {
	d, fault := open(b, e.keyID, e.aeadOf)
	if fault != noFault || d.from.Run == e.self.Run { // our broadcasts come back
		return fault
	}
	known, fault := e.admit(&d)
	switch {
	case fault == Stale && d.typ == typeData:
		// Perhaps we have restarted and the sender has yet to learn it.
		e.welcome(&d)
	case fault != noFault:
	case d.typ == typeKnock, d.typ == typeAnnounce && (!known || !e.cfg.Member(d.from.ID)):
		return e.welcome(&d)
	case d.typ == typeWelcome:
		e.answer(typeThanks, &d)
		e.cfg.Welcomed(d.from)
	case d.typ == typeData:
		e.cfg.Received(d.from, d.payload)
	}
	return fault
}

func (e *Endpoint) aeadOf(run Run) cipher.AEAD {
	if run == e.self.Run {
		return e.aead
	}
	e.mu.Lock()
	s := e.sessions[run]
	e.mu.Unlock()
	if s != nil {
		return s.aead
	}
	return newAEAD(e.cfg.Secret, run)
}

// admit judges the freshness of an authentic datagram and notes its arrival.
// It also reports whether the run was known before.
func (e *Endpoint) admit(d *datagram) (known bool, _ Fault) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := e.now()
	s, known := e.sessions[d.from.Run]
	switch {
	case known && s.window.seen(d.stamp):
		return known, Replayed
	case d.typ == typeAnnounce || d.typ == typeKnock:
		if known {
			s.window.add(d.stamp)
		}
		return known, noFault
	case d.to != e.self.Run || (now-d.toStamp).Abs() > Tolerance:
		return known, Stale
	case !known && len(e.sessions) >= maxSessions:
		return known, Oversized
	case !known:
		s = &session{Remote: d.from, aead: newAEAD(e.cfg.Secret, d.from.Run)}
		e.sessions[s.Run] = s
	}
	s.window.add(d.stamp)
	s.heard, s.offset = now, d.stamp-now
	if e.byAddr[s.Addr] != s {
		e.byAddr[s.Addr] = s
		close(e.met)
		e.met = make(chan struct{})
	}
	return known, noFault
}

// welcome answers d, unless that would be too much. A sender never repeats a
// stamp, so one that was welcomed before comes from a recording, which
// must not use up the welcomes of others.
func (e *Endpoint) welcome(d *datagram) Fault {
	e.mu.Lock()
	w := cmp.Or(e.welcomed[d.from.Run], new(window))
	replayed := w.seen(d.stamp)
	send := !replayed && e.welcomes.Allow()
	if send {
		if len(e.welcomed) >= maxWelcomed {
			clear(e.welcomed)
		}
		w.add(d.stamp)
		e.welcomed[d.from.Run] = w
	}
	e.mu.Unlock()
	if send {
		e.answer(typeWelcome, d)
	}
	if replayed {
		return Replayed
	}
	return noFault
}

// answer replies to d without any state: echoing its stamp shows its sender
// that the reply is fresh. A lost answer is asked for again.
func (e *Endpoint) answer(typ byte, d *datagram) {
	_ = e.write(d.from.Addr, datagram{typ: typ, to: d.from.Run, toStamp: d.stamp})
}

func (e *Endpoint) write(addr netip.AddrPort, d datagram) error {
	e.mu.Lock()
	e.stamp = max(e.stamp+1, e.now())
	d.from, d.stamp = e.self, e.stamp
	e.mu.Unlock()
	_, err := e.conn.WriteToUDPAddrPort(d.seal(e.keyID, e.aead), addr)
	return err
}

// Announce tells addr, which may be a broadcast address, that we are here.
func (e *Endpoint) Announce(addr netip.AddrPort) error {
	return e.write(addr, datagram{typ: typeAnnounce})
}

// Lookup returns the run that was last heard at addr, and when.
func (e *Endpoint) Lookup(addr netip.AddrPort) (_ Remote, heard model.Seconds, ok bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if s := e.byAddr[addr]; s != nil {
		return s.Remote, model.SecondsOf(s.heard), true
	}
	return Remote{}, 0, false
}

// Connect returns the run at addr. If none is known, it asks until ctx ends.
func (e *Endpoint) Connect(ctx context.Context, addr netip.AddrPort) (Remote, error) {
	var knock <-chan time.Time
	for wait := firstKnock; ; {
		e.mu.Lock()
		s, met := e.byAddr[addr], e.met
		e.mu.Unlock()
		if s != nil {
			return s.Remote, nil
		}
		if knock == nil {
			if err := e.write(addr, datagram{typ: typeKnock}); err != nil {
				return Remote{}, err
			}
			knock, wait = time.After(wait), 2*wait
		}
		select {
		case <-met:
		case <-knock:
			knock = nil
		case <-ctx.Done():
			return Remote{}, ctx.Err()
		}
	}
}

// Send sends payload once. If that run has been forgotten, it is lost.
func (e *Endpoint) Send(to Remote, payload []byte) error {
	d := datagram{typ: typeData, to: to.Run, payload: payload}
	e.mu.Lock()
	s := e.sessions[to.Run]
	if s != nil {
		d.toStamp = e.now() + s.offset
	}
	e.mu.Unlock()
	if s == nil {
		return nil
	}
	return e.write(to.Addr, d)
}

// Sweep forgets the runs that have fallen silent, except the present runs of
// the given APs.
func (e *Endpoint) Sweep(keep map[model.MAC]bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := e.now()
	maps.DeleteFunc(e.byAddr, func(_ netip.AddrPort, s *session) bool {
		return now-s.heard > idleTime && !keep[s.ID]
	})
	maps.DeleteFunc(e.sessions, func(_ Run, s *session) bool {
		return now-s.heard > idleTime && e.byAddr[s.Addr] != s
	})
}
