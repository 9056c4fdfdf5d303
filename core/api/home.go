package api

import "smartap/core/model"

// Home is the reply of "home": every AP of the group, and their clients.
type Home struct {
	Now     model.Seconds `json:"now"`
	APs     []HomeAP      `json:"aps"`     // this one first
	Clients []HomeClient  `json:"clients"` // by name, and then by address
}

// A HomeAP is this AP or a peer.
type HomeAP struct {
	Name    string `json:"name"`
	Address string `json:"address,omitempty"` // on the LAN, without a port
	Version string `json:"version,omitempty"`
	Alive   bool   `json:"alive"`
	// Unlisted says why its clients are missing, or some of them.
	Unlisted string `json:"unlisted,omitempty"`
	// ToMend counts the lines of its checklist that need the operator.
	ToMend model.Maybe[int] `json:"to_mend"`
	Radios []HomeRadio      `json:"radios"`
}

// A HomeRadio is a radio of a [HomeAP].
type HomeRadio struct {
	Name    string           `json:"name"`
	Up      bool             `json:"up"`
	Channel model.Channel    `json:"channel"`
	Clients model.Maybe[int] `json:"clients"`
	// Busy is the share of the time in which its channel is in use, by anybody.
	Busy model.Maybe[float64] `json:"busy"`
}

// A HomeClient is a station of any AP.
type HomeClient struct {
	MAC model.MAC `json:"mac"`
	// Name is from a DHCP lease, so the device may have chosen it.
	Name      string                     `json:"name,omitempty"`
	AP        string                     `json:"ap"`
	Band      model.Band                 `json:"band"`
	SSID      model.SSID                 `json:"ssid"`
	Signal    model.Maybe[int]           `json:"signal"`
	Connected model.Maybe[model.Seconds] `json:"connected"`
	Call      bool                       `json:"call"`

	// Held says why smartap would not move it now. NeverMove names an AP that has
	// it in the list never_move.
	Held      string `json:"held,omitempty"`
	NeverMove string `json:"never_move,omitempty"`
	// Elsewhere lists other BSSs of its network, those that hear it best first.
	Elsewhere []Place `json:"elsewhere"`
}

// A Place is a BSS that a [HomeClient] might be moved to.
type Place struct {
	AP    string     `json:"ap"`
	BSSID model.MAC  `json:"bssid"`
	Band  model.Band `json:"band"`
	// Signal is what the client's would be there, in dBm, as measured Age ago.
	// Gain is how many dB better that was than its signal at the time.
	Signal model.Maybe[int]           `json:"signal"`
	Gain   model.Maybe[int]           `json:"gain"`
	Age    model.Maybe[model.Seconds] `json:"age"`
	Held   string                     `json:"held,omitempty"`
}

// ClientDayArgs are the arguments of "client_day".
type ClientDayArgs struct {
	MAC string `json:"mac"`
}

// ClientDay is the reply of "client_day". A time is negative if it is from a peer
// and before this daemon started.
type ClientDay struct {
	Now model.Seconds `json:"now"`
	APs []ClientLog   `json:"aps"` // those that have served it
	// Missing names the peers that did not say.
	Missing []string `json:"missing,omitempty"`
}

// A ClientLog is what one AP saw of a client in the last day, oldest first.
type ClientLog struct {
	AP     string      `json:"ap"`
	Signal Series      `json:"signal"` // dBm
	Stays  []Span      `json:"stays"`
	Calls  []Span      `json:"calls"`
	Moves  []MoveTried `json:"moves"`
}

// A Series is a value for each Period from Start on. The last period may be
// under way.
type Series struct {
	Start  model.Seconds      `json:"start"`
	Period model.Seconds      `json:"period"`
	Values []model.Maybe[int] `json:"values"`
}

// A Span is a stay on one band, or a call.
type Span struct {
	From model.Seconds `json:"from"`
	To   model.Seconds `json:"to"`
	Band model.Band    `json:"band,omitempty"`
}

// A MoveTried is an attempt to move a client.
type MoveTried struct {
	At      model.Seconds `json:"at"`
	To      string        `json:"to"`
	Outcome model.Outcome `json:"outcome"`
	Why     string        `json:"why"` // it was tried; or, if it failed, why that was
}

// ChannelDayArgs are the arguments of "channel_day".
type ChannelDayArgs struct {
	Radio string `json:"radio"`
	AP    string `json:"ap,omitempty"` // a peer; empty for this AP
}

// ChannelDay is the reply of "channel_day". Shares of the time are in percent.
type ChannelDay struct {
	Now              model.Seconds `json:"now"`
	Channel          Series        `json:"channel"` // at the end of each period
	Busy             Series        `json:"busy"`
	Interference     Series        `json:"interference"`
	BestInterference Series        `json:"best_interference"`
}
