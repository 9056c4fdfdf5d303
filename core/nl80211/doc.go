// Package nl80211 reads and controls Wi-Fi devices through the kernel's
// nl80211 interface. Callers see Go types and units, never netlink attributes.
//
// Interfaces are named by their index, and frequencies are in MHz. What a
// driver does not report is an unknown [model.Maybe]. Errors from the kernel
// wrap its errno, so errors.Is(err, unix.EBUSY) works.
//
// The kernel answers a request before the system call returns, so only the
// methods that wait for an event take a context.
package nl80211
