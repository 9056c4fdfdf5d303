package lab

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"smartap/test/lab/internal/poll"
)

// An Option changes a flow or a call.
type Option func(*trafficOptions)

type trafficOptions struct {
	dscp, port int
	ipv6       bool
	name       string
	phase      time.Duration
}

// DSCP marks the packets, in both directions.
func DSCP(n int) Option { return func(o *trafficOptions) { o.dscp = n } }

// Port sets the port of the second endpoint.
func Port(n int) Option { return func(o *trafficOptions) { o.port = n } }

// IPv6 uses IPv6 in place of IPv4.
func IPv6() Option { return func(o *trafficOptions) { o.ipv6 = true } }

// Phase sets how long after each uplink packet of a call the downlink one is
// sent. The default is a third of the codec's interval.
func Phase(d time.Duration) Option { return func(o *trafficOptions) { o.phase = d } }

// Named sets the name in the plot.
func Named(name string) Option { return func(o *trafficOptions) { o.name = name } }

func newOptions(name string, opts []Option) trafficOptions {
	o := trafficOptions{name: name}
	for _, opt := range opts {
		opt(&o)
	}
	return o
}

func (o trafficOptions) addr(n *Node, port int) netip.AddrPort {
	if o.ipv6 {
		return netip.AddrPortFrom(n.Addr6, uint16(port))
	}
	return netip.AddrPortFrom(n.Addr, uint16(port))
}

// mark sets the DSCP of a new socket.
func (o trafficOptions) mark(_, _ string, c syscall.RawConn) (err error) {
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	if o.ipv6 {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	_ = c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), level, option, o.dscp<<2) })
	return err
}

// A socket is one end of a connection.
type socket struct {
	*poll.FD
	conn net.Conn
}

func (l *Lab) newSocket(conn net.Conn) socket {
	l.t.Helper()
	fd, err := poll.New(conn.(syscall.Conn))
	l.must(err)
	return socket{fd, conn}
}

// connect makes a connection from n.
func (o trafficOptions) connect(n *Node, network string, local net.Addr, remote string) (conn net.Conn) {
	n.lab.t.Helper()
	n.lab.must(n.Do(func() (err error) {
		dialer := net.Dialer{LocalAddr: local, Control: o.mark, Timeout: 20 * time.Second, KeepAlive: -1}
		conn, err = dialer.Dial(network, remote)
		return err
	}))
	return conn
}

// udpPair returns two connected sockets, in a and in b.
func (l *Lab) udpPair(a, b *Node, o trafficOptions) (socket, socket) {
	l.t.Helper()
	l.ports += 2
	at, bt := o.addr(a, 20000+l.ports), o.addr(b, cmp.Or(o.port, 30000+l.ports))
	return l.newSocket(o.connect(a, "udp", net.UDPAddrFromAddrPort(at), bt.String())),
		l.newSocket(o.connect(b, "udp", net.UDPAddrFromAddrPort(bt), at.String()))
}

// tcpPair returns the two ends of a connection from a to b.
func (l *Lab) tcpPair(a, b *Node, o trafficOptions) (socket, socket) {
	l.t.Helper()
	var listener net.Listener
	l.must(b.Do(func() (err error) {
		config := net.ListenConfig{Control: o.mark, KeepAlive: -1}
		config.SetMultipathTCP(false)
		listener, err = config.Listen(context.Background(), "tcp", o.addr(b, o.port).String())
		return err
	}))
	defer listener.Close()
	out := o.connect(a, "tcp", nil, listener.Addr().String())
	l.must(out.(*net.TCPConn).SetLinger(0)) // when closed, it stops at once
	in, err := listener.Accept()
	l.must(err)
	return l.newSocket(out), l.newSocket(in)
}

// receive calls f with each read, until s is closed. It outlasts the errors
// that ICMP leaves on a UDP socket.
func (s socket) receive(f func([]byte)) {
	buf := make([]byte, 64<<10)
	for {
		n, err := s.Read(buf)
		if _, transient := err.(syscall.Errno); n == 0 && !transient { //nolint:errorlint // poll does not wrap them
			return
		}
		if n > 0 {
			f(buf[:n])
		}
	}
}

// every calls f once in each period, starting after first, until stop is called.
func (l *Lab) every(first, period time.Duration, f func()) (stop func()) {
	l.t.Helper()
	timer, err := poll.NewTimer()
	l.must(err)
	timer.Set(first, period)
	go func() {
		for timer.Wait() {
			f()
		}
	}()
	return func() { _ = timer.Close() }
}
