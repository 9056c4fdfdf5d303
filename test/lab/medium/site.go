package medium

import (
	"math"
	"math/rand/v2"
	"time"
)

// A Point is a place on the floor, in metres.
type Point struct{ X, Y float64 }

func (p Point) distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

const (
	// coherence is the time after which a link's fading is independent of what it was.
	coherence = 500 * time.Millisecond
	// refresh is how long the signal of a changing link is taken as constant.
	refresh = 20 * time.Millisecond
)

// A Site is a device's place in the air, shared by its radios.
type Site struct {
	// NoQoSMaps makes the radios that are added from now on lack QoS maps.
	NoQoSMaps bool

	m              *Medium
	id             uint64
	name           string
	from, to       Point
	depart, arrive time.Duration
	power, fading  float64
}

// Site adds a device that transmits at 20 dBm.
func (m *Medium) Site(name string, at Point) *Site {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sites++
	return &Site{m: m, id: m.sites, name: name, from: at, to: at, power: 20}
}

// change runs f, which alters the paths to s.
func (s *Site) change(f func()) {
	s.m.mu.Lock()
	defer s.m.mu.Unlock()
	f()
	for _, r := range s.m.radios {
		clear(r.links)
	}
}

// Position returns where s is now.
func (s *Site) Position() Point {
	s.m.mu.Lock()
	defer s.m.mu.Unlock()
	return s.position(s.m.clock())
}

func (s *Site) position(t time.Duration) Point {
	if t >= s.arrive {
		return s.to
	}
	part := max(0, float64(t-s.depart)/float64(s.arrive-s.depart))
	return Point{s.from.X + part*(s.to.X-s.from.X), s.from.Y + part*(s.to.Y-s.from.Y)}
}

// MoveTo puts s at p at once.
func (s *Site) MoveTo(p Point) { s.Walk(p, math.Inf(1)) }

// Walk sets s off towards p at speed metres a second, and returns how long it will take.
func (s *Site) Walk(p Point, speed float64) (d time.Duration) {
	s.change(func() {
		now := s.m.clock()
		s.from, s.to = s.position(now), p
		d = time.Duration(s.from.distance(p) / speed * float64(time.Second))
		s.depart, s.arrive = now, now+d
	})
	return d
}

// Fade makes each link of s vary by itself, normally distributed with a
// standard deviation of sigma dB, and alike in both directions.
func (s *Site) Fade(sigma float64) { s.change(func() { s.fading = sigma }) }

// SetPower sets the transmit power of s.
func (s *Site) SetPower(dBm float64) { s.change(func() { s.power = dBm }) }

// Signal returns the level in dBm at which s hears from on freq, leaving out fading.
func (s *Site) Signal(from *Site, freq int) float64 {
	s.m.mu.Lock()
	defer s.m.mu.Unlock()
	return s.mean(from, freq, s.m.clock())
}

func (s *Site) mean(from *Site, freq int, t time.Duration) float64 {
	return from.power - pathLoss(s.position(t).distance(from.position(t)), freq)
}

// fade returns the fading between a and b at t, in standard deviations.
func (m *Medium) fade(a, b *Site, t time.Duration) float64 {
	sample := func(n time.Duration) float64 {
		m.fadeSource.Seed(m.seed^(min(a.id, b.id)<<16|max(a.id, b.id))*0x9e3779b97f4a7c15, uint64(n)*0xbf58476d1ce4e5b9)
		return rand.New(&m.fadeSource).NormFloat64()
	}
	sin, cos := math.Sincos(math.Pi / 2 * float64(t%coherence) / float64(coherence))
	return cos*sample(t/coherence) + sin*sample(t/coherence+1)
}

// A link remembers the signal from one radio to another.
type link struct {
	dBm   float64
	freq  int
	until time.Duration
}

// signal returns the level at which to hears from on freq.
func (m *Medium) signal(from, to *Radio, freq int) float64 {
	if to.id >= len(from.links) {
		from.links = append(from.links, make([]link, to.id+1-len(from.links))...)
	}
	l := &from.links[to.id]
	if l.freq == freq && m.now < l.until {
		return l.dBm
	}
	a, b := from.site, to.site
	*l = link{dBm: b.mean(a, freq, m.now), freq: freq, until: never}
	sigma := max(a.fading, b.fading)
	if sigma > 0 {
		l.dBm += sigma * m.fade(a, b, m.now)
	}
	if sigma > 0 || m.now < max(a.arrive, b.arrive) {
		l.until = m.now + refresh
	}
	return l.dBm
}
