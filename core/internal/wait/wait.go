// Package wait sleeps under a context, and sends without blocking.
package wait

import (
	"context"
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
