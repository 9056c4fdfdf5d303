package hostapd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

var (
	// ErrUnknownCommand means that this build of hostapd lacks the command.
	ErrUnknownCommand = errors.New("this hostapd lacks the command")
	// ErrFailed means that hostapd refused the command. It seldom says why.
	ErrFailed = errors.New("hostapd refused")
)

const (
	requestTimeout = 3 * time.Second
	maxMessage     = 16 << 10 // twice the longest reply known
)

var buffers = sync.Pool{New: func() any { return new([maxMessage]byte) }}

// A Conn sends commands to one control socket. It is safe for concurrent use,
// and carries on with a hostapd that has restarted.
type Conn struct {
	name    string
	connect func() (net.Conn, error)

	life  context.Context // ends at Close
	close context.CancelFunc

	turn chan struct{} // held for the length of a request; guards sock
	sock net.Conn      // nil after a failure
}

// Dial connects to the control socket at path, and checks that hostapd
// answers. Replies come to a socket in a folder under runDir; both folders are
// created if need be and made enterable, as hostapd may not be root.
func Dial(ctx context.Context, path, runDir string) (*Conn, error) {
	return DialFunc(ctx, filepath.Base(path), func() (net.Conn, error) { return Connect(path, runDir) })
}

// DialFunc is like [Dial], for the socket called name that connect leads to.
// Each write to its connections is one command, and each read one message.
func DialFunc(ctx context.Context, name string, connect func() (net.Conn, error)) (*Conn, error) {
	c := &Conn{name: name, connect: connect, turn: make(chan struct{}, 1)}
	c.life, c.close = context.WithCancel(context.Background())
	if _, err := c.Request(ctx, "PING"); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

// Name returns the name of the socket, as [List] gives it.
func (c *Conn) Name() string { return c.name }

// Close ends the requests and event streams of c.
func (c *Conn) Close() error {
	c.close()
	c.turn <- struct{}{}
	c.drop()
	<-c.turn
	return nil
}

// Request sends a command and returns the reply without its last newline. It
// waits until ctx ends, and for three seconds at most. After a timeout the
// command may still be carried out.
func (c *Conn) Request(ctx context.Context, cmd string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()

	var reply string
	var err error
	select {
	case c.turn <- struct{}{}:
		reply, err = c.exchange(ctx, cmd)
		<-c.turn
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil && c.life.Err() != nil {
		err = net.ErrClosed
	}
	if err = cmp.Or(err, refusal(reply)); err != nil {
		return "", c.errorf(cmd, err)
	}
	return reply, nil
}

// Do sends a command whose only good reply is OK.
func (c *Conn) Do(ctx context.Context, cmd string) error {
	reply, err := c.Request(ctx, cmd)
	if err == nil && reply != "OK" {
		return c.errorf(cmd, ErrFailed)
	}
	return err
}

func (c *Conn) errorf(cmd string, err error) error {
	verb, _, _ := strings.Cut(cmd, " ")
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("hostapd %s: %s: no answer: %w", c.Name(), verb, err)
	}
	return fmt.Errorf("hostapd %s: %s: %w", c.Name(), verb, err)
}

func refusal(reply string) error {
	switch {
	case reply == "UNKNOWN COMMAND":
		return ErrUnknownCommand
	case reply == "FAIL", strings.HasPrefix(reply, "FAIL-"):
		return ErrFailed
	}
	return nil
}

// exchange makes one request, on a new socket if the old one cannot send: a
// command that was never sent is safe to repeat.
func (c *Conn) exchange(ctx context.Context, cmd string) (string, error) {
	for {
		if err := cmp.Or(c.life.Err(), ctx.Err()); err != nil {
			return "", err
		}
		fresh := c.sock == nil
		if fresh {
			var err error
			if c.sock, err = c.connect(); err != nil {
				return "", err
			}
		}
		reply, sent, err := roundTrip(ctx, c.sock, cmd)
		if err != nil || ctx.Err() != nil {
			// Replies carry no mark of their request, so a socket that may
			// yet get one is never used again.
			c.drop()
		}
		if err == nil || sent || fresh {
			return reply, err
		}
	}
}

func (c *Conn) drop() {
	if c.sock != nil {
		_ = c.sock.Close()
		c.sock = nil
	}
}

// roundTrip sends cmd and reads one message. If ctx ends, s is spoilt.
func roundTrip(ctx context.Context, s net.Conn, cmd string) (reply string, sent bool, err error) {
	defer context.AfterFunc(ctx, func() { _ = s.Close() })()
	if _, err := s.Write([]byte(cmd)); err != nil {
		return "", false, cmp.Or(ctx.Err(), cause(err))
	}
	buf := buffers.Get().(*[maxMessage]byte)
	defer buffers.Put(buf)
	n, err := s.Read(buf[:])
	if err != nil {
		return "", true, cmp.Or(ctx.Err(), cause(err))
	}
	defer clear(buf[:n])
	return strings.TrimSuffix(string(buf[:n]), "\n"), true, nil
}
