package twin

import (
	"runtime"
	"strings"
	"sync/atomic"
	"time"
)

// ticks counts those of all homes.
var ticks atomic.Int64

// A goroutine that waits for a [sync.Mutex] stops a bubble's clock, for good if
// the holder is waiting for that clock. The watchdog, outside any bubble, names it.
func init() {
	go func() {
		for last, suspect := int64(0), false; ; last = ticks.Load() {
			time.Sleep(2 * time.Second)
			if last == 0 || ticks.Load() != last {
				suspect = false
				continue
			}
			stack := stuck()
			if stack != "" && suspect && ticks.Load() == last {
				panic("twin: the clock has stopped; a lock that is held while waiting must be a wait.Mutex:\n" + stack)
			}
			suspect = stack != ""
		}
	}()
}

// stuck returns the stack of a goroutine that waits for a lock in a bubble where none runs.
func stuck() (found string) {
	buf := make([]byte, 4<<20)
	for stack := range strings.SplitSeq(string(buf[:runtime.Stack(buf, true)]), "\n\n") {
		switch head, _, _ := strings.Cut(stack, "\n"); {
		case !strings.Contains(head, "synctest bubble") || strings.Contains(head, "(durable)"):
		case strings.Contains(head, "Mutex"):
			found = stack
		default:
			return ""
		}
	}
	return found
}
