package wnm

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/spectrum"
)

// IEEE 802.11-2020, 9.4.2.20.7 and 9.4.2.21.7.
const (
	categoryRRM                     = 5
	actionMeasure, actionMeasured   = 0, 1
	elementMeasure, elementMeasured = 38, 39
	typeBeacon                      = 5
	modeRefused                     = 4

	subelementSSID   = 0
	subelementDetail = 2

	// How long the station listens, in time units: for probe responses, or for
	// a whole beacon interval.
	activeDwell  = 20
	passiveDwell = 110

	beaconReportLen = 26
	maxRCPI         = 220
)

// A BeaconRequest asks a station how well it hears a network on one channel.
type BeaconRequest struct {
	Station model.MAC
	SSID    model.SSID
	Freq    int
	Passive bool // wait for beacons rather than probe
}

// Command returns the request as a command to hostapd. hostapd refuses it, and
// sends nothing, unless the station has announced that way of measuring.
func (r *BeaconRequest) Command() string {
	return fmt.Sprintf("REQ_BEACON %v %x", r.Station, r.field())
}

// Frame returns the request as an action frame from bssid.
func (r *BeaconRequest) Frame(bssid model.MAC) []byte {
	const token = 1
	field := r.field()
	return slices.Concat(actionHeader(r.Station, bssid), []byte{categoryRRM, actionMeasure, token, 0, 0}, // no repetitions
		[]byte{elementMeasure, byte(3 + len(field)), token, 0, typeBeacon}, field)
}

func (r *BeaconRequest) field() []byte {
	mode, dwell := byte(1), uint16(activeDwell)
	if r.Passive {
		mode, dwell = 0, passiveDwell
	}
	ch := model.Channel20(r.Freq)
	b := []byte{byte(spectrum.OperatingClass(ch)), byte(ch.Number()), 0, 0} // no random delay
	b = append(binary.LittleEndian.AppendUint16(b, dwell), mode)
	b = append(b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff) // any BSSID
	b = append(append(b, subelementSSID, byte(len(r.SSID))), r.SSID...)
	return append(b, subelementDetail, 1, 0) // without the beacons' contents
}

// A BeaconReport is one BSS that a station heard. The operating class is left
// out, because stations fill it in too carelessly to tell the band by.
type BeaconReport struct {
	BSSID   model.MAC
	Channel int
	Signal  float64 // dBm
}

// A BeaconAnswer is a part of a station's answer to a request.
type BeaconAnswer struct {
	// Report is unknown in a refusal, an empty report and one with no signal.
	Report model.Maybe[BeaconReport]
	// Refused is set if the station could measure, but not now.
	Refused bool
}

// ParseBeaconEvent reads the arguments of hostapd's BEACON-RESP-RX: station,
// token, mode and report.
func ParseBeaconEvent(args []string) BeaconAnswer {
	b, err := hex.DecodeString(strings.Join(args[min(2, len(args)):min(4, len(args))], ""))
	if err != nil || len(b) == 0 {
		return BeaconAnswer{}
	}
	return parseAnswer(b[0], b[1:])
}

// ParseBeaconFrame reads the body of an action frame, if it answers a request.
func ParseBeaconFrame(body []byte) (answers []BeaconAnswer) {
	if len(body) < 3 || body[0] != categoryRRM || body[1] != actionMeasured {
		return nil
	}
	for id, e := range dot11.Elements(body[3:]) {
		if id == elementMeasured && len(e) >= 3 && e[2] == typeBeacon {
			answers = append(answers, parseAnswer(e[1], e[3:]))
		}
	}
	return answers
}

func parseAnswer(mode byte, b []byte) BeaconAnswer {
	if mode != 0 || len(b) < beaconReportLen || b[13] == 0 || b[13] > maxRCPI {
		return BeaconAnswer{Refused: mode == modeRefused}
	}
	return BeaconAnswer{Report: model.Known(BeaconReport{BSSID: model.MAC(b[15:]), Channel: int(b[1]), Signal: float64(b[13])/2 - 110})}
}
