package model

import (
	"strconv"
	"strings"
)

// A Style is a way of moving a client between APs without its reassociating.
type Style string

// The styles.
const (
	// Shared has one BSSID on every AP, each on a channel of its own.
	Shared Style = "shared"
	// PerClient gives each client a BSS, which travels with it.
	PerClient Style = "per_client"
)

// PrivateBSSPrefix, with a number after it, names the interface of a BSS that
// belongs to one client.
const PrivateBSSPrefix = "smap"

// IsPrivateBSS reports whether the interface carries a [PerClient] BSS. No
// other client may be sent there.
func IsPrivateBSS(ifname string) bool {
	n, ok := strings.CutPrefix(ifname, PrivateBSSPrefix)
	_, err := strconv.ParseUint(n, 10, 16)
	return ok && err == nil
}
