package seamless

import (
	"testing"
	"time"

	"smartap/core/internal/tap"
	"smartap/test/bubble"
)

func TestMoveWaitsForAScan(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		interval, away, scan time.Duration
		want                 time.Duration
	}{
		"a steady call":     {interval: 20 * ms, want: scanCycle},
		"a slow codec":      {interval: 60 * ms, want: scanCycle},
		"active channels":   {interval: 20 * ms, away: 60 * ms, scan: 2600 * ms, want: 2600*ms + scanCycle},
		"passive channels":  {interval: 20 * ms, away: 120 * ms, scan: 6400 * ms, want: 6400*ms + scanCycle},
		"packets that thin": {interval: time.Second, want: scanCycle},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				frames, began := make(chan tap.Frame, 1000), time.Now()
				for at := 5 * ms; at < 8*time.Second; at += c.interval {
					// It is home for 200 ms, and then holds its packets until it is back.
					sent, cycle := at, 200*ms+c.away
					if at < c.scan && at%cycle > 200*ms {
						sent = at - at%cycle + cycle
					}
					time.AfterFunc(sent, func() { frames <- tap.NewFrame(server, laptop, 0x0800, make([]byte, 200)) })
				}
				awaitSteady(t.Context(), frames, laptop)
				if took := time.Since(began); (took - c.want).Abs() > 10*ms {
					t.Errorf("it waited for %v, want %v", took, c.want)
				}
			})
		})
	}
}
