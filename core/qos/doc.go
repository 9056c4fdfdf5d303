// Package qos finds calls in the traffic of an AP's stations, and makes the
// changes that keep them clear. It is the privileged side of the QoS plugin.
//
// Packets stay in the kernel, which counts and sorts them. A [Service] reads
// the counts, adds the calls to each snapshot, and carries out the plugin's
// [model.Mark] and [model.Access]. What needs no decision (rules, DSCPs, the
// cap, the QoS map, airtime weights) it applies straight from its [Config].
//
// After every snapshot the service works out the changes that should be in
// force, undoes the others, and makes those that are missing. Stopping,
// reloading and a hostapd that restarted or reloaded are all cases of that. Each change is
// noted in a journal before it is made, so the next start can undo what a crash
// left behind.
package qos
