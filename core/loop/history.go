package loop

import (
	"cmp"
	"slices"
	"sync"

	"smartap/core/model"
)

const (
	// MaxEvents is the length of the history.
	MaxEvents = 256
	// maxRoutine is how many routine events are kept beside those.
	maxRoutine = 128
)

// A history keeps the latest events, oldest first.
type history struct {
	mu                 sync.Mutex
	decisions, routine []model.Event
	lastID             uint64
	totals             []model.Tally
}

// add records e and returns it as stored. A refusal or a routine event that
// repeats the last word on its subject replaces that entry, so a plugin that
// insists cannot flush the history. Such an event comes back with a Count above one.
func (h *history) add(e model.Event) model.Event {
	h.mu.Lock()
	defer h.mu.Unlock()

	h.count(e)
	h.lastID++
	e.ID, e.Count = h.lastID, 1
	list, limit := &h.decisions, MaxEvents
	if e.Routine {
		list, limit = &h.routine, maxRoutine
	}
	if i := last(*list, e); i >= 0 && repeats(e, (*list)[i]) {
		e.Count += (*list)[i].Count
		*list = slices.Delete(*list, i, i+1)
	}
	if len(*list) == limit {
		*list = slices.Delete(*list, 0, 1)
	}
	*list = append(*list, e)
	return e
}

func (h *history) count(e model.Event) {
	i := slices.IndexFunc(h.totals, func(t model.Tally) bool { return t.Kind == e.Kind && t.Outcome == e.Outcome })
	if i < 0 {
		i, h.totals = len(h.totals), append(h.totals, model.Tally{Kind: e.Kind, Outcome: e.Outcome})
	}
	h.totals[i].Count++
}

// Totals counts all the events that were ever recorded, repeats and routine ones too.
func (l *Loop) Totals() []model.Tally {
	l.history.mu.Lock()
	defer l.history.mu.Unlock()
	return slices.Clone(l.history.totals)
}

func last(events []model.Event, e model.Event) int {
	for i, old := range slices.Backward(events) {
		if old.Kind == e.Kind && old.Subject == e.Subject {
			return i
		}
	}
	return -1
}

func repeats(e, old model.Event) bool {
	happened := slices.Contains([]model.Outcome{model.Done, model.Unconfirmed, model.Failed, model.Noticed}, e.Outcome)
	return (e.Routine || !happened) && e.Origin != model.Operator &&
		e.Origin == old.Origin && e.Summary == old.Summary && e.Outcome == old.Outcome
}

func (h *history) since(id uint64, routine bool) []model.Event {
	h.mu.Lock()
	defer h.mu.Unlock()
	events := append([]model.Event{}, h.decisions...)
	if routine {
		events = append(events, h.routine...)
		slices.SortFunc(events, func(a, b model.Event) int { return cmp.Compare(a.ID, b.ID) })
	}
	return slices.DeleteFunc(events, func(e model.Event) bool { return e.ID <= id })
}
