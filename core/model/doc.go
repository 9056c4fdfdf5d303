// Package model is the vocabulary that the stages of the loop share: the
// [Snapshot] that the monitor builds, the [Proposal] that a plugin returns and
// the [Event] that records what became of it.
//
// These types cross the plugin boundary and appear as JSON in the API, so
// fields are added and never renamed or removed. The package imports nothing
// else of smartap's.
//
// Times are [Seconds] since the daemon started, read from a monotonic clock:
// routers boot with the wrong date. A measurement that is missing, stale or
// impossible is an unknown [Maybe], never zero.
package model
