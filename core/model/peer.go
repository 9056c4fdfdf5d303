package model

import (
	"encoding/hex"
	"slices"
)

// A Peer is another AP that runs smartap under the same key.
type Peer struct {
	// Name is unique among the peers: where host names collide, the end of the
	// AP's LAN address is added, as in "OpenWrt-a1b2c3".
	Name    string  `json:"name"`
	Address string  `json:"address"`
	Version string  `json:"version,omitempty"` // of smartap
	Alive   bool    `json:"alive"`
	Seen    Seconds `json:"seen"` // when it last spoke to us

	// Hops is 1 for a radio neighbour, 2 for a neighbour's neighbour, and 0 for
	// an AP that is further away or has not been placed yet.
	Hops int `json:"hops"`
	// Evidence says how we know that a radio neighbour is one.
	Evidence []Evidence `json:"evidence,omitempty"`
	// Signal is its strongest beacon at our monitor radio, or ours at its, in dBm.
	Signal Maybe[int] `json:"signal"`
	// Roams counts the clients seen to move between it and us.
	Roams int `json:"roams"`
	// Neighbors names its own radio neighbours, leaving us out.
	Neighbors []string `json:"neighbors,omitempty"`

	// Radios is empty for a peer that is not alive.
	Radios []PeerRadio `json:"radios,omitempty"`
}

// Evidence is a reason to believe that a client can reach two APs from one spot.
type Evidence string

// The kinds of evidence.
const (
	EvidenceMonitor Evidence = "monitor" // our monitor radio hears it
	EvidenceReport  Evidence = "report"  // a client of ours hears it
	EvidenceRoam    Evidence = "roam"    // a client moved between us
	EvidenceTold    Evidence = "told"    // it found us, and said so
)

// A PeerRadio is a radio that a peer serves on.
type PeerRadio struct {
	Name    string  `json:"name"`
	Channel Channel `json:"channel"`
	// Used is the fraction of the time that the radio and its clients take, and
	// Free the fraction that nobody does. Both are refreshed every few seconds
	// for radio neighbours, and unknown for other peers.
	Used Maybe[float64] `json:"used"`
	Free Maybe[float64] `json:"free"`
	BSS  []PeerBSS      `json:"bss"`
	// Air is what a radio neighbour has lately measured in the band, its own
	// traffic included.
	Air []Reading `json:"air,omitempty"`
}

// A PeerBSS is a network on a peer's radio.
type PeerBSS struct {
	BSSID MAC  `json:"bssid"`
	SSID  SSID `json:"ssid"`
	// Security is hostapd's key management, as in "WPA-PSK SAE", or "" if open.
	Security string `json:"security"`
	// Shared is set if several APs use this BSSID on purpose.
	Shared bool `json:"shared,omitempty"`
	// Stations is known for radio neighbours.
	Stations Maybe[int] `json:"stations"`
	// Report describes the BSS to clients, in the peer's own words.
	Report NeighborReport `json:"report,omitempty"`
}

// A NeighborReport is the body of an 802.11k Neighbor Report element: BSSID,
// BSSID information, operating class, channel, PHY type and subelements. It
// appears in JSON in hexadecimal, as hostapd prints it.
type NeighborReport []byte

// MarshalText implements [encoding.TextMarshaler].
func (r NeighborReport) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, r), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *NeighborReport) UnmarshalText(b []byte) (err error) {
	*r, err = hex.AppendDecode(nil, b)
	return err
}

// IsNeighbor reports whether p is alive and a client could move there from here.
func (p *Peer) IsNeighbor() bool { return p.Alive && p.Hops == 1 }

// Serves returns p's BSS with the given address, and the radio that it is on.
func (p *Peer) Serves(bssid MAC) (PeerRadio, PeerBSS, bool) {
	for _, r := range p.Radios {
		if i := slices.IndexFunc(r.BSS, func(b PeerBSS) bool { return b.BSSID == bssid }); i >= 0 {
			return r, r.BSS[i], true
		}
	}
	return PeerRadio{}, PeerBSS{}, false
}
