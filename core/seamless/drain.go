package seamless

import (
	"context"
	"time"

	"smartap/core/internal/wait"
)

const (
	// A download shows itself within glance, and its queue is at most queueTimeout long.
	glance       = 20 * time.Millisecond
	queueTimeout = 400 * time.Millisecond
	// A queue of less than shortQueue is not worth waiting for.
	shortQueue = 10 * time.Millisecond
	// unanswered is how many segments a client may take before it acknowledges any.
	unanswered = 2
	// A client that acknowledges nothing for ackTimeout is getting nothing.
	ackTimeout = 40 * time.Millisecond
	// brakeLimit is the longest that a client's downloads are held up.
	brakeLimit = queueTimeout + 100*time.Millisecond
)

// drain lets the queue of a download run out, by braking its sender. A whole
// window can be waiting there. Lost, it would stall the sender; forwarded, it would
// arrive mixed with what follows, while our radio went on retrying.
//
// If brake fails, drain only waits until the backlog has all that is in the queue.
func (l *backlog) drain(ctx context.Context, brake func() (release func(), err error)) error {
	ctx, cancel := context.WithTimeout(ctx, queueTimeout)
	defer cancel()
	wait.Sleep(ctx, glance)
	var long bool
	l.await(ctx, func() bool {
		long = len(l.frames) == maxBacklog || len(l.frames) > unanswered && time.Since(l.frames[unanswered].at) >= shortQueue
		return long || l.confirmed
	})
	if !long {
		return nil
	}

	var err error
	if l.unbrake, err = brake(); err != nil {
		l.await(ctx, func() bool { return l.confirmed })
		return err
	}
	l.await(ctx, func() bool { return len(l.frames) <= unanswered })
	return nil
}

// await returns once done, which runs under mu, or once the client is getting nothing.
func (l *backlog) await(ctx context.Context, done func() bool) {
	for {
		l.mu.Lock()
		ok := done()
		l.mu.Unlock()
		if ok || !awaitSignal(ctx, l.acked, ackTimeout) {
			return
		}
	}
}
