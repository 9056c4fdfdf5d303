package coverage

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"smartap/test/frames"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}

// A town places points around a position, by a cruder map than the one under test.
type town Position

var lausanne = town{46.51234, 6.63456}

func (o town) degrees(p point) (lat, lon float64) {
	lat = o.Lat + p.y/earthRadius/radians
	return lat, math.Remainder(o.Lon+p.x/earthRadius/radians/math.Cos(lat*radians), 360)
}

func (o town) csv(sites ...site) string {
	var b strings.Builder
	b.WriteString("MAC,AuthMode,Frequency,CurrentLatitude,CurrentLongitude\n")
	for i, s := range sites {
		lat, lon := o.degrees(s.at)
		fmt.Fprintf(&b, "%v,%s,%d,%.9f,%.9f\n", frames.Addr(i), map[bool]string{true: "[ESS]", false: "[WPA2]"}[s.open], s.freq, lat, lon)
	}
	return b.String()
}

func (o town) track(points ...point) (t Track) {
	for _, p := range points {
		t = append(t, onEarth(o.degrees(p)))
	}
	return t
}

func (o town) run(options Options, sites ...site) *Report {
	return must(Run(must(read(o.csv(sites...))), options, func() {}))
}

func read(file string) (*Survey, error) {
	s := new(Survey)
	return s, s.Read(strings.NewReader(file))
}

// street returns the options for a straight kilometre to the east.
func (o town) street() Options {
	options := Defaults()
	options.Speeds, options.Handoffs = []float64{10}, []float64{0, 2, 60}
	options.Follow = []Track{o.track(point{-500, 0}, point{500, 0})}
	return options
}

func uniform(n int, side float64) []site {
	random := rand.New(rand.NewPCG(1, 2))
	sites := make([]site, n)
	for i := range sites {
		sites[i] = site{point{side * (random.Float64() - 0.5), side * (random.Float64() - 0.5)}, 2412 + 5*(i%13), i%4 == 0}
	}
	return sites
}

func TestOneAccessPointBesideAStraightLine(t *testing.T) {
	dateLine := town{-16.81234, 179.99987}
	for _, o := range []town{lausanne, dateLine} {
		r := o.run(o.street(), site{at: point{0, 30}}) // a chord of 80 m
		near(t, "coverage", r.Coverage, 0.08, 0.001)
		near(t, "coverage at 20 m", r.Ranges[0].All, 0, 0)
		near(t, "coverage at 100 m", r.Ranges[2].All, 0.1908, 0.001)
		near(t, "signal", r.Signal.Value, -86, 1)
		for i, want := range []float64{8, 6, 0} {
			near(t, "connection", r.Trips[i].Connection.Value, want, 0.1)
			near(t, "session", r.Trips[i].Session.Value, want, 0.1)
			near(t, "online", r.Trips[i].Online, want/100, 0.001)
			near(t, "disconnection", r.Trips[i].Disconnection.Value, 46, 0.1)
		}
	}
}

func TestDeviceKeepsItsAccessPointUntilTheThreshold(t *testing.T) {
	// At 50 m it leaves the first for the third, by then the strongest.
	r := lausanne.run(lausanne.street(), site{at: point{0, 0}}, site{at: point{20, 0}}, site{at: point{60, 0}}, site{at: point{300, 0}})
	if want := map[int]int64{100: 2, 60: 1}; !reflect.DeepEqual(r.tally.connections, want) {
		t.Errorf("connections by length: %v, want %v", r.tally.connections, want)
	}
	near(t, "session", r.Trips[1].Session.Value, ((10-2)+(6-2)+(10-2))/2, 0.01)
}

func TestUniformAccessPoints(t *testing.T) {
	const n, side = 10_000, 8000
	random := Defaults()
	random.Paths = 100
	// Random paths see only the middle of one layout, and so its luck. Tracks
	// across all of it come closer.
	across := Defaults()
	for y := -3800.0; y < 3800; y += 200 {
		across.Follow = append(across.Follow, lausanne.track(point{-3800, y}, point{3800, y}))
	}
	var r *Report
	for i, options := range []Options{across, random} {
		r = lausanne.run(options, uniform(n, side)...)
		for _, c := range r.Ranges {
			expected, tolerance := n*math.Pi*c.Range*c.Range/(side*side), []float64{0.015, 0.05}[i]
			near(t, fmt.Sprint("coverage at ", c.Range), c.All, 1-math.Exp(-expected), tolerance)
			near(t, fmt.Sprint("open coverage at ", c.Range), c.Open, 1-math.Exp(-expected/4), tolerance)
		}
	}
	near(t, "share without a neighbour", r.Neighbors[0], math.Exp(-n*math.Pi*50*50/(side*side)), 0.02)
	near(t, "distance", float64(r.Metres), 100*pathLength, 0)

	options := random
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	options.OpenOnly = true
	near(t, "coverage with open APs, on more processors", lausanne.run(options, uniform(n, side)...).Coverage, r.Ranges[1].Open, 0)
	if options.Seed++; lausanne.run(options, uniform(n, side)...).Coverage == r.Ranges[1].Open {
		t.Error("the seed changes nothing")
	}
}

func TestPathsAreCentredOnTheDensestArea(t *testing.T) {
	options := Defaults()
	options.Paths = 1
	for _, apart := range []float64{3500, 5000, 50_000} {
		village := uniform(550, 1000)
		for i := range village {
			village[i].at.x += apart
		}
		centre := lausanne.run(options, append(village, uniform(600, 1000)...)...).Center
		near(t, "metres from the town's centre", onEarth(centre.Lat, centre.Lon).add(onEarth(lausanne.Lat, lausanne.Lon), -1).length(), 0, 250)
	}
}

// straight returns the share of moves that go straight on, and of those that go
// along a diagonal.
func straight(c *chain) (ahead, diagonal float64) {
	var moves float64
	for n := range 200 {
		p := c.path(1, n)
		for i := 2; i < len(p); i++ {
			if moves++; p[i].squared(p[i-2]) > 99*99 {
				ahead++
			}
			if math.Abs((p[i].x-p[i-1].x)*(p[i].y-p[i-1].y)) > 1 {
				diagonal++
			}
		}
	}
	return ahead / moves, diagonal / moves
}

func TestMarkovModel(t *testing.T) {
	ahead, diagonal := straight(must(learn(nil)))
	near(t, "straight moves by default", ahead, 0.76, 0.015)
	near(t, "diagonal moves by default", diagonal, 0.5, 0.05)

	// Round and round a block, two segments to a side. Only a model of the second
	// order knows to turn every second time.
	var c chain
	for d := 0; d < directions; d += 2 {
		c[d][d][(d+2)%directions], c[d][(d+2)%directions][(d+2)%directions] = 1, 1
	}
	if p := c.path(1, 0); p[0].squared(p[8]) > 1e-6 || p[0].squared(p[72]) > 1e-6 {
		t.Errorf("the path does not come round: %v", p[:9])
	}

	ahead, diagonal = straight(must(learn([]Track{lausanne.track(point{0, 0}, point{1000, 1000})})))
	near(t, "straight moves after a straight track", ahead, 1, 0)
	near(t, "diagonal moves after a diagonal track", diagonal, 1, 0)

	const north, east = 0, 2
	corner := must(learn([]Track{lausanne.track(point{0, 0}, point{0, 202}, point{210, 202})}))
	if got := [...]float64{corner[north][north][north], corner[north][north][east], corner[north][east][east]}; got != [...]float64{2, 1, 1} {
		t.Errorf("counts at a corner: %v", got)
	}
	if _, err := learn([]Track{lausanne.track(point{0, 0}, point{0, 120})}); err == nil {
		t.Error("learned from two segments")
	}
}

func TestNeighbours(t *testing.T) {
	r := lausanne.run(lausanne.street(), site{point{0, 0}, 2412, true}, site{point{10, 0}, 2412, false},
		site{point{20, 0}, 2437, false}, site{point{30, 0}, 5180, false}, site{point{200, 0}, 2412, false})
	near(t, "open APs", float64(r.OpenAPs), 1, 0)
	near(t, "APs with three neighbours", r.Neighbors[3], 0.8, 0)
	near(t, "APs that share a channel with one", r.Sharing[1], 0.4, 0)
	near(t, "pairs on one channel", r.Separation[0], 1.0/3, 0)
	near(t, "pairs five apart", r.Separation[5], 2.0/3, 0)
	if want := []ChannelCount{{2412, 1, 3}, {2437, 6, 1}, {5180, 36, 1}}; !reflect.DeepEqual(r.Channels, want) {
		t.Errorf("channels: %v", r.Channels)
	}
}

// scan is the plain way to find the nearest site.
func scan(sites []site, p point) float64 {
	best := math.Inf(1)
	for _, s := range sites {
		best = min(best, s.at.squared(p))
	}
	return math.Sqrt(best)
}

func TestShortcutsAgreeWithAPlainScan(t *testing.T) {
	w := world{newTree(append(uniform(200, 2000), make([]site, 20)...)), 50}
	for n := range 5 {
		for at, s := range w.steps(new(chain).path(1, n)) {
			want := scan(w.sites, at)
			if _, got := w.sites.nearest(at, 1e6); got != want || (s != nil) != (want <= w.reach) {
				t.Fatalf("at %v: nearest %v, want %v; using %v", at, got, want, s)
			}
		}
	}
}

func TestPage(t *testing.T) {
	for name, sites := range map[string][]site{"patchy": uniform(100, 1000), "full": uniform(3000, 1100), "none": {{at: point{0, 9000}}}} {
		page := lausanne.run(lausanne.street(), sites...).HTML()
		if n := strings.Count(page, "<figure>"); n != 15 {
			t.Errorf("%s: %d figures", name, n)
		}
		for _, bad := range []string{"NaN", "Inf", "%!", "<script", "://", "src="} {
			if strings.Contains(page, bad) {
				t.Errorf("%s: the page contains %q", name, bad)
			}
		}
	}
}

// BenchmarkCoverage runs the default 10,000 paths over 30,000 access points, from
// the CSV to the page. That is six simulations: three ranges, for all and for open
// APs. The baseline is one, by scanning every AP whenever the device needs one,
// scaled up from ten paths.
func BenchmarkCoverage(b *testing.B) {
	const sample = 10
	sites := uniform(30_000, 14_000)
	file := lausanne.csv(sites...)
	before := processorTime()
	for b.Loop() {
		must(Run(must(read(file)), Defaults(), func() {})).HTML()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s")
	b.ReportMetric((processorTime()-before)/float64(b.N), "cpu-s")

	w := world{newTree(sites), 50}
	before = processorTime()
	for n := range sample {
		var last *site
		for at, s := range w.steps(new(chain).path(1, n)) {
			if s == nil || s != last {
				scan(sites, at)
			}
			last = s
		}
	}
	b.ReportMetric((processorTime()-before)*float64(Defaults().Paths)/sample, "plain-scan-cpu-s")
}

func processorTime() float64 {
	var u syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
	return time.Duration(u.Utime.Nano() + u.Stime.Nano()).Seconds()
}
