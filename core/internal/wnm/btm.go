package wnm

import (
	"slices"

	"smartap/core/model"
)

// IEEE 802.11-2020, 9.6.13.9 and 9.6.13.10.
const (
	actionFrame       = 0xd0
	categoryWNM       = 10
	actionRequest     = 7
	actionResponse    = 8
	modeCandidateList = 1 << 0
	modeAbridged      = 1 << 1
	modeImminent      = 1 << 2

	// validity is how long the candidates hold, in beacon intervals.
	validity = 100
)

// A BTMRequest is a BSS Transition Management Request. It sets no timer, and a
// station that stays is never disassociated.
type BTMRequest struct {
	Station, BSSID model.MAC
	Token          uint8 // not zero
	// Imminent sets "disassociation imminent", without which iwd goes only to a
	// BSS that it would have chosen itself.
	Imminent bool
	// Candidates are in order of preference, and come from [NeighborReport].
	Candidates []model.NeighborReport
}

// Frame returns the request as an action frame.
func (r *BTMRequest) Frame() []byte {
	mode := byte(modeCandidateList | modeAbridged)
	if r.Imminent {
		mode |= modeImminent
	}
	f := slices.Concat(actionHeader(r.Station, r.BSSID), []byte{categoryWNM, actionRequest, r.Token, mode, 0, 0, validity})
	for i, c := range r.Candidates {
		f = slices.Concat(f, []byte{elementNeighbor, byte(len(c) + 3)}, c, []byte{subelementPrefer, 1, byte(255 - i)})
	}
	return f
}

func actionHeader(station, bssid model.MAC) []byte {
	return slices.Concat([]byte{actionFrame, 0, 0, 0}, station[:], bssid[:], bssid[:], []byte{0, 0}) // the kernel numbers it
}

// IsBTMRequest reports whether body is that of such an action frame.
func IsBTMRequest(body []byte) bool {
	return len(body) >= 2 && body[0] == categoryWNM && body[1] == actionRequest
}

// A BTMStatus is a station's answer to a request.
type BTMStatus uint8

// Accepted is the only status that is not a refusal.
const Accepted BTMStatus = 0

// ParseBTMResponse reads the body of an action frame, if it is such a response.
func ParseBTMResponse(body []byte) (token uint8, status BTMStatus, ok bool) {
	if len(body) < 4 || body[0] != categoryWNM || body[1] != actionResponse {
		return 0, 0, false
	}
	return body[2], BTMStatus(body[3]), true
}

// Reason puts a refusal in words.
func (s BTMStatus) Reason() string {
	switch s {
	case 2:
		return "it hears too little of the candidates"
	case 3:
		return "the candidates lack capacity"
	case 6:
		return "it prefers other candidates"
	case 7:
		return "it found no suitable candidate"
	case 8:
		return "it is leaving the network"
	}
	return "it gave no reason"
}
