package peer

import (
	"context"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

const (
	// tick is the time between two announcements on the LAN, however many APs
	// share it, and between two looks at the device.
	tick = 5 * time.Second
	// syncTicks is the time between two exchanges of the whole member list, per
	// member: the list grows with the group, so they must become rarer.
	syncTicks = 4

	maxWaiting  = 64 // datagrams that wait for a peer to say who it is
	connectTime = time.Second
	leaveTime   = 500 * time.Millisecond
)

// A link is a node's life on one attachment to the LAN.
type link struct {
	*Node
	cfg     *Config
	ctx     context.Context // ends with the link
	ep      *secure.Endpoint
	gossip  *gossip
	caller  caller
	server  server
	joins   chan secure.Remote
	waiting chan struct{} // a semaphore
}

// runLink lives one link. It returns nil if ctx has ended or another is due.
func (n *Node) runLink(ctx context.Context, cfg *Config) error {
	at, err := cfg.Device.Attachment()
	if err != nil {
		return err
	}
	conn, err := cfg.Device.Listen()
	if err != nil {
		return err
	}
	// The link outlives ctx by the time it takes to say goodbye.
	linkCtx, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	var wg sync.WaitGroup
	defer func() {
		n.link.Store(nil)
		n.roster.stop()
		cancel(nil)
		_ = conn.Close() // nothing is buffered
		wg.Wait()
	}()

	l := &link{
		Node:    n,
		cfg:     cfg,
		ctx:     linkCtx,
		caller:  newCaller(),
		server:  newServer(),
		joins:   make(chan secure.Remote, maxMembers),
		waiting: make(chan struct{}, maxWaiting),
	}
	l.ep = secure.New(conn, secure.Config{
		Secret:   []byte(*cfg.Key.secret),
		ID:       at.ID,
		Addr:     at.Addr,
		Clock:    n.clock,
		Member:   func(id model.MAC) bool { return n.roster.get(id).Alive },
		Welcomed: func(r secure.Remote) { wait.Offer(l.joins, r) },
		Received: l.receive,
		Dropped:  func(f secure.Fault, src netip.Addr) { n.drops.fault(f, src, n.clock()) },
	})
	self := l.ep.Self()
	n.roster.start(self, hex.EncodeToString(self.Run[:4]))
	if l.gossip, err = newGossip(l); err != nil {
		return err
	}
	defer l.gossip.leave()
	n.link.Store(l)
	n.trouble.Store(nil)
	n.log.Infof("peers: listening on %s as %s", at.Addr, n.Self().Name)

	wg.Go(func() { cancel(l.ep.Serve()) })
	wg.Go(l.deliver)
	wg.Go(l.join)
	wg.Go(l.announce)
	return l.maintain(ctx, at)
}

// maintain does the periodic work until ctx ends or the link is out of date.
func (l *link) maintain(ctx context.Context, at Attachment) error {
	t := time.NewTicker(tick)
	defer t.Stop()
	for {
		select {
		case <-t.C:
		case <-l.reconfig:
			return nil
		case <-ctx.Done():
			return nil
		case <-l.ctx.Done():
			return context.Cause(l.ctx)
		}
		if now, err := l.cfg.Device.Attachment(); err != nil {
			return err
		} else if now != at {
			return nil
		}
		l.roster.noteHeard(l.ep)
		l.ep.Sweep(l.roster.alive())
		l.server.sweep(l.clock())
	}
}

// announce makes us known to those who do not know us: quickly at first, then
// taking turns with the other members. It is also what heals a split LAN.
func (l *link) announce() {
	everyone := netip.AddrPortFrom(netip.AddrFrom4([4]byte{255, 255, 255, 255}), l.ep.Self().Addr.Port())
	turn := 0
	for pause := tick / 16; ; pause = min(2*pause, tick) {
		members := l.living()
		var to []netip.AddrPort
		if turn++; pause < tick || turn > len(members) {
			to = append(to, everyone)
			// Start anywhere in the first round, lest APs that boot together
			// stay in step.
			if turn = 0; pause < tick {
				turn = rand.IntN(len(members) + 1)
			}
		}
		for _, addr := range l.cfg.Static {
			if addr != l.ep.Self().Addr && !slices.ContainsFunc(members, func(m Member) bool { return m.Addr == addr }) {
				to = append(to, addr)
			}
		}
		for _, addr := range to {
			if err := l.ep.Announce(addr); err != nil {
				l.log.Debugf("peers: %v", err)
			}
		}
		if !wait.Sleep(l.ctx, pause) {
			return
		}
	}
}

func (l *link) living() []Member {
	return slices.DeleteFunc(l.roster.list(), func(m Member) bool { return !m.Alive })
}

// join trades member lists with each stranger that welcomes us, one at a time
// since the first usually introduces the rest, and now and then with a member.
func (l *link) join() {
	t := time.NewTicker(syncTicks * tick)
	defer t.Stop()
	for {
		select {
		case r := <-l.joins:
			// Two APs that think each other dead need two rounds: one to hear the
			// rumour, and one to deny it.
			for try := 0; try < 2 && !l.roster.get(r.ID).Alive; try++ {
				if !l.gossip.join(r.Addr) {
					break
				}
			}
		case <-t.C:
			if members := l.living(); len(members) > 0 && rand.IntN(len(members)) == 0 {
				l.gossip.join(members[rand.IntN(len(members))].Addr)
			}
		case <-l.ctx.Done():
			return
		}
	}
}

// post sends f once to whoever is at addr. It does not block.
func (l *link) post(addr netip.AddrPort, f frame) error {
	b := f.marshal()
	if to, _, ok := l.ep.Lookup(addr); ok {
		return l.ep.Send(to, b)
	}
	if !wait.Offer(l.waiting, struct{}{}) {
		return ErrBusy
	}
	go func() {
		defer func() { <-l.waiting }()
		ctx, cancel := context.WithTimeout(l.ctx, connectTime)
		defer cancel()
		if to, err := l.ep.Connect(ctx, addr); err == nil {
			_ = l.ep.Send(to, b) // as good as lost on the way
		}
	}()
	return nil
}

// receive handles an authentic, fresh payload. It does not block.
func (l *link) receive(from secure.Remote, b []byte) {
	f, ok := parseFrame(b)
	switch {
	case !ok:
		l.drops.add(&l.drops.count.Malformed)
	case len(f.body) > maxBody(f.kind):
		l.drops.add(&l.drops.count.Oversized)
	case f.op == opGossip:
		l.gossip.ingest(from, f.body)
		if !l.roster.get(from.ID).Alive { // it counts us as a member, and not we it
			wait.Offer(l.joins, from)
		}
	case f.op == opMessage:
		l.serveMessage(from, f)
	case f.op == opRequest:
		l.serveRequest(from, f)
	case f.op == opResponse:
		l.caller.complete(from, f, l.clock())
	default:
		l.drops.add(&l.drops.count.UnknownKind)
	}
}
