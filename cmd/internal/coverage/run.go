package coverage

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"smartap/core/model"
)

// Options are the settings of a simulation.
type Options struct {
	Range    float64   // of an access point, in metres
	Speeds   []float64 // m/s
	Handoffs []float64 // seconds
	OpenOnly bool
	Paths    int
	Seed     uint64
	Learn    []Track // the turns of random paths are learned from these
	Follow   []Track // if set, these are the paths
}

// Defaults returns the settings of section 6.5.1.
func Defaults() Options {
	return Options{Range: 50, Speeds: []float64{1, 5, 11, 20}, Handoffs: []float64{0, 0.15, 1, 2, 5}, Paths: 10_000, Seed: 1}
}

// usualRanges are those that the thesis compares.
var usualRanges = []float64{20, 50, 100}

// Check returns an error that names the option, if one is out of bounds.
func (o Options) Check() error {
	within := func(low, high float64, values ...float64) bool {
		return len(values) >= 1 && len(values) <= 8 && !slices.ContainsFunc(values, func(v float64) bool {
			return min(max(v, low), high) != v
		})
	}
	switch {
	case !within(1, 10_000, o.Range):
		return errors.New("--range must be from 1 to 10000 metres")
	case !within(0.1, 200, o.Speeds...):
		return errors.New("--speed must be up to 8 speeds from 0.1 to 200 m/s")
	case !within(0, 600, o.Handoffs...):
		return errors.New("--handoff must be up to 8 times from 0 to 600 seconds")
	case !within(1, 10_000_000, float64(o.Paths)):
		return errors.New("--paths must be from 1 to 10000000")
	}
	return nil
}

// Count returns the number of paths that will be walked.
func (o Options) Count() int {
	if len(o.Follow) > 0 {
		return len(o.Follow)
	}
	return o.Paths
}

// A Report is the result of a simulation.
type Report struct {
	APs     int  `json:"aps"`
	OpenAPs int  `json:"open_aps"`
	Rows    Rows `json:"rows"`
	Description

	Range    float64  `json:"range"`
	OpenOnly bool     `json:"open_only"`
	Paths    int      `json:"paths"`
	Metres   int64    `json:"distance"` // of all the paths
	Center   Position `json:"center"`   // of the random paths, or the start of the first track

	// Coverage is the share of the time spent within range of an access point.
	Coverage float64 `json:"coverage"`
	// Signal is the mean, in dBm, during that time.
	Signal   model.Maybe[float64] `json:"signal"`
	Ranges   []RangeCoverage      `json:"ranges"`
	Trips    []Trip               `json:"trips"` // by speed, then by handoff time
	Warnings []string             `json:"warnings"`

	options Options
	world   world
	tally   *tally
	nth     func(int) path
}

// A RangeCoverage is the coverage if access points reached so many metres.
type RangeCoverage struct {
	Range float64 `json:"range"`
	All   float64 `json:"all"`
	Open  float64 `json:"open"`

	tally *tally // of the access points in use
}

// A Trip is what a user meets at one speed and handoff time (section 6.5.2). The
// durations are means in seconds, and unknown if there was nothing to average.
type Trip struct {
	Speed   float64 `json:"speed"`
	Handoff float64 `json:"handoff"`
	// Online is the share of the time in which traffic can flow.
	Online float64 `json:"online"`
	// Connection is the time with one access point, less the handoff to it.
	Connection model.Maybe[float64] `json:"connection"`
	// Session is the sum of the connections between two disconnections.
	Session model.Maybe[float64] `json:"session"`
	// Disconnection is the time out of every access point's range.
	Disconnection model.Maybe[float64] `json:"disconnection"`
}

// Run simulates movement among the access points of s, with options that have
// passed [Options.Check]. It calls done, from several goroutines, after each path.
func Run(s *Survey, o Options, done func()) (*Report, error) {
	if len(s.aps) == 0 {
		return nil, fmt.Errorf("the survey has no Wi-Fi access point with a position (rows: %v)", s.rows)
	}
	turns, err := learn(o.Learn)
	if err != nil {
		return nil, err
	}
	// In order of address, so that the order of rows and files does not matter.
	aps := slices.SortedFunc(slices.Values(s.aps), func(a, b accessPoint) int { return a.mac.Compare(b.mac) })
	places := make([]vector, len(aps))
	for i, ap := range aps {
		places[i] = ap.sum.surface()
	}

	r := &Report{APs: len(aps), Rows: s.rows, Range: o.Range, OpenOnly: o.OpenOnly, Paths: o.Count(), options: o}
	var ground plane
	if len(o.Follow) > 0 {
		r.Center, r.nth = o.Follow[0][0].position(), func(n int) path { return ground.path(o.Follow[n]) }
	} else {
		r.Center, r.nth = densest(places).position(), func(n int) path { return turns.path(o.Seed, n) }
	}
	ground = planeAt(r.Center)
	for _, t := range o.Follow {
		if slices.ContainsFunc(t, func(v vector) bool { return v.dot(ground.up) < 0.95*earthRadius }) {
			return nil, errors.New("a track goes more than 2000 km from where the first one starts, which no flat map can hold")
		}
	}

	sites := make([]site, len(aps))
	for i, ap := range aps {
		sites[i] = site{ground.project(places[i]), ap.freq, ap.open}
	}
	open := newTree(slices.DeleteFunc(slices.Clone(sites), func(s site) bool { return !s.open }))
	all := newTree(sites)
	r.OpenAPs, r.Description = len(open), describe(world{all, o.Range}, s.signals[:])
	r.simulate(all, open, done)
	r.warn(s)
	return r, nil
}

// simulate walks the same paths among all and among the open access points, at
// the chosen range and at the usual ones.
func (r *Report) simulate(all, open tree, done func()) {
	ranges := slices.Compact(slices.Sorted(slices.Values(append([]float64{r.Range}, usualRanges...))))
	var worlds []world
	for _, reach := range ranges {
		worlds = append(worlds, world{all, reach}, world{open, reach})
	}
	tallies := simulate(worlds, r.Paths, r.nth, done)
	for i, reach := range ranges {
		used := 2 * i
		if r.OpenOnly {
			used++
		}
		r.Ranges = append(r.Ranges, RangeCoverage{reach, tallies[2*i].coverage(), tallies[2*i+1].coverage(), tallies[used]})
		if reach == r.Range {
			r.world, r.tally = worlds[used], tallies[used]
		}
	}

	t := r.tally
	r.Metres, r.Coverage, r.Signal = t.metres, t.coverage(), mean(float64(t.signal), t.samples)
	for _, speed := range r.options.Speeds {
		for _, handoff := range r.options.Handoffs {
			r.Trips = append(r.Trips, t.trip(speed, handoff))
		}
	}
}

func (t *tally) trip(speed, handoff float64) Trip {
	var online float64 // seconds
	var connections, gaps int64
	for _, length := range slices.Sorted(maps.Keys(t.connections)) {
		n := t.connections[length]
		online += float64(n) * max(float64(length)/speed-handoff, 0)
		connections += n
	}
	for _, n := range t.gaps {
		gaps += n
	}
	return Trip{
		Speed: speed, Handoff: handoff,
		Online:        online * speed / float64(max(t.metres, 1)),
		Connection:    mean(online, connections),
		Session:       mean(online, t.sessions),
		Disconnection: mean(float64(t.metres-t.covered)/speed, gaps),
	}
}

func mean(total float64, n int64) model.Maybe[float64] {
	if n == 0 {
		return model.Maybe[float64]{}
	}
	return model.Known(total / float64(n))
}

func (r *Report) warn(s *Survey) {
	r.Warnings = []string{}
	warn := func(when bool, format string, args ...any) {
		if when {
			r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(s.flaw != nil, "rows that cannot be read: %d, such as %v", s.rows.Unreadable, s.flaw)
	warn(s.oddType != "", "rows of an unknown Type, such as %.24q, were skipped as not Wi-Fi", s.oddType)
	warn(s.oddSignal != "", "signals that are not numbers like -70, such as %.24q, were ignored", s.oddSignal)
	closed := r.OpenOnly && r.OpenAPs == 0
	warn(closed, "the survey has no open access point")
	warn(!closed && r.Coverage == 0, "no path comes within range of an access point; are they in the same place?")
}
