// Package wait sleeps under a context, sends without blocking, and has a lock for long waits.
package wait

import (
	"context"
	"sync"
	"time"
)

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Offer sends v unless c is nil or full, and reports whether it did.
func Offer[T any](c chan<- T, v T) bool {
	select {
	case c <- v:
		return true
	default:
		return false
	}
}

// Signal wakes the reader of c, unless a signal is waiting there already.
func Signal(c chan<- struct{}) { Offer(c, struct{}{}) }

// A Mutex is a lock that may be held for long, as while waiting for hostapd.
// Unlike waiting for a [sync.Mutex], waiting for it lets a test's fake clock run.
// The zero Mutex is unlocked.
type Mutex struct {
	once sync.Once
	held chan struct{}
}

// Lock takes m.
func (m *Mutex) Lock() {
	m.once.Do(func() { m.held = make(chan struct{}, 1) })
	m.held <- struct{}{}
}

// Unlock lets go of m.
func (m *Mutex) Unlock() { <-m.held }
