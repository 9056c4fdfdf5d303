package mobility

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"smartap/core/model"
)

func TestWalk(t *testing.T) {
	for _, spacing := range []float64{20, 30, 50} {
		for _, depth := range []float64{0, 1, 2} {
			t.Run(fmt.Sprintf("%v m apart, %v dB of fading", spacing, depth), func(t *testing.T) {
				w := newWorld(t, 1)
				w.depth = depth
				first, _, last := w.ap(0, 2412), w.ap(spacing, 2437), w.ap(2*spacing, 2462)
				c := w.client(0, first)
				w.run(10)
				c.v = 1
				var good float64
				for range int(2 * spacing) {
					w.run(1)
					if !slices.ContainsFunc(w.aps, func(a *ap) bool { return c.mean(a) > c.mean(c.at)+8 }) {
						good++
					}
				}
				w.wantMoves(model.PolicyRoaming, model.PolicyRoaming)
				if share := good / (2 * spacing); share < 0.9 || c.at != last {
					t.Errorf("well served %.0f%% of the time, and ended at %s", 100*share, c.at.Peer)
				}
			})
		}
	}
}

// Fades that last for seconds look like a walk. Those are left to the daemon's
// return hold, and tested with it.
func TestBoundary(t *testing.T) {
	const hours = 10
	var moves int
	for seed := range uint64(hours) {
		w := newWorld(t, seed)
		w.depth = 6
		a, _ := w.ap(0, 2412), w.ap(40, 2437)
		w.client(20, a)
		w.run(3600)
		moves += len(w.moves)
	}
	if moves > hours/2 {
		t.Errorf("%d moves in %d hours", moves, hours)
	}
}

func TestFadingDoesNotHideABetterAP(t *testing.T) {
	for seed := range uint64(20) {
		w := newWorld(t, seed)
		w.depth = 6
		a, _ := w.ap(0, 2412), w.ap(40, 2437)
		w.client(29, a) // 14 dB in favour of the other
		w.run(60)
		w.wantMoves(model.PolicyRoaming)
	}
}

func TestListeningIsSparing(t *testing.T) {
	for _, tt := range []struct {
		name     string
		x        float64
		min, max int
	}{
		{"strong", 3, 0, 0},
		{"weak and still", 21, 15, 30},
	} {
		w := newWorld(t, 1)
		a, _ := w.ap(0, 2412), w.ap(40, 2437)
		w.client(tt.x, a)
		w.run(600)
		w.wantMoves()
		if w.listens < tt.min || w.listens > tt.max {
			t.Errorf("%s: %d listens in ten minutes, want %d to %d", tt.name, w.listens, tt.min, tt.max)
		}
	}
}

func TestCrowdIsServedInTurn(t *testing.T) {
	w := newWorld(t, 1)
	a, b := w.ap(0, 2412), w.ap(40, 2437)
	for range 40 {
		w.client(35, a)
	}
	w.run(30)
	for _, c := range w.clients {
		if c.at != b {
			t.Fatalf("%v was left behind", c.mac)
		}
	}
	if n := len(a.plugin.tracks); n != 0 {
		t.Errorf("%d stations are remembered after they left", n)
	}
}

func TestLeftAlone(t *testing.T) {
	for name, tt := range map[string]struct {
		options []string
		held    string
	}{
		"address": {options: []string{"exclude_mac", "02:01:00:00:00:00"}},
		"prefix":  {options: []string{"exclude_mac", "aa:bb 02-01"}},
		"SSID":    {options: []string{"exclude_ssid", "net"}},
		"off":     {options: []string{"roaming", "0"}},
		"held":    {held: "it ignored 3 requests"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			a, _ := w.ap(0, 2412, tt.options...), w.ap(40, 2437)
			w.client(39, a).held = tt.held
			w.run(60)
			w.wantMoves()
			if w.listens != 0 {
				t.Errorf("%d listens", w.listens)
			}
		})
	}
}

func TestBandSteering(t *testing.T) {
	for name, tt := range map[string]struct {
		x, busy float64
		call    bool
		want    []model.Policy
	}{
		"to another AP (openwrt/packages 20196)": {x: 4, want: []model.Policy{model.PolicyBand}},
		"too far for 5 GHz":                      {x: -6},
		"in a call":                              {x: 4, call: true},
		"5 GHz is full":                          {x: 4, busy: 0.9},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			low := w.ap(0, 2412)
			w.ap(10, 5180).others = tt.busy
			w.client(tt.x, low).call = tt.call
			w.run(600)
			w.wantMoves(tt.want...)
		})
	}
}

// NilsRo/usteer-ng 7.
func TestStillClientBetweenBands(t *testing.T) {
	for start, want := range [][]model.Policy{nil, {model.PolicyRoaming}} {
		w := newWorld(t, 1)
		w.depth = 2
		w.ap(-8, 2412) // -57 dBm
		w.ap(16, 5180) // -74 dBm
		w.client(0, w.aps[start])
		w.run(3600)
		w.wantMoves(want...)
	}
}

// The next AP's 5 GHz is as poor as this one's half-way, and 2.4 GHz is louder all along.
func TestWalkerStaysOn5GHz(t *testing.T) {
	for name, c := range map[string]struct {
		speed float64
		want  int // the AP that it ends at
	}{"towards another AP": {1, 2}, "away from all": {-1, 1}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			first := w.ap(0, 5180)
			w.ap(0, 2412)
			w.ap(36, 5745)
			w.client(0, first).v = c.speed
			w.run(32)
			if w.wantMoves(model.PolicyRoaming); w.clients[0].at != w.aps[c.want] {
				t.Errorf("it is on channel %v", w.clients[0].at.Channel)
			}
		})
	}
}

func TestLoadBalancing(t *testing.T) {
	for name, tt := range map[string]struct {
		clients, freq int
		x, others     float64
		moves         int
	}{
		"two busy clients":    {clients: 2, freq: 2437, x: 8, moves: 1},
		"four busy clients":   {clients: 4, freq: 2437, x: 8, moves: 1},
		"one busy client":     {clients: 1, freq: 2437, x: 8},
		"overlapping channel": {clients: 2, freq: 2417, x: 8},
		"busy neighbour":      {clients: 2, freq: 2437, x: 8, others: 0.6},
		"distant neighbour":   {clients: 2, freq: 2437, x: 40},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			a := w.ap(0, 2412)
			w.ap(tt.x, tt.freq).others = tt.others
			for range tt.clients {
				w.client(3, a).demand = 1
			}
			w.run(8)
			w.wantMoves() // a burst is no reason
			w.run(600)
			w.wantMoves(slices.Repeat([]model.Policy{model.PolicyLoad}, tt.moves)...)
		})
	}
}

// A move that the daemon must refuse would hold up the next one, which may be urgent.
func TestSeamlessCallStaysInItsBand(t *testing.T) {
	for freq, want := range map[int][]model.Policy{2437: {model.PolicyLoad}, 5180: nil} {
		w := newWorld(t, 1)
		a, _ := w.ap(0, 2412), w.ap(8, freq)
		for range 2 {
			c := w.client(3, a)
			c.demand, c.call, c.seamless = 1, true, true
		}
		w.run(600)
		w.wantMoves(want...)
	}
}

func TestInterference(t *testing.T) {
	for name, tt := range map[string]struct {
		x, retries float64
		freq       int
		want       []model.Policy
	}{
		"retries at a good signal": {x: 8, retries: 60, freq: 2437, want: []model.Policy{model.PolicyInterference}},
		"few retries":              {x: 8, retries: 10, freq: 2437},
		"same channel":             {x: 8, retries: 60, freq: 2412},
		"retries at a weak signal": {x: -20, retries: 60, freq: 2437},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			a, _ := w.ap(0, 2412), w.ap(18, tt.freq)
			w.client(tt.x, a).retries = map[*ap]float64{a: tt.retries}
			w.run(120)
			w.wantMoves(tt.want...)
		})
	}
}

func TestSettings(t *testing.T) {
	st := &model.Station{MAC: model.MAC{2, 0, 0x5e, 0, 0, 1}}
	for _, prefix := range []string{"02", "02:00:5E", "02-00-5e", "02005e", "0200.5e00.0001", "02:00:5e:*", "02:00:5e:*:*:*"} {
		if s, err := ParseSettings(values("exclude_mac", prefix)); err != nil || !s.Excludes(st) {
			t.Errorf("%s does not exclude %v: %v", prefix, st.MAC, err)
		}
	}
	if s, _ := ParseSettings(values("exclude_mac", "02:00:5f")); s.Excludes(st) {
		t.Error("another prefix excludes it")
	}

	p := New()
	for _, bad := range [][]string{
		{"exclude_mac", "2:0:5e"}, {"exclude_mac", "*"}, {"exclude_mac", "02:00:00:00:00:00:00"},
		{"exclude_ssid", strings.Repeat("x", 33)}, {"threshold", "65"}, {"margin", "0"},
	} {
		err := p.Configure(values(append([]string{"roaming", "0"}, bad...)...))
		if err == nil || !strings.HasPrefix(err.Error(), "line 2: option "+bad[0]) || !p.settings.Roaming {
			t.Errorf("%v: error %v, roaming %v", bad, err, p.settings.Roaming)
		}
	}
}

func FuzzParsePrefix(f *testing.F) {
	for _, seed := range []string{"02:00:5e", "0200.5e00.0001", "02-*", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if p, ok := parsePrefix(s); ok {
			if again, _ := parsePrefix(fmt.Sprintf("%x", []byte(p))); !slices.Equal(p, again) || len(p) == 0 {
				t.Errorf("%q gives %x, which gives %x", s, p, again)
			}
		}
	})
}

// The walk and the boundary of the lab, on many more seeds than the lab can afford.
func TestWalksAndBoundariesInFading(t *testing.T) {
	const seeds = 100
	var served []float64
	var extra, bounces int
	for seed := range uint64(seeds) {
		w := newWorld(t, seed)
		w.depth = 4
		first, _, _ := w.ap(0, 2412), w.ap(30, 2437), w.ap(60, 2462)
		c := w.client(0, first)
		w.run(4)
		c.v = 1
		var good float64
		for range 60 {
			if !slices.ContainsFunc(w.aps, func(a *ap) bool { return c.mean(a) > c.mean(c.at)+8 }) {
				good += 100.0 / 60
			}
			w.run(1)
		}
		served, extra = append(served, good), extra+max(0, len(w.moves)-2)

		w = newWorld(t, seed)
		w.depth = 6
		first, _ = w.ap(0, 2412), w.ap(50, 2462)
		w.client(25, first)
		w.run(180)
		bounces += len(w.moves)
	}
	slices.Sort(served)
	t.Logf("well served: %.0f%% in the median, %.0f%% in the worst tenth; %d moves too many, and %d on the boundary", served[seeds/2], served[seeds/10], extra, bounces)
	if served[seeds/2] < 90 || served[seeds/10] < 85 || extra > seeds/50 || bounces > seeds/20 {
		t.Fail()
	}
}
