package survey

import (
	"math"
	"slices"
	"strings"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

const (
	// Period is how often the counters should be read, and the least time between
	// two routine looks.
	Period model.Seconds = 2

	// freshFor is how long a look counts as current.
	freshFor = 30 * minute
	// lasting is how many windows a rise on our own channel must last to be
	// expected in full. An oven or a short download is over by then.
	lasting = 4
	// guessError is the relative error of airtime that is estimated from bytes and rates.
	guessError = 0.25

	// loudShare is the airtime above which a radio is in use, and loudPackets the
	// same in packets a second, for stations of unknown rate.
	loudShare, loudPackets = 0.02, 20

	// A peer's figures count if it is heard at peerSignal dBm, once in peerPeriod.
	peerSignal = -75
	peerPeriod = 10 * minute
)

// Settings are what a [Radio] is told at each turn.
type Settings struct {
	Window      model.Seconds
	Policy      spectrum.Policy
	GoodEnough  float64
	OverridePin bool

	Driver string // the kernel's name for it, if known
	ETSI   bool   // the rules on radar allow leaving a DFS channel for a moment
	// Never says why the radio must not look even for the operator, and Off why it
	// must not for anybody else.
	Never, Off string
}

// A Radio is what one serving radio knows of its band. The zero Radio is ready.
// It is not safe for concurrent use.
type Radio struct {
	set     Settings
	now     model.Seconds // of the last turn
	channel model.Channel // zero while it is down
	// since is when the measurement of that channel began, and switched says that
	// the radio came there by a switch.
	since    model.Seconds
	switched bool

	own      ownTraffic
	counters counters
	ownRxIn  bool // the driver's receive time is that of our own BSSs alone
	home     series
	total    model.Maybe[float64] // busy for any reason, between the last two readings

	channels    map[int]*history
	networks    networks
	estimatedAt model.Maybe[model.Seconds]
	peersAt     model.Seconds

	absences
}

// ownTraffic is what the station table says of our clients.
type ownTraffic struct {
	loudAt model.Maybe[model.Seconds]
	use    [24]pool // their airtime, by the hour

	// These cover the time since the counters were last read.
	rx, guessed model.Seconds // received from them, and the part that is an estimate
	unknown     bool
}

// Turn notes what r and its stations are doing.
func (a *Radio) Turn(s *model.Snapshot, r *model.Radio, set Settings) {
	span := min(s.Now-a.now, minute)
	a.set, a.now = set, s.Now
	channel := r.Channel
	if !r.Up {
		channel = model.Channel{}
	}
	if channel.Freq != a.channel.Freq {
		if busy, ok := a.HomeBusy().Get(); ok {
			a.history(a.channel.Freq).leave(s.Now, a.channel, busy)
		}
		a.switched = a.channel.Freq != 0
		a.since, a.home, a.total, a.estimatedAt = s.Now, nil, model.Maybe[float64]{}, model.Maybe[model.Seconds]{}
	}
	a.channel = channel

	var share, packets float64
	var loud bool
	for i := range s.Stations {
		if st := &s.Stations[i]; r.Carries(st) {
			t, known := st.Traffic.Get()
			share, packets, loud = share+st.Airtime().Or(0), packets+t.TxPackets+t.RxPackets, loud || !known || st.Call
			rx, ok := st.RxAirtime().Get()
			a.own.rx += model.Seconds(rx) * span
			if !t.RxAirtime.Known {
				a.own.guessed += model.Seconds(rx) * span
			}
			a.own.unknown = a.own.unknown || !ok && (!known || t.RxPackets > loudPackets)
		}
	}
	if loud || share > loudShare || packets > loudPackets {
		a.own.loudAt = model.Known(s.Now)
	}
	use := &a.own.use[hourOf(s.Now)]
	use.scale(1 - float64(span/(3*hour))) // so it follows the last three days
	use.add(unit(share), float64(span/hour))

	a.watchClients(s, r)
}

// LoudSince reports whether our own traffic has reached freq since t.
func (a *Radio) LoudSince(freq int, t model.Seconds) bool {
	const lag = 1 // traffic shows in the station table a turn of the loop late
	return a.own.loudAt.Known && a.own.loudAt.Value >= t-lag && spectrum.Overlap(a.channel, model.Channel20(freq), 1) > 0
}

// history returns that of freq, which it starts if need be.
func (a *Radio) history(freq int) *history {
	if a.channels[freq] == nil {
		if a.channels == nil {
			a.channels = make(map[int]*history)
		}
		a.channels[freq] = &history{}
	}
	return a.channels[freq]
}

// inBand reports whether freq is a channel of the radio's band. That bounds the
// histories, whatever a driver, a beacon or a peer names.
func (a *Radio) inBand(freq int) bool {
	return freq != 0 && a.channel.Band().Freq(model.ChannelNumber(freq)) == freq
}

// A Scan is what a scan found, ours or anybody's.
type Scan struct {
	Freqs    []int // those that it covered, if known
	Networks []Network
}

// Read takes a dump of the driver's counters, and the scan that has ended since
// the last one, if any.
func (a *Radio) Read(now model.Seconds, dump []nl80211.Survey, scan Scan) {
	if a.channel.Freq == 0 {
		return
	}
	// After a scan mwlwifi names no channel in use, and books each count to the
	// channel that came next. mac80211_hwsim makes its figures up, and names none.
	var counted []int
	if i := slices.IndexFunc(dump, func(s nl80211.Survey) bool { return s.InUse && s.Freq == a.channel.Freq }); i >= 0 {
		elapsed, possible := a.counters.advance(now)
		for _, s := range dump {
			if s.Freq != a.channel.Freq && a.inBand(s.Freq) && a.readAway(now, s, possible, slices.Contains(scan.Freqs, s.Freq)) {
				counted = append(counted, s.Freq)
				// ath10k, ath11k and ath12k count no receive time away from home.
				a.ownRxIn = a.ownRxIn || dump[i].Rx.Known && !s.Rx.Known
			}
		}
		a.readHome(now, dump[i], elapsed, possible)
	}
	if len(scan.Freqs)+len(scan.Networks) > 0 {
		a.readScan(now, scan, counted)
	}
}

// readHome takes the counters of the channel in use.
func (a *Radio) readHome(now model.Seconds, after nl80211.Survey, elapsed, possible time.Duration) {
	before, _ := a.counters.swap(after)
	own := a.own
	a.own.rx, a.own.guessed, a.own.unknown = 0, 0, false

	g := growth(before, after)
	switch {
	case !before.InUse || elapsed == 0:
		return
	case !sound(g, possible): // which discredits the samples before it
		if len(a.home) > 0 {
			a.since = now
		}
		a.home, a.total = nil, model.Maybe[float64]{}
		return
	case g.Active.Value < max(minActive, elapsed/2): // mostly away, stuck, or cleared by each read
		return
	}
	active := model.SecondsOf(g.Active.Value)
	if active > Period/2 {
		a.total = model.Known(unit(float64(model.SecondsOf(max(g.Busy.Value, g.Rx.Value+g.Tx.Value)) / active)))
	}

	s := sample{first: now, last: now, active: active}
	var ownRx time.Duration
	switch {
	case !g.Tx.Known && a.LoudSince(after.Freq, now-model.SecondsOf(elapsed)):
		return
	case g.OwnRx.Known && after.OwnRx.Value != 0: // a driver that does not count it says 0
		ownRx = g.OwnRx.Value
	case g.Rx.Known && (a.ownRxIn || strings.HasPrefix(a.set.Driver, "ath1")): // the name serves until the first scan
		ownRx = g.Rx.Value
	case own.unknown:
		return
	default:
		ownRx, s.guessed = own.rx.Duration(), own.guessed
	}
	s.busy = model.SecondsOf(others(g, ownRx))
	a.home.add(s, a.set.Window, lasting)

	h := a.history(after.Freq)
	h.add(now, float64(s.busy/active), 0, float64(active/minute)*minuteWeight)
	h.seen, h.listened = model.Known(now), 0
}

// readAway takes the counters of another channel, and reports whether they held a
// new look. scanned says that there was one, although it may have read the same.
func (a *Radio) readAway(now model.Seconds, after nl80211.Survey, possible time.Duration, scanned bool) bool {
	before, seen := a.counters.swap(after)
	if seen && !scanned && (before.InUse || before.Active == after.Active && before.Busy == after.Busy) {
		return false
	}
	v, ok := visit(before, after, max(possible, maxVisit))
	if !ok || v.Active.Value < minActive {
		return false
	}
	active := model.SecondsOf(v.Active.Value)
	share, h := unit(float64(model.SecondsOf(others(v, 0))/active)), a.history(after.Freq)
	a.estimatedAt = model.Maybe[model.Seconds]{}
	if !seen && !scanned { // left by a scan of unknown age, such as hostapd's ACS
		h.add(now, share, 0, hearsay)
		return true
	}
	if !fresh(h.seen, now) {
		h.listened = 0
	}
	h.add(now, share, 1, 1)
	h.seen, h.listened = model.Known(now), h.listened+active
	return true
}

// readScan takes the networks that a scan found. Their claims stand in on the
// channels where no counter spoke.
func (a *Radio) readScan(now model.Seconds, scan Scan, counted []int) {
	found := networks(slices.DeleteFunc(slices.Clone(scan.Networks), func(n Network) bool { return !a.inBand(n.Channel.Freq) }))
	a.networks.update(scan.Freqs, found)
	a.estimatedAt = model.Maybe[model.Seconds]{}
	for _, freq := range scan.Freqs {
		if !a.inBand(freq) {
			continue
		}
		h := a.history(freq)
		h.scanned = model.Known(now)
		if claim := found.claim(freq); claim.Known && !slices.Contains(counted, freq) && (freq != a.channel.Freq || !a.Counts()) {
			h.add(now, claim.Value, hourWeight, 1)
			h.seen = model.Known(now)
		}
	}
}

// Counts reports whether the driver's counters measure the channel in use.
func (a *Radio) Counts() bool {
	return len(a.home) > 0 && a.home[len(a.home)-1].last > a.now-a.horizon()
}

// horizon is the window, or as long as it takes to be sure of a sample.
func (a *Radio) horizon() model.Seconds { return max(a.set.Window, 2*Period) }

// HomeBusy returns the share of the last window in which others used the channel
// in use, by the driver's counters.
func (a *Radio) HomeBusy() model.Maybe[float64] { return a.home.since(a.now - a.horizon()).share() }

// Hear takes what nearby peers measure. Where we can be heard, their figures hold
// our own traffic.
func (a *Radio) Hear(peers []model.Peer) {
	if a.now < a.peersAt {
		return
	}
	for i := range peers {
		p := &peers[i]
		if !p.IsNeighbor() || p.Signal.Or(peerSignal) < peerSignal {
			continue
		}
		for _, r := range p.Radios {
			for _, l := range r.Air {
				if a.inBand(l.Freq) && spectrum.Overlap(a.channel, model.Channel20(l.Freq), 1) < 0.01 {
					a.history(l.Freq).add(a.now, unit(l.Busy), hearsay, hearsay)
					a.peersAt, a.estimatedAt = a.now+peerPeriod, model.Maybe[model.Seconds]{}
				}
			}
		}
	}
}

func fresh(at model.Maybe[model.Seconds], now model.Seconds) bool {
	return at.Known && now < at.Value+freshFor
}

// estimate brings the histories' estimates up to date.
func (a *Radio) estimate() {
	if at, ok := a.estimatedAt.Get(); ok && a.now < at+min(a.set.Window, minute) {
		return
	}
	a.estimatedAt = model.Known(a.now)

	// An hour that we have not seen yet is taken to be like the others.
	var all pool
	for _, p := range a.own.use {
		all.sum, all.weight = all.sum+p.sum, all.weight+p.weight
	}
	var use [24]float64
	var sum float64
	for i, p := range a.own.use {
		use[i] = p.mean(all.mean(0, 0.001), 0.5) + 0.002
		sum += use[i]
	}
	for i := range use {
		use[i] /= sum
	}
	for freq, h := range a.channels {
		h.estimate(a.now, a.networks.crowd(freq, h.scanned.Known), &use)
	}
}

// Describe fills in r as of the last turn: its Air, Source, Measuring, Busy,
// Switched, Homebound and Absences.
func (a *Radio) Describe(r *model.Radio) {
	a.estimate()
	freqs := make([]int, len(r.Allowed), len(r.Allowed)+1)
	for i, f := range r.Allowed {
		freqs[i] = f.Freq
	}
	if r.Channel.Freq != 0 && !slices.Contains(freqs, r.Channel.Freq) {
		freqs = append(freqs, r.Channel.Freq)
	}
	slices.Sort(freqs)

	home, block := a.homeLoad(), spectrum.Subchannels(a.channel)
	r.Air, r.Source = make([]model.ChannelLoad, len(freqs)), model.SourceNone
	for i, freq := range freqs {
		l := a.load(freq)
		switch {
		case freq == a.channel.Freq:
			l = home
		case slices.Contains(block, freq) && !l.Busy.Known && home.Busy.Known:
			// The counters watch the primary channel, which has to stand for the rest.
			l.Busy = home.Busy
			if !l.Soon.Known {
				l.Soon, l.Usual = home.Soon, home.Usual
			}
		}
		if r.Air[i] = l; l.Busy.Known {
			r.Source = model.SourceSurvey
		}
	}

	r.Measuring = a.now < a.since+a.set.Window
	r.Switched, r.Absences = a.switched, a.lastDay(a.now)
	r.Busy = model.Maybe[float64]{}
	if a.Counts() && a.now < a.counters.readAt.Value+max(3*Period, a.set.Window/buckets) {
		r.Busy = a.total
	}
	r.Homebound = a.Homebound(r)
}

// load returns what the history of freq says.
func (a *Radio) load(freq int) model.ChannelLoad {
	l, h := model.ChannelLoad{Freq: freq}, a.channels[freq]
	if h == nil || !h.scanned.Known && h.hours == [24]pool{} {
		return l
	}
	l.Soon, l.Usual, l.Seen = model.Known(bounded(h.soon)), model.Known(bounded(h.usual)), h.seen
	if fresh(h.seen, a.now) {
		l.Busy, l.Listened = model.Known(l.Soon.Value.Mean), h.listened
	}
	if fresh(h.scanned, a.now) {
		l.Networks = a.networks.count(freq)
	}
	return l
}

// homeLoad returns the load of the channel in use.
func (a *Radio) homeLoad() model.ChannelLoad {
	l := a.load(a.channel.Freq)
	window := a.home.since(a.now - a.horizon())
	if busy, ok := window.share().Get(); ok {
		lasted := a.home.since(a.now - lasting*a.horizon()).share().Value
		l.Busy, l.Listened = model.Known(busy), window.active
		l.Soon = model.Known(model.Estimate{Mean: min(busy, lasted), Error: guessError * float64(window.guessed/window.active)})
	} else if h := a.channels[a.channel.Freq]; h != nil && h.seen != h.scanned {
		l.Busy = model.Maybe[float64]{} // not a claim, but counters that have stopped
	}
	return l
}

func bounded(e model.Estimate) model.Estimate {
	return model.Estimate{Mean: math.Round(unit(e.Mean)*1000) / 1000, Error: math.Round(e.Error*1000) / 1000}
}
