package ubus

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"smartap/ubus/internal/wire"
)

// DefaultSocket is where ubusd listens on OpenWrt.
const DefaultSocket = "/var/run/ubus/ubus.sock"

const (
	// writeTimeout ends a connection whose ubusd has stopped reading.
	writeTimeout = 10 * time.Second
	// maxRequests bounds the requests that await their answer.
	maxRequests = 1024
	// maxHandlers bounds the calls that are served at once.
	maxHandlers = 32
)

// A Conn is a connection to ubusd.
type Conn struct {
	sock     net.Conn
	life     context.Context // its cause says why the connection ended
	end      context.CancelCauseFunc
	handlers chan struct{} // a semaphore

	mu       sync.Mutex
	seq      uint16
	requests map[uint16]*request
	objects  map[uint32]receiver
}

// A request is a frame of ours that awaits its status.
type request struct {
	peer   uint32
	onData func(wire.Frame) // runs in the read loop, with Conn.mu held
	status chan Status
}

// A receiver takes the frames for one of our objects. It must not block.
type receiver func(wire.Frame)

// Dial connects to the ubusd at path. The context bounds only the connecting.
func Dial(ctx context.Context, path string) (*Conn, error) {
	sock, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, fmt.Errorf("ubus: %w", err)
	}
	stop := context.AfterFunc(ctx, func() { sock.Close() })
	hello, err := wire.Read(sock)
	if !stop() {
		err = ctx.Err()
	} else if err == nil && hello.Type != wire.Hello {
		err = wire.ErrMalformed
	}
	if err != nil {
		sock.Close()
		return nil, fmt.Errorf("ubus: no greeting from %s: %w", path, err)
	}

	c := &Conn{
		sock:     sock,
		handlers: make(chan struct{}, maxHandlers),
		requests: make(map[uint16]*request),
		objects:  make(map[uint32]receiver),
	}
	c.life, c.end = context.WithCancelCause(context.WithoutCancel(ctx))
	go c.readLoop()
	return c, nil
}

// Close ends the connection, which withdraws its objects and ends its streams.
// It cancels the contexts of running handlers and does not wait for them.
func (c *Conn) Close() error {
	c.fail(net.ErrClosed)
	return nil
}

// Done is closed when the connection has ended.
func (c *Conn) Done() <-chan struct{} { return c.life.Done() }

// Err returns nil until the connection has ended, and then an error that wraps
// [ErrConnectionFailed] and says why.
func (c *Conn) Err() error { return context.Cause(c.life) }

func (c *Conn) fail(cause error) {
	c.end(fmt.Errorf("%w: %w", ErrConnectionFailed, cause))
	c.sock.Close()
}

func (c *Conn) readLoop() {
	for r := bufio.NewReader(c.sock); ; {
		f, err := wire.Read(r)
		if err != nil {
			c.fail(err)
			return
		}
		// The type comes first: frames that we did not ask for carry the
		// sequence numbers of other clients.
		switch f.Type {
		case wire.Data, wire.Status:
			c.answered(f)
		case wire.Invoke, wire.Unsubscribe:
			c.mu.Lock()
			receive := c.objects[f.Number(wire.AttrObject)]
			c.mu.Unlock()
			if receive != nil {
				receive(f)
			} else if f.Type == wire.Invoke {
				c.complete(f, ErrNotFound)
			}
		}
	}
}

// answered passes f to the request that waits for it, if one still does.
func (c *Conn) answered(f wire.Frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch r := c.requests[f.Seq]; {
	case r == nil || r.peer != f.Peer:
	case f.Type == wire.Status:
		delete(c.requests, f.Seq)
		if status := f.Get(wire.AttrStatus); len(status) == 4 {
			r.status <- Status(wire.NumberOf(status))
		} else {
			r.status <- ErrParse
		}
	case r.onData != nil:
		r.onData(f)
	}
}

// do sends f and waits for its status. Data frames on the way go to onData,
// which is never called once do has returned.
func (c *Conn) do(ctx context.Context, f wire.Frame, onData func(wire.Frame)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r := &request{peer: f.Peer, onData: onData, status: make(chan Status, 1)}
	c.mu.Lock()
	if len(c.requests) >= maxRequests {
		c.mu.Unlock()
		return fmt.Errorf("%w: %d requests are unanswered", ErrNoMemory, maxRequests)
	}
	f.Seq = c.nextSeq()
	c.requests[f.Seq] = r
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.requests[f.Seq] == r {
			delete(c.requests, f.Seq)
		}
	}()

	if err := c.write(f); err != nil {
		return err
	}
	select {
	case status := <-r.status:
		if status != 0 {
			return status
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-c.Done():
		return c.Err()
	}
}

// post sends f as a request whose answer is of no interest.
func (c *Conn) post(f wire.Frame) error {
	c.mu.Lock()
	f.Seq = c.nextSeq()
	c.mu.Unlock()
	return c.write(f)
}

// nextSeq returns a sequence number that is not in use. c.mu must be held.
func (c *Conn) nextSeq() uint16 {
	for c.seq++; c.requests[c.seq] != nil; {
		c.seq++
	}
	return c.seq
}

// write sends f in one Write, which the socket keeps from mixing with others.
func (c *Conn) write(f wire.Frame) error {
	b, err := f.Marshal()
	if err != nil {
		return err
	}
	if err = c.sock.SetWriteDeadline(time.Now().Add(writeTimeout)); err == nil {
		_, err = c.sock.Write(b)
	}
	if err != nil {
		c.fail(err)
		return c.Err()
	}
	return nil
}

// complete ends a call to one of our objects.
func (c *Conn) complete(call wire.Frame, status Status) {
	if noReply := call.Get(wire.AttrNoReply); len(noReply) == 1 && noReply[0] != 0 {
		return
	}
	// If this fails, so has the connection, and Done tells.
	_ = c.write(call.Reply(wire.Status).
		With(wire.AttrStatus, wire.Number(uint32(status))).
		With(wire.AttrObject, call.Get(wire.AttrObject)))
}

// addObject makes ubusd create the object that f describes.
func (c *Conn) addObject(ctx context.Context, f wire.Frame, receive receiver) (id uint32, err error) {
	f.Type = wire.AddObject
	err = c.do(ctx, f, func(answer wire.Frame) {
		// The first call may be the very next frame.
		id = answer.Number(wire.AttrObject)
		c.objects[id] = receive
	})
	if err != nil && id != 0 {
		_ = c.removeObject(id) // err says more
	}
	return id, err
}

// removeObject need not wait: ubusd handles a client's frames in order.
func (c *Conn) removeObject(id uint32) error {
	c.mu.Lock()
	delete(c.objects, id)
	c.mu.Unlock()
	return c.post(wire.Frame{Type: wire.RemoveObject}.With(wire.AttrObject, wire.Number(id)))
}
