package seamless

import (
	"context"
	"time"

	"smartap/core/internal/tap"
	"smartap/core/model"
)

// Linux puts off a channel switch until its own scan has ended, seconds later. It
// does take part in the rekey, and would be cut off meanwhile. And a client scans
// just when we would move it, as its signal falls. In a call a scan shows: the
// client goes silent while it is away, and then sends what it has held.
const (
	absence = 45 * time.Millisecond // the shortest silence that counts
	burst   = 8 * time.Millisecond  // the time in which two held packets follow each other
	// A scanning client is home for 200 ms at a time, and away for 125.
	scanCycle = 350 * time.Millisecond
	// longestScan bounds the wait, since a crowded channel looks the same.
	longestScan = 10 * time.Second
)

// awaitScan returns once a talking client has not left its channel for a while.
func (st *station) awaitScan(ctx context.Context) {
	if !st.awake() {
		return
	}
	traffic, err := st.bss.env.sys.Tap(st.bss.index, tap.Filter{Station: st.MAC})
	if err != nil {
		return // so does the move, which says why
	}
	defer traffic.Close()
	ctx, cancel := context.WithTimeout(ctx, longestScan)
	defer cancel()
	awaitSteady(ctx, traffic.Frames(), st.MAC)
}

// awaitSteady returns once client's packets have shown no absence for scanCycle.
// TCP comes in bursts anyhow, and is left out.
func awaitSteady(ctx context.Context, frames <-chan tap.Frame, client model.MAC) {
	steady := time.NewTimer(scanCycle)
	defer steady.Stop()
	last, silence := time.Now(), time.Duration(0)
	for {
		select {
		case f, ok := <-frames:
			if !ok {
				return
			} else if _, isTCP := f.TCP(); isTCP || f.To() == client {
				continue
			}
			gap := time.Since(last)
			if silence >= absence && gap < burst {
				steady.Reset(scanCycle)
			}
			last, silence = time.Now(), gap
		case <-steady.C:
			return
		case <-ctx.Done():
			return
		}
	}
}
