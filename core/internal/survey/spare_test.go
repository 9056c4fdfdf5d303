package survey

import (
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// Each channel's own total stays below the time between two dumps for a good while.
func TestASpareThatNeverClearsItsCountersSeesAChannelFallQuiet(t *testing.T) {
	var s Spare
	dump := make([]nl80211.Survey, 11)
	for now := model.Seconds(0); now <= 16; now += 2 {
		for i := range dump {
			c := &dump[i]
			c.Freq, c.Active, c.Busy.Known = 2412+5*i, model.Known(c.Active.Value+180*time.Millisecond), true
			if now <= 10 {
				c.Busy.Value += 90 * time.Millisecond
			}
		}
		s.Read(now, 4, dump, func(int, model.Seconds) bool { return false })
		if got, ok := map[model.Seconds]float64{10: 0.5, 16: 0}[now]; ok && s.Busy(2462, now-4) != model.Known(got) {
			t.Errorf("at %v: got %v, want %v", now, s.Busy(2462, now-4), got)
		}
	}
}
