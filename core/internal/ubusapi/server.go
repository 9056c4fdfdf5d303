// Package ubusapi serves the daemon's method table as the ubus object "smartap",
// and sends its decisions as ubus events.
//
// The daemon does not depend on the bus. While ubusd is away the server keeps
// trying, and events are dropped: the history still has them.
package ubusapi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/ubus"
)

const (
	object = "smartap"

	// The wait between attempts to connect doubles from one to the other.
	minRetry = 250 * time.Millisecond
	maxRetry = 8 * time.Second
	// patience bounds each request to ubusd.
	patience = 5 * time.Second
	// maxQueued bounds the events that wait to be sent.
	maxQueued = 64
)

// A Server links the daemon to ubus.
type Server struct {
	log    logrus.FieldLogger
	events chan model.Event
	moved  chan struct{} // tells Run that socket has changed

	mu     sync.Mutex
	socket string
	err    error
}

// New returns a server to the ubusd at socket.
func New(socket string, log logrus.FieldLogger) *Server {
	return &Server{
		log:    log,
		events: make(chan model.Event, maxQueued),
		moved:  make(chan struct{}, 1),
		socket: socket,
		err:    errors.New("not connected yet"),
	}
}

// SetSocket makes the server reconnect, if socket is another than before.
func (b *Server) SetSocket(socket string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if socket != b.socket {
		b.socket = socket
		select {
		case b.moved <- struct{}{}:
		default:
		}
	}
}

// Publish sends e as the event "smartap.KIND". It never blocks.
func (b *Server) Publish(e model.Event) {
	select {
	case b.events <- e:
	default:
	}
}

// Err returns nil while the object is on the bus, and otherwise why it is not.
func (b *Server) Err() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.err
}

// Run serves table until ctx ends.
func (b *Server) Run(ctx context.Context, table api.Table) {
	methods := methodsOf(table)
	for retry := minRetry; ; retry = min(2*retry, maxRetry) {
		c, err := b.connect(ctx, methods)
		if err == nil {
			b.setErr(nil)
			retry, err = minRetry, b.forward(ctx, c)
			c.Close()
		}
		if ctx.Err() != nil {
			return
		}
		b.setErr(err)
		select {
		case <-ctx.Done():
			return
		case <-b.moved:
		case <-time.After(retry):
		}
	}
}

func (b *Server) connect(ctx context.Context, methods []ubus.Method) (*ubus.Conn, error) {
	b.mu.Lock()
	socket := b.socket
	b.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c, err := ubus.Dial(ctx, socket)
	if err != nil {
		return nil, err
	}
	for len(b.events) > 0 {
		<-b.events // stale by now
	}
	if _, err := c.Register(ctx, object, methods); err != nil {
		c.Close()
		if errors.Is(err, ubus.ErrInvalidArgument) {
			err = fmt.Errorf("ubusd refuses the name %s: another smartapd has it, or we are not root", object)
		}
		return nil, err
	}
	return c, nil
}

// forward sends events for as long as c is the connection to use.
func (b *Server) forward(ctx context.Context, c *ubus.Conn) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.Done():
			return c.Err()
		case <-b.moved:
			return errors.New("option ubus_socket has changed")
		case e := <-b.events:
			sendCtx, cancel := context.WithTimeout(ctx, patience)
			if err := c.Send(sendCtx, object+"."+string(cmp.Or(e.Kind, "other")), e); err != nil {
				b.log.WithError(err).Debug("an event did not reach ubus")
			}
			cancel()
		}
	}
}

// setErr records the state, and logs it if it is news.
func (b *Server) setErr(err error) {
	b.mu.Lock()
	old := b.err
	b.err = err
	b.mu.Unlock()

	switch {
	case err == nil:
		b.log.Info("serving the ubus object " + object)
	case old != nil && old.Error() == err.Error():
	case errors.Is(err, os.ErrNotExist): // as on any system but OpenWrt
		b.log.Info("there is no ubusd; running without it")
	default:
		b.log.WithError(err).Warn("not on ubus; trying again")
	}
}
