package steer

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"smartap/core/dot11"
	"smartap/core/hostapd"
	"smartap/core/internal/system"
	"smartap/core/internal/wnm"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/peer/peertest"
	"smartap/core/spectrum"
	"smartap/core/steer/arp"
	"smartap/plugins/mobility"
	"smartap/test/bubble"
)

// A site is a few APs, each with a real loop, peer node and steerer, and one
// phone. Only hostapd and the air are made up.
type site struct {
	t   *testing.T
	lan *peertest.LAN
	aps []*ap

	mu    sync.Mutex
	phone phone
}

type phone struct {
	at       *bss
	since    time.Time
	inactive model.Seconds
	signal   map[*bss]int // as the APs hear it; it hears them 5 dB louder

	noTransition, noMeasurement, passiveOnly, mute, silent, call, multiLink bool
	// iwd has it answer two beacon requests a second, and go only if it must.
	iwd, imminent, scanning bool
	asked                   time.Time
	acksNothing, relays     bool
	// answer is what it does with a request: by default, it goes.
	answer func(from *bss, candidates []*bss)

	token        byte // of the last request
	requests     [][]*bss
	solicited    int
	beaconAsks   int
	disconnected int
	reported     []model.MAC // to a neighbour cache
	rejoins      *bss        // after a disconnection; by default the second AP
	remindedAt   *ap
	excused      bool // the monitor was told of a move
}

var phoneMAC = model.MAC{2, 1, 2, 3, 4, 5}

type ap struct {
	*site
	*Steerer
	name           string
	host           *peertest.Host
	loop           *loop.Loop
	bss            []*bss
	basic, noSpare bool
	unseen         bool // it did not see the phone join
	ess            ESS
	// analyze stands for the plugin.
	analyze  func(*model.Snapshot) []model.Proposal
	listened time.Duration
}

type bss struct {
	model.Target
	ap     *ap
	iface  string
	offset int // dB by which its AP misreads
}

func simulate(t *testing.T, name string, f func(*testing.T, *site)) {
	t.Run(name, func(t *testing.T) {
		bubble.Test(t, func(t *testing.T) {
			f(t, &site{t: t, lan: peertest.NewLAN(t), phone: phone{signal: map[*bss]int{}}})
		})
	})
}

// add makes an AP that hears the phone at signal, which is associated with the first.
func (s *site) add(freq, signal int) *ap {
	a := &ap{site: s, name: fmt.Sprint("ap", len(s.aps)+1)}
	s.aps = append(s.aps, a)
	if b := a.radio(freq, signal); s.phone.at == nil {
		s.phone.at, s.phone.since = b, time.Now()
	}
	return a
}

func (a *ap) radio(freq, signal int) *bss {
	b := &bss{ap: a, iface: fmt.Sprint("wlan", len(a.bss)), Target: model.Target{
		Peer: a.name, BSSID: model.MAC{2, 0, 0, 0, byte(slices.Index(a.aps, a)), byte(len(a.bss) + 1)}, Channel: model.Channel20(freq),
	}}
	a.bss, a.phone.signal[b] = append(a.bss, b), signal
	return b
}

// start boots the APs, with the options given as names and values.
func (s *site) start(options ...string) {
	var values []option.Value
	for pair := range slices.Chunk(options, 2) {
		values = append(values, option.Value{Name: pair[0], Items: pair[1:]})
	}
	settings, err := mobility.ParseSettings(values)
	if err != nil {
		s.t.Fatal(err)
	}
	for _, a := range s.aps {
		a.host = s.lan.Start(a.name)
	}
	s.lan.Converge()
	for _, a := range s.aps {
		time.Sleep(1234 * time.Millisecond) // no two clocks agree
		clock := model.NewClock()
		a.loop = loop.New(clock, func() *model.Snapshot { return a.snapshot(clock()) })
		a.Steerer = New(Config{Clock: clock, Loop: a.loop, Node: a.host.Node, Radios: a, ESS: a.ess, Reported: func(bssid model.MAC, _ model.Channel, _ int) {
			s.with(func(p *phone) { p.reported = append(p.reported, bssid) })
		}, Moving: func(model.MAC) { s.with(func(p *phone) { p.excused = true }) }})
		a.Configure(settings.Limits, false)
		if a.analyze == nil {
			a.analyze = mobility.New().Analyze // which knows of no exclusions
		}
		a.loop.OnTurn(func(snap *model.Snapshot) {
			for _, p := range a.analyze(snap) {
				a.loop.Propose("plugin", p, func(model.Event) {})
			}
		})
	}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	for _, a := range s.aps {
		wg.Go(func() { _ = a.loop.Run(ctx) })
	}
	s.t.Cleanup(func() { cancel(); wg.Wait() })
	synctest.Wait()
}

func idle(*model.Snapshot) []model.Proposal { return nil }

// pester is a faulty plugin that proposes everything, all the time.
func pester(snap *model.Snapshot) (all []model.Proposal) {
	for i := range snap.Stations {
		all = append(all, model.Proposal{Listen: &model.Listen{Station: phoneMAC}})
		for _, t := range snap.Targets(&snap.Stations[i]) {
			all = append(all, model.Proposal{Move: &model.Move{Station: phoneMAC, Peer: t.Peer, Policy: model.PolicyRoaming}})
		}
	}
	return all
}

// with runs f on the phone.
func (s *site) with(f func(*phone)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f(&s.phone)
}

// after lets d pass and returns the state of the phone.
func (s *site) after(d time.Duration) (p phone) {
	time.Sleep(d)
	s.with(func(now *phone) { p = *now })
	return p
}

func (a *ap) snapshot(now model.Seconds) *model.Snapshot {
	snap := &model.Snapshot{Now: now, Name: a.name}
	for _, b := range a.bss {
		snap.Radios = append(snap.Radios, model.Radio{
			Name: "phy-" + b.iface, Up: true, Channel: b.Channel,
			BSSs: []model.BSS{{Iface: b.iface, Ifindex: slices.Index(a.bss, b), BSSID: b.BSSID, SSID: "net", Basic: a.basic}},
		})
	}
	for _, o := range a.aps {
		p := model.Peer{Name: o.name, Alive: true}
		for _, b := range o.bss {
			p.Radios = append(p.Radios, model.PeerRadio{Channel: b.Channel, BSS: []model.PeerBSS{{BSSID: b.BSSID, SSID: "net"}}})
		}
		if o != a {
			snap.Peers = append(snap.Peers, p)
		}
	}
	a.with(func(p *phone) {
		if b := p.at; b.ap == a {
			traffic := model.Traffic{RxPackets: 50}
			if p.silent {
				traffic.RxPackets = 0
			}
			snap.Stations = []model.Station{{
				MAC: phoneMAC, Radio: "phy-" + b.iface, Iface: b.iface, BSSID: b.BSSID, SSID: "net", Call: p.call,
				Inactive: model.Known(p.inactive), Signal: model.Known(p.signal[b] + b.offset), Connected: model.Known(model.SecondsOf(time.Since(p.since))), Traffic: model.Known(traffic),
				MultiLink: p.multiLink,
			}}
			if !a.unseen {
				snap.Stations[0].Abilities = model.Abilities{BTM: model.Known(!p.noTransition), BeaconReport: model.Known(!p.noMeasurement), Band2G: !a.basic, Band5G: !a.basic}
			}
		}
	})
	a.Contribute(snap)
	return snap
}

func (b *bss) event(text string, args ...any) {
	words := strings.Fields(fmt.Sprintf(text, args...))
	e := hostapd.Event{Name: words[0], Args: words[1:]}
	b.ap.Event(b.iface, e)
	b.ap.Probe(b.iface, e)
}

// roam takes the phone to another BSS.
func (s *site) roam(to *bss) {
	time.Sleep(80 * time.Millisecond)
	var from *bss
	s.with(func(p *phone) { from, p.at, p.since = p.at, to, time.Now() })
	to.event("AP-STA-CONNECTED %v", phoneMAC)
	if from.ap != to.ap {
		from.ap.Roamed(phoneMAC, to.Peer, to.BSSID)
	}
}

// find returns the BSS that a neighbour report describes. Any request that
// names something else fails the test (openwrt/packages 20419).
func (s *site) find(bssid model.MAC, class, channel int) *bss {
	ch, _ := spectrum.FromOperatingClass(class, channel)
	for b := range s.phone.signal {
		if b.BSSID == bssid && b.Channel == ch && b != s.phone.at {
			return b
		}
	}
	s.t.Errorf("the candidate %v on channel %d of class %d does not exist", bssid, channel, class)
	return nil
}

func (s *site) requested(candidates []*bss) {
	p := &s.phone
	if p.requests = append(p.requests, candidates); len(candidates) == 0 {
		s.t.Error("a request names no candidate")
	} else if p.answer != nil {
		go p.answer(p.at, candidates)
	} else if !p.noTransition && (!p.iwd || p.imminent) {
		go s.roam(candidates[0])
	}
}

func (a *ap) Request(_ context.Context, _, cmd string) (string, error) {
	a.site.mu.Lock()
	defer a.site.mu.Unlock()
	p, words := &a.phone, strings.Fields(cmd)
	switch words[0] {
	case "REQ_BEACON":
		req, _ := hex.DecodeString(words[2])
		if p.noMeasurement || p.passiveOnly && req[6] != 0 {
			return "", hostapd.ErrFailed
		}
		if p.beaconAsks++; p.scanning {
			at := p.at
			time.AfterFunc(time.Millisecond, func() { at.event("BEACON-RESP-RX %v 1 04", phoneMAC) })
		} else if !p.mute && (!p.iwd || time.Since(p.asked) >= time.Second/2) {
			p.asked = time.Now()
			a.report(req[0], req[1])
		}
		return "1", nil
	case "DEAUTHENTICATE":
		p.disconnected++
		go a.roam(cmp.Or(p.rejoins, a.aps[1].bss[0]))
		return "OK", nil
	}
	a.t.Errorf("unexpected command %q", cmd) // such as DENY_ACL (DAWN 223)
	return "", hostapd.ErrUnknownCommand
}

func (s *site) report(class, channel byte) {
	at, report := s.phone.at, ""
	for b, signal := range s.phone.signal {
		if b.Channel.Number() == int(channel) {
			report = fmt.Sprintf("%02x%02x%022x%02xff%x%010x", class, channel, 0, 2*(signal+5+110), b.BSSID[:], 0)
		}
	}
	time.AfterFunc(60*time.Millisecond, func() { at.event("BEACON-RESP-RX %v 1 00 %s", phoneMAC, report) })
}

func (a *ap) SendFrame(_ int, frame []byte) error {
	a.site.mu.Lock()
	defer a.site.mu.Unlock()
	if !wnm.IsBTMRequest(frame[24:]) { // a poll
		if a.phone.acksNothing {
			return system.ErrNoAck
		}
		return nil
	}
	if at := a.phone.at; model.MAC(frame[24+7+2:]) == at.BSSID { // it stays, after a look at the others
		a.phone.solicited++
		for b, signal := range a.phone.signal {
			go b.event("RX-PROBE-REQUEST sa=%v signal=%d", phoneMAC, signal+b.offset)
		}
		return nil
	}
	a.phone.imminent = frame[27]&4 != 0
	var candidates []*bss
	for _, report := range dot11.Elements(frame[24+7:]) {
		candidates = append(candidates, a.find(model.MAC(report), int(report[10]), int(report[11])))
	}
	a.phone.token = frame[26]
	a.requested(candidates)
	return nil
}

func (a *ap) Call(context.Context, string, string, any) error {
	return errors.ErrUnsupported
}

func (a *ap) Listen(_ context.Context, ch model.Channel, d time.Duration, f func(*dot11.Frame)) error {
	if a.noSpare {
		return errors.New("no spare radio")
	}
	time.Sleep(d)
	a.with(func(p *phone) {
		a.listened += d
		f(frameFrom(model.MAC{2, 9}, -20))
		if ch == p.at.Channel && !p.silent {
			// A spare radio hears the phone on the band that it is on.
			signal := p.signal[a.bss[0]] + a.bss[0].offset + int(bandLoss[a.bss[0].Channel.Band()]-bandLoss[ch.Band()])
			f(frameFrom(phoneMAC, signal))
		}
	})
	return nil
}

func (a *ap) WatchARP(_ int, _ model.MAC, d time.Duration) ([]arp.Entry, error) {
	time.Sleep(d)
	entries := []arp.Entry{{Client: netip.MustParseAddr("192.0.2.7"), MAC: model.MAC{2, 8}}}
	if a.after(0).relays {
		entries = append(entries, arp.Entry{Client: netip.MustParseAddr("192.0.2.8"), MAC: model.MAC{2, 8}})
	}
	return entries, nil
}

func (a *ap) RemindARP(int, model.MAC, []arp.Entry) error {
	a.with(func(p *phone) { p.remindedAt = a })
	return nil
}

// order moves the phone as the operator.
func (a *ap) order(mac model.MAC, peer string) model.Event {
	e, err := a.loop.Do(context.Background(), model.Proposal{Move: &model.Move{Station: mac, Peer: peer}})
	if err != nil {
		a.t.Fatal(err)
	}
	time.Sleep(2 * time.Second)
	return e
}

func wantEvent(t *testing.T, e model.Event, outcome model.Outcome, detail string) {
	t.Helper()
	if e.Outcome != outcome || !strings.Contains(e.Detail, detail) {
		t.Errorf("%s: %s: %s; want %s: %s", e.Summary, e.Outcome, e.Detail, outcome, detail)
	}
}

func frameFrom(mac model.MAC, signal int) *dot11.Frame {
	var f dot11.Frame
	f.Type, f.Transmitter, f.Signal = dot11.Data, mac, model.Known(signal)
	return &f
}
