package seamless

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/dot11"
	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/core/seamless/internal/eapol"
)

// This file is the in-memory twin of kernel, hostapd, air and clients. It is
// only as faithful as the transaction needs; the lab has the real ones.

const ssid = "voice"

var sharedBSSID = model.MAC{2, 0, 0, 0, 0, 0xaa}

type world struct {
	t          *testing.T
	lan        *peertest.LAN
	style      model.Style
	passphrase string
	callsOnly  bool
	view       atomic.Pointer[model.Snapshot]

	mu        sync.Mutex
	aps       []*fakeAP
	clients   map[model.MAC]*client
	serial    int
	installed map[string]bool // every pairwise key that an AP has installed
}

type fakeAP struct {
	*world
	*process
	name        string
	host        *peertest.Host
	freq        int
	passphrase  string
	maxIfaces   int
	denied      string
	stalled     time.Time // hostapd answers nothing until then
	inventsAcks bool
	bridge      nl80211.Bridge
	// before is called ahead of each command to the kernel.
	before  func(cmd uint8, b *fakeBSS)
	ifaces  map[int]*fakeBSS
	root    string // stands for /var/run
	history struct {
		sync.Mutex
		events []model.Event
	}
}

type fakeBSS struct {
	nl80211.Interface
	stations map[model.MAC]*fakeStation
	conf     string // as hostapd has read it
	unicast  bool
	accept   string
	monitors []*fakeControl
	taps     []*fakeTap
}

type fakeStation struct {
	nl80211.Station
	key   []byte
	heard time.Time
}

// A process is one run of the daemon, and its view of the machine.
type process struct {
	*Mover
	ap     *fakeAP
	dir    string
	stop   func()
	events *fakeNetlink
	fuse   int // it dies at this call to the machine, if positive
	dead   bool
	image  string // its run folder as it died
}

func newWorld(t *testing.T, style model.Style, passphrase string, channels ...int) *world {
	w := &world{t: t, lan: peertest.NewLAN(t), style: style, passphrase: passphrase, clients: map[model.MAC]*client{}, installed: map[string]bool{}}
	for i, n := range channels {
		ap := &fakeAP{
			world: w, name: fmt.Sprint("ap", i), host: w.lan.Add(), freq: model.Band2G.Freq(n),
			passphrase: passphrase, maxIfaces: 8, root: t.TempDir(), ifaces: map[int]*fakeBSS{},
		}
		bssid := sharedBSSID
		if style == model.PerClient {
			bssid[4] = byte(i)
		}
		ap.addIface("wlan0", bssid)
		ap.reload()
		w.aps = append(w.aps, ap)
		ap.boot(t.TempDir())
	}
	w.loseWhen(func() bool { return false })
	w.lan.Converge()
	return w
}

// loseWhen makes the LAN drop the packets of the dead, and those that lose picks.
func (w *world) loseWhen(lose func() bool) {
	w.lan.Route(func(p peertest.Packet) (time.Duration, bool) {
		w.mu.Lock()
		defer w.mu.Unlock()
		dead := slices.ContainsFunc(w.aps, func(ap *fakeAP) bool { return ap.dead && (p.From == ap.host || p.To == ap.host) })
		return 200 * time.Microsecond, !dead && !lose()
	})
}

func (ap *fakeAP) addIface(name string, bssid model.MAC) {
	ap.serial++
	ap.ifaces[ap.serial] = &fakeBSS{
		Interface: nl80211.Interface{Index: ap.serial, Name: name, Type: nl80211.TypeAP, MAC: bssid, SSID: ssid, Channel: model.Channel20(ap.freq)},
		stations:  map[model.MAC]*fakeStation{},
	}
}

func (ap *fakeAP) named(name string) *fakeBSS {
	for _, b := range ap.ifaces {
		if b.Name == name {
			return b
		}
	}
	return nil
}

func (ap *fakeAP) boot(dir string) {
	log := logrus.New()
	log.SetOutput(failOnWrite{ap.t})
	log.SetLevel(logrus.ErrorLevel) // as for a change outside the gate
	ap.host.Boot(peer.Config{Name: ap.name, Key: ap.lan.Key})
	p := &process{ap: ap, dir: dir}
	g := &gate.Gate{Snapshot: ap.snapshot, Record: func(e model.Event) {
		ap.history.Lock()
		defer ap.history.Unlock()
		ap.history.events = append(ap.history.events, e)
	}}
	sys := system.New(p.machine(), g, log, func() system.Paths { return system.Paths{HostapdDir: filepath.Join(ap.root, "hostapd")} })
	p.Mover = New(Config{Node: ap.host.Node, RunDir: dir, Log: log, System: sys, Peers: ap.peers, Changed: func() {}})
	ap.mu.Lock()
	ap.process = p
	ap.mu.Unlock()
	ap.configure()
	stopSystem := sys.Start()
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { _ = p.Run(ctx); close(done) }() // never fails
	p.stop = sync.OnceFunc(func() { cancel(); <-done; stopSystem() })
	ap.t.Cleanup(p.stop)
}

// reload writes hostapd's file, with these further lines, and has hostapd read it.
func (ap *fakeAP) reload(lines ...string) {
	if ap.passphrase != "" {
		lines = append(lines, "wpa=2", "wpa_psk="+ap.passphrase)
	}
	text := "interface=wlan0\nbasic_rates=60\n" + strings.Join(lines, "\n") + "\n"
	ap.change(func() { ap.named("wlan0").conf = text })
	if err := os.WriteFile(ap.confFile(), []byte(text), 0o600); err != nil {
		ap.t.Fatal(err)
	}
}

func (ap *fakeAP) confFile() string { return filepath.Join(ap.root, "hostapd-phy0.conf") }

// snapshot has what the clients were last said to be doing.
func (w *world) snapshot() *model.Snapshot { return cmp.Or(w.view.Load(), new(model.Snapshot)) }

func (c *client) is(st model.Station) {
	st.MAC = c.mac
	c.view.Store(&model.Snapshot{Stations: []model.Station{st}})
}

func (ap *fakeAP) peers() (list []model.Peer) {
	ap.change(func() {
		for _, o := range ap.aps {
			if b := o.named("wlan0"); o != ap && b != nil {
				radio := model.PeerRadio{Channel: b.Channel, BSS: []model.PeerBSS{{BSSID: b.MAC, SSID: ssid}}}
				list = append(list, model.Peer{Name: o.name, Alive: true, Radios: []model.PeerRadio{radio}})
			}
		}
	})
	return list
}

type failOnWrite struct{ *testing.T }

func (t failOnWrite) Write(b []byte) (int, error) { t.Errorf("%s", b); return len(b), nil }

// outcomes returns those of the events whose summary begins with verb.
func (ap *fakeAP) outcomes(verb string) (list []model.Outcome) {
	ap.history.Lock()
	defer ap.history.Unlock()
	for _, e := range ap.history.events {
		if strings.HasPrefix(e.Summary, verb) {
			list = append(list, e.Outcome)
		}
	}
	return list
}

func (ap *fakeAP) configure() {
	key := ap.world.passphrase
	ap.Configure(Settings{Networks: []Network{{
		SSID: ssid, Style: ap.style, MaxBSS: 4, CallsOnly: ap.callsOnly, MaxIdle: time.Minute, Key: func() (string, error) { return key, nil },
	}}})
}

// restart kills the daemon, unless it is dead, and starts another on what it left.
func (ap *fakeAP) restart() {
	ap.mu.Lock()
	ap.die()
	ap.mu.Unlock()
	ap.stop()
	ap.host.Crash()
	ap.boot(ap.image)
}

func (p *process) die() {
	if !p.dead {
		p.dead, p.image = true, p.ap.t.TempDir()
		_ = os.CopyFS(p.image, os.DirFS(p.dir)) // a file that is being renamed may be missed
	}
}

var errDead = errors.New("the process is dead")

// call runs f on an interface, unless the process is dead or dies now.
func call[T any](p *process, ifindex int, f func(*fakeBSS) (T, error)) (none T, _ error) {
	p.ap.mu.Lock()
	defer p.ap.mu.Unlock()
	if p.fuse--; p.fuse == 0 {
		p.die()
	}
	if p.dead {
		return none, errDead
	}
	if b := p.ap.ifaces[ifindex]; b != nil || ifindex == 0 {
		return f(b)
	}
	return none, syscall.ENODEV
}

func (p *process) do(ifindex int, f func(*fakeBSS) error) error {
	_, err := call(p, ifindex, func(b *fakeBSS) (bool, error) { return false, f(b) })
	return err
}

func (w *world) addStation(b *fakeBSS, mac model.MAC) *fakeStation {
	w.serial++
	b.stations[mac] = &fakeStation{heard: time.Now(), Station: nl80211.Station{
		MAC: mac, Flags: nl80211.Associated, AssociatedAt: model.Known(time.Duration(w.serial)),
	}}
	return b.stations[mac]
}

type fakeTap struct {
	*process
	bss    *fakeBSS
	filter tap.Filter
	frames chan tap.Frame
}

func (p *process) openTap(ifindex int, f tap.Filter) (system.Tap, error) {
	return call(p, ifindex, func(b *fakeBSS) (system.Tap, error) {
		if b == nil {
			return nil, errors.ErrUnsupported // of a bridge
		}
		t := &fakeTap{p, b, f, make(chan tap.Frame, 64)}
		b.taps = append(b.taps, t)
		return t, nil
	})
}

func (b *fakeBSS) capture(f tap.Frame) {
	for _, t := range b.taps {
		if t.filter.EtherType == f.EtherType() || t.filter.Station == f.To() || t.filter.Station == f.From() {
			t.frames <- f
		}
	}
}

func (t *fakeTap) Frames() <-chan tap.Frame { return t.frames }

func (t *fakeTap) Close() error {
	t.ap.mu.Lock()
	defer t.ap.mu.Unlock()
	if i := slices.Index(t.bss.taps, t); i >= 0 {
		t.bss.taps = slices.Delete(t.bss.taps, i, i+1)
		close(t.frames)
	}
	return nil
}

func (t *fakeTap) Rush(f tap.Frame) error { return t.Send(f) }

func (t *fakeTap) Send(f tap.Frame) error {
	return t.do(t.bss.Index, func(b *fakeBSS) error {
		switch c := t.ap.clients[f.To()]; {
		case !c.linked(b):
		case f.EtherType() != eapol.EtherType:
			c.received = append(c.received, f.Payload()...)
		default:
			if answer := c.answer(f.Payload()); answer != nil {
				b.capture(tap.NewFrame(b.MAC, c.mac, eapol.EtherType, answer))
			}
		}
		return nil
	})
}

// A client has a supplicant that shares no code with package eapol.
type client struct {
	*world
	mac, bssid model.MAC
	freq       int // 0 while it is disconnected
	key        []byte
	counter    uint64
	joinedAs   *fakeStation
	invitation model.MAC
	invited    int
	received   []byte

	delbas [2]uint8 // the traffic identifiers ended, uplink and downlink
	thirds int      // copies of message 3 that it ignored

	ignoresSwitch, ignoresRekey, ignoresThird, heedsBeacons bool
	deauthenticatedOn, polled                               int
}

var rsn, _ = hex.DecodeString("30140100000fac040100000fac040100000fac020000")

// invitations returns the last BSS that c was invited to, and how often it has been.
func (c *client) invitations() (last model.MAC, n int) {
	c.change(func() { last, n = c.invitation, c.invited })
	return last, n
}

func (c *client) native(s *fakeStation) bool { return s == c.joinedAs }

// linked reports whether c and b understand each other's frames.
func (c *client) linked(b *fakeBSS) bool {
	s := b.stations[c.mac]
	return s != nil && c.freq == b.Channel.Freq && c.bssid == b.MAC && bytes.Equal(s.key, c.key)
}

func (c *client) hear(f mgmt.Frame) {
	switch {
	case f.Subtype == mgmt.Deauth:
		c.freq, c.deauthenticatedOn = 0, c.freq
	case f.Subtype == mgmt.Beacon && c.heedsBeacons:
		for id, e := range dot11.Elements(f.Body[12:]) {
			if id == 37 {
				c.freq = model.Band2G.Freq(int(e[1]))
			}
		}
	case bytes.HasPrefix(f.Body, []byte{0, 4}) && !c.ignoresSwitch:
		c.freq = model.Band2G.Freq(int(f.Body[5]))
	case bytes.HasPrefix(f.Body, []byte{3, 2}):
		c.delbas[f.Body[3]>>3&1] |= 1 << (f.Body[3] >> 4)
	case bytes.HasPrefix(f.Body, []byte{10, 7}):
		c.invitation = model.MAC(f.Body[9:])
		if f.Body[3]&4 == 0 { // and not its repeat, with disassociation imminent
			c.invited++
		}
	}
}

func (c *client) answer(m []byte) []byte {
	counter, anonce, snonce := binary.BigEndian.Uint64(m[9:]), m[17:49], bytes.Repeat([]byte{0xff}, 32)
	if c.ignoresRekey || c.key != nil && m[5]&2 == 0 { // like iwd, it wants a rekey marked secure
		return nil
	} else if c.ignoresThird && m[5]&1 != 0 {
		c.thirds++
		return nil
	} else if counter <= c.counter {
		c.t.Errorf("the replay counter went from %d to %d", c.counter, counter)
	}
	c.counter = counter
	pmk, _ := hex.DecodeString(c.passphrase)
	ends := []model.MAC{c.mac, c.bssid}
	slices.SortFunc(ends, model.MAC.Compare)
	var ptk []byte
	for i := range byte(3) {
		h := hmac.New(sha1.New, pmk)
		h.Write(slices.Concat([]byte("Pairwise key expansion\x00"), ends[0][:], ends[1][:], anonce, snonce, []byte{i}))
		ptk = h.Sum(ptk)
	}
	data := rsn
	if m[5]&1 != 0 { // message 3
		data, c.key = nil, ptk[32:48]
	}
	out := slices.Concat([]byte{2, 3, 0, byte(95 + len(data)), 2, 0x01, 0x0a, 0, 0}, m[9:17], snonce, make([]byte, 49), []byte{byte(len(data))}, data)
	h := hmac.New(sha1.New, ptk[:16])
	h.Write(out)
	copy(out[81:97], h.Sum(nil))
	return out
}

func (w *world) newClient() *client {
	w.mu.Lock()
	defer w.mu.Unlock()
	c := &client{world: w, mac: model.MAC{0, 0, 0x5e, 0, 0x53, byte(len(w.clients))}}
	w.clients[c.mac] = c
	return c
}

// join has c join an AP's ordinary BSS, and follow any invitation.
func (w *world) join(at, aid int) *client {
	c := w.newClient()
	c.associate(w.aps[at], w.bssid(at), aid)
	if w.style == model.PerClient {
		own, _ := c.invitations()
		c.associate(w.aps[at], own, 1)
	}
	return c
}

func (w *world) bssid(at int) model.MAC {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.aps[at].named("wlan0").MAC
}

// associate plays hostapd's part too.
func (c *client) associate(ap *fakeAP, bssid model.MAC, aid int) {
	defer time.Sleep(2 * time.Second)
	c.mu.Lock()
	defer c.mu.Unlock()
	var b *fakeBSS
	for _, other := range ap.ifaces {
		if other.MAC == bssid {
			b = other
		} else if c.native(other.stations[c.mac]) {
			delete(other.stations, c.mac)
		}
	}
	if b == nil {
		c.t.Fatalf("%s has no BSS %v", ap.name, bssid)
	}
	s := c.addStation(b, c.mac)
	c.freq, c.bssid, c.key, c.counter, c.joinedAs = ap.freq, bssid, nil, 0, s

	request := []byte{1, 0, 10, 0, 1, 1, 12, 127, 3, 0, 0, 8}
	if c.passphrase != "" {
		request = append(request, rsn...)
	}
	b.emit("AP-MGMT-FRAME-RECEIVED", fmt.Sprintf("buf=%x", mgmt.Frame{Subtype: mgmt.AssocRequest, To: bssid, From: c.mac, Body: request}.Bytes()))
	ap.sent(b, mgmt.Frame{Subtype: mgmt.AssocResponse, To: c.mac, Body: []byte{1, 0, 0, 0, byte(aid), 0xc0, 1, 1, 0x8c}})
	if c.passphrase != "" {
		pmk, _ := eapol.NewPMK(c.passphrase, ssid)
		r := eapol.NewRekey(pmk, eapol.Link{AP: bssid, Station: c.mac}, eapol.Terms{StationRSN: rsn[2:], APElements: rsn, GroupKeyLen: 16}, eapol.NewNonce())
		for range 2 {
			m, _ := r.Next()
			answer := c.answer(m)
			if err := r.Receive(answer); err != nil {
				c.t.Fatal(err)
			}
			b.capture(tap.NewFrame(c.mac, bssid, eapol.EtherType, m))
			b.capture(tap.NewFrame(bssid, c.mac, eapol.EtherType, answer))
		}
	}
	s.key, s.Flags = c.key, s.Flags|nl80211.Authorized
	b.emit("AP-STA-CONNECTED", c.mac.String())
}

// sent reports a frame of hostapd's.
func (ap *fakeAP) sent(b *fakeBSS, f mgmt.Frame) {
	if !ap.dead {
		ap.reportSent(b, 0, true, f.Bytes())
	}
}

// state returns where c is served, "disconnected" or "deaf", and how many BSSs
// have it in the kernel.
func (c *client) state() (where string, entries int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	where = "deaf"
	if c.freq == 0 {
		where = "disconnected"
	}
	for _, ap := range c.aps {
		for _, b := range ap.ifaces {
			if s := b.stations[c.mac]; s != nil {
				entries++
				if c.linked(b) && s.Flags.Has(nl80211.Authorized) {
					where = ap.name
				}
			}
		}
	}
	return where, entries
}

func (c *client) expect(where string, entries int) {
	c.t.Helper()
	if got, n := c.state(); got != where || n != entries {
		c.t.Errorf("the client is %s, in %d kernel tables; want %s, in %d", got, n, where, entries)
	}
}

func (c *client) move(from, to int) error {
	return c.aps[from].Move(c.t.Context(), c.mac, c.aps[to].name, model.MAC{})
}

// change runs f while nothing else touches the world.
func (w *world) change(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) privateBSSs() (n int) {
	w.change(func() {
		for _, ap := range w.aps {
			n += len(ap.ifaces) - 1
		}
	})
	return n
}
