// Package wnm writes and reads the few frames of 802.11v (wireless network
// management) and 802.11k (radio measurement) that steering needs, both as bytes
// and as hostapd's control commands spell them.
package wnm

import (
	"encoding/binary"
	"fmt"
	"strings"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// IEEE 802.11-2020, 9.4.2.36 and 9.6.13.9.
const (
	actionFrame       = 0xd0
	categoryWNM       = 10
	actionTransition  = 7
	elementNeighbor   = 52
	subelementPrefer  = 3
	modeCandidateList = 1 << 0
	modeAbridged      = 1 << 1

	// validity is how long the candidates hold, in beacon intervals.
	validity = 100

	// A neighbour report has this much before its subelements.
	reportHeader = 13
	// maxReport keeps a request with several candidates within one frame.
	maxReport = 128
)

// A Transition is a BSS Transition Management Request. It has no timer and
// threatens no disassociation, because hostapd would carry that out even if the
// station declined.
type Transition struct {
	Station, BSSID model.MAC
	Token          uint8 // not zero
	// Candidates are in order of preference. Use [Candidate] to make them.
	Candidates []model.NeighborReport
}

// Candidate describes t to a station. It uses own, the report of the AP itself,
// unless that is missing, damaged or about another channel.
func Candidate(t model.Target, own model.NeighborReport) (model.NeighborReport, error) {
	number := t.Channel.Number()
	if len(own) >= reportHeader && len(own) <= maxReport && model.MAC(own) == t.BSSID {
		if ch, ok := spectrum.FromOperatingClass(int(own[10]), int(own[11])); ok && ch.Freq == t.Channel.Freq && plain(own[reportHeader:]) {
			return own, nil
		}
	}
	class := spectrum.OperatingClass(model.Channel20(t.Channel.Freq))
	if class == 0 || t.BSSID.IsZero() || t.BSSID.IsGroup() {
		return nil, fmt.Errorf("%v on channel %v cannot be named to a station", t.BSSID, t.Channel)
	}
	const (
		reachable    = 3
		sameSecurity = 1 << 2
		phyUnknown   = 0
	)
	r := binary.LittleEndian.AppendUint32(t.BSSID[:], reachable|sameSecurity)
	return append(r, byte(class), byte(number), phyUnknown), nil
}

// plain reports whether subelements are whole, and leave the preference to us.
func plain(subelements []byte) bool {
	for b := subelements; len(b) > 0; b = b[2+int(b[1]):] {
		if len(b) < 2 || len(b) < 2+int(b[1]) || b[0] == subelementPrefer {
			return false
		}
	}
	return true
}

// candidate returns the report of the i'th candidate with its preference.
func (t *Transition) candidate(i int) []byte {
	c := t.Candidates[i]
	return append(c[:len(c):len(c)], subelementPrefer, 1, byte(255-i))
}

// Command returns the request as a command to hostapd.
func (t *Transition) Command() string {
	var b strings.Builder
	fmt.Fprintf(&b, "BSS_TM_REQ %v dialog_token=%d valid_int=%d pref=1 abridged=1", t.Station, t.Token, validity)
	for i := range t.Candidates {
		c := t.candidate(i)
		// hostapd reads a signed long, which may have 32 bits.
		info := int32(binary.LittleEndian.Uint32(c[6:]))
		fmt.Fprintf(&b, " neighbor=%v,%d,%d,%d,%d,%x", model.MAC(c), info, c[10], c[11], c[12], c[reportHeader:])
	}
	return b.String()
}

// Frame returns the request as an action frame.
func (t *Transition) Frame() []byte {
	f := []byte{actionFrame, 0, 0, 0}
	f = append(append(append(f, t.Station[:]...), t.BSSID[:]...), t.BSSID[:]...)
	f = append(f, 0, 0) // the kernel numbers it
	f = append(f, categoryWNM, actionTransition, t.Token, modeCandidateList|modeAbridged, 0, 0, validity)
	for i := range t.Candidates {
		c := t.candidate(i)
		f = append(append(f, elementNeighbor, byte(len(c))), c...)
	}
	return f
}

// TransitionTo returns the station that frame is for, if it is such a request.
func TransitionTo(frame []byte) (model.MAC, bool) {
	const header = 24
	if len(frame) < header+2 || frame[0] != actionFrame || frame[header] != categoryWNM || frame[header+1] != actionTransition {
		return model.MAC{}, false
	}
	return model.MAC(frame[4:]), true
}

// Refusal puts the status code of a station's response in words.
func Refusal(status string) string {
	switch status {
	case "2":
		return "it hears too little of the candidates"
	case "3":
		return "the candidates lack capacity"
	case "6":
		return "it prefers other candidates"
	case "7":
		return "it found no suitable candidate"
	case "8":
		return "it is leaving the network"
	}
	return "it gave no reason"
}
