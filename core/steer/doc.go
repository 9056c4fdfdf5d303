// Package steer is the privileged side of mobility. It finds out who hears a
// station, and moves the station there.
//
// To listen, it sends the neighbours a Scan Request, and each answers with what
// its spare radio and its probe requests say (steps 2 to 4 of the mVAP
// protocol). Where that is not enough it asks the station for 802.11k beacon
// reports.
//
// To move, it tries the [Seamless] mover and then an 802.11v BTM request. What
// the station answers counts for little: a move has succeeded when it turns up.
//
// No request is sent before the target has said that it would take the station. If
// the station then fails to arrive, that counts against the target.
//
// Plugins decide, but the exclusions and budgets are enforced here, and a
// station's history follows it from AP to AP. Nothing here ever refuses a probe
// or an association.
package steer
