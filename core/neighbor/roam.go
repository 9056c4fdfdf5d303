package neighbor

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/model"
	"smartap/core/peer"
)

const joinedMethod peer.Method[joined, roamed] = "neighbor.joined/1"

const (
	// Anyone can associate with an open network, so arrivals are rationed.
	joinRate = 20 // a second
	maxJoins = 64
	// maxVisits bounds the stations remembered as having left, and as sighted.
	maxVisits = 512
	// maxGuesses is how many peers that are not known to be neighbours hear of
	// each arrival, in case the client came from there.
	maxGuesses = 16

	joinedTimeout = time.Second
	// leftTime is how long a station that has left may take to turn up elsewhere.
	leftTime model.Seconds = 30
	// roamTime is the longest silence after which that is evidence of nearness.
	roamTime model.Seconds = 10
	// An association is dropped quietTime after news that the station is
	// elsewhere, unless we have heard it since. The news is kept for staleTime.
	quietTime model.Seconds = 1
	staleTime model.Seconds = 10
	// slack allows for the time that a snapshot takes, and for the kernel's ticks.
	slack model.Seconds = 0.1
	// newTime is the age up to which an association in a snapshot is news.
	newTime model.Seconds = 3
)

// joined says that a station has associated with the sender.
type joined struct {
	Station model.MAC  `json:"station"`
	BSSID   model.MAC  `json:"bssid"`
	SSID    model.SSID `json:"ssid"`
}

// roamed answers whether it came straight from the receiver.
type roamed struct {
	Roamed bool `json:"roamed"`
}

// A visit is a station on a network. Addresses are easily copied, so what one
// does on a guest network says nothing of the same address on another.
type visit struct {
	station model.MAC
	ssid    model.SSID
}

// A sighting is the latest news of where a station has associated.
type sighting struct {
	at    model.Seconds
	bssid model.MAC
	here  bool // with this AP
	// peer is where, if not here.
	peer *entry
}

// OnRoam has fn called when a station that is or was lately ours associates
// with a peer. It must not block.
func (c *Cache) OnRoam(fn func(sta model.MAC, peer string, bssid model.MAC)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onRoam = append(c.onRoam, fn)
}

// Joined tells the peers that sta has associated with, and been authorized on,
// our BSS on iface. Being told twice of one arrival does no harm.
func (c *Cache) Joined(iface string, sta model.MAC) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.snap.BSS(iface)
	if b == nil {
		return
	}
	if s, ok := c.sightings[visit{sta, b.SSID}]; !ok || !s.here || s.bssid != b.BSSID || c.cfg.Clock()-s.at > quietTime {
		c.arrive(joined{sta, b.BSSID, b.SSID})
	}
}

// findArrivals catches the stations that returned while hostapd still held their
// old association, of which it says nothing unless there is a key handshake.
// The kernel starts their time afresh, and counts it in whole seconds.
func (c *Cache) findArrivals() {
	for _, st := range c.snap.Stations {
		s, ok := c.sightings[visit{st.MAC, st.SSID}]
		if age := st.Connected.Or(newTime); age < newTime && (!ok || s.at < c.snap.Now-age-1) {
			c.arrive(joined{st.MAC, st.BSSID, st.SSID})
		}
	}
}

func (c *Cache) arrive(j joined) {
	c.sight(j, nil) // it may have come from another of our radios
	if len(c.joins) < cap(c.joins) && c.pace.Allow() {
		c.joins <- j
	}
}

// Left notes that sta is no longer associated with our BSS on iface.
func (c *Cache) Left(iface string, sta model.MAC) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.snap.BSS(iface)
	if b == nil || len(c.left) >= maxVisits {
		return
	}
	if s, ok := c.sightings[visit{sta, b.SSID}]; !ok || s.here && s.bssid == b.BSSID { // else we know where it went
		c.left[visit{sta, b.SSID}] = c.cfg.Clock()
	}
}

func (c *Cache) sight(j joined, at *entry) {
	v := visit{j.Station, j.SSID}
	delete(c.left, v)
	if _, ok := c.sightings[v]; ok || len(c.sightings) < maxVisits {
		c.sightings[v] = sighting{c.cfg.Clock(), j.BSSID, at == nil, at}
	}
}

// announce sends j to the peers that the station may have come from.
func (c *Cache) announce(ctx context.Context, wg *sync.WaitGroup, j joined) {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.view()
	var near, guesses []*entry
	for _, e := range c.entries {
		switch {
		case !e.Alive || e.about.named(j.SSID) == nil:
		case v.hops[e.ID] == 1:
			near = append(near, e)
		default:
			guesses = append(guesses, e)
		}
	}
	rand.Shuffle(len(guesses), func(a, b int) { guesses[a], guesses[b] = guesses[b], guesses[a] })
	slices.SortStableFunc(guesses, func(a, b *entry) int { return v.hops[b.ID] - v.hops[a.ID] })

	for _, e := range append(near, guesses[:min(len(guesses), maxGuesses)]...) {
		name := e.Name
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, joinedTimeout)
			defer cancel()
			// If this fails, the old association lasts until hostapd times it out.
			if r, err := joinedMethod.Call(ctx, c.cfg.Node, name, j); err == nil && r.Roamed {
				c.mu.Lock()
				defer c.mu.Unlock()
				e.countRoam(c.cfg.Clock())
			}
		})
	}
}

func (e *entry) countRoam(now model.Seconds) {
	e.roams++
	e.roamed = now + clientTime
}

func (c *Cache) serveJoined(_ context.Context, from string, j joined) (roamed, error) {
	c.mu.Lock()
	e, err := c.sender(from)
	silence, ours := c.silence(j)
	if err != nil || !ours {
		c.mu.Unlock()
		return roamed{}, err
	}
	// If it has already turned up at another peer, this roam began there.
	earlier, sighted := c.sightings[visit{j.Station, j.SSID}]
	direct := silence <= roamTime && (!sighted || earlier.here)
	if direct {
		e.countRoam(c.cfg.Clock())
	}
	c.sight(j, e)
	listeners := c.onRoam
	c.mu.Unlock()

	for _, fn := range listeners {
		fn(j.Station, from, j.BSSID)
	}
	return roamed{direct}, nil
}

// silence returns the time since we last had the station of j, if we did.
func (c *Cache) silence(j joined) (model.Seconds, bool) {
	v := visit{j.Station, j.SSID}
	if at, ok := c.left[v]; ok {
		return c.cfg.Clock() - at, true
	}
	if s, ok := c.sightings[v]; ok && s.here { // it joined us since the snapshot, perhaps
		return c.cfg.Clock() - s.at, true
	}
	for _, st := range c.snap.Stations {
		if st.MAC == j.Station && st.SSID == j.SSID {
			return st.Inactive.Or(0), true
		}
	}
	return 0, false
}

// abandoned returns the associations whose stations have gone elsewhere. The
// news could have crossed with a station on its way back, or be of another device
// with its address. So it is believed only when the radio agrees, and when
// joining there took the same secret as joining here.
func (c *Cache) abandoned() []model.Station {
	c.mu.Lock()
	defer c.mu.Unlock()
	var list []model.Station
	for _, st := range c.snap.Stations {
		s, ok := c.sightings[visit{st.MAC, st.SSID}]
		since := c.snap.Now - s.at
		if !ok || st.BSSID == s.bssid || since < quietTime || c.cfg.Style(st.SSID) != "" || c.cfg.Local(st.Iface).Excluded {
			continue
		}
		if st.Inactive.Or(0) >= since-slack && st.Connected.Or(since) >= since && c.equallyProtected(&st, s) {
			list = append(list, st)
		}
	}
	return list
}

// equallyProtected reports whether the BSS of s has the security that st joined with.
func (c *Cache) equallyProtected(st *model.Station, s sighting) bool {
	home, e := c.snap.BSS(st.Iface), s.peer
	if s.here {
		e = c.own(c.snap)
	}
	return home != nil && slices.ContainsFunc(e.about.named(st.SSID), func(b bss) bool {
		return b.BSSID == s.bssid && !slices.Contains(c.compare(*home, e, b), model.MismatchCredentials) &&
			model.Obstacle(home.Security.KeyMgmt, strings.Fields(b.Security), nil, st) == ""
	})
}
