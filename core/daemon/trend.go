package daemon

import (
	"slices"
	"sync"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/plugins/channel"
)

// A trend holds half an hour.
const (
	trendPeriod = model.Seconds(10)
	trendLength = 180
)

// trends keeps each radio's recent interference, for charts.
type trends struct {
	mu     sync.Mutex
	next   model.Seconds
	radios map[string][]api.Sample
}

func (t *trends) sample(s *model.Snapshot, set channel.Settings) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s.Now < t.next || len(s.Radios) == 0 {
		return
	}
	t.next = s.Now + trendPeriod

	radios := make(map[string][]api.Sample, len(s.Radios))
	for i := range s.Radios {
		v := radioView(s, &s.Radios[i], set)
		past := t.radios[v.Name]
		if len(past) == trendLength {
			past = slices.Delete(past, 0, 1)
		}
		radios[v.Name] = append(past, api.Sample{At: s.Now, Channel: v.Channel, Interference: v.Interference, BestInterference: v.BestInterference})
	}
	t.radios = radios
}

func (t *trends) of(radio string) []api.Sample {
	t.mu.Lock()
	defer t.mu.Unlock()
	return orEmpty(slices.Clone(t.radios[radio]))
}
