package ubus

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"smartap/ubus/internal/wire"
)

// A Method is one thing that an object can be asked.
type Method struct {
	Name string
	// Args is the signature that "ubus -v list" shows. It is advice to
	// callers: the handler gets whatever they send.
	Args []Arg
	// Handle serves a call. A reply that is not nil is sent even with an
	// error. An error that wraps no [Status] counts as [ErrUnknown]. The
	// context ends with the connection.
	Handle func(ctx context.Context, args Data) (reply any, err error)
}

// An Arg is one argument in a method's signature.
type Arg struct {
	Name string
	Type Type
}

// A Type is the type of an argument.
type Type byte

// The types of argument.
const (
	Array  = Type(wire.Array)
	Table  = Type(wire.Table)
	String = Type(wire.String)
	Int64  = Type(wire.Int64)
	Int32  = Type(wire.Int32)
	Bool   = Type(wire.Int8)
	Double = Type(wire.Double)
)

// An Object is a named set of methods that we serve.
type Object struct {
	conn *Conn
	id   uint32
}

// Register puts an object on the bus until it is removed or the connection
// ends. ubusd refuses a name that is taken with [ErrInvalidArgument].
func (c *Conn) Register(ctx context.Context, name string, methods []Method) (*Object, error) {
	methods = slices.Clone(methods)
	f := wire.Frame{}.With(wire.AttrPath, wire.Text(name)).With(wire.AttrSignature, signature(methods))
	id, err := c.addObject(ctx, f, func(call wire.Frame) { c.dispatch(call, methods) })
	if err != nil {
		return nil, fmt.Errorf("ubus: register %s: %w", name, err)
	}
	return &Object{conn: c, id: id}, nil
}

// Notify tells the object's subscribers, and waits for none of them.
func (o *Object) Notify(name string, data any) error {
	table, err := encode(data)
	if err == nil {
		err = o.conn.post(message(wire.Notify, o.id, name, table).With(wire.AttrNoReply, []byte{1}))
	}
	if err != nil {
		return fmt.Errorf("ubus: notify %s: %w", name, err)
	}
	return nil
}

// Remove takes the object off the bus.
func (o *Object) Remove() error { return o.conn.removeObject(o.id) }

func signature(methods []Method) []byte {
	var b []byte
	for _, m := range methods {
		var args []byte
		for _, a := range m.Args {
			args = wire.Field{Kind: wire.Int32, Name: a.Name, Value: wire.Number(uint32(a.Type))}.Append(args)
		}
		b = wire.Field{Kind: wire.Table, Name: m.Name, Value: args}.Append(b)
	}
	return b
}

func (c *Conn) dispatch(call wire.Frame, methods []Method) {
	name := call.Text(wire.AttrMethod)
	i := slices.IndexFunc(methods, func(m Method) bool { return m.Name == name })
	if i < 0 {
		c.complete(call, ErrMethodNotFound)
		return
	}
	select {
	case c.handlers <- struct{}{}:
		go func() {
			status := c.serve(call, methods[i])
			<-c.handlers
			c.complete(call, status)
		}()
	default:
		c.complete(call, ErrNoMemory)
	}
}

// serve runs a handler and sends its reply.
func (c *Conn) serve(call wire.Frame, m Method) Status {
	reply, err := m.Handle(c.life, Data{call.Get(wire.AttrData)})
	if reply != nil {
		table, sendErr := encode(reply)
		if sendErr == nil {
			sendErr = c.write(call.Reply(wire.Data).With(wire.AttrObject, call.Get(wire.AttrObject)).With(wire.AttrData, table))
		}
		if err == nil {
			err = sendErr
		}
	}

	var status Status
	if err != nil && !errors.As(err, &status) {
		return ErrUnknown
	}
	return status
}
