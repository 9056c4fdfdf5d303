package home

import (
	"math"
	"slices"

	"smartap/core/api"
	"smartap/core/model"
)

const (
	day    model.Seconds = 24 * 60 * 60
	period model.Seconds = 5 * 60
	slots                = int(day / period)

	unknown = math.MinInt16
)

// A series keeps the mean of each period for a day, in two bytes.
type series struct {
	values []int16 // the last is that of slot
	slot   int
	sum    float64
	count  int
}

func (s *series) add(now model.Seconds, v float64) {
	slot := int(now / period)
	if len(s.values) == 0 || slot-s.slot >= slots {
		*s = series{slot: slot - 1}
	}
	for ; s.slot < slot; s.slot++ {
		if len(s.values) == slots {
			s.values = slices.Delete(s.values, 0, 1)
		}
		s.values, s.sum, s.count = append(s.values, unknown), 0, 0
	}
	s.sum, s.count = s.sum+v, s.count+1
	s.values[len(s.values)-1] = int16(math.Round(s.sum / float64(s.count)))
}

// set makes v the value of the period, whatever came before.
func (s *series) set(now model.Seconds, v int) {
	s.sum, s.count = 0, 0
	s.add(now, float64(v))
}

// addShare adds a share of the time in percent, if it is known.
func (s *series) addShare(now model.Seconds, share model.Maybe[float64]) {
	if share.Known {
		s.add(now, 100*share.Value)
	}
}

// before returns the last day, with times counted from now.
func (s *series) before(now model.Seconds) api.Series {
	first := s.slot - len(s.values) + 1
	stale := min(max(int(now/period)-slots+1-first, 0), len(s.values))
	out := api.Series{Start: since(model.Seconds(first+stale)*period, now), Period: period, Values: []model.Maybe[int]{}}
	for _, v := range s.values[stale:] {
		out.Values = append(out.Values, model.Maybe[int]{Value: int(v), Known: v != unknown})
	}
	return out
}

// since returns at as counted from now, in whole seconds, which are short in JSON.
func since(at, now model.Seconds) model.Seconds { return model.Seconds(math.Round(float64(at - now))) }
