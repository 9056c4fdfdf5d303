package mobility

import (
	"cmp"
	"maps"
	"math"

	"smartap/core/model"
)

const (
	// sampleEvery keeps the extra turns of a busy loop from counting twice.
	sampleEvery model.Seconds = 0.75
	// smoothOver and trendOver are the spans of a signal's level and its trend.
	smoothOver model.Seconds = 3
	trendOver  model.Seconds = 8
	// minSamples is how much of a signal must be seen to know its fading.
	minSamples = 7
	// walking is the slowest fall of a signal that shows movement, in dB/s.
	walking = 0.15

	// A candidate is stale this long after it was last heard.
	stale model.Seconds = 5
	// Probe requests come when the station pleases, so one has to last longer.
	staleProbe model.Seconds = 35
	// Listening for a station slows from minListen to maxListen while nothing
	// changes, or to maxBandListen if it is well served where it is.
	minListen     model.Seconds = 0.75
	maxListen     model.Seconds = 30
	maxBandListen model.Seconds = 300

	// confidence is how many standard errors a gain must be above zero. It is
	// high because the question is put every second, for hours.
	confidence = 4.0
	// walkConfidence is enough for a station that is walking away: the question is
	// put a few times, and a move that comes a little early does no harm.
	walkConfidence = 1.5
	// minError is the error of one comparison of two radios on a steady link, in dB.
	minError = 2.8
)

// A track is what we remember of a station while it stays on one BSS.
type track struct {
	iface  string
	signal series
	gains  map[model.Target]*series

	// These follow from signal.
	level  float64 // dBm
	trend  float64 // dB/s; zero unless it stands out from the fading
	walk   float64 // dB/s; zero unless the signal has fallen too far for fading, and falls on
	fading fading

	retries retries

	motive        policy // of the listening
	listened      model.Seconds
	listenedLevel float64
	pause         model.Seconds // until the next listen, if nothing changes
	// promising is set while a candidate needs only confirming.
	promising bool
}

func newTrack(iface string) *track { return &track{iface: iface, gains: map[model.Target]*series{}} }

func (t *track) observe(now model.Seconds, st *model.Station, c *model.Client, set *Settings) {
	if len(t.signal) == 0 || now-t.signal.last().at >= sampleEvery {
		t.signal.add(now, float64(st.Signal.Value))
		t.fading = t.signal.roughness()
		t.level = t.signal.recent(smoothOver).mean()
		l := t.signal.recent(trendOver).fit()
		if t.trend = l.slope; math.Abs(l.slope) < walking || math.Abs(l.slope)*l.spread < 2*t.fading.depth {
			t.trend = 0
		}
		t.walk = t.signal.descent(t.fading.depth)
		t.trend = cmp.Or(t.trend, t.walk)
		t.retries.observe(now, st, set)
	}

	t.promising = false
	maps.DeleteFunc(t.gains, func(_ model.Target, s *series) bool { return now-s.last().at > memory })
	for _, cand := range c.Candidates {
		gains := t.gains[cand.Target]
		if gains == nil {
			gains = new(series)
			t.gains[cand.Target] = gains
		}
		if len(*gains) == 0 || cand.At > gains.last().at {
			gains.add(cand.At, cand.Gain)
		}
	}
}

// listenFor notes why the station is listened for. A new motive is urgent.
func (t *track) listenFor(motive policy) {
	if motive != t.motive {
		t.motive, t.pause = motive, min(t.pause, minListen)
	}
}

// listenDue reports whether it is time to listen for the station again: at
// once while it walks away or a move is near, and ever more rarely otherwise.
func (t *track) listenDue(now model.Seconds) bool {
	if t.promising || t.trend < 0 || math.Abs(t.level-t.listenedLevel) > 3+t.fading.depth {
		t.pause = min(t.pause, minListen)
	}
	return now-t.listened >= t.pause
}

func (t *track) listening(now model.Seconds) {
	t.listened, t.listenedLevel = now, t.level
	longest := maxListen
	if t.motive == (bandSteering{}) {
		longest = maxBandListen
	}
	t.pause = min(max(2*t.pause, minListen), longest)
}

// gain returns by how much target is better than where the station is, if that
// is at least want, and surely more than want-room. It averages over as few
// samples as the fading allows: on a steady link two are enough, so a walking
// station is not kept waiting, while in deep fading it takes dozens, so one that
// stands on a boundary stays put.
func (t *track) gain(target model.Target, want, room float64) (float64, bool) {
	gains := *t.gains[target]
	if gains.last().value < want && gains.recent(smoothOver).mean() < want {
		return 0, false
	}
	t.promising = true
	if len(t.signal) < minSamples {
		return 0, false
	}
	// A gain is the difference of two links, which we take to fade alike.
	links := fading{max(minError, math.Sqrt2*t.fading.depth), t.fading.fresh}
	seen := gains.scatter()
	for n := 1; n <= len(gains); n++ {
		mean := gains[len(gains)-n:].mean()
		if mean >= want && mean-(want-room) >= confidence*max(links.stderr(n), seen.stderr(n)) {
			return mean, true
		}
	}
	return 0, false
}

// gainAhead is like gain, for a station that is walking away. It adds what the
// station has lost here since the measurements, and will lose before it has moved.
func (t *track) gainAhead(now model.Seconds, target model.Target, want float64) (float64, bool) {
	const (
		span    model.Seconds = 4
		moveLag model.Seconds = 2
	)
	gains := t.gains[target].recent(span)
	l := gains.fit()
	ahead := l.mean - t.walk*float64(now+moveLag-l.mid)
	stderr := max(minError, math.Sqrt2*t.fading.depth) / math.Sqrt(float64(len(gains)))
	// It may be walking away from both, so the target must have been no worse.
	return ahead, t.walk < 0 && l.mean > 0 && ahead >= want && ahead >= walkConfidence*stderr
}
