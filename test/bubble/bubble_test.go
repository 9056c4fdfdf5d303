package bubble

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// Under the race detector, this crashes in a plain bubble.
func TestOverdueTimers(t *testing.T) {
	Test(t, func(t *testing.T) {
		const workers, each = 4, 20000
		var fired atomic.Int32
		var wg sync.WaitGroup
		for range workers {
			wg.Go(func() {
				for range each {
					time.AfterFunc(0, func() { fired.Add(1) })
				}
			})
		}
		wg.Wait()
		synctest.Wait()
		if n := fired.Load(); n != workers*each {
			t.Errorf("%d of %d timers fired", n, workers*each)
		}
	})
}
