package model

import "fmt"

// Mobility is what the monitor knows about where stations could go.
type Mobility struct{}

// A Move asks that a station be served by another BSS.
type Move struct {
	Station MAC    `json:"station"`
	Peer    string `json:"peer"`
}

// Kind implements [Action].
func (*Move) Kind() Kind { return KindMove }

// Subject implements [Action].
func (m *Move) Subject() string { return m.Station.String() }

func (m *Move) String() string { return fmt.Sprintf("move %v to %s", m.Station, m.Peer) }

// A Listen asks the neighbours how well they hear a station.
type Listen struct {
	Station MAC `json:"station"`
}

// Kind implements [Action].
func (*Listen) Kind() Kind { return KindListen }

// Subject implements [Action].
func (l *Listen) Subject() string { return l.Station.String() }

func (l *Listen) String() string { return fmt.Sprintf("listen for %v", l.Station) }
