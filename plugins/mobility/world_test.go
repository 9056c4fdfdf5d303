package mobility

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"smartap/core/model"
	"smartap/core/option"
)

// A world is a line of APs that each run the plugin, and clients that do as
// they are asked. No daemon holds anything back, so every move is the plugin's.
type world struct {
	t       *testing.T
	now     model.Seconds
	aps     []*ap
	clients []*client
	rand    *rand.Rand
	depth   float64 // the deviation of each link's fading

	moves   []model.Proposal
	listens int
}

type ap struct {
	model.Target
	x      float64
	others float64 // airtime of other networks
	plugin *Plugin
}

type client struct {
	mac      model.MAC
	x, v     float64
	at       *ap
	call     bool
	seamless bool
	held     string
	demand   float64 // airtime
	retries  map[*ap]float64
	fade     map[*ap]float64
	heard    []model.Candidate
}

func newWorld(t *testing.T, seed uint64) *world {
	return &world{t: t, now: 100, rand: rand.New(rand.NewPCG(seed, 0))}
}

func (w *world) ap(x float64, freq int, options ...string) *ap {
	n := byte(len(w.aps) + 1)
	a := &ap{x: x, plugin: New(), Target: model.Target{Peer: "ap" + string('0'+n), BSSID: model.MAC{2, 0, 0, 0, 0, n}, Channel: model.Channel20(freq)}}
	if err := a.plugin.Configure(values(options...)); err != nil {
		w.t.Fatal(err)
	}
	w.aps = append(w.aps, a)
	return a
}

func values(pairs ...string) (vs []option.Value) {
	for pair := range slices.Chunk(pairs, 2) {
		vs = append(vs, option.Value{Name: pair[0], Items: pair[1:], Line: len(vs) + 1})
	}
	return vs
}

func (w *world) client(x float64, at *ap) *client {
	c := &client{mac: model.MAC{2, 1, 0, 0, 0, byte(len(w.clients))}, x: x, at: at, fade: map[*ap]float64{}}
	for _, a := range w.aps {
		c.fade[a] = w.depth * w.rand.NormFloat64()
	}
	w.clients = append(w.clients, c)
	return c
}

// mean is the signal without fading.
func (c *client) mean(a *ap) float64 {
	return -25 - 35*math.Log10(math.Hypot(c.x-a.x, 2)) - 20*math.Log10(float64(a.Channel.Freq)/2412)
}

func (c *client) signal(a *ap) float64 { return math.Round(c.mean(a) + c.fade[a]) }

func (w *world) demand(a *ap) (sum float64) {
	for _, c := range w.clients {
		if c.at == a {
			sum += c.demand
		}
	}
	return sum + a.others
}

func (w *world) snapshot(a *ap) *model.Snapshot {
	s := &model.Snapshot{Now: w.now, Name: a.Peer, Radios: []model.Radio{{
		Name: "phy0", Up: true, Channel: a.Channel, Busy: model.Known(min(1, w.demand(a))),
		BSSs: []model.BSS{{Iface: "wlan0", BSSID: a.BSSID, SSID: "net"}},
	}}}
	for _, p := range w.aps {
		if p != a {
			s.Peers = append(s.Peers, model.Peer{Name: p.Peer, Alive: true, Hops: 1, Radios: []model.PeerRadio{{
				Channel: p.Channel, Free: model.Known(max(0, 1-w.demand(p))), BSS: []model.PeerBSS{{BSSID: p.BSSID, SSID: "net"}},
			}}})
		}
	}
	for _, c := range w.clients {
		if c.at != a {
			continue
		}
		s.Stations = append(s.Stations, model.Station{
			MAC: c.mac, Radio: "phy0", Iface: "wlan0", BSSID: a.BSSID, SSID: "net", Call: c.call, Signal: model.Known(int(c.signal(a))),
			Traffic: model.Known(model.Traffic{TxPackets: 50, Retries: model.Known(c.retries[a]), Airtime: model.Known(c.demand / max(1, w.demand(a)))}),
		})
		s.Mobility.Clients = append(s.Mobility.Clients, model.Client{MAC: c.mac, Held: c.held, Seamless: c.seamless, Candidates: c.heard})
	}
	return s
}

// run lets the given number of seconds pass.
func (w *world) run(seconds int) {
	for range seconds {
		w.now++
		for _, c := range w.clients {
			c.x += c.v
			for _, a := range w.aps {
				c.fade[a] = w.depth * w.rand.NormFloat64()
			}
		}
		for _, a := range w.aps {
			w.turn(a)
			w.turn(a) // as the daemon does when the answers are in
		}
	}
}

func (w *world) turn(a *ap) {
	for _, p := range a.plugin.Analyze(w.snapshot(a)) {
		action, err := p.Action()
		if err != nil || p.Reason == "" {
			w.t.Fatalf("bad proposal %+v: %v", p, err)
		}
		c := w.clients[slices.IndexFunc(w.clients, func(c *client) bool { return c.mac.String() == action.Subject() })]
		c.heard = nil
		if p.Move != nil {
			c.at = w.aps[p.Move.BSSID[5]-1]
			w.moves = append(w.moves, p)
			continue
		}
		w.listens++
		for _, o := range w.aps {
			if o != a && c.signal(o) > -90 && (high(o.Channel) || !p.Listen.High) {
				c.heard = append(c.heard, model.Candidate{Target: o.Target, Signal: c.signal(o), Gain: c.signal(o) - c.signal(a), At: w.now})
			}
		}
		slices.SortFunc(c.heard, func(a, b model.Candidate) int { return cmp.Compare(b.Signal, a.Signal) })
	}
}

func (w *world) wantMoves(want ...model.Policy) {
	w.t.Helper()
	var got []model.Policy
	for _, p := range w.moves {
		got = append(got, p.Move.Policy)
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("moves = %v, want %v: %+v", got, want, w.moves)
	}
}
