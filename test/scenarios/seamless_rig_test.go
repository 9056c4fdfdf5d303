//go:build lab

package scenarios

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// A seamlessSetup describes two APs that hand clients to each other.
type seamlessSetup struct {
	style    model.Style
	security lab.Security
	channels [2]int // default: 1 and 6
	width    int
	apart    float64          // metres; default 10
	mbps     int              // the highest PHY rate, unless 0
	roaming  bool             // the mobility plugin runs, with a spare radio
	stock    bool             // hostapd lacks control_port=0
	hostapd  []string         // further lines for the BSS
	options  string           // further lines for the seamless section
	phone    lab.ClientConfig // of the client that seamlessCall moves
	// rewire changes the network of AP number i, and returns further lines for its peers section.
	rewire func(l *lab.Lab, ap *lab.AP, i int) string
}

func (s seamlessSetup) String() string {
	security := map[lab.Security]string{lab.Open: "open", lab.WPA2: "wpa2", lab.WPA3: "wpa3"}[s.security]
	return fmt.Sprintf("%s-%s-%s", strings.ReplaceAll(string(s.style), "_", ""), security, lab.Channel(cmp.Or(s.channels[0], 1), 20).Band())
}

// everySeamlessSetup runs f in each style, open and on WPA2, in both bands.
func everySeamlessSetup(t *testing.T, f func(*testing.T, seamlessSetup)) {
	for _, style := range []model.Style{model.Shared, model.PerClient} {
		for _, security := range []lab.Security{lab.Open, lab.WPA2} {
			for _, s := range []seamlessSetup{{}, {channels: [2]int{36, 149}, width: 80}} {
				s.style, s.security = style, security
				t.Run(s.String(), func(t *testing.T) { f(t, s) })
			}
		}
	}
}

var seamlessKey = peer.GenerateKey()

// uci returns smartap's settings. Without a style, they lack seamless handover.
func (s seamlessSetup) uci() string {
	uci := fmt.Sprintf(`config smartap 'main'
	option log_level 'debug'
config peers 'peers'
	option key '%s'
config plugin 'channel'
	option enabled '0'
config plugin 'qos'
	option enabled '0'
config plugin 'mobility'
	option enabled '%v'
`, seamlessKey, s.roaming)
	if s.style != "" {
		uci += fmt.Sprintf("config seamless\n\toption ssid 'voice'\n\toption style '%s'\n%s\n", s.style, s.options)
	}
	return uci
}

// A seamlessRig is such a pair, running on wpad-basic.
type seamlessRig struct {
	*lab.Lab
	seamlessSetup
	t       *testing.T
	aps     [2]*lab.AP
	daemons [2]*lab.Daemon

	mu       sync.Mutex
	switched map[model.MAC][]time.Duration // when each client acknowledged a channel switch
}

func newSeamlessRig(t *testing.T, s seamlessSetup) *seamlessRig {
	t.Helper()
	r := &seamlessRig{Lab: lab.New(t), seamlessSetup: s, t: t, switched: map[model.MAC][]time.Duration{}}
	if s.mbps != 0 {
		r.Air.SetMaxRate(s.mbps)
	}
	network := lab.Network{SSID: "voice", Security: s.security, Hostapd: s.hostapd}
	if s.style == model.Shared {
		network.BSSID = model.MAC{2, 0, 0, 0xb1, 0x6a, 0}
	}
	var radio []string
	if !s.stock {
		radio = []string{"driver_params=control_port=0"}
	}
	for i, channel := range cmp.Or(s.channels, [2]int{1, 6}) {
		r.aps[i] = r.AP(fmt.Sprint("ap", i+1), lab.APConfig{
			At: lab.Point{X: float64(i) * cmp.Or(s.apart, 10)}, Basic: true, Spare: s.roaming, Networks: []lab.Network{network},
			Radios: []lab.RadioConfig{{Channel: channel, Width: s.width, Hostapd: radio}},
		})
		uci := s.uci()
		if s.rewire != nil {
			uci = strings.Replace(uci, "config peers 'peers'", "config peers 'peers'\n"+s.rewire(r.Lab, r.aps[i], i), 1)
		}
		r.daemons[i] = r.aps[i].Smartap(uci)
	}
	t.Cleanup(r.Air.Tap(func(f *medium.Frame) {
		if seamlessIsSwitch(f) && f.Acked {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.switched[f.To()] = append(r.switched[f.To()], f.At)
		}
	}))
	r.awaitPeers()
	return r
}

func seamlessIsSwitch(f *medium.Frame) bool { return f.IsAction(0, 4) }

// switches returns when c was told to change channel.
func (r *seamlessRig) switches(c *lab.Client) []time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.switched[c.MAC])
}

func (r *seamlessRig) awaitPeers() {
	r.t.Helper()
	for _, d := range r.daemons {
		r.Await("the APs to know each other's networks", 30*time.Second, func() bool {
			var p api.Peers
			return d.Call("peers", nil, &p) == nil && len(p.Peers) == 1 && len(p.Peers[0].Radios) == 1
		})
	}
}

// join adds a client at AP number at, and waits until it can be moved.
func (r *seamlessRig) join(name string, at int, cfg lab.ClientConfig) *lab.Client {
	r.t.Helper()
	cfg.Join, cfg.At = r.aps[at].BSS(), cmp.Or(cfg.At, lab.Point{X: 4 + 2*float64(at), Y: 2})
	c := r.Client(name, cfg)
	// Should it have to rejoin, it looks where the APs are, which saves guest time.
	if cfg.Kind != lab.Iwd {
		c.Request(fmt.Sprint("SET_NETWORK 0 scan_freq ", r.aps[0].Channel().Freq, r.aps[1].Channel().Freq))
	}
	r.awaitMovable(c)
	return c
}

func (r *seamlessRig) awaitMovable(c *lab.Client) {
	r.t.Helper()
	var st model.SeamlessStation
	if !lab.Within(30*time.Second, func() (ok bool) {
		at := slices.Index(r.aps[:], c.AP())
		if at >= 0 {
			st, ok = r.station(at, c)
		}
		return ok && st.Unmovable == ""
	}) {
		r.t.Fatalf("%s cannot be moved: %+v", c.Name, st)
	}
}

func (r *seamlessRig) status(at int) (s model.Seamless) {
	r.t.Helper()
	if err := r.daemons[at].Call("seamless", nil, &s); err != nil {
		r.t.Fatal(err)
	}
	return s
}

func (r *seamlessRig) station(at int, c *lab.Client) (model.SeamlessStation, bool) {
	for _, b := range r.status(at).BSSs {
		for _, st := range b.Stations {
			if st.MAC == c.MAC {
				return st, true
			}
		}
	}
	return model.SeamlessStation{}, false
}

// at returns the number of the AP that c's frames reach.
func (r *seamlessRig) at(c *lab.Client) int {
	r.t.Helper()
	r.Await(c.Name+" to be at an AP", 10*time.Second, func() bool { return c.AP() != nil })
	return slices.Index(r.aps[:], c.AP())
}

// try asks c's AP to move it to the other one.
func (r *seamlessRig) try(c *lab.Client) (e model.Event) {
	r.t.Helper()
	from := r.at(c)
	// The daemon's snapshot takes a moment to show a client that has just come.
	lab.Within(2*time.Second, func() bool {
		e = model.Event{}
		if err := r.daemons[from].Call("move_station", api.MoveArgs{MAC: c.MAC.String(), Peer: r.aps[1-from].Name}, &e); err != nil {
			e.Outcome, e.Detail = model.Failed, err.Error()
		}
		return !strings.Contains(e.Detail, "is not associated")
	})
	r.Logf("%v", e)
	return e
}

// move moves c without a reassociation, and returns when it was told to switch.
func (r *seamlessRig) move(c *lab.Client) time.Duration {
	r.t.Helper()
	from, joins := r.at(c), c.Associations()
	e := r.try(c)
	switches := r.switches(c)
	if e.Outcome != model.Done || len(switches) == 0 {
		r.t.Fatalf("no seamless move: %v", e)
	}
	r.Await(c.Name+" to be at the other AP", time.Second, func() bool { return c.AP() == r.aps[1-from] })
	if c.Associations() != joins {
		r.t.Fatalf("%s reassociated: %v", c.Name, e)
	}
	return switches[len(switches)-1]
}

// kernels lists the interfaces, of both APs, whose kernel lets c pass data.
func (r *seamlessRig) kernels(c *lab.Client) (serving []string) {
	for _, ap := range r.aps {
		for line := range strings.Lines(ap.Run("iw", "dev")) {
			if iface, ok := strings.CutPrefix(strings.TrimSpace(line), "Interface "); ok {
				out, _ := ap.Try("iw", "dev", iface, "station", "get", c.MAC.String())
				if strings.Contains(strings.Join(strings.Fields(out), " "), "authorized: yes") {
					serving = append(serving, ap.Name+"/"+iface)
				}
			}
		}
	}
	return serving
}

// served fails unless exactly one AP has c, and a call passes both ways.
func (r *seamlessRig) served(c *lab.Client, opts ...lab.Option) {
	r.t.Helper()
	call := r.Call(c, lab.G728, opts...)
	defer call.Stop()
	r.Await("a call with "+c.Name+" to pass both ways", 5*time.Second, func() bool { return seamlessFlows(call) })
	if serving := r.kernels(c); len(serving) != 1 {
		r.t.Errorf("%s is served by %v", c.Name, serving)
	}
}

// seamlessFlows reports whether a call has lost nothing in the last moment.
func seamlessFlows(call *lab.Call) bool {
	from, to := lab.Now()-250*time.Millisecond, lab.Now()-50*time.Millisecond
	up, down := call.Up.Stats(from, to), call.Down.Stats(from, to)
	return up.Sent > 3 && up.Lost+down.Lost == 0
}

// seamlessCost sums up what some moves did to a call.
type seamlessCost struct {
	up, down    []time.Duration // the longest gap around each
	lost, twice int
}

func (c *seamlessCost) add(call *lab.Call, from, to time.Duration) {
	up, down := call.Up.Stats(from, to), call.Down.Stats(from, to)
	c.up, c.down, c.lost = append(c.up, up.MaxGap), append(c.down, down.MaxGap), c.lost+up.Lost+down.Lost
	c.twice += up.Duplicates + down.Duplicates
}

func (c *seamlessCost) report(l *lab.Lab, name string) {
	l.Figure(name+"moves", float64(len(c.up)), "")
	l.Figure(name+"median gap up", lab.Milliseconds(lab.Percentile(c.up, 50)), "ms")
	l.Figure(name+"median gap down", lab.Milliseconds(lab.Percentile(c.down, 50)), "ms")
	l.Figure(name+"worst gap up", lab.Milliseconds(slices.Max(c.up)), "ms")
	l.Figure(name+"worst gap down", lab.Milliseconds(slices.Max(c.down)), "ms")
	l.Figure(name+"lost per move", float64(c.lost)/float64(len(c.up)), "packets")
	l.Figure(name+"duplicates per move", float64(c.twice)/float64(len(c.up)), "packets")
}

// check holds c to the targets of seamless handover.
func (c *seamlessCost) check(t *testing.T) {
	t.Helper()
	for direction, gaps := range map[string][]time.Duration{"up": c.up, "down": c.down} {
		if lab.Percentile(gaps, 50) > 25*time.Millisecond || slices.Max(gaps) > 60*time.Millisecond {
			t.Errorf("gaps %s: %v; want a median of 25 ms and none over 60 ms", direction, gaps)
		}
	}
	if 2*c.lost > len(c.up) {
		t.Errorf("%d packets were lost in %d moves; want at most 0.5 a move", c.lost, len(c.up))
	}
}
