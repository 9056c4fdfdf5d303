package neighbor

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/sirupsen/logrus"
	"golang.org/x/time/rate"

	"smartap/core/internal/ess"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
)

// How long evidence counts. A monitor radio repeats itself every sweep, while
// clients may give none from one day to the next.
const (
	monitorTime model.Seconds = 10 * 60
	clientTime  model.Seconds = 7 * 24 * 60 * 60
)

// Config describes a Cache. All fields are required but Local and Uplinks.
type Config struct {
	Node  *peer.Node
	Clock model.Clock
	Log   logrus.FieldLogger
	// Style returns the style of a seamless network, and "" for any other. Such
	// a network moves its clients itself, and gets no 802.11k list.
	Style func(model.SSID) model.Style
	// Local and Uplinks are those of [ess.Service].
	Local   func(iface string) ess.BSS
	Uplinks func() []model.MAC
}

// A Cache holds what this AP knows of its peers. It is safe for concurrent use,
// and only Run and Claim block.
type Cache struct {
	cfg   Config
	wake  chan struct{}
	joins chan joined
	pace  *rate.Limiter // of joins
	turn  turn

	mu        sync.Mutex
	snap      *model.Snapshot
	entries   map[model.MAC]*entry // by the peer's ID
	owners    map[model.MAC][]site // by BSSID
	reports   map[model.MAC]model.NeighborReport
	self      description
	left      map[visit]model.Seconds // when
	sightings map[visit]sighting
	onRoam    []func(sta model.MAC, peer string, bssid model.MAC)
}

// An entry is one peer.
type entry struct {
	peer.Member
	about  description
	load   load
	loaded model.Seconds // when load came

	// Each kind of evidence holds until the given time.
	monitored, reported, roamed model.Seconds
	signal                      model.Maybe[int] // at our monitor radio
	clientSignal                model.Maybe[int] // in the last beacon report
	roams                       int

	outbox
}

// A site is where a BSSID is served.
type site struct {
	peer *entry
	freq int
}

// New returns an empty cache, and registers its messages with the node.
func New(cfg Config) *Cache {
	if cfg.Local == nil {
		cfg.Local = func(string) ess.BSS { return ess.BSS{} }
	}
	if cfg.Uplinks == nil {
		cfg.Uplinks = func() []model.MAC { return nil }
	}
	c := &Cache{
		cfg:       cfg,
		wake:      make(chan struct{}, 1),
		joins:     make(chan joined, maxJoins),
		pace:      rate.NewLimiter(joinRate, maxJoins),
		snap:      &model.Snapshot{},
		entries:   make(map[model.MAC]*entry),
		reports:   make(map[model.MAC]model.NeighborReport),
		left:      make(map[visit]model.Seconds),
		sightings: make(map[visit]sighting),
	}
	describeMethod.Handle(cfg.Node, c.serveDescription)
	loadMessage.Handle(cfg.Node, c.serveLoad)
	joinedMethod.Handle(cfg.Node, c.serveJoined)
	switchMethod.Handle(cfg.Node, c.serveSwitch)
	return c
}

// Run keeps the peers informed until ctx ends.
func (c *Cache) Run(ctx context.Context) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	changed := c.cfg.Node.Changed()
	c.refresh()
	for {
		select {
		case <-ctx.Done():
			return nil
		case j := <-c.joins:
			c.announce(ctx, &wg, j)
		case <-changed:
			changed = c.cfg.Node.Changed()
			c.refresh()
		case <-c.wake:
			c.refresh()
			c.share(ctx, &wg)
		}
	}
}

// refresh brings the entries into line with the node's members.
func (c *Cache) refresh() {
	c.mu.Lock()
	defer c.mu.Unlock()
	members := c.cfg.Node.Members()
	for _, m := range members {
		c.entry(m)
	}
	if len(c.entries) > len(members) {
		maps.DeleteFunc(c.entries, func(id model.MAC, _ *entry) bool {
			return !slices.ContainsFunc(members, func(m peer.Member) bool { return m.ID == id })
		})
		c.index()
	}
}

// entry returns the entry for m, brought up to date.
func (c *Cache) entry(m peer.Member) *entry {
	e := c.entries[m.ID]
	if e == nil {
		e = &entry{}
		c.entries[m.ID] = e
	}
	if !m.Alive || m.Run != e.Run {
		e.delivered = 0
	}
	e.Member = m
	return e
}

// sender returns the entry for the sender of a message.
func (c *Cache) sender(name string) (*entry, error) {
	m, err := c.cfg.Node.Lookup(name)
	if err != nil {
		return nil, err
	}
	return c.entry(m), nil
}

func (c *Cache) index() {
	c.owners = make(map[model.MAC][]site)
	for _, e := range c.entries {
		for _, r := range e.about.Radios {
			for _, b := range r.BSS {
				c.owners[b.BSSID] = append(c.owners[b.BSSID], site{e, r.Channel.Freq})
			}
		}
	}
}

// owner returns the living peer that serves bssid at freq, or anywhere if freq
// is 0. It returns nil unless just one AP, counting ours, does.
func (c *Cache) owner(bssid model.MAC, freq int) *entry {
	var found *entry
	for _, s := range c.owners[bssid] {
		if s.peer.Alive && (freq == 0 || freq == s.freq) {
			if found != nil {
				return nil
			}
			found = s.peer
		}
	}
	if slices.ContainsFunc(c.snap.Radios, func(r model.Radio) bool { return r.Serves(bssid) && (freq == 0 || freq == r.Channel.Freq) }) {
		return nil
	}
	return found
}

// Observe learns from a finished snapshot, and sets the pace of Run. Call it on
// every turn of the loop.
func (c *Cache) Observe(s *model.Snapshot) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.snap = s
	strongest := make(map[*entry]int)
	for _, n := range s.Neighbors {
		if e := c.owner(n.BSSID, n.Channel.Freq); e != nil {
			e.monitored = max(e.monitored, n.Seen+monitorTime)
			if best, ok := strongest[e]; n.Signal.Known && (!ok || n.Signal.Value > best) {
				strongest[e], e.signal = n.Signal.Value, n.Signal
			}
		}
	}
	maps.DeleteFunc(c.left, func(_ visit, at model.Seconds) bool { return s.Now-at > leftTime })
	maps.DeleteFunc(c.sightings, func(_ visit, seen sighting) bool { return s.Now-seen.at > staleTime })
	c.findArrivals()
	wait.Signal(c.wake)
}

// Reported learns from a client's 802.11k beacon report. The channel may be zero.
func (c *Cache) Reported(bssid model.MAC, ch model.Channel, dBm int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.owner(bssid, ch.Freq); e != nil {
		e.reported, e.clientSignal = c.cfg.Clock()+clientTime, model.Known(dBm)
	}
}

// found returns our own evidence that e is a radio neighbour.
func (e *entry) found(now model.Seconds) []model.Evidence {
	var list []model.Evidence
	if now < e.monitored {
		list = append(list, model.EvidenceMonitor)
	}
	if now < e.reported {
		list = append(list, model.EvidenceReport)
	}
	if now < e.roamed {
		list = append(list, model.EvidenceRoam)
	}
	return list
}

// A view is the neighbourhood at one instant.
type view struct {
	now  model.Seconds
	self model.MAC
	hops map[model.MAC]int
}

func (c *Cache) view() view {
	v := view{now: c.cfg.Clock(), self: c.cfg.Node.Self().ID, hops: make(map[model.MAC]int)}
	for id, e := range c.entries {
		if !e.Alive || v.evidence(e) == nil {
			continue
		}
		v.hops[id] = 1
		for _, next := range e.about.Neighbors {
			if far := c.entries[next]; far != nil && far.Alive && v.hops[next] == 0 {
				v.hops[next] = 2
			}
		}
	}
	return v
}

func (v view) evidence(e *entry) []model.Evidence {
	list := e.found(v.now)
	if slices.Contains(e.about.Found, v.self) {
		list = append(list, model.EvidenceTold)
	}
	return list
}

// far reports whether e is known to be more than two hops away. An AP that has
// no neighbours yet could be anywhere.
func (v view) far(e *entry) bool {
	return v.hops[e.ID] == 0 && len(v.hops) > 0 && len(e.about.Neighbors) > 0
}

func (v view) signal(e *entry) model.Maybe[int] {
	if v.now < e.monitored && e.signal.Known {
		return e.signal
	}
	return e.freshLoad(v.now).Signal
}

// Peers returns the peers, sorted by name, for a snapshot.
func (c *Cache) Peers() []model.Peer {
	c.mu.Lock()
	defer c.mu.Unlock()
	v := c.view()
	peers := make([]model.Peer, 0, len(c.entries))
	for _, e := range c.entries {
		p := model.Peer{
			Name: e.Name, Address: e.Addr.Addr().String(), Version: e.Version,
			Alive: e.Alive, Seen: e.Seen, Roams: e.roams,
		}
		if e.Alive {
			p.Hops, p.Evidence, p.Signal = v.hops[e.ID], v.evidence(e), v.signal(e)
			p.Radios = e.radios(v.now)
			for _, id := range e.about.Neighbors {
				if n := c.entries[id]; n != nil && n.Alive {
					p.Neighbors = append(p.Neighbors, n.Name)
				}
			}
			slices.Sort(p.Neighbors)
		}
		peers = append(peers, p)
	}
	slices.SortFunc(peers, func(a, b model.Peer) int { return cmp.Compare(a.Name, b.Name) })
	return peers
}

func (e *entry) freshLoad(now model.Seconds) load {
	if now-e.loaded > loadTime {
		return load{}
	}
	return e.load
}

// radios joins e's description and its load.
func (e *entry) radios(now model.Seconds) []model.PeerRadio {
	load := e.freshLoad(now)
	var radios []model.PeerRadio
	for _, r := range e.about.Radios {
		l := load.Radios[r.Name]
		radio := model.PeerRadio{Name: r.Name, Channel: r.Channel, Used: l.Used, Free: l.Free, Air: l.Air}
		for _, b := range r.BSS {
			n, known := l.Stations[b.BSSID]
			radio.BSS = append(radio.BSS, model.PeerBSS{
				BSSID: b.BSSID, SSID: b.SSID, Security: b.Security, Shared: b.Shared, Report: b.Report,
				Stations: model.Maybe[int]{Value: n, Known: known},
			})
		}
		radios = append(radios, radio)
	}
	return radios
}
