package medium

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"smartap/core/model"
)

const never = time.Duration(math.MaxInt64)

// An outcome is what became of a packet.
type outcome int

const (
	sent      outcome = iota // acknowledged or not
	discarded                // before it reached the air
)

// A kernel is where the real radios are.
type kernel interface {
	// deliver gives r a frame to receive.
	deliver(r *Radio, frame []byte, freq int, rate rate, dBm float64)
	// report tells r what became of a packet that it sent.
	report(r *Radio, p *packet, o outcome)
	// refresh brings the radios' settings up to date.
	refresh()
	// flush completes the calls above, and asks for a step at the given time.
	flush(wake time.Duration)
}

// A Medium is the air.
type Medium struct {
	mu     sync.Mutex
	kernel kernel
	clock  func() time.Duration
	now    time.Duration // how far the simulation has come

	seed       uint64
	rand       *rand.Rand
	fadeSource rand.PCG
	maxRate    rate
	sites      uint64
	couplings  map[uint64]float64

	radios     []*Radio // all, by id
	real       []*Radio // the kernel's
	contenders []*Radio // those with packets
	sources    []*source
	nextSource time.Duration // no source is due before
	active     []*transmission
	taps       []*hook
	drops      []*hook

	// Kept so that a frame allocates nothing.
	spare   []*transmission
	free    []*packet
	control [headerLen]byte
}

func newMedium(k kernel, clock func() time.Duration, seed uint64) *Medium {
	return &Medium{
		kernel: k, clock: clock, now: clock(), seed: seed, rand: rand.New(rand.NewPCG(seed, 0)),
		maxRate: rate12, couplings: map[uint64]float64{}, nextSource: never,
	}
}

// SetMaxRate sets the fastest PHY rate in Mb/s: 6, 9, 12, 18, 24, 36, 48 or 54.
// It starts at 12, because filling a faster channel takes more real time.
// Set it before adding APs, so that they report it.
func (m *Medium) SetMaxRate(mbps int) {
	defer m.lock()()
	for r := rate6; r <= rate54; r++ {
		if rates[r].kbps == mbps*1000 {
			m.maxRate = r
			return
		}
	}
	panic(fmt.Sprintf("medium: %d Mb/s is not an OFDM rate", mbps))
}

// MaxRate returns the fastest PHY rate in Mb/s.
func (m *Medium) MaxRate() int {
	defer m.lock()()
	return rates[m.maxRate].kbps / 1000
}

type hook struct{ run func(*Frame) bool }

// Tap calls f after each attempt to send a frame, until stop is called.
// The frame is valid only during the call.
func (m *Medium) Tap(f func(*Frame)) (stop func()) {
	return m.addHook(&m.taps, func(frame *Frame) bool { f(frame); return false })
}

// Drop destroys each attempt for which f returns true, until stop is called.
// It takes its airtime and nobody receives it, so its sender tries again.
func (m *Medium) Drop(f func(*Frame) bool) (stop func()) { return m.addHook(&m.drops, f) }

func (m *Medium) addHook(list *[]*hook, f func(*Frame) bool) (remove func()) {
	defer m.lock()()
	h := &hook{f}
	*list = append(*list, h)
	return func() {
		defer m.lock()()
		*list = slices.DeleteFunc(*list, func(o *hook) bool { return o == h })
	}
}

// lock locks the medium and brings it up to the present.
func (m *Medium) lock() (unlock func()) {
	m.enter()
	return m.leave
}

func (m *Medium) enter() {
	m.mu.Lock()
	m.kernel.refresh()
	m.advance(m.clock())
}

func (m *Medium) leave() {
	m.kernel.flush(m.wake())
	m.mu.Unlock()
}

// advance runs the simulation up to now.
func (m *Medium) advance(now time.Duration) {
	for {
		var ending *transmission
		end, turn := never, never
		for _, t := range m.active {
			if t.end < end {
				ending, end = t, t.end
			}
		}
		for _, r := range m.contenders {
			at, _ := r.turn()
			turn = min(turn, at)
		}
		next := min(end, turn, m.nextSource)
		m.now = max(m.now, min(next, now))
		switch {
		case next > now:
			return
		case next == end:
			m.finish(ending)
		case next == turn:
			m.contend()
		default:
			m.runSources()
		}
	}
}

// lazy is how late a frame of a synthetic radio may reach a real one. Handing
// them over in batches saves most of their cost.
const lazy = 4 * time.Millisecond

// wake returns when the kernel next needs something from the medium. A
// transmission needs nothing until it ends.
func (m *Medium) wake() time.Duration {
	at := min(m.now+time.Second, min(m.nextSource, never-lazy)+lazy)
	for _, t := range m.active {
		if t.from.phy != "" {
			at = min(at, t.end)
		} else {
			at = min(at, t.end+lazy)
		}
	}
	for _, r := range m.contenders {
		switch turn, ac := r.turn(); {
		case turn == never:
		case r.phy == "":
			at = min(at, turn+lazy)
		default:
			p := r.queues[ac].packets[0]
			at = min(at, turn+exchange(p, m.rateFor(r, p)))
		}
	}
	return at
}

// coupling remembers the results of the function of that name.
func (m *Medium) coupling(tx, rx model.Channel) float64 {
	gap := max(tx.Center-rx.Center, rx.Center-tx.Center)
	switch {
	case gap == 0 && tx.Width <= rx.Width:
		return 0
	case gap > 500:
		return math.Inf(-1)
	}
	key := uint64(gap)<<32 | uint64(tx.Width)<<16 | uint64(rx.Width)
	c, ok := m.couplings[key]
	if !ok {
		c = coupling(tx, rx)
		m.couplings[key] = c
	}
	return c
}

func (m *Medium) newTransmission() *transmission {
	if n := len(m.spare) - 1; n >= 0 {
		t := m.spare[n]
		m.spare = m.spare[:n]
		*t = transmission{overlaps: t.overlaps[:0]}
		return t
	}
	return new(transmission)
}

// newPacket returns a packet that holds a copy of frame.
func (m *Medium) newPacket(frame []byte, freq int) *packet {
	var p *packet
	if n := len(m.free) - 1; n >= 0 {
		p, m.free = m.free[n], m.free[:n]
	} else {
		p = new(packet)
	}
	*p = packet{Frame: Frame{Bytes: append(p.Bytes[:0], frame...)}, freq: freq, skips: p.skips[:0]}
	for len(p.Bytes) < headerLen {
		p.Bytes = append(p.Bytes, 0)
	}
	p.noAck = p.To().IsGroup()
	return p
}

// release ends the life of p.
func (m *Medium) release(r *Radio, p *packet, o outcome) {
	if r.phy != "" {
		m.kernel.report(r, p, o)
	}
	m.free = append(m.free, p)
}
