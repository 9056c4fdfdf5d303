package peer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"net/netip"
	"time"

	"github.com/hashicorp/memberlist"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

// syncKind is the request that stands in for memberlist's TCP connections.
const syncKind = "peer.sync/1"

// A gossip runs memberlist over a link. It is memberlist's transport, so that
// membership has the link's encryption and its protection against replay, and
// memberlist's delegate, which keeps the roster.
type gossip struct {
	link    *link
	list    *memberlist.Memberlist
	packets chan *memberlist.Packet
	streams chan net.Conn
}

// meta is what memberlist spreads about each AP, besides its ID and address.
type meta struct {
	Name    string `json:"name"`
	Version string `json:"version,omitempty"`
	Run     string `json:"run"`
}

func newGossip(l *link) (*gossip, error) {
	g := &gossip{link: l, packets: make(chan *memberlist.Packet, maxQueued), streams: make(chan net.Conn)}
	c := memberlist.DefaultLANConfig()
	c.Name = l.ep.Self().ID.String()
	c.Transport, c.Delegate, c.Events, c.Alive = g, g, g, g
	c.Logger = log.New(g, "", 0)
	c.ProbeInterval = 2 * time.Second
	c.GossipInterval = 400 * time.Millisecond
	c.SuspicionMult, c.SuspicionMaxTimeoutMult = 3, 2
	c.AwarenessMaxMultiplier = 2 // or an AP that is cut off takes long to notice
	c.TCPTimeout = 3 * time.Second
	c.DisableTcpPings = true
	c.PushPullInterval = 0 // link.join does it, at a pace that suits the group's size
	c.DeadNodeReclaimTime = time.Nanosecond
	c.EnableCompression = false // its tables cost more memory than the bytes are worth
	c.HandoffQueueDepth = maxQueued
	c.UDPBufferSize = 1300 // sealed, still one Ethernet frame
	c.QueueCheckInterval = time.Hour
	var err error
	g.list, err = memberlist.Create(c)
	return g, err
}

// join trades member lists with addr, and reports whether it could.
func (g *gossip) join(addr netip.AddrPort) bool {
	_, err := g.list.Join([]string{addr.String()}) // memberlist logs it
	return err == nil
}

// leave says goodbye. Peers that miss it notice the silence.
func (g *gossip) leave() {
	_ = g.list.Leave(leaveTime)
	_ = g.list.Shutdown()
}

func (g *gossip) ingest(from secure.Remote, b []byte) {
	if !wait.Offer(g.packets, &memberlist.Packet{Buf: b, From: net.UDPAddrFromAddrPort(from.Addr), Timestamp: time.Now()}) {
		g.link.drops.add(&g.link.drops.count.Busy)
	}
}

// serveSync plays a request to memberlist as a connection, and returns what
// memberlist wrote to it.
func (g *gossip) serveSync(ctx context.Context, _ string, req []byte) ([]byte, error) {
	s := &stream{in: bytes.NewReader(req), closed: make(chan struct{})}
	select {
	case g.streams <- s:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	<-s.closed // soon, as neither reading nor writing blocks
	return s.out.Bytes(), nil
}

// Write takes memberlist's log.
func (g *gossip) Write(line []byte) (int, error) {
	g.link.log.Debug(model.Printable(string(bytes.TrimSpace(line))))
	return len(line), nil
}

// These methods implement [memberlist.Transport].

func (g *gossip) PacketCh() <-chan *memberlist.Packet { return g.packets }
func (g *gossip) StreamCh() <-chan net.Conn           { return g.streams }
func (g *gossip) Shutdown() error                     { return nil }

func (g *gossip) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	addr := g.link.ep.Self().Addr
	return addr.Addr().AsSlice(), int(addr.Port()), nil
}

func (g *gossip) WriteTo(b []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil {
		// An error would make memberlist abandon its probe, and so a peer that we
		// have no route to would live for ever.
		_ = g.link.post(to, frame{op: opGossip, body: b})
	}
	return time.Now(), err
}

func (g *gossip) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	to, err := netip.ParseAddrPort(addr)
	if err != nil {
		return nil, err
	}
	return &stream{closed: make(chan struct{}), exchange: func(req []byte) ([]byte, error) {
		ctx, cancel := context.WithTimeout(g.link.ctx, timeout)
		defer cancel()
		return g.link.call(ctx, Member{Addr: to}, syncKind, req)
	}}, nil
}

// These methods implement memberlist's delegates.

func (g *gossip) NotifyMsg([]byte)                {}
func (g *gossip) GetBroadcasts(int, int) [][]byte { return nil }
func (g *gossip) LocalState(bool) []byte          { return nil }
func (g *gossip) MergeRemoteState([]byte, bool)   {}
func (g *gossip) NotifyUpdate(n *memberlist.Node) { g.NotifyJoin(n) }

func (g *gossip) NodeMeta(int) []byte {
	self := g.link.Self()
	b, _ := json.Marshal(meta{self.host, self.Version[:min(len(self.Version), 32)], self.Run}) // strings cannot fail
	return b
}

func (g *gossip) NotifyAlive(n *memberlist.Node) error {
	m, err := memberOf(n)
	if err == nil && m.ID != g.link.ep.Self().ID && !g.link.roster.hasRoom(m.ID) {
		return fmt.Errorf("there are %d peers already", maxMembers)
	}
	return err
}

func (g *gossip) NotifyJoin(n *memberlist.Node) {
	if m, err := memberOf(n); err == nil && !g.ended() {
		g.link.roster.up(m)
	}
}

func (g *gossip) NotifyLeave(n *memberlist.Node) {
	if id, err := model.ParseMAC(n.Name); err == nil && !g.ended() {
		g.link.roster.down(id)
	}
}

// ended reports whether the roster has passed to another link. The timers of
// memberlist outlive its Shutdown.
func (g *gossip) ended() bool { return g.link.ctx.Err() != nil }

func memberOf(n *memberlist.Node) (Member, error) {
	var m meta
	id, idErr := model.ParseMAC(n.Name)
	addr, addrErr := netip.ParseAddrPort(n.Address())
	if err := errors.Join(idErr, addrErr, json.Unmarshal(n.Meta, &m)); err != nil {
		return Member{}, err
	}
	return Member{ID: id, Addr: addr, Run: m.Run, Version: model.Printable(m.Version), host: cleanName(m.Name)}, nil
}
