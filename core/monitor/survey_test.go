package monitor

import (
	"math"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/plugins/channel"
)

// counters returns a survey of channel 1 in milliseconds; negative is absent.
func counters(active, busy, tx, ownRx int) nl80211.Survey {
	ms := func(n int) model.Maybe[time.Duration] {
		return model.Maybe[time.Duration]{Value: time.Duration(max(n, 0)) * time.Millisecond, Known: n >= 0}
	}
	return nl80211.Survey{Freq: 2412, InUse: true, Active: ms(active), Busy: ms(busy), Tx: ms(tx), OwnRx: ms(ownRx)}
}

func plain(active, busy int) nl80211.Survey { return counters(active, busy, -1, -1) }

// openwrt/mt76 88 and wlan-ap PR 337.
func TestSurveyCounters(t *testing.T) {
	const unknown = -1
	for _, tt := range []struct {
		name     string
		readings []nl80211.Survey // two seconds apart
		loud     bool
		want     float64
	}{
		{name: "growing", readings: []nl80211.Survey{plain(1000, 900), plain(3000, 1400), plain(5000, 1700)}, want: 0.2},
		{name: "one reading", readings: []nl80211.Survey{plain(1000, 900)}, want: unknown},
		{name: "missing", readings: []nl80211.Survey{plain(1000, -1), plain(3000, -1)}, want: unknown},
		{name: "stuck", readings: []nl80211.Survey{plain(1000, 900), plain(1000, 900)}, want: unknown},
		{name: "shrinking", readings: []nl80211.Survey{plain(1000, 0), plain(3000, 1900), plain(2000, 10)}, want: unknown},
		{name: "recovered", readings: []nl80211.Survey{plain(9000, 900), plain(10, 5), plain(2010, 205)}, want: 0.1},
		{name: "busier than active", readings: []nl80211.Survey{plain(1000, 0), plain(3000, 4000)}, want: unknown},
		{name: "faster than time", readings: []nl80211.Survey{plain(1000, 0), plain(90000, 80000)}, want: unknown},
		{name: "cleared by each read", readings: []nl80211.Survey{plain(1990, 100), plain(2010, 119)}, want: unknown},
		{name: "ours taken out", readings: []nl80211.Survey{counters(0, 0, 0, 0), counters(2000, 1800, 1000, 600)}, loud: true, want: 0.1},
		{name: "ours inseparable", readings: []nl80211.Survey{counters(0, 0, 0, -1), counters(2000, 1800, 100, -1)}, loud: true, want: unknown},
	} {
		var s surveyor
		for i, r := range tt.readings {
			s.observe(reading{
				at: model.Seconds(2 + 2*i), window: 150, serving: true,
				surveys: []nl80211.Survey{r}, loud: func(int) bool { return tt.loud },
			})
		}
		if got, _ := s.busy(2412, 0); math.Abs(got.Or(unknown)-tt.want) > 1e-9 {
			t.Errorf("%s: busy = %+v, want %v", tt.name, got, tt.want)
		}
		if got, _ := s.busy(2412, 100); got.Known {
			t.Errorf("%s: still known when stale", tt.name)
		}
	}
}

func TestSurveyThatRestartsWithEachScan(t *testing.T) {
	s := surveyor{readAt: 10}
	after := plain(110, 55)
	after.InUse = false
	s.observe(reading{at: 10.12, window: 150, serving: true, scanned: 2412, surveys: []nl80211.Survey{after}, loud: func(int) bool { return false }})
	if got, _ := s.busy(2412, 0); got != model.Known(0.5) {
		t.Errorf("busy = %+v", got)
	}
}

func TestSurveyForgetsTheWindowBefore(t *testing.T) {
	var s surveyor
	for i := range 1000 {
		s.observe(reading{
			at: model.Seconds(2 * i), window: 150, serving: true,
			surveys: []nl80211.Survey{plain(2000*i, 2000*min(i, 900))}, loud: func(int) bool { return false },
		})
	}
	if got, _ := s.busy(2412, 0); got != model.Known(0.0) || len(s.channels[2412].samples) > buckets+2 {
		t.Errorf("busy = %+v over %d samples", got, len(s.channels[2412].samples))
	}
}

func TestOurOwnTrafficHidesNoNeighbour(t *testing.T) {
	for freq, want := range map[int]float64{2462: 0.125, 2437: 0.5, 2412: 0.125} {
		l := model.ChannelLoad{Freq: freq, Load: model.Known(0.125)}
		if undeafen(&l, model.Channel20(2462), 0.75); l.Load.Value != want {
			t.Errorf("load at %d MHz = %v, want %v", freq, l.Load.Value, want)
		}
	}
}

// Otherwise a download would make our own block look full, and any other better.
func TestOwnSecondaryChannelsAreHeardWhole(t *testing.T) {
	for freq, want := range map[int]float64{5180: 0.25, 5220: 0.25, 5240: 0.25, 5260: 0.5} {
		l := model.ChannelLoad{Freq: freq, Load: model.Known(0.25)}
		if undeafen(&l, model.Channel{Freq: 5180, Width: 80, Center: 5210}, 0.5); l.Load.Value != want {
			t.Errorf("load at %d MHz = %v, want %v", freq, l.Load.Value, want)
		}
	}
}

func TestWhenToScan(t *testing.T) {
	scanAll := func(a *radioAir) { a.scans = map[int]scanned{5180: {at: 900}, 5200: {at: 700}} }
	for _, tt := range []struct {
		name   string
		change func(*radioAir, *model.Radio, *channel.Settings)
		want   int
	}{
		{"never scanned", func(*radioAir, *model.Radio, *channel.Settings) {}, 5180},
		{"turned off", func(_ *radioAir, _ *model.Radio, s *channel.Settings) { s.Scan = false }, 0},
		{"has a spare", func(_ *radioAir, r *model.Radio, _ *channel.Settings) { r.Source = model.SourceMonitor }, 0},
		{"in use", func(a *radioAir, _ *model.Radio, _ *channel.Settings) { a.loudAt = model.Known[model.Seconds](999) }, 0},
		{"on a radar channel", func(_ *radioAir, r *model.Radio, _ *channel.Settings) { r.Channel = model.Channel20(5260) }, 0},
		{"content", func(a *radioAir, _ *model.Radio, _ *channel.Settings) { scanAll(a) }, 0},
		{"wants to move", func(a *radioAir, r *model.Radio, _ *channel.Settings) {
			scanAll(a)
			r.Air = []model.ChannelLoad{{Freq: 5180, Busy: model.Known(0.6)}}
		}, 5200},
	} {
		a, set := &radioAir{}, must(channel.ParseSettings(nil))
		r := &model.Radio{Channel: model.Channel20(5180), Allowed: []model.Frequency{{Freq: 5180}, {Freq: 5200}, {Freq: 5260, DFS: true}}}
		tt.change(a, r, &set)
		if got := a.nextScan(1000, r, set); got != tt.want {
			t.Errorf("%s: scans %d, want %d", tt.name, got, tt.want)
		}
	}
}

func TestNoScanWhileAClientChecksOnUs(t *testing.T) {
	for silent, want := range map[model.Seconds]bool{5: false, 29: true, 33: true, 120: false} {
		s := &model.Snapshot{Stations: []model.Station{{Radio: "phy0", Inactive: model.Known(silent)}}}
		if got := checkDue(s, &model.Radio{Name: "phy0"}); got != want {
			t.Errorf("after %v of silence: %v", silent, got)
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
