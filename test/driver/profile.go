// Package driver models what the Wi-Fi drivers of common routers report. Its
// caller says what truly happened on the air, and gets the counters that a
// driver would show for it, quirks included.
//
// The models follow the drivers' source in Linux 6.12 and OpenWrt, and dumps
// from public reports. None was compared with a radio.
package driver

import (
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// A Profile is the behaviour of a family of chips.
type Profile struct {
	Name     string
	Driver   string // the base name of /sys/class/ieee80211/PHY/device/driver
	Switches bool   // it can announce a channel switch

	Dwell      time.Duration // spent on each channel of a passive scan
	Retune     time.Duration // lost on the way there, and again on the way back
	TakesDwell bool          // it honours the dwell that a scan asks for

	// SurveyRetunes means that reading the survey takes the radio through every
	// channel. The model gives no counters for it; see [Radio.Reads].
	SurveyRetunes bool

	Stations Stations

	survey family
	jumps  bool
}

// Stations says what a driver reports of each station.
type Stations struct {
	TxAirtime, RxAirtime bool
	Retries              bool
	FailedHasRetries     bool // each retry also counts as a failure
	Throughput           bool // rate control is not in the firmware, and tells what it expects
	NoSignal             bool // it has no sample of the signal, and gives -95 dBm as the average
}

// A family is a way of keeping a survey.
type family int

const (
	none family = iota
	mt76
	ath9k
	athFirmware
	mwlwifi
)

const softwareDwell = 111 * time.Millisecond // mac80211's ninth of a second

// The profiles. Retune is reported for mwlwifi, and a guess for the others.
var (
	// MT7915 also stands for the MT7981 and MT7986.
	MT7915 = &Profile{
		Name: "mt7915", Driver: "mt7915e", Switches: true, Dwell: softwareDwell, Retune: 20 * time.Millisecond,
		Stations: Stations{TxAirtime: true, RxAirtime: true, Retries: true, FailedHasRetries: true}, survey: mt76,
	}
	// MT7915Jump is an MT7981 whose counters leap to about 10^16 ms, [JumpAfter] into its stay on a channel.
	MT7915Jump = &Profile{
		Name: "mt7915-jump", Driver: "mt798x-wmac", Switches: true, Dwell: MT7915.Dwell, Retune: MT7915.Retune,
		Stations: MT7915.Stations, survey: mt76, jumps: true,
	}
	Ath9k = &Profile{
		Name: "ath9k", Driver: "ath9k", Switches: true, Dwell: softwareDwell, Retune: 10 * time.Millisecond,
		Stations: Stations{TxAirtime: true, RxAirtime: true, Retries: true, Throughput: true}, survey: ath9k,
	}
	// Ath10k has Candela's firmware, as OpenWrt does by default.
	Ath10k = &Profile{
		Name: "ath10k", Driver: "ath10k_pci", Switches: true, Dwell: 150 * time.Millisecond, Retune: 5 * time.Millisecond, TakesDwell: true,
		Stations: Stations{TxAirtime: true, Retries: true}, survey: athFirmware,
	}
	// Ath11k is an IPQ5018 before OpenWrt 25.12.
	Ath11k = &Profile{
		Name: "ath11k", Driver: "ath11k", Switches: true, Dwell: 150 * time.Millisecond, Retune: 5 * time.Millisecond, TakesDwell: true,
		Stations: Stations{TxAirtime: true, RxAirtime: true, Retries: true, NoSignal: true}, survey: athFirmware,
	}
	Mwlwifi = &Profile{
		Name: "mwlwifi", Driver: "mwlwifi", Switches: true, Dwell: softwareDwell, Retune: 190 * time.Millisecond,
		Stations: Stations{Retries: true}, survey: mwlwifi,
	}
	Brcmfmac = &Profile{Name: "brcmfmac", Driver: "brcmfmac", Dwell: softwareDwell, SurveyRetunes: true}

	Profiles = []*Profile{MT7915, MT7915Jump, Ath9k, Ath10k, Ath11k, Mwlwifi, Brcmfmac}
)

func (p *Profile) String() string { return p.Name }

// HasCounters reports whether the driver measures the channel in use.
func (p *Profile) HasCounters() bool { return p.survey != none }

// Look returns how long a scan of one other channel listens there, and how long
// the radio is away from its clients. asked is the dwell requested, or 0.
func (p *Profile) Look(asked time.Duration) (dwell, away time.Duration) {
	dwell = p.Dwell
	if p.TakesDwell && asked > 0 {
		dwell = asked
	}
	return dwell, dwell + 2*p.Retune
}

// Station returns what the driver would report of a station, given the truth.
func (p *Profile) Station(s nl80211.Station) nl80211.Station {
	q := p.Stations
	if q.FailedHasRetries {
		s.TxFailed.Value += s.TxRetries.Value
	}
	if q.NoSignal {
		s.Signal, s.SignalAvg = model.Maybe[int]{}, model.Known(-95)
	}
	s.TxAirtime, s.RxAirtime = keep(q.TxAirtime, s.TxAirtime), keep(q.RxAirtime, s.RxAirtime)
	s.TxRetries, s.Throughput = keep(q.Retries, s.TxRetries), keep(q.Throughput, s.Throughput)
	return s
}

func keep[T any](reported bool, v model.Maybe[T]) model.Maybe[T] {
	if !reported {
		return model.Maybe[T]{}
	}
	return v
}
