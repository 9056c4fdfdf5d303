package channel

import (
	"strings"
	"testing"

	"smartap/core/model"
	"smartap/plugins/sdk/sdktest"
)

// A lone radio has no spare one beside it, and does as the plugin says.
type lone struct {
	plugin *Plugin
	now    model.Seconds
	radio  model.Radio
	// truth is what the radio measures on a channel once it is there or has
	// looked. Until then it goes by belief, with this error.
	truth, belief loads
	err           float64

	looks    int
	switches []model.Proposal
}

func newLone(t *testing.T, c model.Channel, truth, belief loads, options ...string) *lone {
	l := &lone{plugin: sdktest.Configure(t, NewSeeded(1), options...), radio: band(c, nil), truth: truth, belief: belief, err: 0.05}
	l.radio.Source = model.SourceSurvey
	return l
}

// run returns the channel that the radio is on after span.
func (l *lone) run(span model.Seconds) int {
	r := &l.radio
	for end := l.now + span; l.now < end; l.now += 5 {
		l.belief[r.Channel.Number()] = l.truth[r.Channel.Number()]
		for i, f := range r.Allowed {
			e := model.Estimate{Mean: l.belief[model.ChannelNumber(f.Freq)], Error: l.err}
			if r.Air[i] = (model.ChannelLoad{Freq: f.Freq}); f.Freq == r.Channel.Freq {
				r.Air[i].Busy, e.Error = model.Known(e.Mean), 0
			}
			if r.Homebound == "" {
				r.Air[i].Busy, r.Air[i].Seen = model.Known(e.Mean), model.Known(l.now)
			}
			r.Air[i].Soon, r.Air[i].Usual = model.Known(e), model.Known(e)
		}
		for _, p := range l.plugin.Analyze(&model.Snapshot{Now: l.now, Radios: []model.Radio{*r}}) {
			if p.Look != nil {
				n := model.ChannelNumber(p.Look.Freqs[0])
				l.looks, l.belief[n] = l.looks+1, l.truth[n]
				continue
			}
			l.switches = append(l.switches, p)
			r.Channel, r.Since, r.Switched = p.Switch.Channel, l.now, true
		}
	}
	return r.Channel.Number()
}

func TestACandidateIsLookedAtAgain(t *testing.T) {
	l := newLone(t, on(11), loads{1: 0.1, 6: 0.8, 11: 0.7}, loads{1: 0.2})
	if got := l.run(1000); got != 1 || len(l.switches) != 1 || l.looks <= confirmations {
		t.Errorf("on channel %d after %d looks and %d switches", got, l.looks, len(l.switches))
	}
}

func TestWhatIsKnownMustDo(t *testing.T) {
	for err, want := range map[float64]int{0.05: 1, 0.4: 11} {
		l := newLone(t, on(11), loads{11: 0.35}, loads{1: 0.1, 6: 0.5})
		l.radio.Homebound, l.err = "it is in use", err
		if got := l.run(1000); got != want || l.looks > 0 {
			t.Errorf("with an error of %v: on channel %d after %d looks", err, got, l.looks)
		}
	}
}

func TestLooksDoNotLeadBetweenTheGrid(t *testing.T) {
	truth := loads{1: 0.2, 6: 0.5, 11: 0.7}
	if got := newLone(t, on(11), truth, loads{1: 0.2, 6: 0.5}).run(1000); got != 1 {
		t.Errorf("on channel %d", got)
	}
	if got := newLone(t, on(11), truth, loads{1: 0.2}, "channels", "1 5 11").run(1000); got != 5 {
		t.Errorf("on channel %d, although 5 is listed", got)
	}
}

func TestABadMoveIsUndoneAndRemembered(t *testing.T) {
	l := newLone(t, on(11), loads{1: 0.6, 11: 0.4}, loads{6: 0.9})
	l.radio.Homebound = "it is in use"
	if got := l.run(1600); got != 11 || len(l.switches) != 2 || !strings.Contains(l.switches[1].Reason, "made things worse") {
		t.Fatalf("on channel %d after %+v", got, l.switches)
	}
	l.belief[1] = 0.15 // as it would look once the measurement has faded
	if got := l.run(day / 4); got != 11 || len(l.switches) != 2 {
		t.Errorf("it tried again: %+v", l.switches)
	}
	if l.run(day); len(l.switches) == 2 {
		t.Error("it never forgets")
	}
}

func TestItGoesBackOnceTheCauseHasPassed(t *testing.T) {
	l := newLone(t, on(11), loads{1: 0.06, 11: 0.7}, loads{6: 0.9})
	if got := l.run(3600); got != 1 {
		t.Fatalf("on channel %d", got)
	}
	l.truth[11], l.belief[11] = 0.01, 0.01
	if l.radio.Homebound = "it is in use"; l.run(3600) != 1 {
		t.Fatal("it went back without a look")
	}
	l.radio.Homebound = ""
	if got := l.run(3600); got != 11 || len(l.switches) != 2 {
		t.Errorf("on channel %d after %+v", got, l.switches)
	}
}

func TestEachSwitchRaisesThePriceAndTheLastIsKeptForUndoing(t *testing.T) {
	for _, tt := range []struct {
		switches int
		load     float64
		want     int
	}{{0, 0.15, 1}, {2, 0.15, 11}, {2, 0.3, 1}, {3, 0.9, 11}} {
		l := newLone(t, on(11), loads{11: tt.load}, loads{6: 0.9})
		l.plugin.radios["phy0"] = &radio{moves: moves{times: make([]model.Seconds, tt.switches)}}
		if got := l.run(3600); got != tt.want {
			t.Errorf("%+v: on channel %d", tt, got)
		}
	}
}

func TestItLeavesAChannelThatItWouldNeverChoose(t *testing.T) {
	radar, upper := model.Channel{Freq: 5260, Width: 80, Center: 5290}, model.Channel{Freq: 5745, Width: 80, Center: 5775}
	europe := func(r *model.Radio) {
		for i := range r.Allowed {
			if r.Allowed[i].Freq > 5700 {
				r.Allowed[i].MaxPower = 12
			}
		}
	}
	for _, tt := range []struct {
		name    string
		from    model.Channel
		change  func(*model.Radio)
		options []string
		leaves  bool
	}{
		{name: "13", from: on(13), leaves: true},
		{name: "radar", from: radar, leaves: true},
		{name: "25 mW", from: upper, change: europe, leaves: true},
		{name: "radar is allowed", from: radar, options: []string{"dfs", "1"}},
		{name: "between the grid", from: on(3)},
		{name: "listed", from: on(13), options: []string{"channels", "1 13"}},
		{name: "in the radio's list", from: radar, change: func(r *model.Radio) { r.Listed = []int{5180, 5260} }},
		{name: "pinned", from: on(13), change: func(r *model.Radio) { r.Pinned = "pinned" }, options: []string{"override_pin", "1"}},
		{name: "the operator sent it", from: on(13), change: func(r *model.Radio) { r.Switched = true }},
	} {
		l := newLone(t, tt.from, loads{}, loads{}, tt.options...)
		if tt.change != nil {
			tt.change(&l.radio)
		}
		l.run(3600)
		if n := len(l.switches); n > 1 || (n == 1) != tt.leaves || tt.leaves && l.plugin.settings.Policy().Unfit(&l.radio) != nil {
			t.Errorf("%s: %+v", tt.name, l.switches)
		}
	}
}
