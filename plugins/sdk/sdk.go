// Package sdk is what a smartap plugin is written against.
//
// A plugin is a process that turns snapshots into proposals. It runs without
// privileges, touches no device and takes its time from [model.Snapshot.Now],
// so it can be tested as a function; see package sdktest. The daemon checks
// every proposal, decides whether it happens, and reports back in
// [model.Snapshot.Outcomes].
//
//	func main() { sdk.Serve(&myPlugin{}) }
//
// Calls never overlap. A plugin that is slow misses snapshots. One that takes
// longer than [Deadline], or crashes, is started again with no memory. What it
// writes to standard error goes to the daemon's log.
package sdk

import (
	"time"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk/wire"
)

// Limits on a plugin.
const (
	// Deadline is how long one call may take.
	Deadline = 3 * time.Second
	// MaxProposals is how many proposals one call may return.
	MaxProposals = wire.MaxProposals
)

// A Plugin makes one kind of decision.
type Plugin interface {
	// Configure receives the options of the plugin's uci section, less
	// "enabled" and "path". It is called first, and again when they change.
	// After an error the plugin must keep its previous settings.
	Configure(options []option.Value) error

	// Analyze is called about once a second, and sooner when something happens.
	Analyze(s *model.Snapshot) []model.Proposal
}

// Serve runs p for the daemon that started this process, and ends the process
// when that daemon goes away.
func Serve(p Plugin) { wire.Serve(p) }
