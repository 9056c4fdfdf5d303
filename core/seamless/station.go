package seamless

import (
	"context"
	"errors"
	"fmt"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/seamless/internal/eapol"
)

const (
	// hostapdLingers is how long hostapd remembers a station that it has dropped.
	hostapdLingers = 5300 * time.Millisecond
	// dozeTimeout is how long a frame may wait for a sleeping client: three
	// beacons between DTIMs, and some slack.
	dozeTimeout = 400 * time.Millisecond
)

// A session is what another AP needs to serve a client. It holds no secret.
type session struct {
	mgmt.Association
	Terms *eapol.Terms `json:"terms,omitempty"` // nil on an open network
}

func (s *session) check() error {
	if err := s.Check(); err != nil || s.Terms == nil {
		return err
	}
	return s.Terms.Check()
}

// A record is the part of a station that outlives the daemon.
type record struct {
	MAC model.MAC `json:"mac"`
	// Joined is the kernel's stamp on the association that this record is of.
	Joined  time.Duration `json:"joined"`
	AID     int           `json:"aid,omitempty"`
	Session *session      `json:"session,omitempty"` // nil if it cannot be moved
	Why     string        `json:"why,omitempty"`     // why not
	Adopted bool          `json:"adopted,omitempty"`
	// InDoubt is set while a move may have left the client unable to talk to us.
	InDoubt bool `json:"in_doubt,omitempty"`
}

// A station is a client that the kernel has on one of our BSSs.
type station struct {
	record
	bss    *bss
	since  time.Time
	ticket eapol.Nonce // of the move that brought it

	// At most one of these three is set: they are what has charge of it.
	departure *departure
	arrival   *arrival
	tended    bool

	packets uint64    // as of the last look
	looked  time.Time // when that was
	quiet   bool      // it has next to no traffic
	failed  uint64    // frames not acknowledged, as of when it was last heard
	clash   time.Time // since when it has shared its AID
	invited time.Time
}

var errLeft = errors.New("it has left")

func (st *station) busy() bool { return st.departure != nil || st.arrival != nil }

// current returns what the kernel has on st, unless that is a later association.
func (st *station) current() (nl80211.Station, bool) {
	info, err := st.bss.kernel.Station(st.bss.index, st.MAC)
	return info, err == nil && st.is(info)
}

func (st *station) is(info nl80211.Station) bool {
	return info.Flags.Has(nl80211.Associated) && info.AssociatedAt.Value == st.Joined
}

// track begins a record of a station that the kernel has. The caller holds mu.
func (m *Mover) track(b *bss, r record) *station {
	st := &station{record: r, bss: b, since: time.Now()}
	b.stations[r.MAC] = st
	return st
}

// save writes st down for the next run, if it is still ours. The caller holds mu.
func (m *Mover) save(st *station) error {
	if st.bss.stations[st.MAC] != st {
		return errLeft
	}
	return m.store.save(st.bss.index, st.record)
}

// forget drops our record of st, and reports whether it was the one in use. The
// caller holds mu.
func (m *Mover) forget(st *station) bool {
	b := st.bss
	if b.stations[st.MAC] != st {
		return false
	}
	delete(b.stations, st.MAC)
	m.store.remove(b.index, st.MAC)
	b.vacant = time.Now()
	return true
}

// release stops serving st, and says nothing to it.
func (m *Mover) release(ctx context.Context, st *station) {
	b := st.bss
	m.mu.Lock()
	_, current := st.current()
	if current {
		// It may fail only because the station has just gone.
		_ = b.kernel.DeleteStation(b.index, st.MAC)
	}
	m.forget(st)
	known := current && !st.Adopted
	if known {
		b.released.put(st.MAC, struct{}{}, hostapdLingers)
	}
	m.mu.Unlock()
	if known {
		if err := b.conn.Do(ctx, fmt.Sprintf("DEAUTHENTICATE %v tx=0", st.MAC)); err != nil {
			m.cfg.Log.Debugf("seamless: %v", err)
		}
	}
}

// disconnect tells st to join afresh, and releases it. A client that misses the
// word gets it from hostapd in answer to its next frame.
func (m *Mover) disconnect(ctx context.Context, st *station) {
	if _, current := st.current(); current {
		m.insist(ctx, st.bss, 0, mgmt.Disconnect(st.bss.bssid, st.MAC))
	}
	m.release(ctx, st)
}

// restore takes up the records that an earlier run left for b. The caller holds mu.
func (m *Mover) restore(b *bss) {
	for _, r := range m.store.load(b.index) {
		st := m.track(b, r)
		if _, current := st.current(); !current {
			m.forget(st)
		} else if st.InDoubt {
			m.evict(st, "smartap stopped in the middle of moving it")
		}
	}
}

// tend has f take charge of st for a while. The caller holds mu.
func (m *Mover) tend(st *station, f func(context.Context)) {
	st.tended = true
	m.spawn(func(ctx context.Context) {
		f(ctx)
		m.mu.Lock()
		defer m.mu.Unlock()
		st.tended = false
	})
}

// evict disconnects st in the background. The caller holds mu.
func (m *Mover) evict(st *station, reason string) {
	m.tend(st, func(ctx context.Context) {
		m.disconnect(context.WithoutCancel(ctx), st)
		m.record(st.MAC, reason, "disconnect %v", st.MAC)
	})
}
