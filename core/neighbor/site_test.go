package neighbor_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/neighbor"
	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/test/bubble"
)

// A site is APs on a LAN in memory, each with a turning loop and a fake hostapd.
type site struct {
	*peertest.LAN
	t     *testing.T
	clock model.Clock

	mu  sync.Mutex // guards the air: every field of every AP
	aps []*ap
}

type ap struct {
	*peertest.Host
	site   *site
	name   string
	cache  *neighbor.Cache
	keeper *neighbor.Keeper
	halt   func()

	channel  int
	bss      []*fakeBSS
	hears    map[*ap]int // dBm; nil without a monitor radio
	stations []*station
	observe  bool
	noUbus   bool
}

type station struct {
	mac          model.MAC
	bss          *fakeBSS
	since, heard model.Seconds // heard is zero while it talks
	airtime      float64
}

func inSite(t *testing.T, fn func(t *testing.T, s *site)) {
	bubble.Test(t, func(t *testing.T) { fn(t, &site{LAN: peertest.NewLAN(t), t: t, clock: model.NewClock()}) })
}

// change alters the air, then waits for the APs to take it in.
func (s *site) change(fn func()) {
	s.mu.Lock()
	fn()
	s.mu.Unlock()
	s.wait(5 * time.Second)
}

func (s *site) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// link makes the monitor radios of a and b hear each other.
func link(a, b *ap, dBm int) {
	a.hear(b, dBm)
	b.hear(a, dBm)
}

func (a *ap) hear(b *ap, dBm int) {
	if a.hears == nil {
		a.hears = make(map[*ap]int)
	}
	a.hears[b] = dBm
}

// start boots an AP that serves the given SSIDs, or "home".
func (s *site) start(name string, channel int, ssids ...model.SSID) *ap {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := &ap{Host: s.Add(), site: s, name: name, channel: channel}
	s.aps = append(s.aps, a)
	if ssids == nil {
		ssids = []model.SSID{"home"}
	}
	for i, ssid := range ssids {
		a.bss = append(a.bss, &fakeBSS{ap: a, on: true, BSS: model.BSS{
			Iface: fmt.Sprint("wlan", i), SSID: ssid, BSSID: model.MAC{6, 0, 0, 0, byte(len(s.aps)), byte(i)},
			Security: model.Security{KeyMgmt: []string{"WPA-PSK"}},
		}})
	}
	a.boot()
	s.t.Cleanup(func() { a.halt() })
	return a
}

func (a *ap) boot() {
	s := a.site
	a.Boot(peer.Config{Name: a.name, Key: s.Key, Clock: s.clock})
	cache := neighbor.New(neighbor.Config{Node: a.Node, Clock: s.clock, Log: &logrus.Logger{Out: io.Discard}, Style: func(ssid model.SSID) model.Style {
		return map[model.SSID]model.Style{"shared": model.Shared, "private": model.PerClient}[ssid]
	}})
	bss := func(iface string) *fakeBSS {
		return a.bss[slices.IndexFunc(a.bss, func(b *fakeBSS) bool { return b.Iface == iface })]
	}
	keeper := neighbor.NewKeeper(neighbor.KeeperConfig{
		Cache:   cache,
		Control: func(iface string) (neighbor.Control, error) { return bss(iface), nil },
		Enable:  func(_ context.Context, iface string) error { return bss(iface).enable() },
		Allowed: func() (bool, bool) {
			s.mu.Lock()
			defer s.mu.Unlock()
			return !a.observe, !a.observe
		},
	})
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { _ = cache.Run(ctx) })
	wg.Go(func() { _ = keeper.Run(ctx) })
	wg.Go(func() {
		for tick := time.Tick(time.Second); ctx.Err() == nil; {
			keeper.Observe(a.snapshot())
			select {
			case <-tick:
			case <-ctx.Done():
			}
		}
	})
	a.cache, a.keeper, a.halt = cache, keeper, func() { cancel(); wg.Wait() }
}

func (a *ap) block() model.Channel { return model.Channel20(model.Band2G.Freq(a.channel)) }

func (a *ap) snapshot() *model.Snapshot {
	a.site.mu.Lock()
	defer a.site.mu.Unlock()
	now := a.site.clock()
	r := model.Radio{Name: "radio0", Up: true, Channel: a.block(), Source: model.SourceNone}
	if a.hears != nil {
		r.Source = model.SourceMonitor
	}
	for _, b := range a.bss {
		r.BSSs = append(r.BSSs, b.BSS)
	}
	s := &model.Snapshot{Now: now, Radios: []model.Radio{r}}
	for other, dBm := range a.hears {
		for _, b := range other.bss {
			s.Neighbors = append(s.Neighbors, model.Neighbor{BSSID: b.BSSID, Channel: other.block(), Signal: model.Known(dBm), Seen: now})
		}
	}
	for _, st := range a.stations {
		var inactive model.Seconds
		if st.heard > 0 {
			inactive = now - st.heard
		}
		s.Stations = append(s.Stations, model.Station{
			MAC: st.mac, Radio: r.Name, Iface: st.bss.Iface, BSSID: st.bss.BSSID, SSID: st.bss.SSID,
			Connected: model.Known(now - st.since), Inactive: model.Known(inactive),
			Traffic: model.Known(model.Traffic{Airtime: model.Known(st.airtime)}),
		})
	}
	return s
}

// associate brings the station mac to a's nth BSS. It falls silent elsewhere.
func (a *ap) associate(mac model.MAC, n int) *station {
	st := a.slipIn(mac, n)
	a.cache.Joined(st.bss.Iface, mac)
	a.cache.Joined(st.bss.Iface, mac) // as hostapd has two events for it
	return st
}

// slipIn is associate without an event from hostapd.
func (a *ap) slipIn(mac model.MAC, n int) *station {
	s := a.site
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.aps {
		for _, st := range other.stations {
			if st.mac == mac && st.heard == 0 {
				st.heard = s.clock()
			}
		}
	}
	st := &station{mac: mac, bss: a.bss[n], since: s.clock()}
	a.stations = append(slices.DeleteFunc(a.stations, func(o *station) bool { return o.mac == mac && o.bss == st.bss }), st)
	return st
}

func (a *ap) peer(name string) model.Peer {
	peers := a.cache.Peers()
	return peers[slices.IndexFunc(peers, func(p model.Peer) bool { return p.Name == name })]
}

func (a *ap) associated() int { return len(a.snapshot().Stations) }

// findings returns the doctor's warnings and problems.
func (a *ap) findings() string {
	s := a.snapshot()
	s.Peers = a.cache.Peers()
	var lines []string
	for _, f := range append(neighbor.Diagnose(s, a.Status()), a.keeper.Diagnose()...) {
		if f.Level != model.OK {
			lines = append(lines, f.Text)
		}
	}
	return strings.Join(lines, "\n")
}

// A fakeBSS keeps a neighbour list as hostapd does.
type fakeBSS struct {
	model.BSS
	ap     *ap
	on     bool // 802.11k
	list   []hostapd.Neighbor
	writes int
}

func (b *fakeBSS) lock() func() {
	b.ap.site.mu.Lock()
	return b.ap.site.mu.Unlock
}

func (b *fakeBSS) own() hostapd.Neighbor {
	ch := byte(b.ap.channel)
	return hostapd.Neighbor{BSSID: b.BSSID, SSID: b.SSID, Report: append(b.BSSID[:], 0xaf, 9, 0, 0, 81, ch, 7, 6, 3, 0, ch, 0)}
}

func (b *fakeBSS) enable() error {
	defer b.lock()()
	if b.ap.noUbus {
		return errors.New("ubus is down")
	}
	b.on = true
	return nil
}

func (b *fakeBSS) Neighbors(context.Context) ([]hostapd.Neighbor, error) {
	defer b.lock()()
	if !b.on {
		return nil, hostapd.ErrFailed
	}
	return append(slices.Clone(b.list), b.own()), nil
}

func (b *fakeBSS) find(n hostapd.Neighbor) int {
	return slices.IndexFunc(b.list, func(o hostapd.Neighbor) bool { return o.BSSID == n.BSSID && o.SSID == n.SSID })
}

func (b *fakeBSS) SetNeighbor(_ context.Context, n hostapd.Neighbor) error {
	defer b.lock()()
	b.writes++
	if i := b.find(n); i >= 0 {
		b.list[i] = n
	} else {
		b.list = slices.Insert(b.list, 0, n)
	}
	return nil
}

func (b *fakeBSS) RemoveNeighbor(_ context.Context, n hostapd.Neighbor) error {
	defer b.lock()()
	b.writes++
	i := b.find(n)
	if i < 0 {
		return hostapd.ErrFailed
	}
	b.list = slices.Delete(b.list, i, i+1)
	return nil
}

func (b *fakeBSS) DropStation(_ context.Context, mac model.MAC) error {
	defer b.lock()()
	b.ap.stations = slices.DeleteFunc(b.ap.stations, func(st *station) bool { return st.mac == mac && st.bss == b })
	return nil
}

// wantList checks that b lists exactly these BSSs, in their own words.
func (b *fakeBSS) wantList(t *testing.T, others ...*fakeBSS) {
	t.Helper()
	defer b.lock()()
	var want []hostapd.Neighbor
	for _, o := range others {
		want = append(want, o.own())
	}
	if fmt.Sprint(b.list) != fmt.Sprint(want) {
		t.Errorf("%s %s lists\n%v, want\n%v", b.ap.name, b.Iface, b.list, want)
	}
}
