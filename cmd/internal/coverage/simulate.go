package coverage

import (
	"iter"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
)

const (
	// threshold is the signal in dBm below which a device leaves its access point.
	threshold = -90
	// pathLossExponent is usual for a town. It shapes the signal within an access
	// point's range, but not the range.
	pathLossExponent = 3
)

// A world is the access points that may be used, and how far each reaches.
type world struct {
	sites tree
	reach float64
}

// signal is the log-distance path loss model, set so that the signal falls to the
// threshold at the edge of the range.
func (w world) signal(distance float64) float64 {
	return threshold + 10*pathLossExponent*math.Log10(w.reach/max(distance, 1))
}

// steps moves along p a metre at a time, and yields each place with the access
// point in use there, or nil.
//
// A device keeps its access point until the signal drops below the threshold, and
// then takes the strongest (section 6.5.1). All are alike, so that is the nearest,
// and signals can be compared as distances.
func (w world) steps(p path) iter.Seq2[point, *site] {
	return func(yield func(point, *site) bool) {
		var current *site
		var void float64 // metres to go before any access point can be in range
		for at := range p.every(0.5, 1) {
			if void--; void <= 0 && (current == nil || at.squared(current.at) > w.reach*w.reach) {
				var distance float64
				if current, distance = w.sites.nearest(at, w.reach+pathLength); distance > w.reach {
					current, void = nil, distance-w.reach
				}
			}
			if !yield(at, current) {
				return
			}
		}
	}
}

// A tally sums up paths, in whole metres. Speed and handoff time come in later.
type tally struct {
	metres, covered int64
	sessions        int64         // unbroken stretches of coverage
	connections     map[int]int64 // stretches with one access point, by length
	gaps            map[int]int64 // stretches with none, by length
	byPercent       map[int]int64 // paths, by their coverage
	signal, samples int64         // a sum in dBm, and its terms
}

func newTally() *tally {
	return &tally{connections: map[int]int64{}, gaps: map[int]int64{}, byPercent: map[int]int64{}}
}

func (t *tally) walk(w world, p path) {
	const sampleEvery = 25
	var current *site
	var run, metres, covered int
	endRun := func() {
		if current != nil {
			t.connections[run]++
			covered += run
		} else if run > 0 {
			t.gaps[run]++
		}
	}
	for at, s := range w.steps(p) {
		if s != current {
			if endRun(); current == nil {
				t.sessions++
			}
			current, run = s, 0
		}
		run++
		if metres++; s != nil && metres%sampleEvery == 0 {
			t.signal += int64(math.Round(w.signal(math.Sqrt(at.squared(s.at)))))
			t.samples++
		}
	}
	endRun()
	t.metres += int64(metres)
	t.covered += int64(covered)
	if metres > 0 {
		t.byPercent[int(100*int64(covered)/int64(metres))]++
	}
}

func (t *tally) add(u *tally) {
	t.metres, t.covered, t.sessions = t.metres+u.metres, t.covered+u.covered, t.sessions+u.sessions
	t.signal, t.samples = t.signal+u.signal, t.samples+u.samples
	merge := func(to, from map[int]int64) {
		for k, n := range from {
			to[k] += n
		}
	}
	merge(t.connections, u.connections)
	merge(t.gaps, u.gaps)
	merge(t.byPercent, u.byPercent)
}

func (t *tally) coverage() float64 { return float64(t.covered) / float64(max(t.metres, 1)) }

// simulate walks each of n paths in every world, on all processors, and calls done
// after each path.
func simulate(worlds []world, n int, nth func(int) path, done func()) []*tally {
	tallies := func() []*tally {
		all := make([]*tally, len(worlds))
		for i := range all {
			all[i] = newTally()
		}
		return all
	}
	var (
		total   = tallies()
		mu      sync.Mutex
		taken   atomic.Int64
		workers sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			mine := tallies()
			for i := taken.Add(1); i <= int64(n); i = taken.Add(1) {
				p := nth(int(i - 1))
				for j, w := range worlds {
					mine[j].walk(w, p)
				}
				done()
			}
			mu.Lock()
			defer mu.Unlock()
			for j := range total {
				total[j].add(mine[j])
			}
		})
	}
	workers.Wait()
	return total
}
