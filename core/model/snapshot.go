package model

import (
	"cmp"
	"slices"
	"strings"
)

// A Snapshot is everything that the AP knows at one instant. It is shared by
// every stage of a turn of the loop, so nobody changes it once it is built.
type Snapshot struct {
	Now       Seconds    `json:"now"`
	Name      string     `json:"name"` // this AP, as its peers know it
	Radios    []Radio    `json:"radios"`
	Stations  []Station  `json:"stations"`
	Neighbors []Neighbor `json:"neighbors"` // not sent to the bundled plugins
	Peers     []Peer     `json:"peers"`
	Mobility  Mobility   `json:"mobility"`
	QoS       QoS        `json:"qos"`

	// Outcomes tells a plugin what became of its own proposals. Each outcome
	// appears in one snapshot.
	Outcomes []Event `json:"outcomes,omitempty"`
}

// Radio returns the radio with the given name, or that holds the interface
// with that name. It returns nil if there is none.
func (s *Snapshot) Radio(name string) *Radio {
	return find(s.Radios, func(r *Radio) bool { return r.Name == name || r.BSS(name) != nil })
}

// BSS returns the BSS on the interface iface, or nil.
func (s *Snapshot) BSS(iface string) *BSS {
	if r := s.Radio(iface); r != nil {
		return r.BSS(iface)
	}
	return nil
}

// Station returns the associated station mac, or nil.
func (s *Snapshot) Station(mac MAC) *Station {
	return find(s.Stations, func(st *Station) bool { return st.MAC == mac })
}

// Caller returns a station of the named radio that is in a call, or nil.
func (s *Snapshot) Caller(radio string) *Station {
	r := cmp.Or(s.Radio(radio), &Radio{Name: radio})
	return find(s.Stations, func(st *Station) bool { return st.Call && r.Carries(st) })
}

func find[T any](list []T, match func(*T) bool) *T {
	for i := range list {
		if match(&list[i]) {
			return &list[i]
		}
	}
	return nil
}

// A Radio is one transceiver that serves. All its BSSs share its channel.
type Radio struct {
	Name    string  `json:"name"`
	Phy     string  `json:"phy"` // the kernel's wiphy, which may hold several radios
	Up      bool    `json:"up"`
	Channel Channel `json:"channel"`
	BSSs    []BSS   `json:"bss"`

	// Since is when the radio came to its channel or went down, or when we
	// first saw it. Why names the cause.
	Since Seconds `json:"since"`
	Why   string  `json:"why"`
	// Switched says that it came there by a channel switch, not by being started.
	Switched bool `json:"switched,omitempty"`

	// Pinned explains that the user chose the channel. Tied explains that the
	// radio cannot leave it, as when it also carries an uplink. Both are
	// otherwise empty.
	Pinned string `json:"pinned,omitempty"`
	Tied   string `json:"tied,omitempty"`
	// Allowed lists the channels of this band that it may serve on.
	Allowed []Frequency `json:"allowed"`
	// Listed holds the primary channels, in MHz, to which the radio's own
	// settings confine it, if they do.
	Listed []int `json:"listed,omitempty"`

	// Source is where Air comes from, and Measuring is set until a full window
	// of it has been gathered.
	Source    Source        `json:"source"`
	Measuring bool          `json:"measuring"`
	Air       []ChannelLoad `json:"air"`
	// Busy is the share of the last few seconds in which its channel was in
	// use, by us or anyone else, according to the driver's survey.
	Busy Maybe[float64] `json:"busy"`
	// Homebound says why it would refuse a plugin's [Look] now, if it would.
	// Absences counts its scans of the last 24 hours while it had clients.
	Homebound string `json:"homebound,omitempty"`
	Absences  int    `json:"absences,omitempty"`
}

// BSS returns the radio's BSS on the interface iface, or nil.
func (r *Radio) BSS(iface string) *BSS {
	return find(r.BSSs, func(b *BSS) bool { return b.Iface == iface })
}

// Serves reports whether bssid is one of the radio's.
func (r *Radio) Serves(bssid MAC) bool {
	return slices.ContainsFunc(r.BSSs, func(b BSS) bool { return b.BSSID == bssid })
}

// Carries reports whether the traffic of st may be on the radio. That of a
// multi-link station may be on any link of its AP.
func (r *Radio) Carries(st *Station) bool {
	if st.Radio == r.Name || !st.MultiLink {
		return st.Radio == r.Name
	}
	device, _, _ := strings.Cut(st.Iface, "_link")
	return slices.ContainsFunc(r.BSSs, func(b BSS) bool { return strings.HasPrefix(b.Iface, device+"_link") })
}

// A Source is a way of measuring the channels of a band.
type Source string

// The sources, best first.
const (
	SourceMonitor Source = "monitor" // a spare radio counts frames on every channel
	SourceSurvey  Source = "survey"  // the serving radio's counters, and short scans while it is idle
	SourceNone    Source = "none"
)

// A BSS is one network that we serve.
type BSS struct {
	Iface    string   `json:"iface"` // the name of its hostapd socket
	Ifindex  int      `json:"ifindex"`
	BSSID    MAC      `json:"bssid"`
	SSID     SSID     `json:"ssid"`
	Security Security `json:"security"`
	// Basic is set where hostapd is a reduced build such as wpad-basic.
	Basic bool `json:"basic"`
}

// Security is how a BSS authenticates, as hostapd reports it.
type Security struct {
	// KeyMgmt holds hostapd's names, such as WPA-PSK, FT-PSK, SAE and WPA-EAP.
	// It is empty on an open network.
	KeyMgmt []string `json:"key_mgmt"`
}
