package survey

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// MaxAbsences is how often in any 24 hours a radio with clients leaves its channel,
// unless the operator asks.
const MaxAbsences = 200

const (
	// A token bucket keeps to that. Routine looks leave a reserve in it, for those
	// that plugins ask for.
	bucketSize, reserve = 40, 16
	tokenTime           = day / (MaxAbsences - bucketSize)
	// A pinned radio only makes recommendations, so its looks cost more tokens and
	// are rarer by the same factor.
	pinnedCost = 8

	// Each channel gets firstLooks at once. Then the radio looks at one channel in
	// each of these periods: while it has no clients, has cause to move, or has none.
	firstLooks                             = 3
	alonePeriod, keenPeriod, contentPeriod = minute, 11 * minute, 20 * minute

	// idleAfter is how long a radio must have been quiet before it looks.
	idleAfter model.Seconds = 3
	// A Linux client checks on its AP after 30 s of silence, by a timer that may be
	// 4 s late, with two frames in quick succession. If we are away it disconnects.
	checkFrom, checkTo model.Seconds = 28, 35

	// A radio is too slow if slowLooks in a row each took longer than slowLook.
	slowLook  = 400 * time.Millisecond
	slowLooks = 3
	// A client that goes within blameFor of a look may have gone because of it. That
	// stops the looks for an hour, and for a day if it happens again within blameLooks.
	blameFor   model.Seconds = 6
	blameLooks int           = 50
	// failurePause follows a scan that the driver refused, and doubles with each further one.
	failurePause = minute
)

// absences is the record of a radio's looks, and of its clients meanwhile.
type absences struct {
	clients  []client
	checkDue bool

	paidUntil model.Seconds   // when the bucket is full again
	left      []model.Seconds // the absences of the last day
	lookedAt  model.Seconds
	dueAt     model.Seconds // no routine look is due before

	witnesses []client // the clients at the last look, until blameFor has passed
	suspicion int      // the looks left in which to lose another
	slow      int
	took      time.Duration

	failures  int
	failure   error
	resumeAt  model.Seconds
	resumeWhy string
}

type client struct {
	mac       model.MAC
	connected model.Seconds
}

func (a *absences) watchClients(s *model.Snapshot, r *model.Radio) {
	a.clients, a.checkDue = a.clients[:0], false
	for i := range s.Stations {
		if st := &s.Stations[i]; r.Carries(st) {
			a.clients = append(a.clients, client{st.MAC, st.Connected.Value})
			a.checkDue = a.checkDue || st.Inactive.Value >= checkFrom && st.Inactive.Value <= checkTo
		}
	}

	for _, w := range a.witnesses {
		if !r.Up || slices.ContainsFunc(a.clients, func(c client) bool { return c.mac == w.mac && c.connected >= w.connected }) {
			continue
		}
		pause := hour
		if a.suspicion > 0 {
			pause = day
		}
		a.resumeAt, a.resumeWhy = s.Now+pause, fmt.Sprintf("%v left just after a scan, so scans have stopped for %v", w.mac, pause)
		a.suspicion, a.witnesses = blameLooks, nil
		break
	}
	if s.Now > a.lookedAt+blameFor {
		a.witnesses = nil
	}
}

// Excuse keeps the last look from being blamed if mac goes, as it is being sent away.
func (a *Radio) Excuse(mac model.MAC) {
	a.witnesses = slices.DeleteFunc(a.witnesses, func(c client) bool { return c.mac == mac })
}

// lastDay returns the number of absences in the 24 hours before now.
func (a *absences) lastDay(now model.Seconds) int {
	i, _ := slices.BinarySearch(a.left, now-day)
	return len(a.left) - i
}

func (a *absences) tokens(now model.Seconds) float64 {
	return bucketSize - float64(max(a.paidUntil-now, 0)/tokenTime)
}

// cost returns what a look by r takes from the bucket.
func (a *Radio) cost(r *model.Radio) float64 {
	if r.Pinned != "" && !a.set.OverridePin {
		return pinnedCost
	}
	return 1
}

// Unable says why r cannot look even if the operator asks, or returns "".
func (a *Radio) Unable(r *model.Radio) string {
	onRadar, _ := spectrum.Radar(r, r.Channel)
	switch {
	case !r.Up:
		return "it is not serving"
	case onRadar && !a.set.ETSI:
		return "it must keep listening for radar"
	}
	return cmp.Or(a.set.Never, r.Tied)
}

// Trouble says what has gone wrong with the radio's looks, or returns "".
func (a *Radio) Trouble() string {
	switch {
	case a.failure != nil:
		return "it cannot scan while it serves: " + model.Printable(a.failure.Error())
	case a.slow >= slowLooks:
		return fmt.Sprintf("a scan of one channel takes it away for %v, so it scans only while it has no clients", a.took.Round(10*time.Millisecond))
	case a.now < a.resumeAt:
		return a.resumeWhy
	}
	return ""
}

// Homebound says why r must not look now for anybody but the operator, or returns "".
func (a *Radio) Homebound(r *model.Radio) string {
	switch why := cmp.Or(a.Unable(r), a.set.Off); {
	case why != "":
		return why
	case a.now < a.resumeAt && (a.failure != nil || len(a.clients) > 0):
		return a.Trouble()
	case len(a.clients) == 0:
		return ""
	case a.slow >= slowLooks:
		return a.Trouble()
	case a.own.loudAt.Known && a.now < a.own.loudAt.Value+idleAfter:
		return "it is in use"
	case a.checkDue:
		return "a client is about to check that it is there"
	case a.tokens(a.now) < a.cost(r):
		return "it has left its channel as often as it may for now"
	}
	return ""
}

// Wanted returns the frequencies that r has reason to look at, the one that has
// waited longest first.
func (a *Radio) Wanted(s *model.Snapshot, r *model.Radio) []int {
	var freqs []int
	for _, c := range a.set.Policy.Elsewhere(s, r) {
		freqs = append(freqs, spectrum.Subchannels(c)...)
	}
	for _, h := range a.channels { // hostapd may have started it between the choices
		if h.served.Width == r.Channel.Width && a.set.Policy.Permits(s, r, h.served) == nil {
			freqs = append(freqs, spectrum.Subchannels(h.served)...)
		}
	}
	if len(freqs) > 0 {
		freqs = append(freqs, spectrum.Subchannels(r.Channel)...)
	}
	slices.Sort(freqs)
	freqs = slices.DeleteFunc(slices.Compact(freqs), func(freq int) bool {
		return freq == r.Channel.Freq && a.Counts() && a.history(freq).tries > 0 // one look lists its networks
	})
	// The channel in use is the one that can best do without.
	slices.SortStableFunc(freqs, func(f, g int) int {
		return cmp.Or(cmp.Compare(a.history(f).triedAt, a.history(g).triedAt), boolCompare(f == r.Channel.Freq, g == r.Channel.Freq))
	})
	return freqs
}

func boolCompare(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

// Next returns the frequency of the routine look that r should take now, or 0.
func (a *Radio) Next(s *model.Snapshot, r *model.Radio) int {
	cost, alone := a.cost(r), len(a.clients) == 0
	if s.Now < a.dueAt || a.Homebound(r) != "" || !alone && a.tokens(s.Now) < reserve+cost {
		return 0
	}
	period := contentPeriod
	if alone {
		period = alonePeriod
	} else if a.HomeBusy().Or(1) >= a.set.GoodEnough {
		period = keenPeriod
	}
	wanted := a.Wanted(s, r)
	if i := slices.IndexFunc(wanted, func(freq int) bool { return a.history(freq).tries < firstLooks }); i >= 0 {
		return wanted[i]
	}
	if len(wanted) > 0 && s.Now >= a.lookedAt+period*model.Seconds(cost) {
		return wanted[0]
	}
	a.dueAt = s.Now + minute
	return 0
}

// Left notes that r was away on freq, or tried to be, and came back at now.
func (a *Radio) Left(now model.Seconds, r *model.Radio, freq int, took time.Duration, err error) {
	a.lookedAt = now
	if a.inBand(freq) {
		h := a.history(freq)
		h.triedAt, h.tries = now, h.tries+1
	}
	if len(a.clients) > 0 {
		a.paidUntil = min(max(a.paidUntil, now)+tokenTime*model.Seconds(a.cost(r)), now+bucketSize*tokenTime)
		a.left = append(a.left[len(a.left)-min(a.lastDay(now), 5*MaxAbsences):], now)
		a.witnesses, a.suspicion = slices.Clone(a.clients), max(a.suspicion-1, 0)
	}

	switch a.failure = err; {
	case err != nil:
		a.resumeAt = max(a.resumeAt, now+min(failurePause*model.Seconds(int(1)<<min(a.failures, 10)), 6*hour))
		a.failures++
	case freq == a.channel.Freq: // which some drivers scan without leaving
	case took > slowLook:
		a.slow, a.took = a.slow+1, took
	default:
		a.slow = 0
	}
	if err == nil {
		a.failures = 0
	}
}
