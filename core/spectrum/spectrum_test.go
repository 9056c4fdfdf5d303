package spectrum

import (
	"math"
	"slices"
	"strings"
	"testing"

	"smartap/core/model"
)

func block(b model.Band, primary, width, center int) model.Channel {
	return model.Channel{Freq: b.Freq(primary), Width: width, Center: b.Freq(center)}
}
func g2(n int) model.Channel { return block(model.Band2G, n, 20, n) }
func g5(n int) model.Channel { return block(model.Band5G, n, 20, n) }

func allow(b model.Band, first, last, step int) (fs []model.Frequency) {
	for n := first; n <= last; n += step {
		fs = append(fs, model.Frequency{Freq: b.Freq(n), MaxWidth: 320})
	}
	return fs
}

var (
	all2G = allow(model.Band2G, 1, 14, 1)
	all5G = slices.Concat(allow(model.Band5G, 36, 64, 4), allow(model.Band5G, 100, 144, 4), allow(model.Band5G, 149, 177, 4))
	all6G = allow(model.Band6G, 1, 233, 4)
)

func TestTableFollowsFromEquations(t *testing.T) {
	shape := func(n int, f float64) float64 {
		x := (f - float64(2412+5*(n-1))) / 22 // 7.7
		snx := 1.0                            // 7.4
		if x != 0 {
			snx = math.Abs(math.Sin(2*math.Pi*x) / (2 * math.Pi * x))
		}
		return snx / (1 + math.Pow(2.6*x, 6)) // 7.5
	}
	integral := func(apart int) (sum float64) {
		for f := 2200.0; f < 2700; f += 0.01 {
			sum += shape(1, f) * shape(1+apart, f) * 0.01 // 7.6
		}
		return sum
	}
	s0 := integral(0)
	if math.Abs(s0-9.2655) > 1e-3 {
		t.Errorf("S0 = %v, want 9.2655", s0)
	}
	for apart := range 11 {
		if got, want := Overlap(g2(1), g2(1+apart), 1), integral(apart)/s0; math.Abs(got-want) > 1e-4 {
			t.Errorf("%d apart: %v, want %v", apart, got, want)
		}
	}
}

func TestOverlap(t *testing.T) {
	for _, tt := range []struct {
		a, b        model.Channel
		power, want float64
	}{
		{g2(1), g2(3), 0.5, math.Sqrt(0.2714)},
		{g2(1), g2(11), 0, 0},
		{g2(13), g2(14), 1, 0.2714},
		{g2(3), block(model.Band2G, 1, 40, 3), 1, 1},
		{g2(6), block(model.Band2G, 1, 40, 3), 1, 0.7272},
		{block(model.Band2G, 5, 40, 7), block(model.Band2G, 1, 40, 3), 1, 0.5027},
		{g5(36), g5(40), 0.5, 0},
		{g5(48), block(model.Band5G, 36, 80, 42), 0.5, 1},
		{g5(52), block(model.Band5G, 36, 80, 42), 0.5, 0},
		{block(model.Band6G, 1, 320, 31), block(model.Band6G, 33, 320, 63), 1, 0.5},
		{g2(1), g5(36), 1, 0},
	} {
		for _, got := range []float64{Overlap(tt.a, tt.b, tt.power), Overlap(tt.b, tt.a, tt.power)} {
			if math.Abs(got-tt.want) > 1e-9 {
				t.Errorf("Overlap(%v, %v, %v) = %v, want %v", tt.a, tt.b, tt.power, got, tt.want)
			}
		}
	}
}

func TestInterference(t *testing.T) {
	type air = []model.ChannelLoad
	k := model.Known[float64]
	wide := block(model.Band5G, 36, 40, 38)
	wideAir := air{
		{Freq: 5180, Load: k(0.5), Busy: k(0.5), Wide: []model.Emission{{Channel: wide, Load: 0.4}}},
		{Freq: 5200, Load: k(0), Busy: k(0.4)},
	}
	for _, tt := range []struct {
		name string
		air  air
		c    model.Channel
		want model.Maybe[float64]
	}{
		{"equation 7.11", air{{Freq: 2412, Load: k(0.1)}, {Freq: 2422, Load: k(0.5)}}, g2(1), k(0.1 + 0.5*0.2714)},
		{"busy with the neighbour's frames", air{{Freq: 2412, Load: k(0), Busy: k(0.3)}, {Freq: 2417, Load: k(0.5)}}, g2(1), k(0.5 * 0.7272)},
		{"overheard", air{{Freq: 2412, Load: k(0)}, {Freq: 2417, Overheard: 0.5}}, g2(1), k(0.5 * 0.7272)},
		{"only overheard", air{{Freq: 2412, Overheard: 0.5}}, g2(1), model.Maybe[float64]{}},
		{"an oven", air{{Freq: 2412, Load: k(0.1), Busy: k(0.6)}}, g2(1), k(0.6)},
		{"survey alone", air{{Freq: 2412, Busy: k(0.2)}, {Freq: 2417, Busy: k(0.6)}}, g2(1), k(0.2)},
		{"survey of a network next door", air{{Freq: 2412, Busy: k(0.2)}, {Freq: 2417, Busy: k(0.6), Networks: 1}}, g2(1), k(0.6 * 0.7272)},
		{"wide emission on its secondary", wideAir, g5(40), k(0.4)},
		{"wide emission counts once", wideAir, wide, k(0.5)},
		{"wide energy counts once", air{{Freq: 5180, Busy: k(0.4)}, {Freq: 5200, Busy: k(0.3)}}, wide, k(0.4)},
		{"secondary never measured", air{{Freq: 5180, Load: k(0)}, {Freq: 5200}}, wide, model.Maybe[float64]{}},
		{"nothing measured", nil, g2(1), model.Maybe[float64]{}},
	} {
		if got := Interference(tt.air, tt.c, 1); got.Known != tt.want.Known || math.Abs(got.Value-tt.want.Value) > 1e-9 {
			t.Errorf("%s: %v, want %v", tt.name, got, tt.want)
		}
	}
}

func TestBlocksAndClasses(t *testing.T) {
	for _, tt := range []struct {
		allowed []model.Frequency
		want    map[int]int // tuples by width
	}{
		{all2G, map[int]int{20: 13, 40: 18, 80: 0}},
		{all5G, map[int]int{20: 28, 40: 24, 60: 0, 80: 24, 160: 16, 320: 0}},
		{all6G, map[int]int{0: 0, 20: 59, 40: 58, 80: 56, 160: 56, 320: 96}},
	} {
		for width, want := range tt.want {
			blocks := Blocks(tt.allowed, width)
			if len(blocks) != want {
				t.Errorf("from %d MHz, width %d: %d blocks, want %d", tt.allowed[0].Freq, width, len(blocks), want)
			}
			for _, c := range blocks {
				if subs := Subchannels(c); len(subs) != width/20 || !slices.Contains(subs, c.Freq) {
					t.Errorf("%#v has subchannels %v", c, subs)
				}
				back, ok := FromOperatingClass(OperatingClass(c), c.Number())
				if !ok || back.Freq != c.Freq || back != c && width < 320 {
					t.Errorf("%#v: class %d gives %#v", c, OperatingClass(c), back)
				}
			}
		}
	}
	for c, want := range map[model.Channel]int{
		g2(6): 81, block(model.Band2G, 6, 40, 4): 84, g5(149): 124, g5(165): 125,
		block(model.Band5G, 104, 40, 102): 123, block(model.Band5G, 44, 80, 42): 128,
		block(model.Band6G, 2, 20, 2): 136, block(model.Band6G, 37, 160, 47): 134,
		block(model.Band5G, 40, 40, 42): 0,
	} {
		if got := OperatingClass(c); got != want {
			t.Errorf("class of %v = %d, want %d", c, got, want)
		}
	}
	if c, ok := FromOperatingClass(116, 40); ok {
		t.Errorf("class 116 has no channel 40, got %v", c)
	}
}

func TestLegalNamesTheCause(t *testing.T) {
	narrow := []model.Frequency{{Freq: 5180, MaxWidth: 80, NoPlus: true}, {Freq: 5200, MaxWidth: 40}}
	for _, tt := range []struct {
		allowed []model.Frequency
		c       model.Channel
		want    string
	}{
		{all5G, block(model.Band5G, 165, 40, 167), "above channel 161"},
		{all5G, block(model.Band5G, 165, 40, 163), "no 40 MHz channel"},
		{all5G, block(model.Band5G, 132, 160, 146), "no 160 MHz channel"},
		{all5G, model.Channel{}, "no 0 MHz channel"},
		{all2G, g2(14), "802.11b"},
		{all2G[:11], block(model.Band2G, 9, 40, 11), "channel 13 is not allowed"},
		{narrow, block(model.Band5G, 40, 80, 42), "only up to 40"},
		{narrow, block(model.Band5G, 36, 40, 38), "that side"},
	} {
		if err := Legal(tt.allowed, tt.c); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("Legal(%#v) = %v, want %q", tt.c, err, tt.want)
		}
	}
}

func TestResize(t *testing.T) {
	for _, tt := range []struct{ from, want model.Channel }{
		{block(model.Band5G, 44, 160, 50), block(model.Band5G, 44, 40, 46)},
		{g5(44), block(model.Band5G, 44, 80, 42)},
		{block(model.Band2G, 6, 40, 4), block(model.Band2G, 6, 40, 4)},
		{block(model.Band2G, 6, 40, 4), g2(6)},
		{block(model.Band6G, 37, 320, 63), block(model.Band6G, 37, 320, 63)},
	} {
		if got, _ := Resize(tt.from, tt.want.Width); got != tt.want {
			t.Errorf("Resize(%#v) = %#v, want %#v", tt.from, got, tt.want)
		}
	}
	if got, ok := Resize(g2(6), 80); ok {
		t.Errorf("2.4 GHz has no 80 MHz, got %#v", got)
	}
}
