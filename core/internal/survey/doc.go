// Package survey measures a band with the radio that serves in it.
//
// Such a radio knows its own channel well, from the driver's counters. It knows
// the others from looks: scans of one channel, a tenth of a second long, each of
// which takes it away from its clients. A [Radio] turns counters into samples,
// pools the samples by the time of day, and says when to look where.
//
// Nothing here blocks, locks or reads a clock, so a week runs in a second. Times
// are those of the daemon's monotonic clock, and the time of day is that modulo
// 24 hours: a router's date is often wrong.
package survey
