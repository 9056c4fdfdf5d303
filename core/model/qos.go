package model

import (
	"fmt"
	"net/netip"
)

// QoS is what the monitor knows about calls and queues.
type QoS struct {
	// Detecting is set while flows are counted. Otherwise Calls is empty, and
	// [Station.Call] is a guess from the station's totals.
	Detecting bool   `json:"detecting"`
	Calls     []Call `json:"calls"`
	// Queues counts what was sent to stations. It is empty unless we sort
	// their traffic.
	Queues []Queue `json:"queues"`
	// Access holds the channel access parameters in force on each radio.
	Access []RadioAccess `json:"access"`
}

// A Flow is one of a station's UDP conversations, in both directions.
type Flow struct {
	Port   uint16         `json:"port"` // at the station
	Remote netip.AddrPort `json:"remote"`
}

// A Call is a flow of small packets at a steady rate.
type Call struct {
	Station MAC `json:"station"`
	Flow
	By    Sign    `json:"by"`
	Since Seconds `json:"since"` // when it was recognised
	Down  Stream  `json:"down"`  // towards the station
	Up    Stream  `json:"up"`

	// Marked is set while we put Down in the voice queue.
	Marked bool `json:"marked"`
	// Uplink is set while the station has been asked to do the same with Up.
	Uplink bool `json:"uplink"`
}

// A Sign is what gave a call away.
type Sign string

// The signs of a call.
const (
	ByDSCP      Sign = "dscp"
	ByRule      Sign = "rule"
	ByBehaviour Sign = "behaviour"
)

// A Stream is one direction of a call, over about the last second.
type Stream struct {
	Packets float64 `json:"packets"` // per second
	Bytes   float64 `json:"bytes"`   // of IP, per second
	DSCP    uint8   `json:"dscp"`
}

// A Class is one of the four access categories of 802.11e.
type Class string

// The classes, most urgent first.
const (
	Voice      Class = "voice"
	Video      Class = "video"
	BestEffort Class = "best_effort"
	Background Class = "background"
)

// A Queue counts the packets given to one class since the daemon started.
type Queue struct {
	Class   Class  `json:"class"`
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	// Capped counts the packets that claimed this class beyond their station's
	// cap, and went as best effort.
	Capped uint64 `json:"capped"`
}

// Contention says how long a sender waits for the channel, in slots.
type Contention struct {
	AIFS  int `json:"aifs"`
	CWMin int `json:"cw_min"`
	CWMax int `json:"cw_max"`
}

// RadioAccess is how best effort contends on one radio.
type RadioAccess struct {
	Radio string `json:"radio"`
	// Raised is set while the parameters are ours and not hostapd's.
	Raised   bool       `json:"raised"`
	Stations Contention `json:"stations"` // as the beacons announce
	AP       Contention `json:"ap"`       // in the radio's own queue
}

// A Mark says which of a station's calls go in the voice queue. It replaces the
// station's last Mark, and lapses with the calls.
type Mark struct {
	Station MAC    `json:"station"`
	Flows   []Flow `json:"flows"`
	// Uplink asks the station to send the calls as voice too. A station sorts
	// by DSCP alone, so whatever else it sends with the same DSCP goes along.
	// It has no effect on a station that has not announced [Abilities.QoSMap].
	Uplink bool `json:"uplink"`
}

// Kind implements [Action].
func (*Mark) Kind() Kind { return KindMark }

// Subject implements [Action].
func (m *Mark) Subject() string { return m.Station.String() }

func (m *Mark) String() string {
	calls, way := "the call", "to"
	if len(m.Flows) != 1 {
		calls = fmt.Sprintf("%d calls", len(m.Flows))
	}
	if m.Uplink {
		way = "to and from"
	}
	return fmt.Sprintf("queue %s %s %v as voice", calls, way, m.Station)
}

// An Access makes the best effort of a radio's stations wait at least AIFS and
// CWMin, and back off no further than CWMax. The radio's own queue follows. With
// all three zero it restores hostapd's values.
type Access struct {
	Radio string `json:"radio"`
	Contention
}

// Restores reports whether a undoes earlier changes.
func (a *Access) Restores() bool { return a.Contention == Contention{} }

// Kind implements [Action].
func (*Access) Kind() Kind { return KindAccess }

// Subject implements [Action].
func (a *Access) Subject() string { return a.Radio }

func (a *Access) String() string {
	if a.Restores() {
		return "restore channel access on " + a.Radio
	}
	return fmt.Sprintf("raise best effort on %s to AIFS %d and CW %d-%d", a.Radio, a.AIFS, a.CWMin, a.CWMax)
}
