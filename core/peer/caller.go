package peer

import (
	"context"
	"fmt"
	"sync"
	"time"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

const (
	defaultTimeout = 2 * time.Second
	maxTimeout     = 30 * time.Second
	firstRetry     = 10 * time.Millisecond
	slowestRetry   = 500 * time.Millisecond

	maxRefusals               = 256
	refusalTime model.Seconds = 60
)

// A caller holds the requests that wait for a response.
type caller struct {
	mu      sync.Mutex
	lastID  uint64
	calls   map[uint64]call
	refused map[refusal]model.Seconds // when
}

type call struct {
	to   secure.Run
	done chan frame
}

// A refusal is a kind of one-way message that a peer does not know.
type refusal struct {
	by   model.MAC
	kind string
}

func newCaller() caller {
	return caller{calls: make(map[uint64]call), refused: make(map[refusal]model.Seconds)}
}

// call sends a request until it is answered. If peer has no ID, any AP at its
// address will do.
func (l *link) call(ctx context.Context, peer Member, kind string, body []byte) ([]byte, error) {
	timeout := defaultTimeout
	if deadline, ok := ctx.Deadline(); ok {
		timeout = min(time.Until(deadline), maxTimeout)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	deadline, _ := ctx.Deadline()

	to, err := l.ep.Connect(ctx, peer.Addr)
	if err != nil {
		return nil, err
	}
	if !peer.ID.IsZero() && to.ID != peer.ID {
		return nil, ErrDown // and another AP has its address
	}
	req, done := l.caller.begin(to.Run)
	defer l.caller.end(req.id)
	req.kind, req.body = kind, body

	pause := firstRetry
	if kind == syncKind { // large both ways, and not urgent
		pause = slowestRetry
	}
	for ; ctx.Err() == nil; pause = min(2*pause, slowestRetry) {
		// Only the run that was asked first knows whether it has handled this.
		if now, _, _ := l.ep.Lookup(peer.Addr); now.Run != to.Run {
			return nil, ErrRestarted
		}
		req.timeout = time.Until(deadline)
		if err := l.ep.Send(to, req.marshal()); err != nil {
			return nil, err
		}
		select {
		case resp := <-done:
			return resp.result()
		case <-time.After(pause):
		case <-ctx.Done():
		case <-l.ctx.Done():
			return nil, context.Canceled
		}
	}
	return nil, fmt.Errorf("no answer: %w", ctx.Err())
}

// result interprets a response.
func (f *frame) result() ([]byte, error) {
	switch f.status {
	case statusOK:
		return f.body, nil
	case statusUnknown:
		return nil, ErrUnknownKind
	case statusBusy:
		return nil, ErrBusy
	}
	return nil, RemoteError(model.Printable(string(f.body)))
}

func (c *caller) begin(to secure.Run) (frame, <-chan frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	req := frame{op: opRequest, id: c.lastID, floor: c.lastID}
	for id, other := range c.calls {
		if other.to == to {
			req.floor = min(req.floor, id)
		}
	}
	done := make(chan frame, 1)
	c.calls[req.id] = call{to, done}
	return req, done
}

func (c *caller) end(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.calls, id)
}

// complete passes a response to whoever waits for it.
func (c *caller) complete(from secure.Remote, resp frame, now model.Seconds) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if call, ok := c.calls[resp.id]; ok && call.to == from.Run {
		wait.Offer(call.done, resp)
	} else if resp.id == 0 && resp.status == statusUnknown {
		if len(c.refused) >= maxRefusals {
			clear(c.refused)
		}
		c.refused[refusal{from.ID, resp.kind}] = now
	}
}

func (c *caller) wasRefused(by model.MAC, kind string, now model.Seconds) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	when, ok := c.refused[refusal{by, kind}]
	return ok && now-when < refusalTime
}
