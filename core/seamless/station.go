package seamless

import (
	"cmp"
	"context"
	"errors"
	"time"

	"smartap/core/internal/gate"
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
	// retries is how often a frame that matters is sent.
	retries = 3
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
	// Digest is that of the policy under which we, and not hostapd, gave it access.
	Digest string `json:"digest,omitempty"`
	// InDoubt is set while a move may have left the client unable to talk to us.
	InDoubt bool `json:"in_doubt,omitempty"`
}

// A station is a client that the kernel has on one of our BSSs.
type station struct {
	record
	bss     *bss
	since   time.Time   // when we, or an earlier run, took it up
	settled time.Time   // when it can be moved again
	ticket  eapol.Nonce // of the move that brought it

	// At most one of these three is set: they are what has charge of it.
	departure *departure
	arrival   *arrival
	tended    bool

	packets uint64    // as of the last look
	looked  time.Time // when that was
	quiet   bool      // it has next to no traffic
	failed  uint64    // frames not acknowledged, as of when it was last heard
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
func (b *bss) track(r record) *station {
	r.Digest = cmp.Or(r.Digest, b.digest)
	st := &station{record: r, bss: b, since: time.Now(), settled: time.Now().Add(settleTime)}
	b.stations[r.MAC] = st
	return st
}

// save writes st down for the next run, if it is still ours. The caller holds mu.
func (st *station) save() error {
	if st.bss.stations[st.MAC] != st {
		return errLeft
	}
	return st.bss.env.store.save(st.bss.index, st.record)
}

// forget drops our record of st. The caller holds mu.
func (st *station) forget() {
	if b := st.bss; b.stations[st.MAC] == st {
		delete(b.stations, st.MAC)
		b.env.store.remove(b.index, st.MAC)
		b.vacant = time.Now()
	}
}

// release stops serving st, and says nothing to it.
func (st *station) release(ctx context.Context) (err error) {
	b := st.bss
	b.mu.Lock()
	_, current := st.current()
	if current {
		err = b.kernel.DeleteStation(b.index, st.MAC)
	}
	st.forget()
	b.mu.Unlock()
	if current && !st.Adopted {
		err = errors.Join(err, b.dropFromHostapd(ctx, st.MAC))
	}
	return err
}

func (b *bss) dropFromHostapd(ctx context.Context, mac model.MAC) error {
	b.lingers(mac)
	conn, err := b.env.sys.Hostapd(b.name)
	if err != nil {
		return err
	}
	return conn.DropStation(ctx, mac)
}

// lingers notes that hostapd has begun to count down to forgetting mac.
func (b *bss) lingers(mac model.MAC) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.released.Put(mac, struct{}{}, hostapdLingers)
}

// disconnect tells st to join afresh, and releases it. A client that misses the
// word gets it from hostapd in answer to its next frame.
func (st *station) disconnect(ctx context.Context) error {
	return st.deauthenticate(ctx, mgmt.Disconnect(st.bss.bssid, st.MAC))
}

func (st *station) deauthenticate(ctx context.Context, frame []byte) error {
	st.shareDebt()
	_, current := st.current()
	heard := current && st.bss.deliver(ctx, retries, 0, frame)
	if err := st.release(ctx); err != nil || heard {
		return err
	}
	return gate.Unconfirmed("it did not acknowledge the deauthentication")
}

// eviction describes the disconnection of st. One at no cost takes back a change of ours.
func (st *station) eviction(cost gate.Cost, reason string) gate.Change {
	c := change(model.KindMove, st.MAC, reason, "disconnect %v", st.MAC)
	c.Client, c.Cost, c.Undo = st.MAC, cost, cost == 0
	return c
}

// restore takes up the records that an earlier run left for b.
func (b *bss) restore() {
	b.mu.Lock()
	defer b.mu.Unlock()
	records := b.env.store.load(b.index)
	if b.private && b.digest == "" {
		b.digest = "unknown" // so it goes
		if len(records) > 0 {
			b.digest = records[0].Digest
		}
	}
	for _, r := range records {
		st := b.track(r)
		info, current := st.current()
		if st.since = st.since.Add(-info.Connected.Value); !current {
			st.forget()
		} else if st.InDoubt {
			st.evict(0, "smartap stopped in the middle of moving it")
		} else {
			st.announce()
		}
	}
}

// announce tells the station table what st said when it joined, as hostapd may not know.
func (st *station) announce() {
	if table := st.bss.env.cfg.Stations; table != nil && st.Session != nil {
		table.Adopt(st.bss.name, st.MAC, st.Session.Request)
	}
}

// tend has f take charge of st in the background. The caller holds mu.
func (st *station) tend(f func(context.Context)) {
	st.tended = true
	st.bss.env.jobs.spawn(func(ctx context.Context) {
		f(ctx)
		st.bss.mu.Lock()
		defer st.bss.mu.Unlock()
		st.tended = false
	})
}

// evict disconnects st in the background. The caller holds mu.
func (st *station) evict(cost gate.Cost, reason string) {
	st.tend(func(ctx context.Context) {
		st.bss.env.do(ctx, st.eviction(cost, reason), func() error { return st.disconnect(context.WithoutCancel(ctx)) })
	})
}

// drop releases an association that its client has left behind.
func (st *station) drop(ctx context.Context, reason string) {
	c := change(model.KindDrop, st.MAC, reason, "drop %v from %s", st.MAC, st.bss.name)
	c.Routine, c.Undo = true, st.Adopted
	st.bss.env.do(ctx, c, func() error { return st.release(ctx) })
}
