package airtime

import (
	"encoding/binary"
	"time"

	"smartap/core/model"
)

const (
	// regular is the number of hearings after which an entry keeps its place
	// for as long as it goes on being heard.
	regular = 3
	// candidates is how many entries are considered for each eviction.
	candidates = 8
)

// A table maps addresses to values, and holds no more than limit of them.
// Strangers can make up addresses without end, so a newcomer displaces only what
// has gone silent or was hardly heard, and is otherwise turned away.
type table[V any] struct {
	limit   int
	index   map[uint64]*entry[V]
	recent  [256]*entry[V] // spares most lookups the index
	entries []*entry[V]
	hand    int // where the search for a victim resumes
	evicted uint64
}

type entry[V any] struct {
	addr     model.MAC
	hearings uint8
	seen     time.Duration
	value    V
}

func newTable[V any](limit int) table[V] {
	return table[V]{limit: limit, index: make(map[uint64]*entry[V])}
}

// key packs an address into an integer, for which maps have a fast path.
func key(a *model.MAC) uint64 {
	return uint64(binary.LittleEndian.Uint32(a[:])) | uint64(binary.LittleEndian.Uint16(a[4:]))<<32
}

func (t *table[V]) get(addr *model.MAC) *entry[V] {
	k := key(addr)
	recent := &t.recent[addr[5]^addr[4]^addr[0]]
	if e := *recent; e != nil && key(&e.addr) == k {
		return e
	}
	e := t.index[k]
	if e != nil {
		*recent = e
	}
	return e
}

// add returns an entry for addr, which must be new, or nil if there is no room.
// Entries last heard before stale have gone silent. The entry may have been
// another's, whose value is left for the caller to settle and reset.
func (t *table[V]) add(addr *model.MAC, stale time.Duration) *entry[V] {
	var e *entry[V]
	if len(t.entries) < t.limit {
		e = new(entry[V])
		t.entries = append(t.entries, e)
	} else {
		if e = t.victim(stale); e == nil || e.seen >= stale {
			t.evicted++
		}
		if e == nil {
			return nil
		}
		delete(t.index, key(&e.addr))
	}
	e.addr, e.hearings, e.seen = *addr, 0, 0
	t.index[key(addr)] = e
	return e
}

func (t *table[V]) victim(stale time.Duration) *entry[V] {
	var weakest *entry[V]
	for range candidates {
		t.hand = (t.hand + 1) % len(t.entries)
		e := t.entries[t.hand]
		if e.seen < stale {
			return e
		}
		if e.hearings < regular && (weakest == nil || e.hearings < weakest.hearings) {
			weakest = e
		}
	}
	return weakest
}

func (e *entry[V]) hear(now time.Duration) {
	e.hearings, e.seen = min(e.hearings+1, regular), now
}
