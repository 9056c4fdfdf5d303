package medium

import (
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/test/driver"
)

// settle is how long a scan must stay on a channel to count as a visit. Before
// and after a scan, mac80211 tunes an idle radio to its first channel for a moment.
const settle = 5 * time.Millisecond

// What fills a radio's primary channel. Where two overlap, the first counts.
const (
	sending = iota
	ownFrame
	otherFrame
	energy
	activities
)

// A meter tells a driver's model what its radio senses.
type meter struct {
	profile  *driver.Profile
	survey   *driver.Radio
	at       time.Duration             // the survey has been told everything before this
	until    [activities]time.Duration // the end of each that has begun
	arriving bool                      // a scan has tuned the radio, and has not settled
	stations map[model.MAC]*station
}

// A station is the truth about an AP's dealings with one client.
type station struct {
	tx, rx          time.Duration
	retries, failed uint64
	ack             model.Maybe[int] // dBm
}

// fit gives r the counters of a driver, on the channels of these bands.
func (r *Radio) fit(p *driver.Profile, bands []model.Band) {
	var freqs []int
	for _, b := range bands {
		for _, run := range channelNumbers[b] {
			for n := run.first; n <= run.last; n += run.step {
				freqs = append(freqs, b.Freq(n))
			}
		}
	}
	r.meter = &meter{profile: p, survey: driver.NewRadio(p, freqs), stations: map[model.MAC]*station{}}
}

var channelNumbers = map[model.Band][]struct{ first, last, step int }{
	model.Band2G: {{1, 14, 1}},
	model.Band5G: {{36, 64, 4}, {100, 144, 4}, {149, 177, 4}},
	model.Band6G: {{1, 233, 4}},
}

// catchUp brings r's survey up to the present.
func (r *Radio) catchUp() {
	t, now := r.meter, r.m.now
	if now <= t.at || r.channel.Freq == 0 {
		return
	}
	if t.arriving {
		t.arriving = false
		t.survey.BeginScan(r.channel.Freq)
	}
	var parts [activities]time.Duration
	from := t.at
	for a, end := range t.until {
		parts[a] = max(0, min(end, now)-from)
		from += parts[a]
	}
	t.survey.Pass(now-t.at, driver.Air{Tx: parts[sending], OwnRx: parts[ownFrame], OtherRx: parts[otherFrame], Energy: parts[energy]})
	t.at = now
}

// notice counts what is left of t, if r senses it.
func (r *Radio) notice(t *transmission) {
	activity := otherFrame
	switch {
	case r.meter == nil || r.channel.Freq == 0:
		return
	case t.from == r:
		activity = sending
	case !r.m.senses(r, model.Channel20(r.channel.Freq), &t.emission):
		return
	case t.noise || t.channel.Freq != r.channel.Freq:
		activity = energy
	case r.owns(t.p.To()):
		activity = ownFrame
	}
	r.catchUp()
	r.meter.until[activity] = max(r.meter.until[activity], t.end)
}

// tune puts r on c, for a scan if away, or switches it off if c is zero.
func (r *Radio) tune(c model.Channel, away bool) {
	if c == r.channel && away == r.away {
		return
	}
	if r.meter != nil {
		r.catchUp()
	}
	if c.Freq != r.channel.Freq {
		r.tuned = r.m.now
		if away && r.channel.Freq == r.home.Freq && r.home.Freq != 0 {
			r.count.Absences++
		}
	}
	if r.channel, r.away = c, away; c.Freq != 0 && !away {
		r.home = c
	}
	t := r.meter
	if t == nil {
		return
	}
	t.at, t.until, t.arriving = r.m.now, [activities]time.Duration{}, away
	if away {
		t.at += settle
	} else {
		t.survey.EndScan()
		t.survey.Tune(c.Freq)
	}
	for _, active := range r.m.active {
		r.notice(active)
	}
}

// book adds an attempt that has ended to the counters of the stations concerned.
// answerer is the radio that received it, or nil.
func (m *Medium) book(t *transmission, answerer *Radio) {
	p := t.p
	if s := t.from.station(p.To()); s != nil {
		s.tx += p.Airtime
		if p.Attempt > 1 {
			s.retries++
		}
		if p.Acked {
			s.ack = model.Known(int(m.signal(answerer, t.from, t.channel.Freq) + t.from.offset))
		} else if !p.noAck && p.Attempt == maxAttempts {
			s.failed++
		}
	}
	if s := answerer.station(p.From()); s != nil {
		s.rx += p.Airtime
	}
}

// station returns r's counters for a client, or nil if it keeps none.
func (r *Radio) station(a model.MAC) *station {
	if r == nil || r.meter == nil {
		return nil
	}
	return r.meter.stations[a]
}

// survey reads r's survey.
func (r *Radio) survey() []driver.Counters {
	r.catchUp()
	return r.meter.survey.Counters()
}

// report returns what r's driver says of s.
func (r *Radio) report(s *station) nl80211.Station {
	return r.meter.profile.Station(nl80211.Station{
		TxAirtime: model.Known(s.tx), RxAirtime: model.Known(s.rx),
		TxRetries: model.Known(s.retries), TxFailed: model.Known(s.failed), AckSignal: s.ack,
	})
}

// SurveyReads returns how often anyone has read the survey of r, a router's radio.
func (r *Radio) SurveyReads() int {
	defer r.m.lock()()
	return r.meter.survey.Reads()
}
