// Package bubble runs a test on a fake clock.
package bubble

import (
	"runtime"
	"testing"
	"testing/synctest"
)

// Test is [synctest.Test] on one processor. It is not for parallel tests.
//
// Go 1.26 runs a bubble's overdue timers on the thread that finds them, under one
// context of the race detector. Two threads that do so at once crash the detector
// (go.dev/issue/78156). It finds races as well on one, as it goes by their order.
func Test(t *testing.T, f func(*testing.T)) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, f) //nolint:forbidigo // made safe above
}
