package seamless

import (
	"maps"
	"time"

	"smartap/core/model"
)

// maxRemembered bounds each table that is keyed by a stranger's address.
const maxRemembered = 256

// A memory holds something about each of a few stations, for a while. When it
// is full, the entry that would expire first makes room.
type memory[T any] struct {
	entries map[model.MAC]recollection[T]
}

type recollection[T any] struct {
	value T
	until time.Time
}

// get returns what is known of mac, and for how much longer: zero if nothing is.
func (m *memory[T]) get(mac model.MAC) (value T, left time.Duration) {
	if e, ok := m.entries[mac]; ok && time.Until(e.until) > 0 {
		return e.value, time.Until(e.until)
	}
	return value, 0
}

func (m *memory[T]) put(mac model.MAC, value T, life time.Duration) {
	if m.entries == nil {
		m.entries = make(map[model.MAC]recollection[T])
	}
	if _, ok := m.entries[mac]; !ok && len(m.entries) >= maxRemembered {
		var first model.MAC
		var at time.Time
		for mac, e := range m.entries {
			if at.IsZero() || e.until.Before(at) {
				first, at = mac, e.until
			}
		}
		delete(m.entries, first)
	}
	m.entries[mac] = recollection[T]{value, time.Now().Add(life)}
}

func (m *memory[T]) forget(mac model.MAC) { delete(m.entries, mac) }

// prune frees what has expired.
func (m *memory[T]) prune() {
	maps.DeleteFunc(m.entries, func(_ model.MAC, e recollection[T]) bool { return time.Until(e.until) <= 0 })
}
