package peer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// Errors of sending and calling. After any of these but [ErrRestarted] and
// [ErrTooLarge], the peer has not handled the request.
var (
	ErrNoPeer      = errors.New("no such peer")
	ErrDown        = errors.New("the peer is down")
	ErrUnknownKind = errors.New("the peer does not know this kind of message: it runs an older smartap, or has the feature off")
	ErrBusy        = errors.New("too many messages are in progress")
	ErrTooLarge    = errors.New("the message is too large")
	ErrRestarted   = errors.New("the peer has restarted")
)

// A RemoteError is the text of the error that a peer's handler returned.
type RemoteError string

// Error implements error.
func (e RemoteError) Error() string { return string(e) }

// A handler serves one kind. That of a [Message] returns no body.
type handler func(ctx context.Context, from string, body []byte) ([]byte, error)

// A Message is a kind of one-way message, named as in "neighbor.load/1".
type Message[T any] string

// Handle makes n call fn for each such message, in place of any earlier fn.
// Messages of all kinds are handled one at a time in order of arrival, so fn
// must not block; when 256 are waiting, more are dropped and counted.
func (m Message[T]) Handle(n *Node, fn func(from string, msg T)) {
	n.handlers.Store(string(m), handler(func(_ context.Context, from string, body []byte) ([]byte, error) {
		msg, err := decode[T](n, body)
		if err == nil {
			fn(from, msg)
		}
		return nil, err
	}))
}

// Send sends msg once to the named peer, without waiting. It may be lost, but
// never arrives twice. Where that is not enough, use a [Method]. For a minute
// after the peer has refused this kind, Send returns [ErrUnknownKind].
func (m Message[T]) Send(n *Node, to string, msg T) (err error) {
	defer annotate(&err, string(m), to)
	l, peer, body, err := n.prepare(to, msg)
	if err != nil {
		return err
	}
	if l.caller.wasRefused(peer.ID, string(m), n.clock()) {
		return ErrUnknownKind
	}
	return l.post(peer.Addr, frame{op: opMessage, kind: string(m), body: body})
}

// A Method is a kind of request and its response, named as in "steer.scan/1".
type Method[Req, Resp any] string

// Handle makes n answer each such request with fn, in place of any earlier fn.
// Each call has its own goroutine, and a ctx that ends when the caller's does.
func (m Method[Req, Resp]) Handle(n *Node, fn func(ctx context.Context, from string, req Req) (Resp, error)) {
	n.handlers.Store(string(m), handler(func(ctx context.Context, from string, body []byte) ([]byte, error) {
		req, err := decode[Req](n, body)
		if err != nil {
			return nil, err
		}
		resp, err := fn(ctx, from, req)
		if err != nil {
			return nil, err
		}
		return encode(resp)
	}))
}

// Call sends req to the named peer and waits for its response until ctx's
// deadline: 2 s if it has none, and 30 s at most. The request is repeated after
// 10 ms, then at doubling intervals, and is handled at most once. If time runs
// out, it may have been handled or not.
func (m Method[Req, Resp]) Call(ctx context.Context, n *Node, to string, req Req) (resp Resp, err error) {
	defer annotate(&err, string(m), to)
	l, peer, body, err := n.prepare(to, req)
	if err != nil {
		return resp, err
	}
	if body, err = l.call(ctx, peer, string(m), body); err != nil {
		return resp, err
	}
	return decode[Resp](n, body)
}

func annotate(err *error, kind, to string) {
	if *err != nil {
		*err = fmt.Errorf("%s to %s: %w", kind, to, *err)
	}
}

// prepare finds what it takes to send v to the named peer.
func (n *Node) prepare(to string, v any) (*link, Member, []byte, error) {
	peer, err := n.Lookup(to)
	if err != nil {
		return nil, peer, nil, err
	}
	l := n.link.Load()
	if l == nil {
		return nil, peer, nil, ErrDown
	}
	body, err := encode(v)
	return l, peer, body, err
}

func encode(v any) ([]byte, error) {
	b, err := json.Marshal(v)
	if len(b) > MaxBody {
		return nil, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(b), MaxBody)
	}
	return b, err
}

func decode[T any](n *Node, body []byte) (v T, err error) {
	if err = json.Unmarshal(body, &v); err != nil {
		n.drops.add(&n.drops.count.Malformed)
	}
	return v, err
}
