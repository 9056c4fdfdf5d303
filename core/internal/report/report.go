// Package report makes the file that a user sends us: what the router is, what
// smartap made of it, and a tape of what hostapd and the kernel said meanwhile.
//
// Everything in it has passed through package redact. Package twin replays it.
package report

import (
	"encoding/json"
	"fmt"
	"io"

	"smartap/core/model"
)

// Format rises if a report can no longer be read as earlier ones were.
const Format = 1

// A Report is the whole file.
type Report struct {
	Head
	Tape []Entry `json:"tape"`
}

// A Head is the part of a report that people read.
type Head struct {
	Format  int    `json:"smartap_report"`
	Version string `json:"version"`
	System  System `json:"system"`

	// Began is when the tape began, on the clock of the events.
	Began   model.Seconds `json:"began"`
	Seconds model.Seconds `json:"seconds"`
	// Full is set if the tape ended early, and Missed counts the entries that came
	// faster than they could be written.
	Full   bool `json:"full,omitempty"`
	Missed int  `json:"missed,omitempty"`

	// These are the lines of the two uci files, if they can be read.
	Settings []string `json:"settings"`
	Wireless []string `json:"wireless"`

	// The rest is as of the end of the tape.
	Findings []model.Finding `json:"findings"`
	Radios   []Radio         `json:"radios"`
	Stations []Station       `json:"stations"`
	Peers    []Peer          `json:"peers"`
	Events   []model.Event   `json:"events"`
}

// A System is the router.
type System struct {
	Arch    string `json:"arch"`
	Kernel  string `json:"kernel"`
	Release string `json:"release"`
	Board   string `json:"board"`
	// Drivers are by wiphy.
	Drivers map[string]string `json:"drivers"`
}

// A Radio is a part of a [model.Radio].
type Radio struct {
	Name    string               `json:"name"`
	Phy     string               `json:"phy"`
	Up      bool                 `json:"up"`
	Channel model.Channel        `json:"channel"`
	BSSs    []model.BSS          `json:"bss"`
	Source  model.Source         `json:"source"`
	Busy    model.Maybe[float64] `json:"busy"`
	Air     []model.ChannelLoad  `json:"air"`
}

// A Station is a part of a [model.Station].
type Station struct {
	MAC       model.MAC        `json:"mac"`
	Iface     string           `json:"iface"`
	Signal    model.Maybe[int] `json:"signal"`
	Abilities model.Abilities  `json:"abilities"`
}

// A Peer is a part of a [model.Peer].
type Peer struct {
	Name    string `json:"name"`
	Version string `json:"version"`
	Alive   bool   `json:"alive"`
	Hops    int    `json:"hops"`
}

// A Source is who spoke.
type Source string

// The sources, with the fields of an [Entry] that each uses.
const (
	Hostapd Source = "hostapd" // Iface, Ask, Say
	Ubus    Source = "ubus"    // the same, for hostapd's object; Ask is a method
	Nl80211 Source = "nl80211" // Request, Replies
	Link    Source = "link"    // Ask is an interface's index, and Replies its rtnetlink attributes
)

// An Entry is a request with its answer, or else an event.
type Entry struct {
	AtMS   int    `json:"at_ms"`
	TookMS int    `json:"took_ms,omitempty"`
	From   Source `json:"from"`
	Iface  string `json:"iface,omitempty"`
	Ask    string `json:"ask,omitempty"`
	Say    string `json:"say,omitempty"`
	// These are generic netlink messages, always little-endian.
	Request []byte   `json:"request,omitempty"`
	Replies [][]byte `json:"replies,omitempty"`
	// Error is the text of an errno, whose numbers differ on MIPS, or else [NoAnswer].
	Error string `json:"error,omitempty"`
}

// NoAnswer is the error of a request that timed out or was given up.
const NoAnswer = "no answer"

// IsEvent reports whether nobody asked for e.
func (e *Entry) IsEvent() bool { return e.Ask == "" && e.Request == nil }

// Read reads a report.
func Read(r io.Reader) (*Report, error) {
	report := new(Report)
	switch err := json.NewDecoder(r).Decode(report); {
	case err != nil:
		return nil, fmt.Errorf("not a whole report: %w", err)
	case report.Format < 1 || report.Format > Format:
		return nil, fmt.Errorf("not a report that this release can read: its format is %d", report.Format)
	}
	return report, nil
}
