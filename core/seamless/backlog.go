package seamless

import (
	"context"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/wait"
	"smartap/core/seamless/internal/eapol"
	"smartap/core/seamless/internal/tap"
)

const (
	maxBacklog = 192 // frames
	// framesPerMessage keeps the longest frames within the limit of a peer's message.
	framesPerMessage = 7
	// lullTimeout covers the packet interval of common voice codecs.
	lullTimeout = 35 * time.Millisecond
	// A download shows itself within glance, and its queue is at most queueTimeout long.
	glance       = 20 * time.Millisecond
	queueTimeout = 400 * time.Millisecond
)

// A backlog holds the frames that a departing client may not have got: all that
// come in the few milliseconds in which neither AP can reach it, and the TCP data
// that it has not acknowledged. A download's whole window can be waiting in our
// queues, and with that lost the sender would hear nothing until it timed out.
type backlog struct {
	wire      wire
	spoke     chan struct{} // the client has sent a packet
	confirmed chan struct{} // it has acknowledged a kept one

	mu      sync.Mutex
	keepAll bool
	frames  []tap.Frame
}

// watch starts to follow the traffic of st.
func watch(sys system, st *station) (*backlog, error) {
	w, err := sys.tap(st.bss.index, tap.Filter{Station: st.MAC})
	if err != nil {
		return nil, err
	}
	l := &backlog{wire: w, spoke: make(chan struct{}), confirmed: make(chan struct{}, 1)}
	go func() {
		for f := range w.Frames() {
			switch {
			case f.EtherType() == eapol.EtherType:
			case f.To() == st.MAC:
				l.sent(f)
			default:
				l.received(f)
			}
		}
	}()
	return l, nil
}

func (l *backlog) sent(f tap.Frame) {
	s, isTCP := f.TCP()
	l.mu.Lock()
	defer l.mu.Unlock()
	if (l.keepAll || isTCP && s.Len > 0) && len(l.frames) < maxBacklog {
		l.frames = append(l.frames, f)
	}
}

func (l *backlog) received(f tap.Frame) {
	signal(l.spoke)
	answer, ok := f.TCP()
	if !ok {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.frames = slices.DeleteFunc(l.frames, func(f tap.Frame) bool {
		s, ok := f.TCP()
		if ok = ok && s.Len > 0 && answer.Acknowledges(s); ok {
			signal(l.confirmed)
		}
		return ok
	})
}

// catchUp waits until what was queued before we began to watch has gone out.
func (l *backlog) catchUp(ctx context.Context) {
	wait.Sleep(ctx, glance)
	l.mu.Lock()
	downloading := len(l.frames) > 0
	l.mu.Unlock()
	if downloading {
		awaitSignal(ctx, l.confirmed, queueTimeout)
	}
}

// beginAtLull waits until the client has just sent a packet: in a call, the next
// is then furthest off. From then on, all that is sent to the client is kept.
func (l *backlog) beginAtLull(ctx context.Context) {
	awaitSignal(ctx, l.spoke, lullTimeout)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.keepAll = true
}

// take returns the frames kept since the last call.
func (l *backlog) take() []tap.Frame {
	l.mu.Lock()
	defer l.mu.Unlock()
	frames := l.frames
	l.frames = nil
	return frames
}

func (l *backlog) close() { l.wire.Close() }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func awaitSignal(ctx context.Context, c <-chan struct{}, limit time.Duration) {
	select {
	case <-c:
	case <-time.After(limit):
	case <-ctx.Done():
	}
}
