package seamless

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/hostapd"
	"smartap/core/internal/mgmt"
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

	mu        sync.Mutex
	aps       []*fakeAP
	clients   map[model.MAC]*client
	serial    int
	installed map[string]bool // every pairwise key that an AP has installed
}

type fakeAP struct {
	*world
	*process
	name       string
	host       *peertest.Host
	freq       int
	passphrase string
	maxIfaces  int
	denied     string
	ifaces     map[int]*fakeBSS
}

type fakeBSS struct {
	nl80211.Interface
	stations map[model.MAC]*fakeStation
	monitors []chan hostapd.Event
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
	events chan nl80211.Event
	fuse   int // it dies at this call to the machine, if positive
	dead   bool
	image  string // its run folder as it died
}

func newWorld(t *testing.T, style model.Style, passphrase string, channels ...int) *world {
	w := &world{t: t, lan: peertest.NewLAN(t), style: style, passphrase: passphrase, clients: map[model.MAC]*client{}, installed: map[string]bool{}}
	for i, n := range channels {
		ap := &fakeAP{
			world: w, name: fmt.Sprint("ap", i), host: w.lan.Add(), freq: model.Band2G.Freq(n),
			passphrase: passphrase, maxIfaces: 8, ifaces: map[int]*fakeBSS{},
		}
		bssid := sharedBSSID
		if style == model.PerClient {
			bssid[4] = byte(i)
		}
		ap.addIface("wlan0", bssid)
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
	log.SetOutput(io.Discard)
	ap.host.Boot(peer.Config{Name: ap.name, Key: ap.lan.Key})
	p := &process{ap: ap, dir: dir}
	p.Mover = newMover(Config{
		Node: ap.host.Node, RunDir: dir, Log: log,
		Peers: func() []model.Peer { return nil }, Record: func(model.Event) {}, Changed: func() {},
	}, system{kernel: func() (kernel, error) { return p, nil }, hostapd: p.dialHostapd, tap: p.openTap, clearBrakes: func() {}})
	ap.mu.Lock()
	ap.process = p
	ap.mu.Unlock()
	ap.configure()
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { _ = p.Run(ctx); close(done) }() // fails only if it is dead
	p.stop = sync.OnceFunc(func() { cancel(); <-done })
	ap.t.Cleanup(p.stop)
}

func (ap *fakeAP) configure() {
	key := ap.passphrase
	ap.Configure(Settings{Networks: []Network{{
		SSID: ssid, Style: ap.style, MaxBSS: 4, MaxIdle: time.Minute, Key: func() (string, error) { return key, nil },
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
	return none, fs.ErrNotExist
}

func (p *process) do(ifindex int, f func(*fakeBSS) error) error {
	_, err := call(p, ifindex, func(b *fakeBSS) (bool, error) { return false, f(b) })
	return err
}

func (p *process) onStation(ifindex int, mac model.MAC, f func(*fakeBSS, *fakeStation)) error {
	return p.do(ifindex, func(b *fakeBSS) error {
		if b.stations[mac] == nil {
			return fs.ErrNotExist
		}
		f(b, b.stations[mac])
		return nil
	})
}

func (p *process) Close() error                          { return nil }
func (p *process) AbortScan(int) error                   { return nil }
func (p *process) SetMulticastToUnicast(int, bool) error { return nil }
func (p *process) Bridge(int) (nl80211.Bridge, error)    { return nl80211.Bridge{Name: "br-lan"}, nil }

func (p *process) Events(ctx context.Context) (<-chan nl80211.Event, error) {
	events := make(chan nl80211.Event, 1024)
	context.AfterFunc(ctx, func() {
		p.ap.mu.Lock()
		defer p.ap.mu.Unlock()
		close(events)
		p.events = nil
	})
	return events, p.do(0, func(*fakeBSS) error { p.events = events; return nil })
}

func (p *process) Wiphys() ([]nl80211.Wiphy, error) {
	p.ap.mu.Lock()
	defer p.ap.mu.Unlock()
	types := []nl80211.InterfaceType{nl80211.TypeAP}
	limits := []nl80211.Limit{{Types: types, Max: p.ap.maxIfaces}}
	return []nl80211.Wiphy{{Types: types, Combinations: []nl80211.Combination{{Max: 32, Limits: limits}}}}, nil
}

func (p *process) Interfaces() ([]nl80211.Interface, error) {
	return call(p, 0, func(*fakeBSS) (all []nl80211.Interface, _ error) {
		for _, b := range p.ap.ifaces {
			all = append(all, b.Interface)
		}
		return all, nil
	})
}

func (p *process) Interface(ifindex int) (nl80211.Interface, error) {
	return call(p, ifindex, func(b *fakeBSS) (nl80211.Interface, error) { return b.Interface, nil })
}

func (p *process) AddAP(_ int, name string, mac model.MAC) (nl80211.Interface, error) {
	return call(p, 0, func(*fakeBSS) (nl80211.Interface, error) {
		p.ap.addIface(name, mac)
		p.ap.named(name).SSID = ""
		return p.ap.named(name).Interface, nil
	})
}

func (p *process) Tune(ifindex int, ch model.Channel) error {
	return p.do(ifindex, func(b *fakeBSS) error { b.Channel = ch; return nil })
}

func (p *process) DeleteInterface(ifindex int) error {
	return p.do(ifindex, func(*fakeBSS) error { delete(p.ap.ifaces, ifindex); return nil })
}

func (s *fakeStation) info() nl80211.Station {
	info := s.Station
	info.Inactive = model.Known(time.Since(s.heard))
	return info
}

func (p *process) Stations(ifindex int) ([]nl80211.Station, error) {
	return call(p, ifindex, func(b *fakeBSS) (all []nl80211.Station, _ error) {
		for _, s := range b.stations {
			all = append(all, s.info())
		}
		return all, nil
	})
}

func (p *process) Station(ifindex int, mac model.MAC) (info nl80211.Station, err error) {
	err = p.onStation(ifindex, mac, func(_ *fakeBSS, s *fakeStation) { info = s.info() })
	return info, err
}

func (w *world) addStation(b *fakeBSS, mac model.MAC) *fakeStation {
	w.serial++
	b.stations[mac] = &fakeStation{heard: time.Now(), Station: nl80211.Station{
		MAC: mac, Flags: nl80211.Associated, AssociatedAt: model.Known(time.Duration(w.serial)),
	}}
	return b.stations[mac]
}

func (p *process) AddStation(ifindex int, params nl80211.StationParams) error {
	return p.do(ifindex, func(b *fakeBSS) error {
		if b.stations[params.MAC] != nil {
			return fs.ErrExist
		}
		p.ap.addStation(b, params.MAC)
		return nil
	})
}

func (p *process) SetPairwiseKey(ifindex int, mac model.MAC, key []byte) error {
	return p.onStation(ifindex, mac, func(_ *fakeBSS, s *fakeStation) {
		if p.ap.installed[string(key)] {
			p.ap.t.Error("a key was installed twice")
		}
		p.ap.installed[string(key)], s.key = true, bytes.Clone(key)
	})
}

func (p *process) Authorize(ifindex int, params nl80211.StationParams) error {
	return p.onStation(ifindex, params.MAC, func(_ *fakeBSS, s *fakeStation) { s.Flags |= nl80211.Authorized })
}

func (p *process) DeleteStation(ifindex int, mac model.MAC) error {
	return p.onStation(ifindex, mac, func(b *fakeBSS, _ *fakeStation) { delete(b.stations, mac) })
}

func (p *process) PollStation(ifindex int, mac model.MAC) error {
	return p.onStation(ifindex, mac, func(_ *fakeBSS, s *fakeStation) {
		if p.ap.clients[mac].freq == p.ap.freq {
			s.heard = time.Now()
		}
	})
}

func (p *process) SendFrame(ifindex int, frame []byte) (uint64, error) {
	return p.SendFrameOn(ifindex, p.ap.freq, frame)
}

func (p *process) SendFrameOn(ifindex, freq int, frame []byte) (uint64, error) {
	return call(p, ifindex, func(*fakeBSS) (uint64, error) {
		f, _ := mgmt.Parse(frame)
		c := p.ap.clients[f.To]
		acked := c != nil && c.freq == freq
		if acked && f.BSSID == c.bssid {
			c.hear(f)
		}
		p.ap.serial++
		p.events <- nl80211.Event{Kind: nl80211.FrameSent, Ifindex: ifindex, Cookie: uint64(p.ap.serial), Acked: acked, Data: frame}
		return uint64(p.ap.serial), nil
	})
}

type fakeControl struct {
	*process
	name   string
	closed context.Context
	close  func()
}

func (p *process) dialHostapd(_ context.Context, path, _ string) (control, error) {
	c := &fakeControl{process: p, name: filepath.Base(path)}
	c.closed, c.close = context.WithCancel(context.Background())
	return c, p.do(0, func(*fakeBSS) error {
		if b := p.ap.named(c.name); c.name != hostapd.GlobalSocket && (b == nil || b.SSID == "") {
			return fs.ErrNotExist
		}
		return nil
	})
}

func (c *fakeControl) Close() error { c.close(); return nil }

func (c *fakeControl) Do(ctx context.Context, cmd string) error {
	_, err := c.Request(ctx, cmd)
	return err
}

func (c *fakeControl) Request(_ context.Context, cmd string) (string, error) {
	return call(c.process, 0, func(*fakeBSS) (string, error) {
		switch words := strings.Fields(cmd); words[0] {
		case "DENY_ACL":
			return c.ap.denied, nil
		case "DEAUTHENTICATE":
			mac, _ := model.ParseMAC(words[1])
			if b := c.ap.named(c.name); b != nil {
				delete(b.stations, mac)
				time.AfterFunc(5*time.Second, func() {
					c.ap.mu.Lock()
					defer c.ap.mu.Unlock()
					if s := b.stations[mac]; s != nil && !c.ap.clients[mac].native(s) {
						delete(b.stations, mac)
					}
				})
			}
		case "ADD":
			_, file, _ := strings.Cut(words[1], ":")
			text, err := os.ReadFile(file)
			if err != nil {
				return "", err
			}
			_, rest, _ := strings.Cut("\n"+string(text), "\ninterface=")
			c.ap.named(strings.Fields(rest)[0]).SSID = ssid
		case "REMOVE":
			if b := c.ap.named(words[1]); b != nil {
				b.SSID = ""
				clear(b.stations)
			}
		}
		return "", nil
	})
}

func (c *fakeControl) Status(context.Context) (hostapd.Status, error) {
	return hostapd.Status{State: hostapd.StateEnabled, Phy: "phy0", BeaconInterval: 100 * time.Millisecond}, nil
}

func (c *fakeControl) Config(context.Context) (hostapd.Config, error) {
	if c.ap.world.passphrase == "" {
		return hostapd.Config{}, nil
	}
	return hostapd.Config{WPA: 2, KeyMgmt: []string{"WPA-PSK"}, Pairwise: []string{"CCMP"}}, nil
}

func (c *fakeControl) Events(context.Context) (<-chan hostapd.Event, error) {
	events := make(chan hostapd.Event, 64)
	return events, c.do(0, func(*fakeBSS) error {
		b := c.ap.named(c.name)
		b.monitors = append(b.monitors, events)
		context.AfterFunc(c.closed, func() {
			c.ap.mu.Lock()
			defer c.ap.mu.Unlock()
			b.monitors = slices.DeleteFunc(b.monitors, func(m chan hostapd.Event) bool { return m == events })
			close(events)
		})
		return nil
	})
}

func (b *fakeBSS) emit(name string, args ...string) {
	for _, m := range b.monitors {
		m <- hostapd.Event{Name: name, Args: args}
	}
}

type fakeTap struct {
	*process
	bss    *fakeBSS
	filter tap.Filter
	frames chan tap.Frame
}

func (p *process) openTap(ifindex int, f tap.Filter) (wire, error) {
	return call(p, ifindex, func(b *fakeBSS) (wire, error) {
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

	ignoresSwitch, ignoresRekey bool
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
		c.freq = 0
	case bytes.HasPrefix(f.Body, []byte{0, 4}) && !c.ignoresSwitch:
		c.freq = model.Band2G.Freq(int(f.Body[5]))
	case bytes.HasPrefix(f.Body, []byte{10, 7}):
		c.invitation = model.MAC(f.Body[9:])
		c.invited++
	}
}

func (c *client) answer(m []byte) []byte {
	counter, anonce, snonce := binary.BigEndian.Uint64(m[9:]), m[17:49], bytes.Repeat([]byte{0xff}, 32)
	if c.ignoresRekey {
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
	if !ap.dead && ap.events != nil {
		ap.events <- nl80211.Event{Kind: nl80211.FrameSent, Ifindex: b.Index, Acked: true, Data: f.Bytes()}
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
