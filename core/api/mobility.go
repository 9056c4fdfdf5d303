package api

import "smartap/core/model"

// Mobility is the reply of "mobility".
type Mobility struct {
	Now     model.Seconds  `json:"now"`
	Clients []model.Client `json:"clients"`
}

// MoveArgs are the arguments of "move_station". Its reply is the [model.Event],
// whose outcome says whether the station arrived.
type MoveArgs struct {
	MAC  string `json:"mac"`
	Peer string `json:"peer"`
	// BSSID optionally picks one of the peer's BSSs.
	BSSID string `json:"bssid,omitempty"`
	// From optionally names the peer that serves the station, if this AP does not.
	From string `json:"from,omitempty"`
}
