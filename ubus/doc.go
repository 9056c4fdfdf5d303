// Package ubus speaks OpenWrt's message bus in pure Go. It calls methods,
// registers objects, subscribes to notifications, and sends and receives
// events.
//
// # Values
//
// Arguments, replies and events are Go values that [encoding/json] turns into
// objects, so its struct tags and marshalers apply. Integers are sent in 32
// bits where they fit and in 64 otherwise, as the ubus command does. In
// strings, NUL and bytes that are not UTF-8 become U+FFFD. [Data.Decode]
// describes the way back.
//
// # Connections
//
// A [Conn] is safe for concurrent use. It does not reconnect, because ubusd
// forgets a client's objects and subscriptions with its connection: wait for
// [Conn.Done], dial again and set them up anew. No request has a time limit but
// that of its context, and ubusd never answers for an object whose owner dies
// in mid-call, so give every context a deadline.
//
// Handlers run concurrently, each in a goroutine of its own. Events reach a
// [Stream] in order; a slow reader loses the newest and holds up nobody.
package ubus
