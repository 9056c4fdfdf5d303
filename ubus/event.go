package ubus

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"

	"smartap/ubus/internal/wire"
)

// streamBuffer is how many events a stream holds for its reader.
const streamBuffer = 64

// An Event is a broadcast, or a notification from an object.
type Event struct {
	Name string
	Data Data
}

// Send broadcasts an event to the listeners on other connections.
func (c *Conn) Send(ctx context.Context, name string, data any) error {
	table, err := encode(data)
	if err == nil {
		args := wire.Field{Kind: wire.String, Name: "id", Value: wire.Text(name)}.Append(nil)
		args = wire.Field{Kind: wire.Table, Name: "data", Value: table}.Append(args)
		err = c.do(ctx, message(wire.Invoke, wire.EventObject, "send", args), nil)
	}
	if err != nil {
		return fmt.Errorf("ubus: send %s: %w", name, err)
	}
	return nil
}

// Listen returns the events whose names match pattern: a name, or a prefix
// followed by "*". The context bounds only the setting up.
func (c *Conn) Listen(ctx context.Context, pattern string) (*Stream, error) {
	s, err := c.openStream(ctx, func(id []byte) error {
		args := wire.Field{Kind: wire.Int32, Name: "object", Value: id}.Append(nil)
		args = wire.Field{Kind: wire.String, Name: "pattern", Value: wire.Text(pattern)}.Append(args)
		return c.do(ctx, message(wire.Invoke, wire.EventObject, "register", args), nil)
	})
	if err != nil {
		return nil, fmt.Errorf("ubus: listen %s: %w", pattern, err)
	}
	return s, nil
}

// Subscribe returns an object's notifications. One that asks for an answer is
// answered with success at once. The context bounds only the setting up.
func (c *Conn) Subscribe(ctx context.Context, object string) (*Stream, error) {
	s, err := c.openStream(ctx, func(id []byte) error {
		target, err := c.lookup(ctx, object)
		if err != nil {
			return err
		}
		return c.do(ctx, wire.Frame{Type: wire.Subscribe}.With(wire.AttrObject, id).With(wire.AttrTarget, wire.Number(target)), nil)
	})
	if err != nil {
		return nil, fmt.Errorf("ubus: subscribe %s: %w", object, err)
	}
	return s, nil
}

// A Stream is a sequence of events. It holds 64 that are not yet read, and
// drops those that come on top.
type Stream struct {
	conn    *Conn
	id      uint32 // of the nameless object that ubusd delivers to
	events  chan Event
	dropped atomic.Uint64
	life    context.Context
	end     context.CancelCauseFunc
}

// openStream adds a nameless object, and has attach direct events to it.
func (c *Conn) openStream(ctx context.Context, attach func(id []byte) error) (*Stream, error) {
	s := &Stream{conn: c, events: make(chan Event, streamBuffer)}
	s.life, s.end = context.WithCancelCause(c.life)
	var err error
	if s.id, err = c.addObject(ctx, wire.Frame{}, s.receive); err != nil {
		s.end(err)
		return nil, err
	}
	if err := attach(wire.Number(s.id)); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Stream) receive(f wire.Frame) {
	if f.Type == wire.Unsubscribe {
		s.end(fmt.Errorf("ubus: the object has gone: %w", ErrNotFound))
		return
	}
	select {
	case s.events <- Event{Name: f.Text(wire.AttrMethod), Data: Data{f.Get(wire.AttrData)}}:
	default:
		s.dropped.Add(1)
	}
	s.conn.complete(f, 0)
}

// Next waits for an event. After the last one, the error wraps [ErrNotFound]
// if the object subscribed to has gone, [ErrConnectionFailed] if the connection
// has, or [net.ErrClosed] if the stream was closed.
func (s *Stream) Next(ctx context.Context) (Event, error) {
	select {
	case e := <-s.events:
		return e, nil
	case <-ctx.Done():
		return Event{}, ctx.Err()
	case <-s.life.Done():
	}
	select {
	case e := <-s.events:
		return e, nil
	default:
		return Event{}, context.Cause(s.life)
	}
}

// Dropped counts the events that were lost because the stream was full.
func (s *Stream) Dropped() uint64 { return s.dropped.Load() }

// Close ends the stream, and frees what ubusd holds for it.
func (s *Stream) Close() error {
	s.end(net.ErrClosed)
	return s.conn.removeObject(s.id)
}
