package ubustest

import (
	"context"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"

	"smartap/ubus"
	"smartap/ubus/internal/wire"
)

// A broker stands in for ubusd. It handles one frame at a time.
type broker struct {
	mu      sync.Mutex
	lastID  uint32
	clients map[uint32]*client
	objects map[uint32]*object
}

type client struct {
	id  uint32
	out chan wire.Frame
}

type object struct {
	id        uint32
	owner     *client
	path      string
	signature []byte
	pattern   string // of the events it listens to
	target    uint32 // the object it subscribes to
}

func serve(l net.Listener) (stop func()) {
	b := &broker{lastID: 1024, clients: make(map[uint32]*client), objects: make(map[uint32]*object)}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			sock, err := l.Accept()
			if err != nil {
				return
			}
			context.AfterFunc(ctx, func() { sock.Close() })
			wg.Go(func() { b.serveClient(sock) })
		}
	})
	return func() {
		l.Close()
		cancel()
		wg.Wait()
	}
}

func (b *broker) serveClient(sock net.Conn) {
	defer sock.Close()
	c := b.connect()
	defer b.disconnect(c)
	go func() {
		for f := range c.out {
			if raw, err := f.Marshal(); err == nil {
				_, _ = sock.Write(raw) // the reader notices a failure
			}
		}
	}()
	for {
		f, err := wire.Read(sock)
		if err != nil {
			return
		}
		b.mu.Lock()
		if status, answer := b.handle(c, f); answer {
			c.send(f.Reply(wire.Status).With(wire.AttrStatus, wire.Number(uint32(status))))
		}
		b.mu.Unlock()
	}
}

// send drops f if the client is far behind, as ubusd does.
func (c *client) send(f wire.Frame) {
	select {
	case c.out <- f:
	default:
	}
}

func (b *broker) connect() *client {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.lastID++
	c := &client{id: b.lastID, out: make(chan wire.Frame, 1024)}
	b.clients[c.id] = c
	c.send(wire.Frame{Type: wire.Hello, Peer: c.id})
	return c
}

func (b *broker) disconnect(c *client) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, o := range b.objects {
		if o.owner == c {
			b.remove(o)
		}
	}
	delete(b.clients, c.id)
	close(c.out)
}

// handle returns the status of a request, and whether the broker sends it.
func (b *broker) handle(c *client, f wire.Frame) (status ubus.Status, answer bool) {
	id := f.Number(wire.AttrObject)
	o := b.objects[id]
	switch {
	case f.Type == wire.Lookup:
		return b.lookup(c, f), true
	case f.Type == wire.AddObject:
		return b.add(c, f), true
	case f.Type == wire.Invoke && id == wire.EventObject:
		return b.event(c, f), true
	case f.Type == wire.Data || f.Type == wire.Status:
		if caller := b.clients[f.Peer]; caller != nil && o != nil {
			f.Peer = id
			caller.send(f)
		}
		return 0, false
	case o == nil:
		return ubus.ErrNotFound, true
	case f.Type == wire.Invoke:
		f.Peer = c.id
		o.owner.send(f)
		return 0, false
	case f.Type == wire.Subscribe:
		o.target = f.Number(wire.AttrTarget)
		return 0, true
	case f.Type == wire.Notify:
		b.deliver(f.Text(wire.AttrMethod), f.Get(wire.AttrData), func(s *object) bool { return s.target == id })
		return 0, false
	case f.Type == wire.RemoveObject:
		b.remove(o)
		return 0, true
	}
	return ubus.ErrInvalidCommand, true
}

func (b *broker) lookup(c *client, f wire.Frame) ubus.Status {
	status := ubus.ErrNotFound
	for _, o := range slices.SortedFunc(maps.Values(b.objects), func(a, b *object) int { return strings.Compare(a.path, b.path) }) {
		if o.path != "" && matches(f.Text(wire.AttrPath), o.path) {
			status = 0
			c.send(f.Reply(wire.Data).
				With(wire.AttrPath, wire.Text(o.path)).
				With(wire.AttrObject, wire.Number(o.id)).
				With(wire.AttrSignature, o.signature))
		}
	}
	return status
}

func (b *broker) add(c *client, f wire.Frame) ubus.Status {
	b.lastID++
	o := &object{id: b.lastID, owner: c, path: f.Text(wire.AttrPath), signature: f.Get(wire.AttrSignature)}
	for _, other := range b.objects {
		if o.path != "" && other.path == o.path {
			return ubus.ErrInvalidArgument
		}
	}
	b.objects[o.id] = o
	b.announce("ubus.object.add", o)
	c.send(f.Reply(wire.Data).With(wire.AttrObject, wire.Number(o.id)))
	return 0
}

func (b *broker) remove(o *object) {
	delete(b.objects, o.id)
	b.announce("ubus.object.remove", o)
	for _, s := range b.objects {
		if s.target == o.id {
			s.owner.send(wire.Frame{Type: wire.Unsubscribe}.With(wire.AttrObject, wire.Number(s.id)))
		}
	}
}

func (b *broker) announce(event string, o *object) {
	table := wire.Field{Kind: wire.Int32, Name: "id", Value: wire.Number(o.id)}.Append(nil)
	table = wire.Field{Kind: wire.String, Name: "path", Value: wire.Text(o.path)}.Append(table)
	b.deliver(event, table, func(l *object) bool { return o.path != "" && matches(l.pattern, event) })
}

// event serves the two methods of the event object.
func (b *broker) event(c *client, f wire.Frame) ubus.Status {
	args, err := wire.Fields(f.Get(wire.AttrData))
	if err != nil || len(args) != 2 {
		return ubus.ErrInvalidArgument
	}
	if f.Text(wire.AttrMethod) == "send" {
		name := wire.TextOf(args[0].Value)
		b.deliver(name, args[1].Value, func(l *object) bool { return l.owner != c && matches(l.pattern, name) })
		return 0
	}
	listener := b.objects[wire.NumberOf(args[0].Value)]
	if listener == nil {
		return ubus.ErrNotFound
	}
	listener.pattern = wire.TextOf(args[1].Value)
	return 0
}

func (b *broker) deliver(name string, table []byte, wants func(*object) bool) {
	for _, o := range b.objects {
		if wants(o) {
			o.owner.send(wire.Frame{Type: wire.Invoke}.
				With(wire.AttrObject, wire.Number(o.id)).
				With(wire.AttrMethod, wire.Text(name)).
				With(wire.AttrData, table))
		}
	}
}

func matches(pattern, name string) bool {
	prefix, wild := strings.CutSuffix(pattern, "*")
	return name == pattern || wild && strings.HasPrefix(name, prefix)
}
