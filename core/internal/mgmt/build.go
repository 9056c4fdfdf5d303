package mgmt

import (
	"bytes"
	"slices"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
)

// The categories of action frames.
const (
	categorySpectrum = 0
	categoryBlockAck = 3
)

func fromAP(kind Subtype, bssid, to model.MAC, body ...[]byte) []byte {
	return Frame{kind, to, bssid, bssid, slices.Concat(body...)}.Bytes()
}

// Disconnect returns a deauthentication that tells a client to join afresh.
func Disconnect(bssid, station model.MAC) []byte {
	const noLongerValid = 2
	return fromAP(Deauth, bssid, station, []byte{noLongerValid, 0})
}

// Rejoin is like [Disconnect], with the reason that a client gets for a frame to an AP
// that has forgotten it. Most then associate there again without scanning.
func Rejoin(bssid, station model.MAC) []byte {
	const notAssociated = 7
	return fromAP(Deauth, bssid, station, []byte{notAssociated, 0})
}

// DELBA returns a frame that ends aggregation for one traffic identifier, of the frames
// that the AP sends if downlink is set, or else of those that the client sends.
func DELBA(bssid, station model.MAC, tid int, downlink bool) []byte {
	const delba, initiator, endOfUse = 2, 1 << 3, 37
	params := byte(tid << 4)
	if downlink {
		params |= initiator
	}
	return fromAP(Action, bssid, station, []byte{categoryBlockAck, delba, 0, params, endOfUse, 0})
}

// Poll returns a frame that does nothing, for the sake of its acknowledgement: a
// DELBA for a traffic identifier that is never aggregated.
func Poll(bssid, station model.MAC) []byte { return DELBA(bssid, station, 15, true) }

// CSA returns an action frame that tells one client that its AP is moving
// to another channel now. The client may go on sending: told to keep quiet, it
// would wait for a beacon.
func CSA(bssid, station model.MAC, to model.Channel) []byte {
	const announce = 4
	return fromAP(Action, bssid, station, []byte{categorySpectrum, announce}, switchElements(to, 0), wideSwitch(to))
}

func switchElements(to model.Channel, count byte) []byte {
	b := element(elementSwitch, 0, byte(to.Number()), count)
	if to.Width > 20 {
		b = append(b, element(elementSecondary, secondary(to))...)
	}
	return b
}

func wideSwitch(to model.Channel) []byte {
	if to.Width < 80 {
		return nil
	}
	return element(elementWideSwitch, vhtChannel(to)...)
}

// secondary says where the other half of ch's 40 MHz lies.
func secondary(ch model.Channel) byte {
	const none, above, below = 0, 1, 3
	switch lowest := ch.Center - ch.Width/2 + 10; {
	case ch.Width <= 20:
		return none
	case (ch.Freq-lowest)%40 == 0:
		return above
	}
	return below
}

// vhtChannel returns the width and the two centres by which VHT describes ch.
func vhtChannel(ch model.Channel) []byte {
	center := byte(model.ChannelNumber(ch.Center))
	switch {
	case ch.Width < 80:
		return []byte{0, center, 0}
	case ch.Width == 80:
		return []byte{1, center, 0}
	case ch.Freq < ch.Center:
		return []byte{1, center - 8, center}
	}
	return []byte{1, center + 8, center}
}

// A BSS is what a beacon says beyond what an association response does.
type BSS struct {
	BSSID    model.MAC
	SSID     model.SSID
	Channel  model.Channel
	Interval time.Duration
	Security []byte // whole elements
}

// Broadcast is the address of every station.
var Broadcast = model.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// CSABeacon returns a beacon that announces a switch, for clients that heed
// no action frame. It goes to one station, or to [Broadcast]. hostapd does not
// show its own beacon, so this one is made from the response that the client got.
func (a Association) CSABeacon(b BSS, station model.MAC, to model.Channel) []byte {
	const tu = 1024 * time.Microsecond
	body := le.AppendUint16(make([]byte, 8), uint16(b.Interval/tu)) // after the timestamp
	body = slices.Concat(body, a.Response[:2],
		element(elementSSID, []byte(b.SSID)...),
		element(elementRates, a.granted(elementRates)...),
		element(elementDS, byte(b.Channel.Number())),
		element(elementTIM, 0, 1, 0, 0),
		switchElements(to, 1), b.Security)
	if wide := wideSwitch(to); wide != nil {
		body = append(body, element(elementSwitchWrap, wide...)...)
	}
	for id, e := range dot11.Elements(a.Response[responseFixed:]) {
		// The response may have been given on another channel.
		switch e = bytes.Clone(e); {
		case id == elementRates:
			continue
		case id == elementHTOperation && len(e) >= 2:
			const anyWidth = 1 << 2
			e[0], e[1] = byte(b.Channel.Number()), e[1]&^7|secondary(b.Channel)
			if b.Channel.Width > 20 {
				e[1] |= anyWidth
			}
		case id == elementVHTOperation:
			copy(e, vhtChannel(b.Channel))
		case id > 255:
			id, e = 255, slices.Insert(e, 0, byte(id))
		}
		body = append(body, element(byte(id), e...)...)
	}
	return fromAP(Beacon, b.BSSID, station, body)
}

// BeaconAirtime estimates the share of the time that the beacons of b take, at
// the lowest basic rate.
func (a Association) BeaconAirtime(b BSS) model.Maybe[float64] {
	const basic, fastest, fcs = 0x80, 108, 4
	lowest := fastest + 1 // in units of 500 kbit/s
	for _, r := range slices.Concat(a.granted(elementRates), a.granted(elementMoreRates)) {
		if r > basic {
			lowest = min(lowest, int(r-basic))
		}
	}
	if lowest > fastest || b.Interval <= 0 {
		return model.Maybe[float64]{}
	}
	preamble := 20.0 // µs
	if lowest < 12 || lowest == 22 {
		preamble = 192 // 802.11b
	}
	bits := 8 * (len(a.CSABeacon(b, Broadcast, b.Channel)) + fcs)
	return model.Known((preamble + float64(2*bits)/float64(lowest)) / float64(b.Interval.Microseconds()))
}
