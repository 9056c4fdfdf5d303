package ubus

import (
	"context"
	"errors"
	"fmt"

	"smartap/ubus/internal/wire"
)

// Call calls a method and decodes its answer into reply. Either of args and
// reply may be nil. Some objects explain a failure in their answer, so reply
// may be filled in even when the error is a [Status]. Of several answers the
// last counts, and without one reply stays as it is.
func (c *Conn) Call(ctx context.Context, object, method string, args, reply any) error {
	if err := c.call(ctx, object, method, args, reply); err != nil {
		return fmt.Errorf("ubus: call %s %s: %w", object, method, err)
	}
	return nil
}

func (c *Conn) call(ctx context.Context, object, method string, args, reply any) error {
	table, err := encode(args)
	if err != nil {
		return err
	}
	id, err := c.lookup(ctx, object)
	if err != nil {
		return err
	}
	var answer []byte
	err = c.do(ctx, message(wire.Invoke, id, method, table), func(f wire.Frame) { answer = f.Get(wire.AttrData) })
	if reply != nil && answer != nil {
		if decodeErr := (Data{answer}).Decode(reply); err == nil {
			err = decodeErr
		}
	}
	return err
}

// List returns the names of the objects that match pattern, in order. A
// pattern is a name, or a prefix followed by "*".
func (c *Conn) List(ctx context.Context, pattern string) ([]string, error) {
	var names []string
	err := c.do(ctx, query(pattern), func(f wire.Frame) { names = append(names, f.Text(wire.AttrPath)) })
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, fmt.Errorf("ubus: list %s: %w", pattern, err)
	}
	return names, nil
}

// lookup finds an object's number. It is not cached, as it changes whenever
// the owner restarts.
func (c *Conn) lookup(ctx context.Context, object string) (id uint32, err error) {
	err = c.do(ctx, query(object), func(f wire.Frame) {
		if f.Text(wire.AttrPath) == object {
			id = f.Number(wire.AttrObject)
		}
	})
	if err == nil && id == 0 {
		err = ErrNotFound // it is a pattern, or hidden from our user
	}
	return id, err
}

func query(pattern string) wire.Frame {
	return wire.Frame{Type: wire.Lookup}.With(wire.AttrPath, wire.Text(pattern))
}

// message returns a call to an object, or a notification from it.
func message(typ byte, object uint32, name string, table []byte) wire.Frame {
	return wire.Frame{Type: typ, Peer: object}.
		With(wire.AttrObject, wire.Number(object)).
		With(wire.AttrMethod, wire.Text(name)).
		With(wire.AttrData, table)
}
