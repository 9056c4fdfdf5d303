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

// PrivateBSSPrefix and a number name the interface of a BSS that belongs to one
// client.
const PrivateBSSPrefix = "smap"

// IsPrivateBSS reports whether the interface carries a [PerClient] BSS. No
// other client may be sent there.
func IsPrivateBSS(ifname string) bool {
	n, ok := strings.CutPrefix(ifname, PrivateBSSPrefix)
	_, err := strconv.ParseUint(n, 10, 16)
	return ok && err == nil
}

// Seamless is the state of seamless handover on one AP.
type Seamless struct {
	BSSs []SeamlessBSS `json:"bss"`
	// These count moves since the daemon started. Failed ones began here.
	MovedIn  int `json:"moved_in"`
	MovedOut int `json:"moved_out"`
	Failed   int `json:"failed"`
}

// A SeamlessBSS is a BSS of an SSID that has seamless handover.
type SeamlessBSS struct {
	Iface   string  `json:"iface"`
	SSID    SSID    `json:"ssid"`
	BSSID   MAC     `json:"bssid"`
	Style   Style   `json:"style"`
	Channel Channel `json:"channel"`
	// Private is set on a BSS that was made for one client.
	Private bool `json:"private"`
	// BeaconAirtime estimates the share of the time that its beacons take.
	BeaconAirtime Maybe[float64]    `json:"beacon_airtime"`
	Stations      []SeamlessStation `json:"stations"`
}

// A SeamlessStation is a client of a [SeamlessBSS].
type SeamlessStation struct {
	MAC MAC        `json:"mac"`
	AID Maybe[int] `json:"aid"`
	// Adopted is set if it was moved here, so that hostapd does not know it.
	Adopted bool `json:"adopted"`
	// Unmovable says why it cannot be moved seamlessly, if so.
	Unmovable string `json:"unmovable,omitempty"`
}
