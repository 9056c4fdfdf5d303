package seamless

import (
	"context"
	"sync"
	"time"

	"smartap/core/seamless/internal/eapol"
	"smartap/core/seamless/internal/tap"
)

const (
	maxBacklog = 64 // frames
	// framesPerMessage keeps the longest frames within the limit of a peer's message.
	framesPerMessage = 7
	// lullTimeout covers the packet interval of common voice codecs.
	lullTimeout = 35 * time.Millisecond
)

// A backlog saves a departing client's traffic from the few milliseconds in
// which neither AP can exchange data with it.
type backlog struct {
	wire  wire
	spoke chan struct{} // the client has sent a packet

	mu      sync.Mutex
	keeping bool
	frames  []tap.Frame
}

// watch starts to follow the traffic of st.
func watch(sys system, st *station) (*backlog, error) {
	w, err := sys.tap(st.bss.index, tap.Filter{Station: st.MAC})
	if err != nil {
		return nil, err
	}
	l := &backlog{wire: w, spoke: make(chan struct{})}
	go func() {
		for f := range w.Frames() {
			switch {
			case f.EtherType() == eapol.EtherType:
			case f.To() == st.MAC:
				l.keep(f)
			default:
				select {
				case l.spoke <- struct{}{}:
				default:
				}
			}
		}
	}()
	return l, nil
}

// beginAtLull waits until the client has just sent a packet: in a call, the next
// is then furthest off. From then on, what is sent to the client is kept.
func (l *backlog) beginAtLull(ctx context.Context) {
	select {
	case <-l.spoke:
	case <-time.After(lullTimeout):
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.keeping = true
}

func (l *backlog) keep(f tap.Frame) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.keeping && len(l.frames) < maxBacklog {
		l.frames = append(l.frames, f)
	}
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
