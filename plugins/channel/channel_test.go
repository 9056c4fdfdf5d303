package channel

import (
	"slices"
	"testing"

	"smartap/core/model"
	"smartap/core/spectrum"
	"smartap/plugins/sdk/sdktest"
)

type loads map[int]float64 // by channel number

// band returns a radio on c that has measured every channel of its band.
func band(c model.Channel, busy loads) model.Radio {
	r := model.Radio{Name: "phy0", Up: true, Channel: c, Source: model.SourceMonitor}
	for n := 1; n <= 233; n++ {
		freq := c.Band().Freq(n)
		if freq == 0 || !onGrid(c.Band(), n) || c.Band() == model.Band5G && (n < 36 || n > 64 && n < 100 || n > 165) {
			continue
		}
		dfs := c.Band() == model.Band5G && n >= 52 && n <= 144
		r.Allowed = append(r.Allowed, model.Frequency{Freq: freq, MaxWidth: 160, MaxPower: 20, DFS: dfs})
		r.Air = append(r.Air, model.ChannelLoad{Freq: freq, Load: model.Known(busy[n])})
	}
	return r
}

func on(n int) model.Channel { return model.Channel20(model.Band2G.Freq(n)) }

var wide36 = model.Channel{Freq: 5180, Width: 80, Center: 5210}

// run shows a plugin whose timer always draws 60 s one snapshot a second, until
// its first proposal.
func run(t *testing.T, radio func(now model.Seconds) model.Radio, options ...string) *sdktest.Decision {
	t.Helper()
	p := sdktest.Configure(t, New(), options...)
	p.random = func() float64 { return 0.5 }
	for now := model.Seconds(590); now < 800; now++ {
		s := &model.Snapshot{Now: now, Radios: []model.Radio{radio(now)}, Stations: []model.Station{{Radio: "phy0"}}}
		if got := p.Analyze(s); len(got) > 0 {
			return &sdktest.Decision{At: now, Proposal: got[0]}
		}
	}
	return nil
}

func TestChoice(t *testing.T) {
	all2G := loads{1: 0.5, 6: 0.5, 11: 0.5}
	for _, tt := range []struct {
		name    string
		radio   model.Radio
		change  func(*model.Radio)
		options []string
		want    int // 0 to stay
	}{
		{name: "thesis, TCP", radio: band(on(11), loads{6: 0.8, 11: 0.8}), want: 1},
		{name: "thesis, UDP", radio: band(on(1), loads{1: 0.6, 6: 0.6}), want: 11},
		{name: "good enough", radio: band(on(1), loads{1: 0.08})},
		{name: "too little gain", radio: band(on(1), loads{1: 0.5, 3: 0.3, 6: 0.5, 9: 0.3, 11: 0.45})},
		{name: "12 and 13 strand clients", radio: band(on(6), loads{1: 0.9, 6: 0.9, 9: 0.5}), want: 11},
		{name: "unless listed", radio: band(on(6), loads{1: 0.9, 6: 0.9, 9: 0.5}), options: []string{"channels", "1 5 9 13"}, want: 13},
		{name: "the radio's own list", radio: band(on(1), loads{1: 0.6}), change: func(r *model.Radio) { r.Listed = []int{2437} }, want: 6},
		{name: "a list for another band", radio: band(on(1), loads{1: 0.6, 6: 0.6}), options: []string{"channels", "36"}, want: 11},
		{name: "a microwave oven", radio: band(on(11), loads{6: 0.3}), change: func(r *model.Radio) { r.Air[10].Busy = model.Known(0.5) }, want: 1},
		{name: "still measuring", radio: band(on(1), loads{1: 0.9}), change: func(r *model.Radio) { r.Measuring = true }},
		{name: "tied", radio: band(on(1), loads{1: 0.9}), change: func(r *model.Radio) { r.Tied = "uplink" }},
		{name: "unknown is not empty", radio: band(on(1), all2G), change: func(r *model.Radio) { r.Air = r.Air[:1] }},
		{name: "unknown here", radio: band(on(1), loads{2: 0.9}), change: func(r *model.Radio) { r.Air = r.Air[1:] }},
		{name: "80 MHz, busy secondary", radio: band(wide36, loads{44: 0.7}), want: 149},
		{name: "no DFS by default", radio: band(wide36, loads{36: 0.7, 153: 0.7}), change: checkRadar},
		{name: "DFS on request", radio: band(wide36, loads{36: 0.7, 153: 0.7}), change: checkRadar, options: []string{"dfs", "1"}, want: 52},
		{name: "no radar check under clients", radio: band(wide36, loads{36: 0.7, 153: 0.7}), options: []string{"dfs", "1"}},
		{name: "no 25 mW channel", radio: band(wide36, loads{36: 0.7}), change: func(r *model.Radio) { r.Allowed[0].MaxPower = 30 }},
		{name: "6 GHz, 160 MHz", radio: band(model.Channel{Freq: 5975, Width: 160, Center: 6025}, loads{21: 0.7}), want: 37},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if tt.change != nil {
				tt.change(&tt.radio)
			}
			got := run(t, func(model.Seconds) model.Radio { return tt.radio }, tt.options...)
			if got == nil || tt.want == 0 {
				if got != nil || tt.want != 0 {
					t.Fatalf("got %+v, want channel %d", got, tt.want)
				}
				return
			}
			to := got.Switch.Channel
			if to.Number() != tt.want || to.Width != tt.radio.Channel.Width || got.Value < got.Threshold {
				t.Errorf("got channel %v for a gain of %.2f, want %d", to, got.Value, tt.want)
			}
			if got.At != 660 {
				t.Errorf("proposed at %v, want after min_stay and the timer", got.At)
			}
		})
	}
}

func checkRadar(r *model.Radio) {
	for i := range r.Allowed {
		r.Allowed[i].Checked = r.Allowed[i].DFS
	}
}

func TestCandidateMustStayGood(t *testing.T) {
	got := run(t, func(now model.Seconds) model.Radio {
		if now < 640 {
			return band(on(6), loads{6: 0.9, 11: 0.2})
		}
		return band(on(6), loads{1: 0.5, 6: 0.9, 11: 0.2}) // somebody got there first
	})
	if got == nil || got.Switch.Channel != on(11) || got.At != 701 {
		t.Errorf("got %+v, want channel 11 after a fresh timer", got)
	}
}

func TestCandidateSurvivesNoise(t *testing.T) {
	got := run(t, func(now model.Seconds) model.Radio {
		return band(on(6), loads{6: 0.9, 1: 0.01, 11: float64(int(now)%2) * 0.02})
	})
	if got == nil || got.At != 660 {
		t.Errorf("got %+v, want a switch when the first timer ends", got)
	}
}

// openwrt/openwrt 13683, and wlan-ap PRs 349 and 415.
func TestEveryChoiceIsLegalAndClearOfRadar(t *testing.T) {
	settings, _ := ParseSettings(nil)
	for _, freq := range []int{2412, 5180, 5975} {
		allowed := band(model.Channel20(freq), nil).Allowed
		for _, width := range []int{20, 40, 80, 160} {
			for _, from := range spectrum.Blocks(allowed, width) {
				r := band(from, nil)
				for _, c := range settings.Rank(&model.Snapshot{}, &r)[1:] {
					touchesDFS := slices.ContainsFunc(spectrum.Subchannels(c.Channel), func(f int) bool { return f >= 5260 && f <= 5720 })
					if !spectrum.Exists(c.Channel) || touchesDFS || c.Channel.Width != width || c.Channel.Freq == 5825 && width > 20 {
						t.Fatalf("from %v it offers %+v", from, c.Channel)
					}
				}
			}
		}
	}
}

func TestACandidateBetweenTheChannelsGivesWay(t *testing.T) {
	got := run(t, func(now model.Seconds) model.Radio {
		r := band(on(11), loads{6: 0.15, 11: 0.3})
		if now < 620 { // a network has just left channel 1
			r.Air[0].Busy = model.Known(0.15)
		}
		return r
	})
	if got == nil || got.Switch.Channel != on(1) {
		t.Errorf("got %+v, want channel 1", got)
	}
}
