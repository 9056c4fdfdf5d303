package mobility

import (
	"math"
	"slices"

	"smartap/core/model"
)

const (
	// memory is how long a sample counts, and maxSamples how many are kept.
	memory     = model.Seconds(60)
	maxSamples = 60
)

// A series holds recent measurements in dB, oldest first.
type series []sample

type sample struct {
	at    model.Seconds
	value float64
}

// add appends a measurement and drops those that it makes too old.
func (s *series) add(at model.Seconds, value float64) {
	keep := s.since(at - memory)
	keep = keep[max(0, len(keep)-maxSamples+1):]
	*s = append((*s)[:copy(*s, keep)], sample{at, value})
}

func (s series) last() sample { return s[len(s)-1] }

// since returns the samples taken at t or later.
func (s series) since(t model.Seconds) series {
	for len(s) > 0 && s[0].at < t {
		s = s[1:]
	}
	return s
}

// recent returns the last span of s, which must not be empty.
func (s series) recent(span model.Seconds) series { return s.since(s.last().at - span) }

func (s series) mean() float64 {
	var sum float64
	for _, x := range s {
		sum += x.value
	}
	return sum / float64(len(s))
}

// A line is a least-squares fit to a series.
type line struct {
	mid    model.Seconds
	mean   float64
	slope  float64 // dB/s
	spread float64 // the noise of a sample, divided by this, is the error of slope
}

func (s series) fit() line {
	l := line{mean: s.mean()}
	for _, x := range s {
		l.mid += x.at / model.Seconds(len(s))
	}
	var tt, tv float64
	for _, x := range s {
		t := float64(x.at - l.mid)
		tt += t * t
		tv += t * x.value
	}
	if len(s) >= 3 {
		l.slope, l.spread = tv/tt, math.Sqrt(tt)
	}
	return l
}

// descent returns the slope of a signal that is falling and has fallen further
// than fading of that depth explains, and otherwise 0.
func (s series) descent(depth float64) float64 {
	const (
		width                   = 5 // samples in a mean
		lookBack  model.Seconds = 30
		slopeOver model.Seconds = 12
	)
	s = s.recent(lookBack)
	if len(s) < 2*width {
		return 0
	}
	peak := math.Inf(-1)
	for i := range len(s) - width {
		peak = max(peak, s[i:i+width].mean())
	}
	if slope := s.recent(slopeOver).fit().slope; slope < -walking && peak-s[len(s)-width:].mean() > 8+2*depth {
		return slope
	}
	return 0
}

// fading describes the noise in a series.
type fading struct {
	depth float64 // standard deviation, dB
	// fresh is the worth of each further sample: 1 for fast fading, and less
	// where a fade outlasts a sample.
	fresh float64
}

// stderr returns the standard error of the mean of n successive samples.
func (f fading) stderr(n int) float64 { return f.depth / math.Sqrt(1+float64(n-1)*f.fresh) }

// roughness estimates fast fading from how far each sample lies off the line
// between its neighbours. A walk is a smooth curve and adds next to nothing,
// and the sharpest quarter is left out so that the peak of passing an AP, or
// one step, does not either.
func (s series) roughness() fading {
	var buf [maxSamples]float64
	bends := buf[:0]
	for i := 1; i+1 < len(s); i++ {
		bends = append(bends, math.Abs(s[i-1].value-2*s[i].value+s[i+1].value))
	}
	if len(bends) == 0 {
		return fading{fresh: 1}
	}
	slices.Sort(bends)
	// Three quarters of a normal variable lie within 1.15 deviations, and a
	// bend has six times the variance of a sample.
	depth := bends[len(bends)*3/4] / 1.15 / math.Sqrt(6)
	depth *= 1 + 4/float64(len(bends)) // a few samples may be calm by luck
	// Drivers average a signal over many frames, so fading that is still deep
	// must be slow, and deeper than it looks from one second to the next.
	const shallow = 2
	return fading{depth, min(max(shallow*shallow/(depth*depth), 0.25), 1)}
}

// scatter estimates fading, slow as well as fast, from how far s strays from a
// straight line. That suits a gain, which grows steadily along a walk between
// two APs.
func (s series) scatter() fading {
	l := s.fit()
	var squares, products, last float64
	for _, x := range s {
		off := x.value - l.mean - l.slope*float64(x.at-l.mid)
		squares += off * off
		products += off * last
		last = off
	}
	if len(s) < 3 || squares == 0 {
		return fading{}
	}
	correlation := max(0, products/squares)
	return fading{math.Sqrt(squares / float64(len(s)-2)), (1 - correlation) / (1 + correlation)}
}
