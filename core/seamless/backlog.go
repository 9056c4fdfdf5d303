package seamless

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"smartap/core/internal/system"
	"smartap/core/internal/tap"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/seamless/internal/eapol"
)

const (
	maxBacklog = 192 // frames
	maxEchoes  = 32
	maxRushed  = 14
	// framesPerMessage keeps the longest frames within the limit of a peer's message.
	framesPerMessage = 7
	// lullTimeout covers the packet interval of common voice codecs.
	lullTimeout = 35 * time.Millisecond
	// maxTrail is how much of a lull may be spent on waiting for a packet to the client.
	maxTrail = 3 * time.Millisecond
)

// A backlog holds the frames that a departing client may not have got: all that
// come in the few milliseconds in which neither AP can reach it, and the TCP data
// that it has not acknowledged.
type backlog struct {
	wire    system.Tap
	spoke   chan struct{} // the client has sent a packet other than TCP's
	trailed chan struct{} // it has been sent one just after
	acked   chan struct{} // it has sent a bare acknowledgement
	unbrake func()        // nil unless its downloads have been braked

	mu        sync.Mutex
	frames    []keptFrame
	keepAll   bool
	spokeAt   time.Time // when it last spoke, if it has
	trails    bool      // the last such packet to it came just after that
	confirmed bool      // it has acknowledged a kept frame
	// echoes has a segment that it has acknowledged, for each connection. Given that
	// again it acknowledges again, which restarts a sender that has been braked.
	echoes map[[2]uint16]tap.Frame
}

type keptFrame struct {
	tap.Frame
	at time.Time
}

// watch follows the traffic of a client, which w shows.
func watch(w system.Tap, client model.MAC) *backlog {
	l := &backlog{wire: w, spoke: make(chan struct{}), trailed: make(chan struct{}, 1), acked: make(chan struct{}, 1), echoes: make(map[[2]uint16]tap.Frame)}
	go func() {
		for f := range w.Frames() {
			switch {
			case f.EtherType() == eapol.EtherType:
			case f.To() == client:
				l.sent(f)
			default:
				l.received(f)
			}
		}
	}()
	return l
}

func (l *backlog) sent(f tap.Frame) {
	s, isTCP := f.TCP()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !isTCP {
		if l.trails = time.Since(l.spokeAt) < maxTrail; l.trails {
			wait.Signal(l.trailed)
		}
	}
	if l.keepAll || isTCP && s.Len > 0 {
		l.frames = append(l.frames[max(0, len(l.frames)+1-maxBacklog):], keptFrame{f, time.Now()})
	}
}

func (l *backlog) received(f tap.Frame) {
	answer, isTCP := f.TCP()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !isTCP {
		l.spokeAt = time.Now()
		select { // only a packet after this one counts
		case <-l.trailed:
		default:
		}
		wait.Signal(l.spoke)
		return
	}
	l.frames = slices.DeleteFunc(l.frames, func(f keptFrame) bool {
		s, ok := f.TCP()
		if !ok || s.Len == 0 || !answer.Acknowledges(s) {
			return false
		}
		l.confirmed = true
		if len(l.echoes) < maxEchoes {
			l.echoes[[2]uint16{s.From, s.To}] = f.Frame
		}
		return true
	})
	if answer.Len == 0 {
		wait.Signal(l.acked)
	}
}

// beginAtLull waits until the client has just sent a packet: in a call, the next
// is then furthest off. If one to the client follows on its heels, that goes first.
// From then on, all that is sent to the client is kept.
func (l *backlog) beginAtLull(ctx context.Context) {
	l.mu.Lock()
	inVain := l.unbrake != nil && l.spokeAt.IsZero() // and a download would stand still meanwhile
	trails := l.trails
	l.mu.Unlock()
	if !inVain && awaitSignal(ctx, l.spoke, lullTimeout) && trails {
		awaitSignal(ctx, l.trailed, maxTrail)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.keepAll = true
}

// take returns what the client should be sent, of what came since the last call.
func (l *backlog) take() []tap.Frame {
	l.mu.Lock()
	defer l.mu.Unlock()
	frames := l.takeEchoes()
	for _, f := range l.frames {
		f.FinishChecksum()
		frames = append(frames, f.Frame)
	}
	l.frames = nil
	return frames
}

// takeEchoes returns the echoes, if they are needed. The caller holds mu.
func (l *backlog) takeEchoes() []tap.Frame {
	defer clear(l.echoes)
	if l.unbrake == nil {
		return nil
	}
	for _, f := range l.echoes {
		f.FinishChecksum()
	}
	return slices.Collect(maps.Values(l.echoes))
}

// close ends the watch. If the client has stayed, its downloads go on from here.
func (l *backlog) close() {
	defer l.wire.Close()
	if l.unbrake != nil {
		l.unbrake()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.takeEchoes() {
		_ = l.wire.Send(f) // or else its sender asks, a little later
	}
}

func awaitSignal(ctx context.Context, c <-chan struct{}, limit time.Duration) bool {
	select {
	case <-c:
		return true
	case <-time.After(limit):
	case <-ctx.Done():
	}
	return false
}
