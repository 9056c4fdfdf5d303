package mobility

import (
	"fmt"

	"smartap/core/model"
)

const (
	// minTransmissions is the traffic, per second, below which retries mean little.
	minTransmissions = 10
	// retriesFor is how long they must stay high.
	retriesFor model.Seconds = 10
)

// retries follows the transmissions to a station, per second and smoothed:
// interference makes TCP come in fits and starts.
type retries struct {
	repeats, all float64
	high         holdTimer
}

func (r *retries) observe(now model.Seconds, st *model.Station, set *Settings) {
	t := st.Traffic.Value
	if !st.Traffic.Known || !t.Retries.Known {
		*r = retries{}
		return
	}
	r.repeats += (t.Retries.Value - r.repeats) / 4
	r.all += (t.Retries.Value + t.TxPackets - r.all) / 4
	r.high.observe(now, r.all >= minTransmissions && r.percent() >= float64(set.RetryThreshold))
}

func (r *retries) percent() float64 { return 100 * r.repeats / r.all }

// A holdTimer times how long a condition has held.
type holdTimer struct {
	on           bool
	since, until model.Seconds
}

func (s *holdTimer) observe(now model.Seconds, on bool) {
	if !s.on || !on {
		s.since = now
	}
	s.on, s.until = on, now
}

func (s *holdTimer) length() model.Seconds { return s.until - s.since }

// interference moves a station to another channel when frames to it are lost
// although its signal is good: something that we cannot hear is talking over
// us where the station is (BIGAP, section 6.3).
type interference struct{}

func (interference) trigger(sub *subject) *model.Proposal {
	if sub.retries.high.length() < retriesFor || sub.level < float64(sub.settings.Threshold) {
		return nil
	}
	percent := sub.retries.percent()
	return &model.Proposal{
		Reason: fmt.Sprintf("%.0f%% of the frames to it are retries, at %.0f dBm", percent, sub.level),
		Value:  percent, Threshold: float64(sub.settings.RetryThreshold),
	}
}

func (interference) choose(sub *subject, trigger model.Proposal) *model.Proposal {
	for c := range sub.candidates() {
		if sub.apart(c) && !sub.crowded(c.Target) && sub.adequate(c) {
			return sub.move(trigger, c, model.PolicyInterference)
		}
	}
	return nil
}
