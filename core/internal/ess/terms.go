// Package ess works out whether the BSSs that share an SSID really are one
// network: an extended service set, in which a client can go anywhere.
//
// Each BSS has [Terms], read from the file that its hostapd runs, and [Compare]
// finds where two differ. Terms hold digests of secrets. They go to peers, and
// nowhere else: plugins, the API and the log get only the result.
//
// Whether a BSS has room for one client, and lets its address in, is asked just
// before a move, with [Service.Ask].
package ess

import (
	"fmt"
	"net/netip"

	"smartap/core/internal/lan"
	"smartap/core/model"
)

// Terms are what a BSS asks of a client, and where it takes it. The zero Terms
// are unknown, as are those of an older peer.
type Terms struct {
	// Credentials is zero where a RADIUS server has them.
	Credentials Digest `json:"credentials,omitzero"`
	NeedsPMF    bool   `json:"needs_pmf,omitempty"`
	FT          FT     `json:"ft,omitzero"`
	// Excluded is set if the owner wants its SSID left alone.
	Excluded bool        `json:"excluded,omitempty"`
	LAN      lan.Segment `json:"lan,omitzero"`
}

// FT is how a BSS comes by the keys of a client that arrives by 802.11r.
type FT struct {
	Domain string `json:"domain"`
	// Local is set if it derives them from the passphrase, and offers only FT-PSK.
	// Fetches is set if it can ask another AP, with Key if one serves for all.
	Local   bool   `json:"local,omitempty"`
	Fetches bool   `json:"fetches,omitempty"`
	Key     Digest `json:"key,omitzero"`
}

// A Digest stands for secrets, so that they can be compared. It does not print.
type Digest uint64

// Format implements [fmt.Formatter].
func (Digest) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "(hidden)") }

func (d Digest) contradicts(o Digest) bool { return d != 0 && o != 0 && d != o }

// A Site is the terms of a BSS, and the address of its AP among the peers.
type Site struct {
	Terms
	Addr netip.Addr
}

// Compare returns all that may keep a client of from out of to.
func Compare(from, to Site) (found []model.Mismatch) {
	add := func(when bool, m model.Mismatch) {
		if when {
			found = append(found, m)
		}
	}
	sameLAN := from.LAN.Is(to.LAN)
	if from.Addr != to.Addr {
		sameLAN = from.LAN.Joins(to.LAN, from.Addr, to.Addr)
	}
	placed := from.LAN.Known() && to.LAN.Known()

	add(to.Excluded, model.MismatchExcluded)
	add(from.Credentials.contradicts(to.Credentials), model.MismatchCredentials)
	add(placed && !sameLAN, model.MismatchLAN)
	add(!to.FT.admits(from.FT), model.MismatchFT)
	add(to.NeedsPMF && !from.NeedsPMF && from.Credentials != 0, model.MismatchPMF)
	add(!placed || from.Credentials == 0 || to.Credentials == 0, model.MismatchUnknown)
	return found
}

// admits reports whether a fast transition can work, or would not be tried.
func (to FT) admits(from FT) bool {
	return to.Domain == "" || to.Domain != from.Domain || to.Local || to.Fetches && from.Fetches && !to.Key.contradicts(from.Key)
}
