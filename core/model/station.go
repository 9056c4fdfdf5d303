package model

// A Station is a client that is associated with us.
type Station struct {
	MAC   MAC    `json:"mac"`
	Radio string `json:"radio"`
	Iface string `json:"iface"`
	BSSID MAC    `json:"bssid"`
	SSID  SSID   `json:"ssid"`

	// Device and Ifindex name the network interface that its traffic passes: that
	// of its BSS, or one of its VLAN or WDS link.
	Device  string `json:"device"`
	Ifindex int    `json:"ifindex"`
	// MultiLink is set if it may be using every link of a multi-link AP. Radio is
	// then only one of them; see [Radio.Carries].
	MultiLink bool `json:"multi_link,omitempty"`
	// Infrastructure says why it is a part of the network, such as a repeater's
	// uplink, and not somebody's device. It is otherwise empty.
	Infrastructure string `json:"infrastructure,omitempty"`

	Abilities Abilities `json:"abilities"`
	// KeyMgmt is how it authenticated, by hostapd's name. It is empty on an open
	// network, and if we did not see it join.
	KeyMgmt string `json:"key_mgmt,omitempty"`
	PMF     bool   `json:"pmf"` // its management frames are protected

	// Signal is in dBm, and unknown if the driver's figure cannot be believed.
	Signal    Maybe[int]     `json:"signal"`
	TxRate    Maybe[float64] `json:"tx_rate"` // PHY rate towards it, Mbit/s
	RxRate    Maybe[float64] `json:"rx_rate"`
	Connected Maybe[Seconds] `json:"connected"`
	Inactive  Maybe[Seconds] `json:"inactive"`

	// Traffic covers about the last second.
	Traffic Maybe[Traffic] `json:"traffic"`
	// Call is set while it carries real-time traffic.
	Call bool `json:"call"`
}

// Abilities are what a station announced when it associated.
type Abilities struct {
	BTM          Maybe[bool] `json:"btm"`           // it takes 802.11v BSS transition requests
	BeaconReport Maybe[bool] `json:"beacon_report"` // it makes 802.11k measurements on request
	QoSMap       Maybe[bool] `json:"qos_map"`

	// These are set for the bands that it listed. Many list only the one in use.
	Band2G bool `json:"2g"`
	Band5G bool `json:"5g"`
	Band6G bool `json:"6g"`
}

// Traffic is what a station exchanged with us, per second. Tx is towards it.
type Traffic struct {
	TxBytes   float64 `json:"tx_bytes"`
	RxBytes   float64 `json:"rx_bytes"`
	TxPackets float64 `json:"tx_packets"`
	RxPackets float64 `json:"rx_packets"`
	// Retries counts repeated transmissions towards it.
	Retries Maybe[float64] `json:"retries"`
	// Airtime is the share of the time spent on its frames, where the driver
	// counts that.
	Airtime Maybe[float64] `json:"airtime"`
	// RxAirtime is the part of that which it sent.
	RxAirtime Maybe[float64] `json:"rx_airtime"`
}
