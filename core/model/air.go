package model

// A ChannelLoad is what other people's transmitters did on one 20 MHz channel
// during the measuring window. Loads are fractions of the time spent listening
// there. Our own traffic is left out.
type ChannelLoad struct {
	Freq     int     `json:"freq"`
	Listened Seconds `json:"listened"`

	// Load is λ of equation 7.10: the airtime of the networks whose primary
	// channel this is.
	Load Maybe[float64] `json:"load"`
	// Overheard stands in for Load on a channel that was never listened to: the
	// airtime of its networks as heard from next door, and so a lower bound.
	Overheard float64 `json:"overheard,omitempty"`
	// Wide is the part of Load that was sent on blocks wider than 20 MHz.
	Wide []Emission `json:"wide,omitempty"`
	// Busy is the time in which the driver's survey found the channel busy,
	// whatever the cause: Wi-Fi here or next door, or a microwave oven.
	Busy Maybe[float64] `json:"busy"`
	// Networks counts the BSSs that announce this primary channel.
	Networks int `json:"networks"`

	// Without a spare radio, Busy is known only while a measurement is current.
	// These pool all the evidence, however old. Soon is the busy time to expect in
	// the next minutes, and Usual that over a day, at the hours when our own
	// clients are active. Seen is when the radio last measured the channel itself.
	Soon  Maybe[Estimate] `json:"soon,omitzero"`
	Usual Maybe[Estimate] `json:"usual,omitzero"`
	Seen  Maybe[Seconds]  `json:"seen,omitzero"`
}

// An Estimate is a share of the time, and its standard error.
type Estimate struct {
	Mean  float64 `json:"mean"`
	Error float64 `json:"error"`
}

// A Reading is the share of the time in which a peer finds a 20 MHz channel busy.
type Reading struct {
	Freq int     `json:"freq"`
	Busy float64 `json:"busy"`
}

// MaxLooks bounds the frequencies of a [Look].
const MaxLooks = 24

// A Look has a serving radio scan other channels, one at a time. Each scan is an
// absence from its clients, so a plugin's stop as soon as the radio is Homebound.
// What they find appears in the radio's Air.
type Look struct {
	Radio string `json:"radio"`
	// Freqs are 20 MHz channels, and may repeat. None means those that the radio
	// could move to, the longest unseen first.
	Freqs []int `json:"freqs,omitempty"`
}

// Kind implements [Action].
func (*Look) Kind() Kind { return KindLook }

// Subject implements [Action].
func (l *Look) Subject() string { return l.Radio }

func (l *Look) String() string { return "look at other channels with " + l.Radio }

// An Emission is airtime spent on one block of spectrum.
type Emission struct {
	Channel Channel `json:"channel"`
	Load    float64 `json:"load"`
}

// A Neighbor is a BSS that we hear and do not serve.
type Neighbor struct {
	BSSID   MAC            `json:"bssid"`
	SSID    SSID           `json:"ssid"`
	Channel Channel        `json:"channel"` // as it announces it
	Signal  Maybe[int]     `json:"signal"`  // dBm
	Load    Maybe[float64] `json:"load"`    // its share of the time on its channel
	Seen    Seconds        `json:"seen"`    // when it was last heard
}

// A Frequency is a 20 MHz channel that a radio may serve on here and now,
// according to its driver and the regulatory domain.
type Frequency struct {
	Freq     int  `json:"freq"`
	MaxWidth int  `json:"max_width"`             // widest block it may be part of, MHz
	NoPlus   bool `json:"no_plus,omitempty"`     // not a 40 MHz primary with the secondary above
	NoMinus  bool `json:"no_minus,omitempty"`    // not a 40 MHz primary with the secondary below
	MaxPower int  `json:"max_power"`             // dBm
	DFS      bool `json:"dfs,omitempty"`         // shared with radar
	Checked  bool `json:"dfs_checked,omitempty"` // DFS, and found free of radar
}
