package steer

import (
	"math"

	"smartap/core/model"
)

// motion tells from a station's signal whether it has moved since it arrived.
type motion struct {
	samples int
	at      model.Seconds
	last    float64
	jitter  float64 // mean step between samples
	level   float64 // smoothed
	start   float64 // the level on arrival
	behind  float64 // the smoothed gain of the BSS that it came from

	// first and lately are like start and level, of a few samples only.
	first, lately float64

	moved bool
	// misplaced is set if it arrived to a poor signal, so that moving it here
	// was a mistake.
	misplaced bool
}

func (m *motion) observe(now model.Seconds, signal float64) {
	const (
		every model.Seconds = 0.75
		// The level is a mean of more samples the more the signal fades, and
		// has to stray by this many dB and the jitter.
		minSamples, maxSamples = 8, 60
		stray                  = 5
	)
	if m.samples > 0 {
		if now-m.at < every {
			return
		}
		m.jitter += (math.Abs(signal-m.last) - m.jitter) / float64(min(m.samples, maxSamples))
	}
	m.samples++
	m.at, m.last = now, signal
	window := min(minSamples+int(3*m.jitter*m.jitter), maxSamples)
	m.level += (signal - m.level) / float64(min(m.samples, window))
	// In deep fading the level takes a minute, and a client can cross the house sooner.
	m.lately += (signal - m.lately) / float64(min(m.samples, minSamples))
	if m.samples <= minSamples {
		m.first = m.lately
	}
	m.moved = m.moved || math.Abs(m.lately-m.first) > stray+3*m.jitter
	if m.samples <= window {
		m.start = m.level
		return
	}
	m.moved = m.moved || math.Abs(m.level-m.start) > stray+m.jitter
	m.misplaced = m.start < poor
}

// compare takes a measurement of the BSS that the station came from, made some
// time after the last. Measurements far apart are independent, and weigh more.
func (m *motion) compare(gain float64, after model.Seconds) {
	m.behind += (gain - m.behind) * min(max(float64(after)/12, 1.0/12), 1.0/4)
}

// leftBetter reports whether the BSS that the station came from is now better by
// more than fading explains. That shows a walk sooner than its own signal does.
func (m *motion) leftBetter() bool { return m.behind > 12 }
