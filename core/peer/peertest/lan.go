// Package peertest is a LAN in memory, for tests that run whole peer nodes.
//
// Use it inside [smartap/test/bubble.Test], where time is free:
//
//	lan := peertest.NewLAN(t)
//	a, b := lan.Start("a"), lan.Start("b")
//	lan.Converge()
package peertest

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/peer"
)

// A LAN delivers datagrams between its hosts, at once unless told otherwise.
type LAN struct {
	// Key is the key of the nodes that Start makes.
	Key peer.Key

	t     testing.TB
	mu    sync.Mutex
	hosts []*Host
	route func(Packet) (time.Duration, bool)
}

// A Packet is a datagram on its way to one host.
type Packet struct {
	From, To  *Host
	Broadcast bool
	Data      []byte
}

// NewLAN returns an empty LAN. Its nodes are stopped when the test ends.
func NewLAN(t testing.TB) *LAN {
	key, err := peer.ParseKey(peer.GenerateKey())
	if err != nil {
		t.Fatal(err)
	}
	l := &LAN{Key: key, t: t}
	t.Cleanup(func() {
		var wg sync.WaitGroup
		for _, h := range l.all() {
			wg.Go(h.Stop)
		}
		wg.Wait()
		time.Sleep(time.Minute) // memberlist's last probe ends only by its timer
	})
	return l
}

// Route lets fn decide whether each packet arrives, and after how long. It is
// called for one packet at a time. Nil restores a perfect LAN.
func (l *LAN) Route(fn func(Packet) (delay time.Duration, deliver bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.route = fn
}

// Split cuts the given hosts off from the rest, until the next Route.
func (l *LAN) Split(side ...*Host) {
	l.Route(func(p Packet) (time.Duration, bool) {
		return 0, slices.Contains(side, p.From) == slices.Contains(side, p.To)
	})
}

func (l *LAN) all() []*Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.hosts)
}

// Converge waits until the given hosts, or all that run, count just each other
// as alive, and returns how long that took. It gives up after two minutes.
func (l *LAN) Converge(hosts ...*Host) time.Duration {
	l.t.Helper()
	if hosts == nil {
		hosts = slices.DeleteFunc(l.all(), func(h *Host) bool { return h.stop == nil })
	}
	behind := func(h *Host) bool {
		alive := slices.DeleteFunc(h.Members(), func(m peer.Member) bool { return !m.Alive })
		return len(alive) != len(hosts)-1 || slices.ContainsFunc(alive, func(m peer.Member) bool {
			return !slices.ContainsFunc(hosts, func(o *Host) bool { s := o.Self(); return s.ID == m.ID && s.Run == m.Run })
		})
	}
	for start := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		i := slices.IndexFunc(hosts, behind)
		if i < 0 {
			return time.Since(start)
		}
		if time.Since(start) > 2*time.Minute {
			l.t.Fatalf("%s still has the members %+v", hosts[i].Self().Name, hosts[i].Members())
		}
	}
}

// A Host is a machine on the LAN. It is a [peer.Device].
type Host struct {
	*peer.Node // the one last booted

	lan  *LAN
	at   peer.Attachment // guarded by lan.mu, as is conn
	conn *conn
	stop func()
}

// Add plugs in a host that runs nothing yet.
func (l *LAN) Add() *Host {
	l.mu.Lock()
	defer l.mu.Unlock()
	n := len(l.hosts) + 1
	hi, lo := byte(n>>8), byte(n)
	h := &Host{lan: l, at: peer.Attachment{
		ID:   model.MAC{2, 0, 0, 0, hi, lo},
		Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18, hi, lo}), peer.DefaultPort),
	}}
	l.hosts = append(l.hosts, h)
	return h
}

// Start plugs in a host and boots a node with the given name on it.
func (l *LAN) Start(name string) *Host {
	h := l.Add()
	h.Boot(peer.Config{Name: name, Key: l.Key})
	return h
}

// Boot runs a new node on h, with h as its device.
func (h *Host) Boot(cfg peer.Config) {
	cfg.Device = h
	node := peer.New(cfg)
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := node.Run(ctx); err != nil {
			h.lan.t.Error(err)
		}
	})
	h.Node, h.stop = node, func() { cancel(); wg.Wait() }
}

// Stop ends h's node, which says goodbye.
func (h *Host) Stop() {
	if h.stop != nil {
		h.stop()
		h.stop = nil
	}
}

// Crash ends h's node without a word.
func (h *Host) Crash() {
	h.lan.mu.Lock()
	h.conn = nil
	h.lan.mu.Unlock()
	h.Stop()
}

// Renumber gives h another address.
func (h *Host) Renumber(addr netip.Addr) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	h.at.Addr = netip.AddrPortFrom(addr, peer.DefaultPort)
}

// Attachment implements [peer.Device].
func (h *Host) Attachment() (peer.Attachment, error) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	return h.at, nil
}

// Listen implements [peer.Device].
func (h *Host) Listen() (peer.Conn, error) {
	h.lan.mu.Lock()
	defer h.lan.mu.Unlock()
	h.conn = &conn{host: h, in: make(chan datagram, 1024), closed: make(chan struct{})}
	return h.conn, nil
}

// Deliver hands p to its receiver, whatever the route.
func (l *LAN) Deliver(p Packet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p.deliver()
}

func (p Packet) deliver() {
	if p.To.conn == nil {
		return
	}
	select {
	case p.To.conn.in <- datagram{p.From.at.Addr, p.Data}:
	default: // as when a socket's buffer is full
	}
}

type datagram struct {
	from netip.AddrPort
	data []byte
}

type conn struct {
	host   *Host
	in     chan datagram
	closed chan struct{}
}

func (c *conn) ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error) {
	select {
	case d := <-c.in:
		return copy(b, d.data), d.from, nil
	case <-c.closed:
		return 0, netip.AddrPort{}, net.ErrClosed
	}
}

func (c *conn) WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error) {
	l := c.host.lan
	l.mu.Lock()
	defer l.mu.Unlock()
	broadcast, data := to.Addr().As4() == [4]byte{255, 255, 255, 255}, bytes.Clone(b)
	for _, h := range l.hosts {
		if c.host.conn != c || !broadcast && h.at.Addr != to {
			continue
		}
		p := Packet{From: c.host, To: h, Broadcast: broadcast, Data: data}
		delay, deliver := time.Duration(0), true
		if l.route != nil && h != c.host {
			delay, deliver = l.route(p)
		}
		if deliver && delay > 0 {
			time.AfterFunc(delay, func() { l.Deliver(p) })
		} else if deliver {
			p.deliver()
		}
	}
	return len(b), nil
}

func (c *conn) Close() error {
	close(c.closed)
	return nil
}
