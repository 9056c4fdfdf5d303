package system

import (
	"context"
	"errors"
	"sync"

	"smartap/core/internal/wait"
	"smartap/core/nl80211"
)

// ErrNoAck means that a frame was sent and not acknowledged.
var ErrNoAck = errors.New("the station did not acknowledge the frame")

// Deliver sends a management frame from an interface, and waits until it is
// acknowledged or lost, or ctx ends. A sleeping station takes a few beacons. A
// freq other than 0 takes the radio there for the purpose.
func (s *System) Deliver(ctx context.Context, ifindex, freq int, frame []byte) error {
	k, err := s.Kernel(Commands)
	if err = errors.Join(err, ctx.Err()); err != nil {
		return err
	}
	reports, stop := s.acks.watch(ifindex, frame)
	defer stop()
	var cookie uint64
	if freq == 0 {
		cookie, err = k.SendFrame(ifindex, frame)
	} else {
		cookie, err = k.SendFrameOn(ifindex, freq, frame)
	}
	for err == nil {
		select {
		case e := <-reports:
			if e.Cookie == cookie && e.Acked {
				return nil
			} else if e.Cookie == cookie {
				err = ErrNoAck
			}
		case <-ctx.Done():
			err = ErrNoAck
		}
	}
	return err
}

// acks passes the kernel's reports to those who wait for them. A report can come
// before its cookie does, so each gets all those on frames like its own.
type acks struct {
	sync.Mutex
	waiting map[chan nl80211.Event]frameKey
}

type frameKey struct {
	ifindex int
	header  string
}

// keyOf tells frames apart by their subtype and their receiver.
func keyOf(ifindex int, frame []byte) frameKey {
	if len(frame) < 10 {
		return frameKey{}
	}
	return frameKey{ifindex, string(frame[:1]) + string(frame[4:10])}
}

func (a *acks) watch(ifindex int, frame []byte) (reports chan nl80211.Event, stop func()) {
	reports = make(chan nl80211.Event, 16)
	a.Lock()
	defer a.Unlock()
	if a.waiting == nil {
		a.waiting = make(map[chan nl80211.Event]frameKey)
	}
	a.waiting[reports] = keyOf(ifindex, frame)
	return reports, func() {
		a.Lock()
		defer a.Unlock()
		delete(a.waiting, reports)
	}
}

// report passes on e, and reports whether it may be about a frame of ours.
func (a *acks) report(e nl80211.Event) (ours bool) {
	a.Lock()
	defer a.Unlock()
	for reports, key := range a.waiting {
		if key == keyOf(e.Ifindex, e.Data) {
			ours = true
			wait.Offer(reports, e)
		}
	}
	return ours
}
