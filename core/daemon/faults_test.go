package daemon_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/test/bubble"
	"smartap/test/driver"
)

var (
	seed   = flag.Uint64("seed", 1, "the seed of TestFaults")
	faults = flag.Int("faults", 25, "how many faults TestFaults makes")
	goOn   = flag.Bool("go-on", false, "have TestFaults go on after a broken promise")
)

var (
	shared    = twin.Network{SSID: "shared", Passphrase: passphrase, BSSID: model.MAC{2, 0x5a, 0, 0, 0, 1}}
	perClient = twin.Network{SSID: "per client", Passphrase: passphrase}
)

// The channel plugin is hurried, so that it acts within minutes, and best effort
// yields on any busy channel.
const (
	eager = `
config plugin 'channel'
	option window 30
	option min_stay 60
	option hold_min 5
	option hold_max 15
	option max_switches 1000
config plugin 'qos'
	option uploads 0
config airtime
	option ssid 'home'
	option weight 512
`
	bothStyles = `
config seamless
	option ssid 'shared'
config seamless
	option ssid 'per client'
	option style 'per_client'
`
	noQoS = `
config plugin 'qos'
	option enabled 0
`
)

var usual = twin.Settings{UCI: eager + bothStyles}

// A trial is three daemons and their clients, and what befalls them.
type trial struct {
	t       *testing.T
	rand    *rand.Rand
	home    *twin.Home
	routers []*router
	clients []*device
	audit   *audit

	operator         sync.WaitGroup
	wiresTo, airTo   time.Time // until when they are spoilt
	wiresBad, airBad bool
}

// A router is an AP, and what the trial has done to it.
type router struct {
	*twin.AP
	settings twin.Settings
	running  bool
	startAt  time.Time // when a daemon that is down is started
	soundAt  time.Time // when its hostapd works again
	usualAt  time.Time // when it gets the usual settings back

	relent   func() // ends a restriction of access, if there is one
	relentAt time.Time
	excesses map[string]time.Duration // and for how long there has been each
}

type device struct {
	*twin.Client
	ssid model.SSID
}

// TestFaults runs three whole daemons and 30 clients through random faults, and
// audits them every second. "make faults" runs the full form. The promises are:
//
//   - Each change has an event within 30 s, unless the daemon was killed first.
//   - Nothing changes in observe mode, but for a change that was under way or
//     takes back one of ours.
//   - No daemon costs a client its link. On a seamless network it may, by a failed
//     move, by handing a moved client back, or to make an idle or new one movable.
//   - No client is served by two APs or by none for 10 s, or is offline for 30 s.
//     Time in which a daemon is dead or a hostapd is not working does not count,
//     nor does being offline while a network is restricted.
//   - A moved client or a per-client BSS has no more access than the ordinary BSS
//     would give, from 30 s after a restriction. No BSS is ever open.
//   - Goroutines and the heap are bounded.
//   - A daemon that stops leaves only the channel, 802.11k being on, and notes in
//     run_dir for the next start.
func TestFaults(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		tr := newTrial(t)
		for range 40 {
			tr.live()
			tr.pass(1500 * time.Millisecond)
		}
		tr.audit.warm()
		// A short run goes on until all that it should test has happened.
		n := 0
		for ; n < *faults || tr.audit.missing() != nil && n < *faults+100; n++ {
			tr.live()
			if tr.fault(); n%8 == 7 {
				tr.restrict(rand.New(rand.NewPCG(*seed, uint64(n))))
			}
			tr.pass(tr.upTo(8 * time.Second))
		}
		tr.end()
		if missing := tr.audit.missing(); missing != nil {
			t.Errorf("nothing of these kinds happened: %q", missing)
		}
		t.Logf("seed %d, %d faults in %v: %v", *seed, n, time.Since(tr.audit.began).Round(time.Second), tr.audit)
	})
}

func newTrial(t *testing.T) *trial {
	tr := &trial{t: t, rand: rand.New(rand.NewPCG(*seed, 1)), home: twin.New(t, *seed)}
	tr.home.SetFading(2)
	for i, name := range []string{"hall", "loft", "shed"} {
		radios := []twin.RadioSpec{twin.On(1+5*i, network, perClient), twin.On([]int{36, 44, 149}[i], network, shared)}
		radios[0].Driver = []*driver.Profile{driver.MT7915, driver.Ath9k, driver.MT7915Jump}[i]
		radios[1].Driver = []*driver.Profile{driver.MT7915, driver.Ath10k, driver.MT7915}[i]
		ap := tr.home.AddAP(twin.APSpec{Name: name, At: twin.Point{X: 22 * float64(i)}, Basic: i > 0, Radios: radios})
		tr.routers = append(tr.routers, &router{AP: ap, settings: usual})
	}
	tr.audit = newAudit(tr)
	tr.pass(10 * time.Second)
	for i := range 30 {
		spec := twin.ClientSpec{SSID: []model.SSID{network.SSID, shared.SSID, perClient.SSID}[i%3], Passphrase: passphrase, At: tr.place()}
		if i == 29 { // a caller whose own download fills the channel, for QoS to help
			spec.At, spec.Traffic = twin.Point{X: 2}, twin.Traffic{Call: true, Down: 22}
		}
		switch i / 3 {
		case 0:
			spec.BTM = twin.Refuses
		case 1:
			spec.BTM, spec.NoBeaconReports = twin.LacksBTM, true
		case 2:
			spec.BTM, spec.CSA = twin.Ignores, twin.FollowsNone
		case 3:
			spec.CSA, spec.ProbesByName = twin.FollowsBeacons, true
		case 4:
			spec.IgnoresRekey, spec.RoamsBelow = true, -70
		}
		tr.clients = append(tr.clients, &device{Client: tr.home.AddClient(spec), ssid: spec.SSID})
	}
	return tr
}

func (tr *trial) upTo(d time.Duration) time.Duration { return time.Duration(tr.rand.Int64N(int64(d))) }

func (tr *trial) place() twin.Point {
	return twin.Point{X: 50*tr.rand.Float64() - 3, Y: 10 * tr.rand.Float64()}
}

// pass lets d go by. It ends the faults whose time is up, and audits.
func (tr *trial) pass(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(min(time.Second, time.Until(end))) {
		if tr.audit.check(); tr.t.Failed() && !*goOn {
			tr.t.FailNow()
		}
		now := time.Now()
		for _, r := range tr.routers {
			if r.running && !r.Running() {
				r.running, r.startAt = false, now.Add(tr.upTo(15*time.Second))
				tr.audit.killed(r)
			}
			if r.relent != nil && now.After(r.relentAt) {
				r.relent()
				r.relent = nil
			}
			if r.settings != usual && now.After(r.usualAt) {
				r.settings = usual
				tr.reload(r)
			}
			if !r.running && !now.Before(r.startAt) {
				r.running = true
				tr.audit.started(r)
				r.Start(r.settings)
			}
		}
		if tr.wiresBad && now.After(tr.wiresTo) {
			tr.wiresBad = false
			tr.home.SetWires(twin.Wires{})
		}
		if tr.airBad && now.After(tr.airTo) {
			tr.airBad = false
			tr.home.SetFrameLoss(0)
		}
	}
}

// live gives the daemons cause to act.
func (tr *trial) live() {
	pick(tr.rand, tr.clients...).Walk(tr.place(), 1.4)
	var idle twin.Traffic
	pick(tr.rand, tr.clients...).SetTraffic(pick(tr.rand, idle, idle, idle, idle, twin.Traffic{Call: true}, twin.Traffic{Down: 5}))
	switch r := pick(tr.rand, tr.routers...); tr.rand.IntN(12) {
	case 0:
		tr.home.SetBusy(r.Channel(tr.rand.IntN(2)), 0.6)
	case 1, 2:
		tr.home.SetBusy(twin.Channel(pick(tr.rand, 1, 6, 11)), 0)
		tr.home.SetBusy(twin.Channel(pick(tr.rand, 36, 40, 44, 48, 149, 153, 157, 161)), 0)
	case 3:
		pick(tr.rand, tr.clients...).Rejoin()
	case 4:
		tr.ask(r.AP, "switch_channel", api.SwitchArgs{Iface: "phy1", Channel: pick(tr.rand, 36, 40, 44, 48, 149, 153, 157, 161)})
	default:
		tr.move()
	}
}

// ask has the operator call a method. The daemon may refuse, or be dead.
func (tr *trial) ask(ap *twin.AP, method string, args any) {
	tr.operator.Go(func() { _ = ap.Call(method, args, nil) })
}

// move asks for a client to be moved next door, as a rule one that can go
// seamlessly, and returns the two APs.
func (tr *trial) move() []*router {
	from, to := tr.routers[1], pick(tr.rand, tr.routers[0], tr.routers[2])
	if tr.rand.IntN(3) > 0 {
		from, to = to, from
	}
	var all, movable []model.MAC
	for _, b := range from.BSSs() {
		all = append(all, b.Stations...)
	}
	var status model.Seamless
	_ = from.Call("seamless", nil, &status) // it may be dead
	for _, b := range status.BSSs {
		for _, st := range b.Stations {
			if st.Unmovable == "" {
				movable = append(movable, st.MAC)
			}
		}
	}
	if macs := pick(tr.rand, all, movable, movable, movable); macs != nil {
		tr.ask(from.AP, "move_station", api.MoveArgs{MAC: pick(tr.rand, macs...).String(), Peer: to.Name})
	}
	return []*router{from, to}
}

// fault makes one. Half of them strike an AP just as it takes part in a move.
func (tr *trial) fault() {
	r := pick(tr.rand, tr.routers...)
	if tr.rand.IntN(2) == 0 {
		r = pick(tr.rand, tr.move()...)
		time.Sleep(tr.upTo(pick(tr.rand, 5*time.Millisecond, 60*time.Millisecond)))
	}
	all := tr.faultsOf(r)
	if r == tr.routers[0] { // it runs throughout, so that a leak would show
		maps.DeleteFunc(all, func(name string, _ func()) bool {
			return name == "kill" || name == "kill in a change" || name == "stop"
		})
	}
	name := pick(tr.rand, slices.Sorted(maps.Keys(all))...)
	tr.home.Note("FAULT: %s at %v", name, r)
	all[name]()
}

func (tr *trial) faultsOf(r *router) map[string]func() {
	d := tr.upTo(10 * time.Second)
	until := time.Now().Add(d)
	unsound := func() {
		if until.After(r.soundAt) {
			r.soundAt = until
		}
	}
	return map[string]func(){
		"kill":             r.Kill,
		"kill in a change": func() { r.KillAfter(1 + tr.rand.IntN(12)) },
		"stop":             func() { tr.stop(r) },
		"stall hostapd":    func() { unsound(); r.StallHostapd(d) },
		"stall plugins":    func() { r.StallPlugins(d) },
		"lose packets": func() {
			tr.wiresBad, tr.wiresTo = true, until
			tr.home.SetWires(pick(tr.rand, twin.Wires{Cut: r.AP}, twin.Wires{Loss: 0.3}, twin.Wires{Loss: 0.1, Jitter: 400 * time.Millisecond}))
		},
		"lose frames": func() {
			tr.airBad, tr.airTo = true, until
			tr.home.SetFrameLoss(pick(tr.rand, 0.3, 0.9))
		},
		"lose events": func() { pick(tr.rand, r.LoseHostapdEvents, func() { r.LoseKernelEvents(d / 4) })() },
		"restart hostapd": func() {
			if tr.rand.IntN(3) == 0 {
				r.Reconfigure(pick(tr.rand, network, shared, perClient).SSID, func(*twin.Network) {})
				return
			}
			unsound()
			r.RestartHostapd(d, tr.rand.IntN(2) == 0)
		},
		"reload": func() {
			r.settings.UCI, r.usualAt = eager+pick(tr.rand, bothStyles, bothStyles+noQoS, ""), time.Now().Add(3*d)
			tr.reload(r)
		},
		"observe": func() {
			r.settings.Observe, r.usualAt = true, time.Now().Add(6*d)
			tr.reload(r)
		},
	}
}

func (tr *trial) reload(r *router) {
	tr.audit.check()
	r.Reload(r.settings)
	tr.audit.reloaded(r)
}

// stop ends a daemon, which must leave nothing if it could reach hostapd and has
// had time to find what an earlier one left.
func (tr *trial) stop(r *router) {
	if !r.Running() {
		return
	}
	r.KillAfter(0)
	able := time.Since(r.soundAt) > 3*time.Second && time.Since(r.startAt) > 20*time.Second
	r.Stop()
	r.running, r.startAt = false, time.Now().Add(tr.upTo(15*time.Second))
	tr.audit.stopped(r, able)
}

// end mends all, and then expects every client to be online, with the daemons and without.
func (tr *trial) end() {
	for _, r := range tr.routers {
		r.KillAfter(0)
	}
	online := func(when string) {
		for _, c := range tr.clients {
			if l := c.Link(); !l.Online && l.For > 5*time.Second {
				tr.t.Errorf("%s, %v is offline: %+v", when, c, l)
			}
		}
	}
	tr.pass(45 * time.Second)
	online("after the faults")
	tr.operator.Wait()
	for _, r := range tr.routers {
		tr.stop(r)
		r.startAt = time.Now().Add(time.Hour)
	}
	tr.pass(20 * time.Second)
	online("without the daemons")
}

func (r *router) sound() bool { return time.Now().After(r.soundAt) }

func (c *device) String() string { return fmt.Sprintf("%v of '%v'", c.Client, c.ssid) }
