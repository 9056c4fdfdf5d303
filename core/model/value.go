package model

import (
	"encoding/json"
	"time"
)

// A Maybe is a measurement that may be unknown. The zero value is unknown, and
// appears in JSON as null.
type Maybe[T any] struct {
	Value T
	Known bool
}

// Known returns the measurement v.
func Known[T any](v T) Maybe[T] { return Maybe[T]{Value: v, Known: true} }

// Get returns the value and whether it is known.
func (m Maybe[T]) Get() (T, bool) { return m.Value, m.Known }

// Or returns the value, or fallback if it is unknown.
func (m Maybe[T]) Or(fallback T) T {
	if m.Known {
		return m.Value
	}
	return fallback
}

// MarshalJSON implements [json.Marshaler].
func (m Maybe[T]) MarshalJSON() ([]byte, error) {
	if !m.Known {
		return []byte("null"), nil
	}
	return json.Marshal(m.Value)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (m *Maybe[T]) UnmarshalJSON(b []byte) error {
	*m = Maybe[T]{Known: string(b) != "null"}
	return json.Unmarshal(b, &m.Value)
}

// Seconds is a length of time, or an instant counted from the daemon's start.
type Seconds float64

// SecondsOf converts d.
func SecondsOf(d time.Duration) Seconds { return Seconds(d.Seconds()) }

// Duration converts s.
func (s Seconds) Duration() time.Duration { return time.Duration(float64(s) * float64(time.Second)) }

// String returns s to a tenth of a second, as in "1m30.5s".
func (s Seconds) String() string { return s.Duration().Round(100 * time.Millisecond).String() }

// A Clock tells the time since the daemon started. Setting the date does not
// move it.
type Clock func() Seconds

// NewClock returns a clock that starts now.
func NewClock() Clock {
	start := time.Now()
	return func() Seconds { return SecondsOf(time.Since(start)) }
}
