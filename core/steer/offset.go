package steer

import (
	"math"

	"smartap/core/model"
)

// What two APs hear of a station cannot be compared as it stands: each receiver
// misreads by its own few dB, and the one that hears better may be turned down so
// far that the station hardly hears it. A beacon report has neither fault, as one
// receiver hears both APs. So wherever both kinds of measurement are made at once,
// their difference is learnt. It belongs to the radios and not to the station, and
// so it also serves those that make no reports.

const (
	// An offset is trusted after calibrated samples, and follows the last maxSamples.
	calibrated, maxSamples = 4, 32
	// together is how far apart two measurements may be to count as one moment.
	together model.Seconds = 1
	// maxOffset, in dB, bounds what one station or a driver's nonsense can do.
	maxOffset  = 25
	maxOffsets = 1024
)

// A comparison is one way of comparing one of our radios with another.
type comparison struct {
	radio string
	to    model.Target
	by    model.Hearing
}

// An offset is how many dB to add to the gains of a comparison.
type offset struct {
	prior   float64 // from what the APs know of themselves
	mean    float64
	samples int
}

// value lets the prior count as one sample.
func (o offset) value() float64 {
	return (o.prior + o.mean*float64(o.samples)) / float64(1+o.samples)
}

type offsets map[comparison]offset

func (all offsets) update(key comparison, change func(*offset)) {
	o, known := all[key]
	if !known && len(all) >= maxOffsets {
		clear(all)
	}
	change(&o)
	all[key] = o
}

func bounded(dB float64) float64 { return min(max(dB, -maxOffset), maxOffset) }

// correct returns raw, which the APs measured, as the station would have it.
func (s *Steerer) correct(r *round, raw model.Candidate) model.Candidate {
	key := comparison{r.station.Radio, raw.Target, raw.By}
	if prior, ok := s.prior(r, raw.Target).Get(); ok {
		s.offsets.update(key, func(o *offset) { o.prior = bounded(prior) })
	}
	s.sample(r, raw)
	raw.Gain += s.offsets[key].value()
	return raw
}

// prior estimates the offset of t with no station's help. The path between two
// APs is the same both ways, so what makes each hear the other differently is just
// the difference in their power and their receivers. Of APs that cannot hear each
// other, only a lower power is believed.
func (s *Steerer) prior(r *round, t model.Target) model.Maybe[float64] {
	if t.Channel.Band() != r.home.Channel.Band() {
		return model.Maybe[float64]{}
	}
	answer := r.answers[t.Peer]
	if ours, ok := beacon(r.snap, t.BSSID, t.Channel).Get(); ok && answer.Beacon.Known {
		return model.Known(float64(ours - answer.Beacon.Value))
	}
	theirs, told := answer.Power[t.Channel.Freq]
	ours, known := s.cfg.ESS.BSS(r.station.Iface).Power.Get()
	return model.Maybe[float64]{Value: float64(min(theirs-ours, 0)), Known: told && known && theirs < ours}
}

// beacon returns the signal at which we hear another AP.
func beacon(snap *model.Snapshot, bssid model.MAC, ch model.Channel) model.Maybe[int] {
	for _, n := range snap.Neighbors {
		if n.BSSID == bssid && n.Channel.Freq == ch.Freq && plausible(float64(n.Signal.Value)) {
			return n.Signal
		}
	}
	return model.Maybe[int]{}
}

// sample keeps a measurement until there is one of the other kind to learn from.
func (s *Steerer) sample(r *round, m model.Candidate) {
	c := r.client
	if c.samples == nil {
		c.samples = make(map[comparison]sample)
	}
	key := comparison{r.station.Radio, m.Target, m.By}
	if last, ok := c.samples[key]; ok && m.At-last.at < together/2 { // a probe comes back with every answer
		return
	}
	c.samples[key] = sample{gain: m.Gain, at: m.At}

	key.by = model.HeardByReport
	report, ok := c.samples[key]
	for _, key.by = range []model.Hearing{model.HeardByMonitor, model.HeardByServing, model.HeardByProbe} {
		if raw, found := c.samples[key]; ok && found && !raw.used && math.Abs(float64(raw.at-report.at)) < float64(together) {
			s.offsets.update(key, func(o *offset) {
				o.samples = min(o.samples+1, maxSamples)
				o.mean += (bounded(report.gain-raw.gain) - o.mean) / float64(o.samples)
			})
			raw.used = true
			c.samples[key] = raw
		}
	}
}

// A sample is a gain as it was measured.
type sample struct {
	gain float64
	at   model.Seconds
	used bool
}

// uncalibrated reports whether this round should check raw against a beacon report.
func (s *Steerer) uncalibrated(r *round, raw model.Candidate) bool {
	n := s.offsets[comparison{r.station.Radio, raw.Target, raw.By}].samples
	return n < calibrated || n < maxSamples/2 && !r.station.Call && r.number%4 == 0
}
