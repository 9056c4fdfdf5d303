// Package hostapd is a client of hostapd's control sockets.
//
// Builds differ in the commands they have: OpenWrt's default, wpad-basic,
// answers several with [ErrUnknownCommand]. An OK means only that hostapd
// accepted a command, so look for its effect.
//
// Commands and replies can hold secrets. An error names the command's first
// word and never quotes a reply.
package hostapd
