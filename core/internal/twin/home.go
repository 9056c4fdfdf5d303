package twin

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/plugins/sdk"
)

var printJournal = flag.Bool("twin.journal", false, "print all that happens on the twin")

const (
	tick         = 100 * time.Millisecond // of traffic and of the clients' watch on their links
	journalLines = 300
)

// A Home is some APs, their LAN, their clients and the air between them.
type Home struct {
	t     testing.TB
	seed  uint64
	began time.Time
	lan   *peertest.LAN
	key   string

	mu      sync.Mutex
	rand    *rand.Rand
	closed  bool
	serial  int // numbers interfaces, associations, cookies and processes
	aps     []*AP
	clients []*Client
	plugins map[string]func() sdk.Plugin
	air     air
	wires   Wires
	bridges []string
	pmks    map[string][]byte
	keys    map[string]bool // every pairwise key that a daemon has installed
	records Records
	journal []string
}

// New returns an empty home. Its daemons are stopped when the test ends.
func New(t testing.TB, seed uint64) *Home {
	h := &Home{
		t: t, seed: seed, began: time.Now(), lan: peertest.NewLAN(t), key: peer.GenerateKey(),
		rand: rand.New(rand.NewPCG(seed, 0)), plugins: bundled(), air: air{busy: map[int]float64{}},
		pmks: map[string][]byte{}, keys: map[string]bool{},
	}
	h.lan.Route(h.route)
	h.do(h.tick)
	t.TempDir() // so that it is removed after the daemons have stopped
	t.Cleanup(h.close)
	return h
}

func (h *Home) close() {
	if h.t.Failed() && !*printJournal {
		h.t.Log("the journal ends:\n" + h.Journal())
	}
	for _, ap := range h.APs() {
		ap.Stop()
	}
	h.do(func() { h.closed = true })
}

// do runs f under the lock, and then takes note of who is online.
func (h *Home) do(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
	for _, c := range h.clients {
		c.account()
	}
}

// get returns what f, which changes no client's link, finds under the lock.
func get[T any](h *Home, f func() T) T {
	h.mu.Lock()
	defer h.mu.Unlock()
	return f()
}

// after has f run under the lock once d has passed.
func (h *Home) after(d time.Duration, f func()) {
	if !h.closed {
		time.AfterFunc(d, func() { h.do(f) })
	}
}

func (h *Home) next() int { h.serial++; return h.serial }

func (h *Home) tick() {
	ticks.Add(1)
	for _, c := range h.clients {
		c.tick()
	}
	for _, ap := range h.aps {
		for _, r := range ap.radios {
			r.tick()
		}
	}
	h.after(tick, h.tick)
}

// APs returns the APs, in the order in which they were added.
func (h *Home) APs() []*AP { return get(h, func() []*AP { return slices.Clone(h.aps) }) }

// Clients returns the clients, in the order in which they were added.
func (h *Home) Clients() []*Client {
	return get(h, func() []*Client { return slices.Clone(h.clients) })
}

func (h *Home) client(mac model.MAC) *Client {
	return find(h.clients, func(c *Client) bool { return c.MAC == mac })
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

func without[T comparable](list []T, v T) []T {
	return slices.DeleteFunc(slices.Clone(list), func(o T) bool { return o == v })
}

// Wires says what is wrong with the LAN. The zero value is a good one.
type Wires struct {
	Loss   float64       // the share of the packets
	Jitter time.Duration // the most that one is delayed by
	Cut    *AP           // it hears no peer, and none hears it
}

// SetWires spoils or mends the LAN between the daemons. Clients do not notice.
func (h *Home) SetWires(w Wires) { h.do(func() { h.wires = w; h.note("LAN: %+v", w) }) }

func (h *Home) route(p peertest.Packet) (time.Duration, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, ap := range h.aps {
		if (ap.host == p.From || ap.host == p.To) && (ap == h.wires.Cut || !ap.connected(0)) {
			return 0, false
		}
	}
	return 200*time.Microsecond + time.Duration(h.rand.Float64()*float64(h.wires.Jitter)), h.rand.Float64() >= h.wires.Loss
}

// Note adds a line to the journal.
func (h *Home) Note(format string, args ...any) { h.do(func() { h.note(format, args...) }) }

func (h *Home) note(format string, args ...any) {
	line := fmt.Sprintf("%9.3f ", time.Since(h.began).Seconds()) + fmt.Sprintf(format, args...)
	if *printJournal {
		fmt.Println(line)
	}
	h.journal = append(h.journal[max(len(h.journal)+1-journalLines, 0):], line)
}

// Journal returns the latest of all that has happened, a line for each.
func (h *Home) Journal() string {
	return get(h, func() string { return strings.Join(h.journal, "\n") })
}
