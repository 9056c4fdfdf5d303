package mobility

import (
	"fmt"

	"smartap/core/model"
)

const (
	// overloadFor is how long a radio must be overloaded before a station is
	// moved, and again before the next one is: a burst is not worth a move, and
	// the peers need that long to report the effect of the last.
	overloadFor model.Seconds = 10
	// minShare is the airtime that makes a station worth moving.
	minShare = 0.05
	// minRelief is how much more free airtime it must find where it goes.
	minRelief = 0.2
)

// pressure follows the load on a radio.
type pressure struct {
	busy float64 // smoothed share of the time
	high holdTimer
}

func (p *pressure) observe(s *model.Snapshot, r *model.Radio, set *Settings) {
	if s.Now-p.high.until < sampleEvery {
		return
	}
	_, busy := s.Load(r)
	p.busy += (busy.Or(0) - p.busy) / 2
	p.high.observe(s.Now, busy.Known && 100*p.busy >= float64(set.LoadThreshold))
}

// loadBalancing moves a busy station from a radio that is short of airtime to
// one that has some to spare (BIGAP, section 6.1).
type loadBalancing struct{}

// otherAirtime returns the airtime on our channel that is not the station's.
func (sub *subject) otherAirtime() float64 { return sub.pressure.busy - sub.station.Airtime().Value }

func (loadBalancing) trigger(sub *subject) *model.Proposal {
	// A station that fills a channel alone would fill the next one too.
	if sub.pressure.high.length() < overloadFor || !sub.interruptible(sub.radio.Channel.Band()) ||
		sub.station.Airtime().Or(0) < minShare || sub.otherAirtime() < minRelief {
		return nil
	}
	percent := 100 * sub.pressure.busy
	return &model.Proposal{
		Reason: fmt.Sprintf("%s is busy %.0f%% of the time", sub.radio.Name, percent),
		Value:  percent, Threshold: float64(sub.settings.LoadThreshold),
	}
}

func (loadBalancing) choose(sub *subject, trigger model.Proposal) *model.Proposal {
	var best *model.Proposal
	fewest := sub.otherAirtime() - minRelief
	for c := range sub.candidates() {
		// An idle 2.4 GHz channel may well carry less than half of a wide one.
		if sub.settings.BandSteering && high(sub.radio.Channel) && !high(c.Channel) {
			continue
		}
		if free, ok := sub.free(c.Target).Get(); ok && 1-free < fewest && sub.interruptible(c.Channel.Band()) && sub.apart(c) && sub.adequate(c) {
			best, fewest = sub.move(trigger, c, model.PolicyLoad), 1-free
		}
	}
	if best != nil {
		sub.pressure.high.since = sub.snapshot.Now
	}
	return best
}
