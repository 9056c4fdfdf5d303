package peer

import (
	"context"
	"maps"
	"sync"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer/internal/secure"
)

const (
	maxQueued   = 256  // one-way messages that wait for their handler
	maxHandling = 64   // requests being handled
	maxReplies  = 1024 // responses kept for one caller
	maxError    = 512  // bytes of a handler's error

	// ledgerTime outlasts any retry of a request, however delayed.
	ledgerTime = maxTimeout + 3*secure.Tolerance
)

// A server hands messages and requests to their handlers.
type server struct {
	queue    chan func()
	handling chan struct{} // a semaphore

	mu      sync.Mutex
	ledgers map[secure.Run]*ledger
}

// A ledger records what one caller has asked, so that nothing is done twice.
type ledger struct {
	floor   uint64            // requests below it are over
	replies map[uint64][]byte // nil while the handler runs
	used    model.Seconds
}

func newServer() server {
	return server{
		queue:    make(chan func(), maxQueued),
		handling: make(chan struct{}, maxHandling),
		ledgers:  make(map[secure.Run]*ledger),
	}
}

func (l *link) handler(kind string) handler {
	if kind == syncKind {
		return l.gossip.serveSync
	}
	if h, ok := l.handlers.Load(kind); ok {
		return h.(handler)
	}
	l.drops.add(&l.drops.count.UnknownKind)
	return nil
}

// reply sends a response. If it is lost, the caller asks again.
func (l *link) reply(to secure.Remote, resp []byte) { _ = l.ep.Send(to, resp) }

func (l *link) serveMessage(from secure.Remote, f frame) {
	name := l.roster.get(from.ID).Name
	switch h := l.handler(f.kind); {
	case h == nil:
		l.reply(from, (&frame{op: opResponse, status: statusUnknown, kind: f.kind}).marshal())
	case name == "":
		wait.Offer(l.joins, from)
	case !wait.Offer(l.server.queue, func() { _, _ = h(l.ctx, name, f.body) }): // h counts its one error
		l.drops.add(&l.drops.count.Busy)
	}
}

// deliver runs the handlers of one-way messages.
func (l *link) deliver() {
	for {
		select {
		case handle := <-l.server.queue:
			handle()
		case <-l.ctx.Done():
			return
		}
	}
}

func (l *link) serveRequest(from secure.Remote, req frame) {
	caller := l.roster.get(from.ID)
	if !caller.Alive && req.kind != syncKind {
		// The news of it has not reached us. It will ask again.
		wait.Offer(l.joins, from)
		return
	}
	if earlier, isNew := l.server.begin(from.Run, req, l.clock()); !isNew {
		if earlier != nil {
			l.reply(from, earlier)
		}
		return
	}
	finish := func(status uint64, body []byte) {
		resp := (&frame{op: opResponse, id: req.id, status: status, kind: req.kind, body: body}).marshal()
		l.server.end(from.Run, req.id, resp)
		l.reply(from, resp)
	}
	h := l.handler(req.kind)
	if h == nil {
		finish(statusUnknown, nil)
		return
	}
	if !wait.Offer(l.server.handling, struct{}{}) {
		l.drops.add(&l.drops.count.Busy)
		finish(statusBusy, nil)
		return
	}
	go func() {
		defer func() { <-l.server.handling }()
		ctx, cancel := context.WithTimeout(l.ctx, req.timeout)
		defer cancel()
		if body, err := h(ctx, caller.Name, req.body); err != nil {
			text := []byte(err.Error())
			finish(statusFailed, text[:min(len(text), maxError)])
		} else {
			finish(statusOK, body)
		}
	}()
}

// begin records req and reports whether it is to be handled. If not, it returns
// the response to repeat, if there is one.
func (s *server) begin(from secure.Run, req frame, now model.Seconds) (earlier []byte, isNew bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	led := s.ledgers[from]
	if led == nil {
		led = &ledger{replies: make(map[uint64][]byte)}
		s.ledgers[from] = led
	}
	led.used = now
	if req.floor > led.floor {
		led.floor = req.floor
		maps.DeleteFunc(led.replies, func(id uint64, _ []byte) bool { return id < led.floor })
	}
	if earlier, ok := led.replies[req.id]; ok || req.id < led.floor || len(led.replies) >= maxReplies {
		return earlier, false
	}
	led.replies[req.id] = nil
	return nil, true
}

func (s *server) end(from secure.Run, id uint64, resp []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if led := s.ledgers[from]; led != nil && id >= led.floor {
		led.replies[id] = resp
	}
}

func (s *server) sweep(now model.Seconds) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.ledgers, func(_ secure.Run, led *ledger) bool { return (now - led.used).Duration() > ledgerTime })
}
