// Package nftconn is a lasting connection to nftables whose requests time out. The
// library waits for one answer per message of a batch, which a kernel that refuses
// the whole batch never sends.
package nftconn

import (
	"errors"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
)

// A Conn is a connection.
type Conn struct {
	*nftables.Conn
	socket  *netlink.Conn
	timeout time.Duration
}

// Dial connects. Each call to Arm or Flush then allows timeout.
func Dial(timeout time.Duration) (*Conn, error) {
	c := &Conn{timeout: timeout}
	var err error
	c.Conn, err = nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(s *netlink.Conn) error {
		// A batch goes out, and is answered, all at once. These are ceilings,
		// not allocations, and only a large batch fails without them.
		_ = s.SetWriteBuffer(4 << 20)
		_ = s.SetReadBuffer(4 << 20)
		c.socket = s
		return nil
	}))
	return c, err
}

// Arm starts the clock on the next requests.
func (c *Conn) Arm() { _ = c.socket.SetDeadline(time.Now().Add(c.timeout)) }

// Flush sends the batch.
func (c *Conn) Flush() error {
	c.Arm()
	err := c.Conn.Flush()
	// One refusal makes the rest of the batch fail too: keep the cause.
	if first, ok := errors.AsType[*netlink.OpError](err); ok {
		return first.Err
	}
	return err
}

// Close ends the connection. What it made stays in the kernel.
func (c *Conn) Close() { _ = c.CloseLasting() }
