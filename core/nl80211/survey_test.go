package nl80211

import (
	"slices"
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

func nested(t *testing.T, typ uint16, fill func(*encoder)) attrs {
	t.Helper()
	e := netlink.NewAttributeEncoder()
	e.Nested(typ, func(e *encoder) error { fill(e); return nil })
	b, err := e.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// openwrt/mt76 1135.
func TestCountersThatHaveLeaptStillSubtract(t *testing.T) {
	busy := func(ms uint64) time.Duration {
		return parseSurvey(nested(t, unix.NL80211_ATTR_SURVEY_INFO, func(e *encoder) { e.Uint64(unix.NL80211_SURVEY_INFO_TIME_BUSY, ms) })).Busy.Value
	}
	const leapt = 14986490482870210
	if got := busy(leapt+700) - busy(leapt); got != 700*time.Millisecond {
		t.Errorf("it grew by %v", got)
	}
}

func TestAScanEventNamesItsChannels(t *testing.T) {
	a := nested(t, unix.NL80211_ATTR_SCAN_FREQUENCIES, func(e *encoder) { e.Uint32(0, 2412); e.Uint32(1, 2437) })
	if e := parseEvent(unix.NL80211_CMD_NEW_SCAN_RESULTS, a); e.Kind != ScanDone || !slices.Equal(e.Freqs, []int{2412, 2437}) {
		t.Errorf("got %+v", e)
	}
}
