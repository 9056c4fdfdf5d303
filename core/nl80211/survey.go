package nl80211

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// A Survey holds a driver's counters for one channel, as it gave them. Most
// drivers let them grow, but some clear them on a read, a scan or a switch.
//
// Those of mt7915 can leap to more than a Duration holds. They then wrap, which
// keeps the difference of two readings right.
type Survey struct {
	Freq  int
	InUse bool             // the radio is on this channel
	Noise model.Maybe[int] // dBm

	Active model.Maybe[time.Duration] // spent on the channel; the rest are parts of it
	Busy   model.Maybe[time.Duration] // sensed busy, for any reason
	Rx     model.Maybe[time.Duration] // receiving any frame
	OwnRx  model.Maybe[time.Duration] // receiving frames of our own BSSs
	Tx     model.Maybe[time.Duration]
}

// Survey returns the channel counters of the radio that carries an interface.
// A driver that keeps none gives an empty list or EOPNOTSUPP.
func (c *Client) Survey(ifindex int) ([]Survey, error) {
	replies, err := c.dump("read the survey", unix.NL80211_CMD_GET_SURVEY, ifindex, nil)
	list := slices.Grow([]Survey(nil), len(replies))
	for _, a := range replies {
		if s := parseSurvey(a); s.Freq != 0 {
			list = append(list, s)
		}
	}
	return list, err
}

func parseSurvey(a attrs) Survey {
	info := a.get(unix.NL80211_ATTR_SURVEY_INFO)
	counter := func(typ uint16) model.Maybe[time.Duration] {
		ms := info.uint(typ)
		return model.Maybe[time.Duration]{Value: time.Duration(ms.Value) * time.Millisecond, Known: ms.Known}
	}
	return Survey{
		Freq:   info.int(unix.NL80211_SURVEY_INFO_FREQUENCY),
		InUse:  info.has(unix.NL80211_SURVEY_INFO_IN_USE),
		Noise:  info.dBm(unix.NL80211_SURVEY_INFO_NOISE),
		Active: counter(unix.NL80211_SURVEY_INFO_TIME),
		Busy:   counter(unix.NL80211_SURVEY_INFO_TIME_BUSY),
		Rx:     counter(unix.NL80211_SURVEY_INFO_TIME_RX),
		OwnRx:  counter(unix.NL80211_SURVEY_INFO_TIME_BSS_RX),
		Tx:     counter(unix.NL80211_SURVEY_INFO_TIME_TX),
	}
}
