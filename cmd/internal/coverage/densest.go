package coverage

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// densest returns the middle of the area with the most places in it. The area is
// about as wide as a path is long, so one crowded street corner does not decide.
func densest(places []vector) vector {
	const (
		spread = pathLength / 4
		starts = 8
	)
	cells := make(map[[3]int]vector)
	for _, v := range places {
		var at [3]int
		for i := range at {
			at[i] = int(math.Floor(v[i] / (2 * spread)))
		}
		cells[at] = cells[at].add(v, 1)
	}
	fullest := slices.SortedFunc(maps.Values(cells), func(a, b vector) int {
		return cmp.Or(cmp.Compare(b.length(), a.length()), slices.Compare(a[:], b[:]))
	})
	var peak vector
	for _, start := range fullest[:min(len(fullest), starts)] {
		if top := climb(places, start, spread); top.length() > peak.length() {
			peak = top
		}
	}

	// Where places are spread evenly, the peak is a chance clump, and would flatter
	// the result. The middle of the wider area is fairer, if it is nearly as dense.
	middle := climb(places, peak, 2*spread).surface()
	if weigh(places, middle, spread).length() > 0.8*peak.length() {
		return middle
	}
	return peak.surface()
}

// weigh returns the sum of places, weighted by a bell curve around at. It points
// at their mean, and its length is in proportion to their density.
func weigh(places []vector, at vector, spread float64) (sum vector) {
	for _, v := range places {
		d := v.add(at, -1)
		if z := d.dot(d) / (2 * spread * spread); z < 10 {
			sum = sum.add(v, math.Exp(-z))
		}
	}
	return sum
}

// climb follows the density uphill from sum, by mean shift, and returns what
// weigh does at the top.
func climb(places []vector, sum vector, spread float64) vector {
	const maxSteps = 40
	for range maxSteps {
		at := sum.surface()
		if sum = weigh(places, at, spread); sum.surface().add(at, -1).length() < 1 {
			break
		}
	}
	return sum
}
