package model

import "fmt"

// An Outcome is what became of a proposal.
type Outcome string

// The outcomes.
const (
	Done        Outcome = "done"        // carried out, and the effect was seen
	Unconfirmed Outcome = "unconfirmed" // carried out, but the effect cannot be seen; Detail says why
	Failed      Outcome = "failed"      // tried, and the effect was not seen
	Vetoed      Outcome = "vetoed"      // legal, but not now
	Rejected    Outcome = "rejected"    // impossible or illegal
	Recommended Outcome = "recommended" // left to the operator
	Observed    Outcome = "observed"    // would have been tried, but the mode is observe
	Noticed     Outcome = "noticed"     // not a proposal: something else changed the network
)

// Operator is the origin of the proposals made through the command line or ubus.
const Operator = "operator"

// An Event is one entry in the history of decisions.
type Event struct {
	ID     uint64  `json:"id"` // rises with every event
	At     Seconds `json:"at"`
	Origin string  `json:"origin"` // a plugin's name, Operator, or a part of the daemon

	Kind    Kind   `json:"kind"`
	Subject string `json:"subject"`
	Summary string `json:"summary"` // the action in plain words
	Proposal

	Outcome Outcome `json:"outcome"`
	Detail  string  `json:"detail,omitempty"` // why it had that outcome
	// Count is how often the same decision was repeated in a row.
	Count int `json:"count"`
	// Routine marks upkeep, such as a scan or a beacon request, which has a
	// history of its own so that it does not crowd out the decisions.
	Routine bool `json:"routine,omitempty"`
}

// String tells e in one line, as in "summary: outcome (detail); reason".
func (e Event) String() string {
	s := fmt.Sprintf("%s: %s", e.Summary, e.Outcome)
	if e.Detail != "" {
		s += " (" + e.Detail + ")"
	}
	if e.Reason != "" {
		s += "; " + e.Reason
	}
	return s
}

// A Tally counts the events of one kind that had one outcome.
type Tally struct {
	Kind    Kind    `json:"kind"`
	Outcome Outcome `json:"outcome"`
	Count   uint64  `json:"count"`
}

// A Finding is one line of the doctor's report.
type Finding struct {
	Level Level  `json:"level"`
	Code  string `json:"code"` // the same in every release, unlike the words
	Topic string `json:"topic"`
	Text  string `json:"text"`
	Fix   string `json:"fix,omitempty"` // what the operator can do about it
}

// A Level says how much a finding matters.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Warning Level = "warning" // something is limited
	Problem Level = "problem" // something that was asked for cannot work
)
