package api

import "smartap/core/model"

// Checklist is the reply of "checklist".
type Checklist struct {
	Now model.Seconds `json:"now"`
	// Ready is set if every check is [CheckReady] or [CheckOff].
	Ready  bool    `json:"ready"`
	Checks []Check `json:"checks"`
	Next   []Step  `json:"next"`
}

// A Check is one line of the checklist. A topic with several faults has a line
// for each.
type Check struct {
	// Topic is channels, peers, roaming, calls or rivals; or daemon, which has a
	// line only while something is amiss.
	Topic string     `json:"topic"`
	State CheckState `json:"state"`
	Code  string     `json:"code,omitempty"` // of the doctor's finding behind it
	Text  string     `json:"text"`

	// Fix says in words how to mend it, and Command is a line for the AP's shell
	// that does so. Set is there too if all it takes is one of our own options.
	Fix     string  `json:"fix,omitempty"`
	Command string  `json:"command,omitempty"`
	Set     Setting `json:"set,omitzero"`
}

// A CheckState says whether a [Check] needs the operator.
type CheckState string

// The states.
const (
	CheckReady   CheckState = "ready"
	CheckWaiting CheckState = "waiting" // it is too early to say
	CheckOff     CheckState = "off"     // by choice, or there is nothing to do it with
	CheckMend    CheckState = "mend"
)

// A Setting is a value for an option of /etc/config/smartap.
type Setting struct {
	Type    string `json:"type"`
	Section string `json:"section"` // only a plugin's section has to have this name
	Option  string `json:"option"`
	Value   string `json:"value"`
}

// A Step is what smartap means to do next about a radio or the clients.
type Step struct {
	Subject string `json:"subject"` // the radio's name, or "clients"
	Text    string `json:"text"`
	// NotBefore is unknown if nothing but the text's own condition is waited for.
	NotBefore model.Maybe[model.Seconds] `json:"not_before"`
}
