package loop

import (
	"slices"
	"sync"

	"smartap/core/model"
)

// MaxEvents is the length of the history.
const MaxEvents = 256

// A history keeps the latest events, oldest first.
type history struct {
	mu     sync.Mutex
	events []model.Event
	lastID uint64
}

// add records e and returns it as stored. A refusal that repeats the last word
// on its subject replaces that entry, so a plugin that insists cannot flush the
// history. Such an event comes back with a Count above one.
func (h *history) add(e model.Event) model.Event {
	h.mu.Lock()
	defer h.mu.Unlock()

	h.lastID++
	e.ID, e.Count = h.lastID, 1
	if i := h.last(e); i >= 0 && repeats(e, h.events[i]) {
		e.Count += h.events[i].Count
		h.events = slices.Delete(h.events, i, i+1)
	}
	if len(h.events) == MaxEvents {
		h.events = slices.Delete(h.events, 0, 1)
	}
	h.events = append(h.events, e)
	return e
}

func (h *history) last(e model.Event) int {
	for i, old := range slices.Backward(h.events) {
		if old.Kind == e.Kind && old.Subject == e.Subject {
			return i
		}
	}
	return -1
}

func repeats(e, old model.Event) bool {
	happened := e.Outcome == model.Done || e.Outcome == model.Failed || e.Outcome == model.Noticed
	return !happened && e.Origin != model.Operator &&
		e.Origin == old.Origin && e.Summary == old.Summary && e.Outcome == old.Outcome
}

func (h *history) since(id uint64) []model.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	i := slices.IndexFunc(h.events, func(e model.Event) bool { return e.ID > id })
	if i < 0 {
		return []model.Event{}
	}
	return slices.Clone(h.events[i:])
}
