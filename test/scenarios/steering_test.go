//go:build lab

package scenarios

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// A steeringFloor is a lab whose APs run smartap as peers, or run nothing.
type steeringFloor struct {
	*lab.Lab
	t       *testing.T
	on      bool
	aps     []*lab.AP
	daemons []*lab.Daemon

	mu   sync.Mutex
	sent []medium.Frame // action frames and disconnections that clients received
}

// steeringBeside runs a scenario with smartap off and then on.
func steeringBeside(t *testing.T, scenario func(*testing.T, *steeringFloor)) {
	t.Run("off", func(t *testing.T) { scenario(t, newSteeringFloor(t, false)) })
	t.Run("on", func(t *testing.T) { scenario(t, newSteeringFloor(t, true)) })
}

func newSteeringFloor(t *testing.T, on bool) *steeringFloor {
	f := &steeringFloor{Lab: lab.New(t), t: t, on: on}
	t.Cleanup(f.Air.Tap(func(frame *medium.Frame) {
		if frame.Bytes[0] == 0xd0 && frame.Attempt == 1 {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.sent = append(f.sent, frame.Clone())
		}
	}))
	return f
}

// steeringHome is the network, with 802.11k on as smartap turns it on in OpenWrt.
func steeringHome(security lab.Security) []lab.Network {
	return []lab.Network{{Security: security, Hostapd: []string{"rrm_neighbor_report=1", "rrm_beacon_report=1"}}}
}

// ap adds an AP at x metres, on the given channels unless cfg has radios.
func (f *steeringFloor) ap(x float64, cfg lab.APConfig, channels ...int) *lab.AP {
	cfg.At, cfg.Radios = lab.Point{X: x}, append(cfg.Radios, lab.On(channels...)...)
	for i := range cfg.Radios {
		cfg.Radios[i].Pinned = true
	}
	if cfg.Networks == nil {
		cfg.Networks = steeringHome(lab.WPA2)
	}
	f.aps = append(f.aps, f.AP(fmt.Sprint("ap", len(f.aps)+1), cfg))
	return f.aps[len(f.aps)-1]
}

// start runs smartap, if it is on, with these lines in the mobility section.
func (f *steeringFloor) start(options string) {
	if !f.on {
		return
	}
	uci := fmt.Sprintf("config peers 'peers'\n option key '%s'\nconfig plugin 'mobility'\n%s\n", peer.GenerateKey(), options)
	for _, ap := range f.aps {
		f.daemons = append(f.daemons, ap.Smartap(uci))
	}
	f.Await("the peers to meet", 30*time.Second, func() bool {
		time.Sleep(2 * time.Second)
		var reply api.Peers
		f.daemons[0].JSON(&reply, "peers")
		return len(slices.DeleteFunc(reply.Peers, func(p model.Peer) bool { return p.Radios == nil })) == len(f.aps)-1
	})
}

// requests counts the 802.11v requests and 802.11k measurement requests sent to
// c. It cannot see into them where management frames are protected.
func (f *steeringFloor) requests(c *lab.Client) (transition, measurement int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, frame := range f.sent {
		switch {
		case frame.To() != c.MAC:
		case frame.IsAction(10, 7):
			transition++
		case frame.IsAction(5, 0):
			measurement++
		}
	}
	return transition, measurement
}

// moves returns the moves that smartap has carried out for policy.
func (f *steeringFloor) moves(policy model.Policy) (done []model.Event) {
	for _, d := range f.daemons {
		var reply api.Events
		d.JSON(&reply, "events")
		for _, e := range reply.Events {
			f.Logf("%v", e)
			if e.Move != nil && e.Move.Policy == policy && e.Outcome == model.Done {
				done = append(done, e)
			}
		}
	}
	return done
}

// wantMoves checks the moves that smartap says it made, if it is on.
func (f *steeringFloor) wantMoves(policy model.Policy, n int) {
	f.t.Helper()
	if got := len(f.moves(policy)); f.on && got != n {
		f.t.Errorf("smartap reports %d moves for %s, want %d", got, policy, n)
	}
}

// wellServed reports whether c is on the best AP, or within the margin of it.
func (f *steeringFloor) wellServed(c *lab.Client) bool {
	const margin = 8
	signal := func(ap *lab.AP) float64 { return ap.Signal(c.Site, ap.Channel().Freq) }
	at := c.AP()
	return at != nil && !slices.ContainsFunc(f.aps, func(ap *lab.AP) bool { return signal(ap) > signal(at)+margin })
}

// walkSpacing is the distance between the three APs of a walk, in metres.
const walkSpacing = 30

// A walk is how a client fared on one.
type walk struct {
	served float64 // the part of the time
	gap    time.Duration
	moves  int
}

// walk takes phone from the first AP to the third during a call.
func (f *steeringFloor) walk(phone *lab.Client) walk {
	f.Track("Signal at its AP (dBm)", "phone", func() float64 {
		if ap := phone.AP(); ap != nil {
			return ap.Signal(phone.Site, ap.Channel().Freq)
		}
		return -95
	})
	call := f.Call(phone, lab.G711)
	time.Sleep(2 * time.Second)

	start := lab.Now()
	phone.Walk(lab.Point{X: 2 * walkSpacing, Y: 2}, 1)
	var good, samples float64
	var changes []time.Duration
	for at := phone.AP(); lab.Now() < start+2*walkSpacing*time.Second; time.Sleep(100 * time.Millisecond) {
		if now := phone.AP(); now != at && now != nil {
			at, changes = now, append(changes, lab.Now())
		}
		if samples++; f.wellServed(phone) {
			good++
		}
	}
	end := lab.Now()
	call.Stop()

	up, down := call.Up.Stats(start, end), call.Down.Stats(start, end)
	w := walk{good / samples, max(up.MaxGap, down.MaxGap), phone.Associations() - 1}
	f.Figure("well served", 100*w.served, "%")
	f.Figure("moves", float64(w.moves), "")
	for name, stream := range map[string]*lab.Stream{"up": call.Up, "down": call.Down} {
		var gap time.Duration
		for _, at := range changes {
			gap = max(gap, stream.Stats(at-300*time.Millisecond, min(at+1500*time.Millisecond, end)).MaxGap)
		}
		if changes != nil {
			f.Figure("gap "+name+" at a change of AP", lab.Milliseconds(gap), "ms")
		}
	}
	f.Figure("longest gap", lab.Milliseconds(w.gap), "ms")
	f.Figure("longest gap up", lab.Milliseconds(up.MaxGap), "ms")
	f.Figure("longest gap down", lab.Milliseconds(down.MaxGap), "ms")
	f.Figure("packets lost", float64(up.Lost+down.Lost), "")
	return w
}

// steeringWalk has a sticky client walk past three APs during a call.
func steeringWalk(t *testing.T, cfg lab.APConfig, security lab.Security) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		cfg.Networks = steeringHome(security)
		first, _, last := f.ap(0, cfg, 1), f.ap(walkSpacing, cfg, 6), f.ap(2*walkSpacing, cfg, 11)
		phone := f.Client("phone", lab.ClientConfig{At: lab.Point{Y: 2}, Join: first.BSS()})
		f.start("")
		w := f.walk(phone)
		if served := w.served >= 0.9; served != f.on {
			t.Errorf("it was well served %.0f%% of the time", 100*w.served)
		}
		if !f.on {
			return
		}
		f.wantMoves(model.PolicyRoaming, 2)
		if w.moves != 2 || phone.AP() != last || phone.Disconnections() > 0 {
			t.Errorf("%d moves and %d disconnections, want one move for each boundary", w.moves, phone.Disconnections())
		}
		if w.gap >= 150*time.Millisecond {
			t.Errorf("the call had a gap of %v", w.gap)
		}
	})
}

// A sticky client is handed from AP to AP as it walks during a call.
func TestSteerWalk(t *testing.T) { steeringWalk(t, lab.APConfig{Spare: true}, lab.WPA2) }

// The walk on WPA3.
//
//lab:full
func TestSteerWalkSae(t *testing.T) { steeringWalk(t, lab.APConfig{Spare: true}, lab.WPA3) }

// The walk with 802.11r.
//
//lab:full
func TestSteerWalkFt(t *testing.T) { steeringWalk(t, lab.APConfig{Spare: true}, lab.FT) }

// The walk on wpad-basic, with protected management frames.
//
//lab:full
func TestSteerWalkBasic(t *testing.T) {
	steeringWalk(t, lab.APConfig{Spare: true, Basic: true}, lab.WPA3)
}

// The walk without spare radios, by the client's beacon reports.
//
//lab:full
func TestSteerWalkReports(t *testing.T) { steeringWalk(t, lab.APConfig{}, lab.WPA2) }
