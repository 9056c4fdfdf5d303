package api

import "smartap/core/model"

// Every time in a reply is in seconds since the daemon started. The reply's Now
// is on the same clock, so subtracting gives an age.

// Status is the reply of "status".
type Status struct {
	Now     model.Seconds  `json:"now"`
	Name    string         `json:"name"`
	Version string         `json:"version"`
	Mode    string         `json:"mode"`
	Radios  []Radio        `json:"radios"`
	Monitor Monitor        `json:"monitor"`
	Plugins []model.Plugin `json:"plugins"`
	QoS     model.QoS      `json:"qos"`

	Stations  int `json:"stations"`
	Neighbors int `json:"neighbors"`
	Peers     int `json:"peers"` // those alive
}

// Monitor is the state of the spare radio.
type Monitor struct {
	Iface   string `json:"iface,omitempty"` // empty if there is none
	Error   string `json:"error,omitempty"` // why there is none
	Frames  uint64 `json:"frames"`
	Dropped uint64 `json:"dropped"` // frames that came faster than they could be read
	Evicted uint64 `json:"evicted"` // addresses that did not fit the tables
}

// A Radio sums up a [model.Radio].
type Radio struct {
	Name     string      `json:"name"`
	Phy      string      `json:"phy"`
	Up       bool        `json:"up"`
	Band     model.Band  `json:"band"`
	Channel  int         `json:"channel"`
	Freq     int         `json:"freq"`
	Width    int         `json:"width"`
	BSSs     []model.BSS `json:"bss"`
	Stations int         `json:"stations"`

	Since  model.Seconds `json:"since"`
	Why    string        `json:"why"`
	Pinned string        `json:"pinned,omitempty"` // why switches are only recommended
	Tied   string        `json:"tied,omitempty"`   // why it cannot switch at all

	Source           model.Source         `json:"source"`
	Measuring        bool                 `json:"measuring"`
	Busy             model.Maybe[float64] `json:"busy"`
	Interference     model.Maybe[float64] `json:"interference"`
	Best             model.Maybe[int]     `json:"best"` // a channel number, perhaps the current one
	BestInterference model.Maybe[float64] `json:"best_interference"`
	// BestError is the standard error of that figure, where it is an estimate
	// from looks at another channel, and not a current measurement.
	BestError model.Maybe[float64] `json:"best_error,omitzero"`

	// Stuck says why no better channel can be chosen, and Remedy what to do.
	Stuck  string `json:"stuck,omitempty"`
	Remedy string `json:"remedy,omitempty"`
	// CanLook says that the method "look" is of use. Absences counts its scans of
	// the last 24 hours while it had clients.
	CanLook  bool `json:"can_look,omitempty"`
	Absences int  `json:"absences,omitempty"`
}

// Radios is the reply of "radios".
type Radios struct {
	Now    model.Seconds `json:"now"`
	Radios []Radio       `json:"radios"`
}

// Channels is the reply of "channels".
type Channels struct {
	Now    model.Seconds   `json:"now"`
	Radios []RadioChannels `json:"radios"`
}

// RadioChannels is one radio's view of its band.
type RadioChannels struct {
	Radio
	Channels []Channel `json:"channels"`
	History  []Sample  `json:"history"` // oldest first
}

// A Channel is one primary channel.
type Channel struct {
	model.ChannelLoad
	Channel int `json:"channel"`
	// Interference is what the radio would meet there, at its width.
	Interference model.Maybe[float64] `json:"interference"`
	// Expected is the same from all the looks so far, without a spare radio.
	Expected model.Maybe[model.Estimate] `json:"expected,omitzero"`
	// Excluded says why the radio would never be moved there, if so.
	Excluded string `json:"excluded,omitempty"`
}

// A Sample is one point of a radio's history.
type Sample struct {
	At               model.Seconds        `json:"at"`
	Channel          int                  `json:"channel"`
	Interference     model.Maybe[float64] `json:"interference"`
	BestInterference model.Maybe[float64] `json:"best_interference"`
}

// Neighbors is the reply of "neighbors".
type Neighbors struct {
	Now       model.Seconds    `json:"now"`
	Neighbors []model.Neighbor `json:"neighbors"`
}

// Stations is the reply of "stations".
type Stations struct {
	Now      model.Seconds   `json:"now"`
	Stations []model.Station `json:"stations"`
}

// Plugins is the reply of "plugins".
type Plugins struct {
	Plugins []model.Plugin `json:"plugins"`
}

// EventsArgs are the arguments of "events".
type EventsArgs struct {
	After uint64 `json:"after,omitempty"` // only events with a higher ID
	Limit uint16 `json:"limit,omitempty"` // only the newest so many
	// Routine adds the upkeep: scans, beacon requests, 802.11k lists and the like.
	Routine bool `json:"routine,omitempty"`
}

// Events is the reply of "events", oldest first.
type Events struct {
	Now    model.Seconds `json:"now"`
	Events []model.Event `json:"events"`
	// Totals counts every event since the daemon started, whatever was asked for.
	Totals []model.Tally `json:"totals,omitempty"`
}

// Doctor is the reply of "doctor".
type Doctor struct {
	Findings []model.Finding `json:"findings"`
}

// SwitchArgs are the arguments of "switch_channel". Its reply is the
// [model.Event], whose outcome says whether the radio arrived.
type SwitchArgs struct {
	Iface   string `json:"iface"` // an interface or a radio
	Channel int    `json:"channel"`
}

// LookArgs are the arguments of "look". Its reply is the [model.Event].
type LookArgs struct {
	Iface   string `json:"iface"`             // an interface or a radio
	Channel int    `json:"channel,omitempty"` // 0 for those that the radio could move to
}

// SnapshotArgs are the arguments of "snapshot", whose reply is a [model.Snapshot].
type SnapshotArgs struct {
	// AfterMS makes the call wait for one taken at this time or later.
	AfterMS uint64 `json:"after_ms,omitempty"`
}
