package api

import (
	"smartap/core/model"
	"smartap/core/peer"
)

// Peers is the reply of "peers": this AP's place in the group, and the others.
type Peers struct {
	Now model.Seconds `json:"now"`
	peer.Status
	Peers []model.Peer `json:"peers"`
}
