package plan

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"smartap/core/model"
	"smartap/plugins/channel"
)

// A bench is an arbiter and a radio that has been on channel 36 for an hour.
type bench struct {
	Arbiter
	settings channel.Settings
	s        *model.Snapshot
}

func newBench() *bench {
	b := &bench{s: &model.Snapshot{
		Now:      3600,
		Radios:   []model.Radio{{Name: "phy0", Up: true, Channel: model.Channel20(5180)}},
		Stations: []model.Station{{MAC: model.MAC{2}, Radio: "phy0"}},
	}}
	for _, freq := range []int{5180, 5200, 5220, 5260, 5825} {
		b.s.Radios[0].Allowed = append(b.s.Radios[0].Allowed, model.Frequency{Freq: freq, MaxWidth: 80, DFS: freq == 5260})
	}
	b.settings, _ = channel.ParseSettings(nil)
	b.Govern(model.KindSwitch, SwitchRules(func() channel.Settings { return b.settings }))
	b.Govern(model.KindMove, Rules{})
	b.Govern(model.KindListen, Rules{Passive: true})
	return b
}

func (b *bench) admit(origin string, p model.Proposal) (model.Event, error) {
	e, err := Describe(origin, p)
	if err == nil {
		err = b.Admit(b.s, e)
	}
	return e, err
}

// try reports whether a switch is admitted, and ends it with the outcome o.
func (b *bench) try(o model.Outcome) bool {
	e, err := b.admit("channel", switchTo(model.Channel20(5200)))
	if err == nil {
		e.At, e.Outcome = b.s.Now, o
		b.End(e)
	}
	return err == nil
}

func switchTo(c model.Channel) model.Proposal {
	return model.Proposal{Switch: &model.Switch{Radio: "phy0", Channel: c}}
}

func TestSwitchRules(t *testing.T) {
	const ok = model.Done
	radio := func(f func(*model.Radio)) func(*bench) { return func(b *bench) { f(&b.s.Radios[0]) } }
	ch40 := model.Channel20(5200)
	for _, tt := range []struct {
		name             string
		change           func(*bench)
		to               model.Channel
		plugin, operator model.Outcome
	}{
		{"plain", nil, ch40, ok, ok},
		{"not allowed here", nil, model.Channel20(5745), model.Rejected, model.Rejected},
		{"no such channel", nil, model.Channel20(5181), model.Rejected, model.Rejected},
		{"nonsense", nil, model.Channel{Freq: 5200, Width: 20, Center: math.MinInt32}, model.Rejected, model.Rejected},
		{"another band", nil, model.Channel20(2412), model.Rejected, model.Rejected},
		{"another width", nil, model.Channel{Freq: 5200, Width: 40, Center: 5190}, model.Rejected, model.Rejected},
		{"165 at 40 MHz", radio(func(r *model.Radio) { r.Channel = model.Channel{Freq: 5180, Width: 40, Center: 5190} }),
			model.Channel{Freq: 5825, Width: 40, Center: 5835}, model.Rejected, model.Rejected},
		{"DFS", nil, model.Channel20(5260), model.Rejected, model.Rejected},
		{"DFS on request, unchecked", func(b *bench) { b.settings.DFS = true }, model.Channel20(5260), model.Vetoed, ok},
		{"down", radio(func(r *model.Radio) { r.Up = false }), ch40, model.Rejected, model.Rejected},
		{"tied", radio(func(r *model.Radio) { r.Tied = "uplink" }), ch40, model.Rejected, model.Rejected},
		{"pinned", radio(func(r *model.Radio) { r.Pinned = "uci" }), ch40, model.Recommended, ok},
		{"pin overridden", func(b *bench) { b.s.Radios[0].Pinned, b.settings.OverridePin = "uci", true }, ch40, ok, ok},
		{"not listed", func(b *bench) { b.settings.Channels = []int{5220} }, ch40, model.Vetoed, ok},
		{"call", func(b *bench) { b.s.Stations[0].Call = true }, ch40, model.Vetoed, ok},
		{"just arrived", radio(func(r *model.Radio) { r.Since = 3100 }), ch40, model.Vetoed, ok},
		{"observe", func(b *bench) { b.SetObserve(true) }, ch40, model.Observed, model.Observed},
	} {
		for origin, want := range map[string]model.Outcome{"channel": tt.plugin, model.Operator: tt.operator} {
			b := newBench()
			if tt.change != nil {
				tt.change(b)
			}
			if _, err := b.admit(origin, switchTo(tt.to)); OutcomeOf(err) != want {
				t.Errorf("%s, from %s: %s (%v), want %s", tt.name, origin, OutcomeOf(err), err, want)
			}
		}
	}
}

// wlan-ap PR 247 and morrownr/USB-WiFi 283.
func TestRefusalByTheDriverBacksOff(t *testing.T) {
	b := newBench()
	var at []model.Seconds
	for ; b.s.Now < 3600+500; b.s.Now++ {
		if b.try(model.Failed) {
			at = append(at, b.s.Now-3600)
		}
	}
	if want := []model.Seconds{0, 60, 180, 420}; !slices.Equal(at, want) {
		t.Errorf("tried at %v, want %v", at, want)
	}
}

func TestAnInsistentPluginIsBudgeted(t *testing.T) {
	b := newBench()
	var at []model.Seconds
	for ; b.s.Now < 3600+2*day; b.s.Now += 10 {
		if b.try(model.Done) {
			at = append(at, b.s.Now)
		}
	}
	if len(at) != 8 || at[1]-at[0] != 600 || at[4]-at[0] != day {
		t.Errorf("in two days it switched at %v", at)
	}
}

func TestConflicts(t *testing.T) {
	b := newBench()
	move := model.Proposal{Move: &model.Move{Station: model.MAC{2}, Peer: "ap2"}}
	running, err := b.admit("mobility", move)
	if err != nil {
		t.Fatal(err)
	}
	for name, p := range map[string]model.Proposal{
		"a switch under the move": switchTo(model.Channel20(5200)),
		"a rival move":            {Move: &model.Move{Station: model.MAC{2}, Peer: "ap3"}},
	} {
		if _, err := b.admit(model.Operator, p); OutcomeOf(err) != model.Vetoed {
			t.Errorf("%s: %v", name, err)
		}
	}
	b.End(running)
	if !b.try(model.Done) {
		t.Error("the radio is still held after the move")
	}
}

func TestObserveStillMeasures(t *testing.T) {
	b := newBench()
	b.SetObserve(true)
	if _, err := b.admit("mobility", model.Proposal{Listen: &model.Listen{}}); err != nil {
		t.Error(err)
	}
}

func TestWhatAPluginWritesIsTamed(t *testing.T) {
	p := switchTo(model.Channel20(5200))
	p.Reason, p.Value, p.Switch.Radio = "\x1b[2J"+strings.Repeat("x", 1<<20), math.NaN(), strings.Repeat("r", 1<<20)
	e, _ := Describe("faulty", p)
	if b, err := json.Marshal(e); err != nil || len(b) > 2048 || strings.Contains(e.Reason, "\x1b") {
		t.Errorf("the event takes %d bytes, %v", len(b), err)
	}

	p.Listen = &model.Listen{}
	for _, p := range []model.Proposal{{}, p} {
		if _, err := Describe("faulty", p); OutcomeOf(err) != model.Rejected {
			t.Errorf("a proposal without exactly one action: %v", err)
		}
	}
}
