package monitor

import (
	"errors"
	"testing"
	"time"

	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/plugins/channel"
)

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

// The radio that the user has turned off is often the one for the other band.
func TestASpareMustHearABandThatWeServe(t *testing.T) {
	types := []nl80211.InterfaceType{nl80211.TypeMonitor}
	inv := inventory{
		radios: []model.Radio{{Channel: model.Channel20(5180)}},
		wiphys: []nl80211.Wiphy{{Name: "off", Types: types, Listen: []int{2412}}},
	}
	if s, err := inv.pick(); !errors.Is(err, ErrNoSpare) {
		t.Errorf("picked %q, %v", s.wiphy.Name, err)
	}
	inv.wiphys = append(inv.wiphys, nl80211.Wiphy{Index: 2, Name: "usb", Types: types, Listen: []int{2412, 5180}})
	if s, err := inv.pick(); s.wiphy.Name != "usb" {
		t.Errorf("picked %q, %v", s.wiphy.Name, err)
	}
}

func TestASpareThatKeepsFailingIsSeldomStarted(t *testing.T) {
	var starts int
	pause := retryPause
	for passed := time.Duration(0); passed < 24*time.Hour; passed += pause {
		starts, pause = starts+1, nextPause(pause, true, time.Second)
	}
	if starts > 160 || nextPause(pause, true, time.Hour) != retryPause || nextPause(pause, false, 0) != retryPause {
		t.Errorf("%d starts in a day, and then a pause of %v", starts, pause)
	}
}

func TestASlowSpareListensHalfTheTime(t *testing.T) {
	const ms = time.Millisecond
	for tuning, want := range map[time.Duration]time.Duration{5 * ms: 100 * ms, 600 * ms: 600 * ms, time.Minute: time.Second} {
		if got := dwellTime(100, tuning); got != want {
			t.Errorf("after tuning for %v it stays %v", tuning, got)
		}
	}
}

func TestRoutineLooksNeedSomebodyToUseThem(t *testing.T) {
	bundled, outside := config.Plugin{Name: "channel", Enabled: true}, config.Plugin{Name: "mine", Path: "/bin/mine", Enabled: true}
	for _, tt := range []struct {
		plugin config.Plugin
		mode   config.Mode
		looks  bool
	}{
		{bundled, config.Act, true},
		{outside, config.Act, true},
		{bundled, config.Observe, false},
		{config.Plugin{Name: "channel"}, config.Act, false},
		{config.Plugin{Name: "qos", Enabled: true}, config.Act, false},
	} {
		cfg := &config.Config{Main: config.Main{Mode: tt.mode}, Channel: must(channel.ParseSettings(nil)), Plugins: []config.Plugin{tt.plugin}}
		if off := new(radioAir).settings(cfg, false).Off; (off == "") != tt.looks {
			t.Errorf("%+v: looks are off because %q", tt, off)
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
