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
	Look   *Look   `json:"look,omitempty"`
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
	KindLook   Kind = "look"
)

// The kinds of change that the daemon makes without a proposal.
const (
	KindScan          Kind = "scan"           // a serving radio left its channel to look at another
	KindBeaconRequest Kind = "beacon_request" // a client was asked to measure
	KindARP           Kind = "arp"            // a client was given its ARP cache back
	KindNeighbors     Kind = "neighbors"      // the 802.11k list of a BSS
	KindDrop          Kind = "drop"           // the association that a client left behind
	KindQoS           Kind = "qos"            // a QoS map, EDCA parameters, an airtime weight or the nftables table
	KindBSS           Kind = "bss"            // a BSS was made, removed or adjusted for seamless handover
	KindAdopt         Kind = "adopt"          // a client that a peer handed over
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
	if p.Look != nil {
		set = append(set, p.Look)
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
