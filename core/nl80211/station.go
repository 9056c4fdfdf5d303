package nl80211

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// A Station is a client of one of our interfaces. Rx is what we received from
// it and Tx what we sent it. Counters start at its association.
type Station struct {
	MAC   model.MAC
	Flags StationFlags

	Signal    model.Maybe[int] // dBm, of the last frame
	SignalAvg model.Maybe[int] // dBm
	AckSignal model.Maybe[int] // dBm, of its last acknowledgement

	RxBytes, TxBytes     model.Maybe[uint64]
	RxPackets, TxPackets model.Maybe[uint64] // these four wrap at 32 bits
	TxRetries, TxFailed  model.Maybe[uint64]

	RxBitrate, TxBitrate model.Maybe[float64] // Mbit/s, of the last frame
	Throughput           model.Maybe[float64] // Mbit/s that rate control expects

	RxAirtime, TxAirtime model.Maybe[time.Duration]
	AirtimeWeight        model.Maybe[int]

	Inactive  model.Maybe[time.Duration] // since it was last heard
	Connected model.Maybe[time.Duration]
	// AssociatedAt counts from boot. It tells one association from the next.
	AssociatedAt model.Maybe[time.Duration]

	// RxTIDs and TxTIDs have a bit for each of the traffic identifiers 0 to 7
	// that has carried data.
	RxTIDs, TxTIDs model.Maybe[uint8]
}

// StationFlags are the states that a station is in.
type StationFlags uint32

// The flags.
const (
	Authenticated StationFlags = 1 << unix.NL80211_STA_FLAG_AUTHENTICATED
	Associated    StationFlags = 1 << unix.NL80211_STA_FLAG_ASSOCIATED
	Authorized    StationFlags = 1 << unix.NL80211_STA_FLAG_AUTHORIZED // may pass data
	ShortPreamble StationFlags = 1 << unix.NL80211_STA_FLAG_SHORT_PREAMBLE
	WMM           StationFlags = 1 << unix.NL80211_STA_FLAG_WME
	MFP           StationFlags = 1 << unix.NL80211_STA_FLAG_MFP // protects its management frames
)

// Has reports whether all of want are set.
func (f StationFlags) Has(want StationFlags) bool { return f&want == want }

// Stations lists the stations of an interface.
func (c *Client) Stations(ifindex int) ([]Station, error) {
	replies, err := c.dump("list stations", unix.NL80211_CMD_GET_STATION, ifindex, nil)
	list := make([]Station, len(replies))
	for i, a := range replies {
		list[i] = parseStation(a)
	}
	return list, err
}

// Station returns one station. If the interface has no such station, the
// error wraps [io/fs.ErrNotExist].
func (c *Client) Station(ifindex int, mac model.MAC) (Station, error) {
	replies, err := c.do("read a station", unix.NL80211_CMD_GET_STATION, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
	})
	return parseStation(only(replies)), err
}

func parseStation(a attrs) Station {
	info := a.get(unix.NL80211_ATTR_STA_INFO)
	s := Station{
		MAC:       a.mac(unix.NL80211_ATTR_MAC),
		Signal:    info.dBm(unix.NL80211_STA_INFO_SIGNAL),
		SignalAvg: info.dBm(unix.NL80211_STA_INFO_SIGNAL_AVG),
		AckSignal: info.dBm(unix.NL80211_STA_INFO_ACK_SIGNAL),
		RxBytes:   first(info.uint(unix.NL80211_STA_INFO_RX_BYTES64), info.uint(unix.NL80211_STA_INFO_RX_BYTES)),
		TxBytes:   first(info.uint(unix.NL80211_STA_INFO_TX_BYTES64), info.uint(unix.NL80211_STA_INFO_TX_BYTES)),
		RxPackets: info.uint(unix.NL80211_STA_INFO_RX_PACKETS),
		TxPackets: info.uint(unix.NL80211_STA_INFO_TX_PACKETS),
		TxRetries: info.uint(unix.NL80211_STA_INFO_TX_RETRIES),
		TxFailed:  info.uint(unix.NL80211_STA_INFO_TX_FAILED),
		RxBitrate: parseBitrate(info.get(unix.NL80211_STA_INFO_RX_BITRATE)),
		TxBitrate: parseBitrate(info.get(unix.NL80211_STA_INFO_TX_BITRATE)),
		RxAirtime: info.duration(unix.NL80211_STA_INFO_RX_DURATION, time.Microsecond),
		TxAirtime: info.duration(unix.NL80211_STA_INFO_TX_DURATION, time.Microsecond),
		Inactive:  info.duration(unix.NL80211_STA_INFO_INACTIVE_TIME, time.Millisecond),
		Connected: info.duration(unix.NL80211_STA_INFO_CONNECTED_TIME, time.Second),
	}
	s.AssociatedAt = info.duration(unix.NL80211_STA_INFO_ASSOC_AT_BOOTTIME, time.Nanosecond)
	s.RxTIDs = parseTIDs(info, unix.NL80211_TID_STATS_RX_MSDU)
	s.TxTIDs = parseTIDs(info, unix.NL80211_TID_STATS_TX_MSDU)
	if kbps := info.uint(unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT).Value; kbps != 0 {
		s.Throughput = model.Known(float64(kbps) / 1000)
	}
	if weight, ok := info.uint(unix.NL80211_STA_INFO_AIRTIME_WEIGHT).Get(); ok {
		s.AirtimeWeight = model.Known(int(weight))
	}
	if b := info.get(unix.NL80211_STA_INFO_STA_FLAGS); len(b) == 8 { // a mask, then the values
		s.Flags = StationFlags(binary.NativeEndian.Uint32(b) & binary.NativeEndian.Uint32(b[4:]))
	}
	return s
}

func parseBitrate(a attrs) model.Maybe[float64] {
	tenths := first(a.uint(unix.NL80211_RATE_INFO_BITRATE32), a.uint(unix.NL80211_RATE_INFO_BITRATE)).Value
	return model.Maybe[float64]{Value: float64(tenths) / 10, Known: tenths != 0}
}

func parseTIDs(info attrs, counter uint16) (used model.Maybe[uint8]) {
	for n, stats := range info.get(unix.NL80211_STA_INFO_TID_STATS).all() { // numbered from 1
		if count := stats.uint(counter); count.Known && n >= 1 && n <= 8 {
			used.Known = true
			used.Value |= uint8(min(count.Value, 1)) << (n - 1)
		}
	}
	return used
}
