package model

import (
	"errors"
	"fmt"
)

// A Proposal is one action that a plugin wants, and why. Exactly one of the
// action fields is set.
type Proposal struct {
	Reason    string  `json:"reason"`    // in plain words
	Value     float64 `json:"value"`     // what was measured
	Threshold float64 `json:"threshold"` // what it was compared with

	Switch *Switch `json:"switch,omitempty"`
	Move   *Move   `json:"move,omitempty"`
	Listen *Listen `json:"listen,omitempty"`
	Mark   *Mark   `json:"mark,omitempty"`
	Access *Access `json:"access,omitempty"`
}

// An Action is a change to the network. Its String says in plain words what it
// does, as in "switch phy0 to channel 6".
type Action interface {
	fmt.Stringer
	Kind() Kind
	// Subject names what it changes, such as a radio or a station. Two actions
	// of one kind on one subject never run at once.
	Subject() string
}

// A Kind names a type of action.
type Kind string

// The kinds of action.
const (
	KindSwitch Kind = "switch"
	KindMove   Kind = "move"
	KindListen Kind = "listen"
	KindMark   Kind = "mark"
	KindAccess Kind = "access"
)

// Action returns the one action that p holds.
func (p Proposal) Action() (Action, error) {
	var set []Action
	if p.Switch != nil {
		set = append(set, p.Switch)
	}
	if p.Move != nil {
		set = append(set, p.Move)
	}
	if p.Listen != nil {
		set = append(set, p.Listen)
	}
	if p.Mark != nil {
		set = append(set, p.Mark)
	}
	if p.Access != nil {
		set = append(set, p.Access)
	}
	if len(set) != 1 {
		return nil, errors.New("a proposal must hold exactly one action")
	}
	return set[0], nil
}

// A Switch moves a radio, with all its BSSs and stations, to another channel.
type Switch struct {
	Radio   string  `json:"radio"`
	Channel Channel `json:"channel"`
}

// Kind implements [Action].
func (*Switch) Kind() Kind { return KindSwitch }

// Subject implements [Action].
func (s *Switch) Subject() string { return s.Radio }

func (s *Switch) String() string { return fmt.Sprintf("switch %s to channel %v", s.Radio, s.Channel) }
