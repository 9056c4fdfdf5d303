// Package recent remembers something about each of a few stations, for a while.
package recent

import (
	"maps"
	"time"

	"smartap/core/model"
)

// Max bounds a [Map], since strangers choose the addresses.
const Max = 1024

// A Map holds values that expire. When it is full, the one that would expire
// first makes room. The zero Map is empty, and the caller does any locking.
type Map[T any] struct {
	entries map[model.MAC]entry[T]
}

type entry[T any] struct {
	value T
	until time.Time
}

// Get returns what is known of mac, and for how much longer: zero if nothing is.
func (m *Map[T]) Get(mac model.MAC) (value T, left time.Duration) {
	if e, ok := m.entries[mac]; ok && time.Until(e.until) > 0 {
		return e.value, time.Until(e.until)
	}
	return value, 0
}

// Put remembers value for life.
func (m *Map[T]) Put(mac model.MAC, value T, life time.Duration) {
	if m.entries == nil {
		m.entries = make(map[model.MAC]entry[T])
	}
	if _, ok := m.entries[mac]; !ok {
		m.makeRoom()
	}
	m.entries[mac] = entry[T]{value, time.Now().Add(life)}
}

func (m *Map[T]) makeRoom() {
	now := time.Now()
	var first model.MAC
	var at time.Time
	maps.DeleteFunc(m.entries, func(mac model.MAC, e entry[T]) bool {
		if at.IsZero() || e.until.Before(at) {
			first, at = mac, e.until
		}
		return !e.until.After(now)
	})
	if len(m.entries) >= Max {
		delete(m.entries, first)
	}
}

// Delete forgets mac.
func (m *Map[T]) Delete(mac model.MAC) { delete(m.entries, mac) }

// Buckets holds a token bucket for each address. Tokens are time: what is taken
// is a debt that wears off.
type Buckets struct{ debts Map[struct{}] }

// Take takes cost from a bucket of the given size, if that much is in it.
func (b *Buckets) Take(mac model.MAC, cost, size time.Duration) bool {
	debt := b.Debt(mac) + cost
	if debt <= size && cost > 0 {
		b.debts.Put(mac, struct{}{}, debt)
	}
	return debt <= size
}

// Debt returns what is missing from a bucket.
func (b *Buckets) Debt(mac model.MAC) time.Duration {
	_, debt := b.debts.Get(mac)
	return debt
}
