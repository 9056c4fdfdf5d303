package wnm

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// IEEE 802.11-2020, 9.4.2.20.7 and 9.4.2.21.7.
const (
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
	mode, dwell := byte(1), uint16(activeDwell)
	if r.Passive {
		mode, dwell = 0, passiveDwell
	}
	ch := model.Channel20(r.Freq)
	b := []byte{byte(spectrum.OperatingClass(ch)), byte(ch.Number()), 0, 0} // no random delay
	b = append(binary.LittleEndian.AppendUint16(b, dwell), mode)
	b = append(b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff) // any BSSID
	b = append(append(b, subelementSSID, byte(len(r.SSID))), r.SSID...)
	b = append(b, subelementDetail, 1, 0) // without the beacons' contents
	return fmt.Sprintf("REQ_BEACON %v %x", r.Station, b)
}

// A BeaconReport is one BSS that a station heard. The operating class is left
// out, because stations fill it in too carelessly to tell the band by.
type BeaconReport struct {
	BSSID   model.MAC
	Channel int
	Signal  float64 // dBm
}

// ParseBeaconReport reads the arguments of hostapd's BEACON-RESP-RX: station,
// token, mode and report. It returns false for a refusal, an empty report and
// one with no signal.
func ParseBeaconReport(args []string) (BeaconReport, bool) {
	if len(args) < 4 || args[2] != "00" {
		return BeaconReport{}, false
	}
	b, err := hex.DecodeString(args[3])
	if err != nil || len(b) < beaconReportLen || b[13] == 0 || b[13] > maxRCPI {
		return BeaconReport{}, false
	}
	return BeaconReport{BSSID: model.MAC(b[15:]), Channel: int(b[1]), Signal: float64(b[13])/2 - 110}, true
}

// Refused reports whether the arguments of BEACON-RESP-RX say that the station
// could measure, but not now.
func Refused(args []string) bool { return len(args) > 2 && args[2] == "04" }
