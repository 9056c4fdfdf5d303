package monitor

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
)

// Bounds on [Monitor.Listen].
const (
	maxRequests = 32
	maxListen   = time.Second
)

// A request is one call of Listen.
type request struct {
	channel model.Channel
	length  time.Duration
	done    chan error

	mu sync.Mutex
	f  func(*dot11.Frame) // nil once the caller has left
}

// Listen puts the spare radio on c for d, at most a second, as soon as the dwell
// in progress ends. It calls f, which must not block, with each frame, and never
// after it has returned. Requests for one channel share a dwell. Without a radio
// that can hear c the error is [ErrNoSpare].
func (m *Monitor) Listen(ctx context.Context, c model.Channel, d time.Duration, f func(*dot11.Frame)) error {
	m.mu.Lock()
	able := slices.Contains(m.spare.listen, c.Freq)
	m.mu.Unlock()
	if !able {
		return ErrNoSpare
	}

	r := &request{channel: c, length: min(d, maxListen), done: make(chan error, 1), f: f}
	select {
	case m.requests <- r:
	default:
		return errors.New("the spare radio has too many requests")
	}
	select {
	case err := <-r.done:
		return err
	case <-ctx.Done():
		r.mu.Lock()
		defer r.mu.Unlock()
		r.f = nil
		return ctx.Err()
	}
}

func (r *request) hear(frame *dot11.Frame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.f != nil {
		r.f(frame)
	}
}

func (r *request) abandoned() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.f == nil
}

func finish(requests []*request, err error) {
	for _, r := range requests {
		r.done <- err
	}
}

func (m *Monitor) refuseRequests() {
	for len(m.requests) > 0 {
		(<-m.requests).done <- ErrNoSpare
	}
}

// serveRequests spends one dwell on the oldest request, and on all others for
// its channel.
func (s *sweeper) serveRequests() error {
	for len(s.requests) > 0 && len(s.waiting) < maxRequests {
		s.waiting = append(s.waiting, <-s.requests)
	}
	if s.waiting = slices.DeleteFunc(s.waiting, (*request).abandoned); len(s.waiting) == 0 {
		return nil
	}

	var batch []*request
	var length time.Duration
	c := s.waiting[0].channel
	s.waiting = slices.DeleteFunc(s.waiting, func(r *request) bool {
		if r.channel == c {
			batch, length = append(batch, r), max(length, r.length)
		}
		return r.channel == c
	})
	if err := s.tune(c); err != nil {
		finish(batch, err)
		return nil
	}
	err := s.dwell(length, batch)
	finish(batch, err)
	return err
}
