package daemon_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/test/bubble"
)

var homes = flag.Int("homes", 12, "how many homes TestRandomHomes builds")

// A floorPlan is a home and what its clients do, so that it can be lived in twice.
type floorPlan struct {
	aps      []twin.APSpec
	repeater int // its place among aps, or 0
	wds      bool
	clients  []twin.ClientSpec
	goals    []twin.Point
	fading   float64
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func clientMAC(i int) model.MAC { return model.MAC{2, 0xc2, 0, 0, 0, byte(i)} }

// mistakes are what an owner may do to one network of one radio.
var mistakes = []func(*twin.RadioSpec, *twin.Network){
	func(_ *twin.RadioSpec, n *twin.Network) { n.Passphrase = "that of last year" },
	func(_ *twin.RadioSpec, n *twin.Network) { n.Passphrase = "" },
	func(_ *twin.RadioSpec, n *twin.Network) { n.SSID = "Home" },
	func(_ *twin.RadioSpec, n *twin.Network) { n.Bridge = "br-guest" },
	func(_ *twin.RadioSpec, n *twin.Network) { n.MaxStations = 1 },
	func(_ *twin.RadioSpec, n *twin.Network) { n.MaxStations = 3 },
	func(_ *twin.RadioSpec, n *twin.Network) { n.Deny = []model.MAC{clientMAC(0), clientMAC(1)} },
	func(_ *twin.RadioSpec, n *twin.Network) { n.Allow = []model.MAC{clientMAC(2)} },
	func(_ *twin.RadioSpec, n *twin.Network) { n.VLANs = map[model.MAC]int{clientMAC(0): 10} },
	func(_ *twin.RadioSpec, n *twin.Network) { n.KeyMgmt, n.PMF = "SAE", 2 },
	func(_ *twin.RadioSpec, n *twin.Network) { n.Options = n.Options[:min(len(n.Options), 1)] }, // no keys for 802.11r
	func(r *twin.RadioSpec, _ *twin.Network) { r.Power = -15 },
}

func newFloorPlan(seed uint64) (p floorPlan) {
	r := rand.New(rand.NewPCG(seed, 13))
	usual := pick(r, network, network,
		edited(network, func(n *twin.Network) { n.KeyMgmt, n.PMF = "WPA-PSK SAE", 1 }),
		edited(network, func(n *twin.Network) {
			n.KeyMgmt, n.PMF, n.Options = "WPA-PSK FT-SAE", 1, []string{"mobility_domain=4f57", "r0kh=ff:ff:ff:ff:ff:ff * 00112233"}
		}))
	count, spacing := 2+r.IntN(2), 15+15*r.Float64()
	if p.fading, p.wds = pick(r, 0.0, 2, 4), r.IntN(2) == 0; r.IntN(4) == 0 {
		p.repeater = 1
	}
	usual.WDS = p.wds
	for i := range count {
		ap := twin.APSpec{Name: fmt.Sprint("ap", i+1), At: twin.Point{X: spacing * float64(i)}, Basic: r.IntN(4) > 0}
		for _, channel := range []int{1 + 5*i, 36 + 4*i}[:1+r.IntN(2)] {
			radio, n := twin.RadioSpec{Channel: twin.Channel(channel), Pinned: true, Offset: 12*r.Float64() - 6}, usual
			if len(p.aps)+len(ap.Radios) > 0 && r.IntN(2) == 0 { // the first is right
				pick(r, mistakes...)(&radio, &n)
			}
			radio.Networks = []twin.Network{n}
			ap.Radios = append(ap.Radios, radio)
		}
		p.aps = append(p.aps, ap)
	}
	anywhere := func() twin.Point {
		return twin.Point{X: r.Float64()*(spacing*float64(count-1)+10) - 5, Y: 8 * r.Float64()}
	}
	for i := range 3 + r.IntN(3) {
		c := phone(0)
		c.MAC, c.At, c.BTM = clientMAC(i), anywhere(), pick(r, twin.Obeys, twin.Obeys, twin.Obeys, twin.Obeys, twin.Refuses, twin.Ignores, twin.LacksBTM)
		c.KeyMgmt = pick(r, []string{"WPA-PSK"}, []string{"FT-SAE", "SAE", "WPA-PSK"})
		c.Bands = pick(r, nil, nil, []model.Band{model.Band2G})
		c.NoBeaconReports, c.RoamsBelow = r.IntN(3) == 0, pick(r, 0.0, 0, -70)
		c.Traffic = pick(r, twin.Traffic{}, twin.Traffic{Call: true}, twin.Traffic{Down: 30})
		p.clients, p.goals = append(p.clients, c), append(p.goals, pick(r, c.At, anywhere(), anywhere()))
	}
	return p
}

// A fate is how one client fared.
type fate struct {
	offline time.Duration
	// strayed is set if it roamed into a mistake by itself, and was sent into none.
	strayed bool
}

// live returns each client's fate, how many moves there were, and the journal.
func (p floorPlan) live(t *testing.T, seed uint64, smartap bool) (fates []fate, moves int, journal string) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, seed)
		home.SetFading(p.fading)
		for _, spec := range p.aps {
			home.AddAP(spec)
		}
		if repeater := home.APs()[p.repeater]; p.repeater > 0 {
			for _, ap := range home.APs()[1:] { // so that the uplink joins the first
				ap.RestartHostapd(5*time.Second, false)
			}
			uplink := phone(0)
			uplink.UplinkOf, uplink.FourAddress, uplink.KeyMgmt = repeater, p.wds, []string{"WPA-PSK"}
			home.AddClient(uplink)
		}
		time.Sleep(6 * time.Second)
		for _, ap := range home.APs() {
			if smartap {
				ap.Start(twin.Settings{})
			}
		}
		time.Sleep(8 * time.Second)
		var clients []*twin.Client
		for _, spec := range p.clients {
			clients = append(clients, home.AddClient(spec))
		}
		time.Sleep(20 * time.Second)
		for i, c := range clients {
			c.Walk(p.goals[i], 1)
		}
		time.Sleep(100 * time.Second)

		misled := make(map[model.MAC]bool)
		for _, e := range home.Records().Events {
			if e.Move != nil && e.Outcome == model.Done {
				moves++
			} else if e.Move != nil && (strings.Contains(e.Detail, "could not join") || strings.Contains(e.Detail, "it left")) {
				misled[e.Move.Station] = true
			}
		}
		for _, c := range home.Clients() {
			fates = append(fates, fate{c.Offline(), c.Strayed() > 0 && !misled[c.MAC]})
		}
		journal = home.Journal()
	})
	return fates, moves, journal
}

// In homes that are full of mistakes, smartap keeps no client offline for more
// than a second longer than it would have been anyway. The exception is a client that
// roams into a mistake by itself: any frame shifts the moment of its next scan, and
// in fading that changes its luck. Those are counted, and must be rare.
func TestRandomHomes(t *testing.T) {
	var moves, clients, unlucky int
	var worst time.Duration
	for seed := range uint64(*homes) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			plan := newFloorPlan(seed)
			without, _, _ := plan.live(t, seed, false)
			with, n, journal := plan.live(t, seed, true)
			moves, clients = moves+n, clients+len(with)
			for i := range with {
				more := with[i].offline - without[i].offline
				if more > time.Second && with[i].strayed {
					unlucky++
					t.Logf("client %d roamed into a mistake by itself, and is offline for %v longer", i, more)
				} else if worst = max(worst, more); more > time.Second {
					t.Errorf("client %d is offline for %v, and without smartap for %v", i, with[i].offline, without[i].offline)
				}
			}
			if t.Failed() {
				t.Logf("%+v\n%s", plan, journal)
			}
		})
	}
	t.Logf("%d clients were moved %d times; %d were unlucky, and of the others the worst off was offline for %v longer", clients, moves, unlucky, worst)
	if unlucky > 2+clients/200 {
		t.Error("that is more than luck")
	}
	if clients > 40 && moves < clients/10 {
		t.Error("smartap did next to nothing")
	}
}
