// Package progress shows on a terminal how far a long job has come.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const interval = 200 * time.Millisecond

// A Line counts units of work, from any goroutine.
type Line struct {
	done       atomic.Int64
	stop, gone chan struct{}
}

// Start begins a job of total units, or of an unknown number of bytes if total
// is 0. Nothing is shown unless w is a terminal and the job takes a while.
func Start(w io.Writer, what string, total int64) *Line {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		w = io.Discard
	}
	return start(w, what, total)
}

func start(w io.Writer, what string, total int64) *Line {
	l := &Line{stop: make(chan struct{}), gone: make(chan struct{})}
	go func() {
		defer close(l.gone)
		tick := time.NewTicker(interval)
		defer tick.Stop()
		for erase := ""; ; erase = "\r\x1b[K" {
			select {
			case <-l.stop:
				fmt.Fprint(w, erase)
				return
			case <-tick.C:
			}
			if done := l.done.Load(); total > 0 {
				fmt.Fprintf(w, "%s%s: %d%%", erase, what, min(100*done/total, 100))
			} else {
				fmt.Fprintf(w, "%s%s: %.1f MB", erase, what, float64(done)/1e6)
			}
		}
	}()
	return l
}

// Add counts n more units.
func (l *Line) Add(n int) { l.done.Add(int64(n)) }

// Write counts the bytes of p, for use with [io.TeeReader].
func (l *Line) Write(p []byte) (int, error) {
	l.Add(len(p))
	return len(p), nil
}

// Stop ends the job and erases the line.
func (l *Line) Stop() {
	close(l.stop)
	<-l.gone
}
