package recent

import (
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/bubble"
)

func TestAFloodPushesOutWhatWouldExpireFirst(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		var m Map[int]
		m.Put(model.MAC{1}, 7, time.Hour)
		for i := range 2 * Max {
			m.Put(model.MAC{2, byte(i), byte(i >> 8)}, i, time.Minute)
		}
		if got, left := m.Get(model.MAC{1}); got != 7 || left != time.Hour || len(m.entries) != Max {
			t.Errorf("got %d for %v, among %d", got, left, len(m.entries))
		}
		time.Sleep(time.Hour)
		m.Put(model.MAC{3}, 1, time.Minute)
		if got, left := m.Get(model.MAC{1}); got != 0 || left != 0 || len(m.entries) != 1 {
			t.Errorf("an hour later got %d for %v, among %d", got, left, len(m.entries))
		}
	})
}
