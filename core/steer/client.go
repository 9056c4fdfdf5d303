package steer

import (
	"cmp"
	"maps"
	"slices"

	"golang.org/x/time/rate"

	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/steer/arp"
)

const (
	// maxAbsent bounds the clients remembered after they have left, and
	// keepAbsent is for how long.
	maxAbsent                = 512
	keepAbsent model.Seconds = 24 * 3600

	maxCandidates               = 8
	keepCandidate model.Seconds = 60
)

// A client is what we know of one station. Steerer.mu guards it.
type client struct {
	mac  model.MAC
	seen model.Seconds // last in a snapshot, or told of by a peer

	// present is set if it was in the last snapshot. For some seconds after it has
	// left for another BSS, that is only its old association.
	present bool
	left    model.Maybe[model.Seconds]

	history
	reporting

	// These describe its stay on one BSS. at is zero while it is not ours.
	at      model.Target
	arrived model.Seconds
	motion  motion
	heard   map[model.Target]model.Candidate
	samples map[comparison]sample
	paused  map[model.Target]pause
	// arp is what was seen of its ARP cache when it was last watched.
	arp     []arp.Entry
	watched model.Maybe[model.Seconds]
	// went is the peer's BSS that it has left for, if it has.
	went model.Target
	// relays is when it was last seen to send for several hosts.
	relays model.Maybe[model.Seconds]

	listened model.Seconds
	round    int           // counts listens, to take turns by
	rounds   *rate.Limiter // of beacon requests

	reports chan wnm.BeaconAnswer // set while it is being asked to measure
	move    *move                 // the one under way, if any
}

// settle starts a stay at t, or ends one if t is zero.
func (c *client) settle(t model.Target, since model.Seconds) {
	c.at, c.arrived, c.motion, c.heard = t, since, motion{}, nil
	c.samples, c.paused, c.went, c.arp, c.watched.Known = nil, nil, model.Target{}, nil, false
	c.learnBand(t.Channel.Band())
}

var bands = []model.Band{model.Band2G, model.Band5G, model.Band6G}

func (c *client) learnBand(b model.Band) {
	if b != "" && !slices.Contains(c.Bands, b) {
		c.Bands = append(slices.Clip(c.Bands), b) // snapshots share the old list
	}
}

// same reports whether a and b are one BSS, whatever its channel is now.
func same(a, b model.Target) bool { return a.Peer == b.Peer && a.BSSID == b.BSSID }

// Contribute fills in snap.Mobility. The stations and peers must be there already.
func (s *Steerer) Contribute(snap *model.Snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()

	snap.Mobility.Clients = make([]model.Client, 0, len(snap.Stations))
	for i := range snap.Stations {
		st := &snap.Stations[i]
		if radio := snap.Radio(st.Radio); radio != nil {
			c := s.follow(snap.Now, st, model.Target{Peer: snap.Name, BSSID: st.BSSID, Channel: radio.Channel})
			snap.Mobility.Clients = append(snap.Mobility.Clients, s.describe(snap.Now, st, c))
		}
	}
	s.forget(snap.Now)
}

func (s *Steerer) record(mac model.MAC) *client {
	if s.clients[mac] == nil {
		s.clients[mac] = &client{mac: mac, rounds: rate.NewLimiter(roundRate, roundBurst)}
	}
	return s.clients[mac]
}

// follow brings the record of st, which is at here, up to date.
func (s *Steerer) follow(now model.Seconds, st *model.Station, here model.Target) *client {
	c := s.record(st.MAC)
	c.seen = now
	const ghost model.Seconds = 10
	if within(c.left, now, ghost) && same(here, c.From) {
		return c
	}
	if !c.present || !same(c.at, here) {
		// hostapd does not announce a return to a BSS that still lists the station.
		s.turnedUp(c, here)
		c.present = true
		c.settle(here, now-st.Connected.Or(0))
	}
	if c.at != here { // the radio has switched channels
		c.at, c.heard, c.samples = here, nil, nil
	}
	if signal, ok := st.Signal.Get(); ok {
		c.motion.observe(now, float64(signal))
	}
	maps.DeleteFunc(c.heard, func(_ model.Target, cand model.Candidate) bool { return now-cand.At > keepCandidate })
	if within(c.relays, now, keepAbsent) {
		st.Infrastructure = cmp.Or(st.Infrastructure, model.HostsBehind)
	}
	a := st.Abilities
	for i, listed := range []bool{a.Band2G, a.Band5G, a.Band6G} {
		if listed {
			c.learnBand(bands[i])
		}
	}
	return c
}

func (s *Steerer) describe(now model.Seconds, st *model.Station, c *client) model.Client {
	out := model.Client{
		MAC: st.MAC, Transition: st.Abilities.BTM, Measurement: cmp.Or(c.able, st.Abilities.BeaconReport), Bands: c.Bands,
		Seamless: s.isSeamless(st), Refusals: c.refusals(now),
	}
	out.Stubborn = !out.Seamless && s.unsteerable(now, st, c) != nil
	if err := s.held(now, st, c); err != nil {
		out.Held = err.Error()
	}
	for _, cand := range c.candidates() {
		if err := s.barred(now, st, c, cand.Target); err != nil {
			cand.Held = err.Error()
		}
		out.Candidates = append(out.Candidates, cand)
	}
	return out
}

// candidates returns the strongest candidates, in order.
func (c *client) candidates() []model.Candidate {
	if len(c.heard) == 0 {
		return nil
	}
	list := slices.SortedFunc(maps.Values(c.heard), func(a, b model.Candidate) int {
		return cmp.Or(cmp.Compare(b.Signal, a.Signal), cmp.Compare(a.Peer, b.Peer), a.BSSID.Compare(b.BSSID))
	})
	return list[:min(len(list), maxCandidates)]
}

// forget drops the clients that left long ago, and the oldest if too many have.
func (s *Steerer) forget(now model.Seconds) {
	// Most that have left have no history worth keeping, but news of where they
	// went can still be on its way.
	const linger model.Seconds = 60
	var absent []*client
	for mac, c := range s.clients {
		switch age := now - c.seen; {
		case age <= 0:
		case age > keepAbsent, age > linger && !c.Asked.Known:
			delete(s.clients, mac)
		default:
			c.present = false
			if age > linger {
				c.settle(model.Target{}, now)
			}
			absent = append(absent, c)
		}
	}
	if len(absent) > maxAbsent {
		slices.SortFunc(absent, func(a, b *client) int { return cmp.Compare(b.seen, a.seen) })
		for _, c := range absent[maxAbsent:] {
			delete(s.clients, c.mac)
		}
	}
}
