package seamless

import (
	"context"
	"sync"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// acks matches the kernel's reports to the frames that we sent.
type acks struct {
	mu      sync.Mutex
	waiting map[sent]chan bool
}

type sent struct {
	ifindex int
	cookie  uint64
}

// report passes on e, and reports whether anyone was waiting for it.
func (a *acks) report(e nl80211.Event) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	key := sent{e.Ifindex, e.Cookie}
	acked, ok := a.waiting[key]
	if ok {
		acked <- e.Acked
		delete(a.waiting, key)
	}
	return ok
}

// deliver sends a management frame and reports whether it was acknowledged. A
// freq other than 0 takes the radio there for the purpose.
func (m *Mover) deliver(ctx context.Context, b *bss, freq int, frame []byte) bool {
	if ctx.Err() != nil {
		return false
	}
	a, key, acked := &m.acks, sent{ifindex: b.index}, make(chan bool, 1)
	var err error
	a.mu.Lock() // the report can come before the cookie does
	if freq == 0 {
		key.cookie, err = b.kernel.SendFrame(b.index, frame)
	} else {
		key.cookie, err = b.kernel.SendFrameOn(b.index, freq, frame)
	}
	if err == nil {
		if a.waiting == nil {
			a.waiting = make(map[sent]chan bool)
		}
		a.waiting[key] = acked
	}
	a.mu.Unlock()
	if err != nil {
		m.cfg.Log.Debugf("seamless: %s: %v", b.name, err)
		return false
	}

	select {
	case ok := <-acked:
		return ok
	case <-ctx.Done():
	case <-time.After(dozeTimeout):
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.waiting, key)
	return false
}

// insist is like deliver, with a few tries on top of the radio's own.
func (m *Mover) insist(ctx context.Context, b *bss, freq int, frame []byte) bool {
	const tries = 3
	ctx, cancel := context.WithTimeout(ctx, dozeTimeout)
	defer cancel()
	for range tries {
		if m.deliver(ctx, b, freq, frame) {
			return true
		}
	}
	return false
}

// A client's aggregation sessions do not survive a move: the target lacks their
// state, and its sequence numbers would look like repeats. Once they are ended,
// each side asks for new ones as soon as it has data to send.

// endDownlink ends the sessions of the frames that mac receives, without waiting.
// tids has a bit for each traffic identifier.
func (b *bss) endDownlink(mac model.MAC, tids uint8) {
	for tid := range 8 {
		if tids&(1<<tid) != 0 {
			_, _ = b.kernel.SendFrame(b.index, mgmt.EndAggregation(b.bssid, mac, tid, true)) // both APs say it
		}
	}
}

// endUplink ends the sessions of the frames that st sends. The AP that is to get
// the new requests must do it.
func (m *Mover) endUplink(ctx context.Context, st *station, tids uint8) {
	for tid := range 8 {
		if tids&(1<<tid) != 0 {
			m.insist(ctx, st.bss, 0, mgmt.EndAggregation(st.bss.bssid, st.MAC, tid, false))
		}
	}
}
