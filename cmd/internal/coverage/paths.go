package coverage

import (
	"errors"
	"iter"
	"math"
	"math/rand/v2"
)

// The paths of section 6.5.1, in metres.
const (
	pathLength    = 3600
	segmentLength = 50
)

// A path is a line through points.
type path []point

// every yields points along p that are step metres apart, starting at first.
func (p path) every(first, step float64) iter.Seq[point] {
	return func(yield func(point) bool) {
		along := first
		for i := 1; i < len(p); i++ {
			length := math.Sqrt(p[i].squared(p[i-1]))
			for ; along < length; along += step {
				if !yield(p[i-1].toward(p[i], along/length)) {
					return
				}
			}
			along -= length
		}
	}
}

// directions is the number of headings, counted clockwise from north.
const directions = 8

// A chain is the second-order Markov model of section 6.4.4. It holds how often
// each next direction followed a previous and a current one.
type chain [directions][directions][directions]float64

// usualTurns is the chance of each change of direction where no track says better.
// The thesis gives one figure, that over 75% of moves go straight on. The rest
// are an assumption: gentle turns and street corners, and seldom back.
var usualTurns = [directions]float64{0.76, 0.075, 0.04, 0.004, 0.002, 0.004, 0.04, 0.075}

// learn counts the changes of direction in tracks, cut into segments.
func learn(tracks []Track) (*chain, error) {
	c, learned := new(chain), len(tracks) == 0
	for _, t := range tracks {
		p := planeAt(t[0].position()).path(t)
		from, n := p[0], 0
		var previous, current int
		// Measured as the crow flies, so that a receiver that stands and jitters
		// makes no turns.
		for at := range p.every(0, 1) {
			if at.squared(from) < segmentLength*segmentLength {
				continue
			}
			heading := math.Atan2(at.x-from.x, at.y-from.y) / (2 * math.Pi)
			next := int(math.Round((heading+1)*directions)) % directions
			if n++; n > 2 {
				c[previous][current][next]++
				learned = true
			}
			from, previous, current = at, current, next
		}
	}
	if !learned {
		return nil, errors.New("no track is long enough to learn from: that takes 150 m")
	}
	return c, nil
}

// pick returns an index with a chance in proportion to its weight, or false if
// all the weights are zero.
func pick(random *rand.Rand, weights []float64) (int, bool) {
	var total float64
	for _, w := range weights {
		total += w
	}
	left := random.Float64() * total
	for i, w := range weights {
		if left -= w; left < 0 {
			return i, true
		}
	}
	return 0, false
}

// start returns the first two directions of a path.
func (c *chain) start(random *rand.Rand) (previous, current int) {
	var pairs [directions * directions]float64
	for i := range pairs {
		for _, n := range c[i/directions][i%directions] {
			pairs[i] += n
		}
	}
	if i, ok := pick(random, pairs[:]); ok {
		return i / directions, i % directions
	}
	current = random.IntN(directions)
	return current, current
}

// path returns the nth path for a seed, with its centre of mass at the origin.
func (c *chain) path(seed uint64, n int) path {
	random := rand.New(rand.NewPCG(seed, uint64(n)))
	previous, current := c.start(random)
	p := make(path, pathLength/segmentLength+1)
	var centre point
	for i := 1; i < len(p); i++ {
		next, ok := pick(random, c[previous][current][:])
		if !ok {
			turn, _ := pick(random, usualTurns[:])
			next = (current + turn) % directions
		}
		previous, current = current, next
		east, north := math.Sincos(2 * math.Pi * float64(next) / directions)
		p[i] = point{p[i-1].x + segmentLength*east, p[i-1].y + segmentLength*north}
		centre = centre.toward(p[i].toward(p[i-1], 0.5), 1/float64(i))
	}
	for i := range p {
		p[i] = point{p[i].x - centre.x, p[i].y - centre.y}
	}
	return p
}
