package medium

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/test/driver"
	"smartap/test/lab/internal/poll"
)

// This is the other side of the lab's kernel module, internal/guest/module/lab_driver.c.

const (
	moduleDevice     = "/dev/lab_driver"
	moduleParameters = "/sys/module/lab_driver/parameters/"
)

var bandBits = map[model.Band]int{
	model.Band2G: 1 << unix.NL80211_BAND_2GHZ, model.Band5G: 1 << unix.NL80211_BAND_5GHZ, model.Band6G: 1 << unix.NL80211_BAND_6GHZ,
}

// describeNextRadio tells the module what to make of the next radio.
func describeNextRadio(p *driver.Profile, bands []model.Band, qosMaps bool) error {
	bits := 0
	for _, b := range bands {
		bits |= bandBits[b]
	}
	return errors.Join(
		os.WriteFile(moduleParameters+"bands", fmt.Append(nil, bits), 0),
		os.WriteFile(moduleParameters+"switches", fmt.Append(nil, p != nil && p.Switches), 0),
		os.WriteFile(moduleParameters+"qos_maps", fmt.Append(nil, qosMaps), 0),
		os.WriteFile(moduleParameters+"fair", fmt.Append(nil, p != nil && p.Stations.TxAirtime), 0))
}

// answer answers the module's questions until its device is closed.
func (k *hwsim) answer(device *poll.FD) {
	var question [32]byte
	var out []byte
	for {
		_, err := device.Read(question[:])
		k.m.enter()
		if err == nil {
			id, mac := question[:8], model.MAC(question[26:])
			phy, _, _ := bytes.Cut(question[8:26], []byte{0})
			out = append(out[:0], id...)
			switch r := k.m.byPhy(phy); {
			case r == nil: // of a lab that has ended
			case mac == model.MAC{}:
				out = appendSurvey(out, r.survey())
			case r.station(mac) != nil:
				out = appendStation(out, r.report(r.station(mac)))
			}
			_, err = device.Write(out)
		}
		if err != nil && !k.closed {
			k.err = fmt.Errorf("%s: %w", moduleDevice, err)
		}
		k.m.leave()
		if err != nil {
			return
		}
	}
}

func appendWords(b []byte, words ...uint64) []byte {
	for _, w := range words {
		b = native.AppendUint64(b, w)
	}
	return b
}

func bit(n int, set bool) uint64 {
	if set {
		return 1 << n
	}
	return 0
}

func appendSurvey(b []byte, survey []driver.Counters) []byte {
	for _, c := range survey {
		// The bits are those of enum survey_info_flags.
		filled := bit(0, c.Noise.Known) | bit(1, c.InUse) | bit(2, c.Active.Known) | bit(3, c.Busy.Known) |
			bit(5, c.Rx.Known) | bit(6, c.Tx.Known) | bit(8, c.OwnRx.Known)
		b = appendWords(b, filled, uint64(c.Freq), c.Active.Value, c.Busy.Value, c.Rx.Value, c.OwnRx.Value, c.Tx.Value, uint64(c.Noise.Value))
	}
	return b
}

// appendStation leaves the signal to mac80211, unless the driver has its own idea of it.
func appendStation(b []byte, s nl80211.Station) []byte {
	filled := bit(unix.NL80211_STA_INFO_TX_DURATION, s.TxAirtime.Known) | bit(unix.NL80211_STA_INFO_RX_DURATION, s.RxAirtime.Known) |
		bit(unix.NL80211_STA_INFO_TX_RETRIES, true) | bit(unix.NL80211_STA_INFO_TX_FAILED, true) |
		bit(unix.NL80211_STA_INFO_SIGNAL, s.SignalAvg.Known) | bit(unix.NL80211_STA_INFO_SIGNAL_AVG, s.SignalAvg.Known) |
		bit(unix.NL80211_STA_INFO_ACK_SIGNAL, s.AckSignal.Known)
	return appendWords(b, filled, uint64(s.TxAirtime.Value.Microseconds()), uint64(s.RxAirtime.Value.Microseconds()),
		s.TxRetries.Value, s.TxFailed.Value, uint64(s.Signal.Value), uint64(s.SignalAvg.Value), uint64(s.AckSignal.Value))
}
