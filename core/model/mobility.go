package model

import (
	"fmt"
)

// The changes that steering makes without a proposal.
const (
	KindAdvertise Kind = "advertise" // a BSS began or ceased to advertise 802.11v
	KindSolicit   Kind = "solicit"   // a client was sent a BTM request only to make it scan
)

// HostsBehind is the [Station.Infrastructure] of one that bridges or relays for others.
const HostsBehind = "it has other hosts behind it"

// Mobility is what the monitor knows about where stations could go.
type Mobility struct {
	Clients []Client `json:"clients"`
	// Differences says where BSSs of one SSID are not one network.
	Differences []Difference `json:"differences,omitempty"`
}

// Client returns the entry of the station mac, or nil.
func (m *Mobility) Client(mac MAC) *Client {
	return find(m.Clients, func(c *Client) bool { return c.MAC == mac })
}

// A Client is a [Station] as far as moving it goes.
type Client struct {
	MAC MAC `json:"mac"`

	// Transition says whether it takes 802.11v requests, and Measurement
	// whether it makes 802.11k beacon reports.
	Transition  Maybe[bool] `json:"transition"`
	Measurement Maybe[bool] `json:"measurement"`
	// Bands lists the bands that it is known to have.
	Bands []Band `json:"bands"`
	// Seamless is set if it can be moved without reassociating.
	Seamless bool `json:"seamless"`

	// Held says why it may not be moved now, or is empty.
	Held string `json:"held,omitempty"`
	// Stubborn is set if asking it is of no use, so that only a disconnection
	// could move it.
	Stubborn bool `json:"stubborn"`
	// Refusals counts the requests in a row that it did not follow.
	Refusals int `json:"refusals"`

	// Candidates holds the latest measurement of each other BSS that could
	// serve it, strongest first. A [Listen] refreshes them.
	Candidates []Candidate `json:"candidates,omitempty"`
}

// A Target is a BSS, of ours or a peer's, that a station could be moved to.
// Peers may share a BSSID, so it takes both names to tell targets apart.
type Target struct {
	Peer    string  `json:"peer"` // Snapshot.Name for one of ours
	BSSID   MAC     `json:"bssid"`
	Channel Channel `json:"channel"`
}

// A Candidate is a target, and how well it would serve one station.
type Candidate struct {
	Target
	// Signal is what [Station.Signal] would be there, in dBm, and Gain is how
	// many dB better that is than the station's signal at the same moment.
	Signal float64 `json:"signal"`
	Gain   float64 `json:"gain"`

	By Hearing `json:"by"`
	// Estimated is set if the measurement was made on another band.
	Estimated bool    `json:"estimated,omitempty"`
	At        Seconds `json:"at"`

	// Held says why the station may not be moved there now, or is empty.
	Held string `json:"held,omitempty"`
}

// A Hearing is a way to learn how well a station and a BSS hear each other.
type Hearing string

// The ways of hearing.
const (
	HeardByMonitor Hearing = "monitor" // that AP's spare radio listened to the station
	HeardByReport  Hearing = "report"  // the station measured that AP's beacon
	HeardByProbe   Hearing = "probe"   // that AP received a probe request
	HeardByServing Hearing = "serving" // the radio that serves it is in the same box
)

// Peer returns the peer with the given name, or nil.
func (s *Snapshot) Peer(name string) *Peer {
	return find(s.Peers, func(p *Peer) bool { return p.Name == name })
}

// A Policy is a motive for moving a station.
type Policy string

// The policies.
const (
	PolicyRoaming      Policy = "roaming"      // another AP hears it much better
	PolicyBand         Policy = "band"         // it could be on a higher band
	PolicyLoad         Policy = "load"         // its radio is short of airtime
	PolicyInterference Policy = "interference" // frames to it are lost in spite of a good signal
)

// A Move asks that a station be served by another BSS.
type Move struct {
	Station MAC    `json:"station"`
	Peer    string `json:"peer"` // Snapshot.Name for another radio of ours
	// BSSID picks one of that AP's BSSs. If it is zero, the daemon picks.
	BSSID MAC `json:"bssid,omitzero"`
	// Policy may be empty. Only PolicyRoaming can end in a disconnection, and only
	// that and PolicyInterference may interrupt a call.
	Policy Policy `json:"policy,omitempty"`
}

// Kind implements [Action].
func (*Move) Kind() Kind { return KindMove }

// Subject implements [Action].
func (m *Move) Subject() string { return m.Station.String() }

func (m *Move) String() string {
	if m.BSSID.IsZero() {
		return fmt.Sprintf("move %v to %s", m.Station, m.Peer)
	}
	return fmt.Sprintf("move %v to %s (%v)", m.Station, m.Peer, m.BSSID)
}

// A Listen asks the neighbours how well they hear a station. The answers appear
// in [Client.Candidates].
type Listen struct {
	Station MAC `json:"station"`
	// Walking says that the station is on its way from here. If it makes no beacon
	// reports, that is worth a BTM request to make it scan.
	Walking bool `json:"walking,omitempty"`
	// High says that only targets above 2.4 GHz are of use. A station can measure few channels.
	High bool `json:"high,omitempty"`
}

// Kind implements [Action].
func (*Listen) Kind() Kind { return KindListen }

// Subject implements [Action].
func (l *Listen) Subject() string { return l.Station.String() }

func (l *Listen) String() string { return fmt.Sprintf("listen for %v", l.Station) }
