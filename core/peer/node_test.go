package peer_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/test/bubble"
)

func inLAN(t *testing.T, fn func(t *testing.T, lan *peertest.LAN)) {
	bubble.Test(t, func(t *testing.T) { fn(t, peertest.NewLAN(t)) })
}

func names(h *peertest.Host) string {
	var list []string
	for _, m := range h.Members() {
		if !m.Alive {
			m.Name += "(down)"
		}
		list = append(list, m.Name)
	}
	return strings.Join(list, " ")
}

func within(t *testing.T, limit time.Duration, what string, took time.Duration) {
	t.Helper()
	if t.Logf("%s took %v", what, took); took > limit {
		t.Errorf("that is more than %v", limit)
	}
}

// DAWN 237: whether APs met depended on which was started first.
func TestAPsMeetInAnyOrder(t *testing.T) {
	for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
		for _, gap := range []time.Duration{0, 10 * time.Minute} {
			inLAN(t, func(t *testing.T, lan *peertest.LAN) {
				hosts := []*peertest.Host{lan.Add(), lan.Add(), lan.Add()}
				lan.Route(func(peertest.Packet) (time.Duration, bool) { return 0, gap > 0 })
				for _, i := range order {
					time.Sleep(gap)
					hosts[i].Boot(peer.Config{Name: fmt.Sprint("ap", i), Key: lan.Key})
				}
				if gap == 0 { // after a power cut, the switch comes up last
					time.Sleep(time.Minute)
					lan.Route(nil)
				}
				within(t, 30*time.Second, fmt.Sprint(order, gap), lan.Converge())
			})
		}
	}
}

func TestAPeerDiesAndReturns(t *testing.T) {
	inLAN(t, func(t *testing.T, lan *peertest.LAN) {
		a, b, c := lan.Start("a"), lan.Start("b"), lan.Start("c")
		lan.Converge()
		changed := a.Changed()
		c.Crash()
		within(t, 30*time.Second, "noticing", lan.Converge())
		<-changed
		if got := names(b); got != "a c(down)" {
			t.Errorf("b has %q", got)
		}
		c.Boot(peer.Config{Name: "c", Key: lan.Key})
		within(t, 5*time.Second, "returning", lan.Converge())
		c.Crash()
		c.Boot(peer.Config{Name: "c", Key: lan.Key})
		within(t, 5*time.Second, "restarting unnoticed", lan.Converge())
		c.Stop()
		within(t, time.Second, "leaving", lan.Converge())
	})
}

func TestTheLANSplitsAndHeals(t *testing.T) {
	for _, apart := range []time.Duration{0, time.Hour} {
		inLAN(t, func(t *testing.T, lan *peertest.LAN) {
			a, b, c, d := lan.Start("a"), lan.Start("b"), lan.Start("c"), lan.Start("d")
			lan.Converge()
			lan.Split(a, b)
			lan.Converge(a, b)
			lan.Converge(c, d)
			time.Sleep(apart)
			lan.Route(nil)
			within(t, 30*time.Second, "healing", lan.Converge())
		})
	}
}

func TestAnAPThatIsCutOffNotices(t *testing.T) {
	inLAN(t, func(t *testing.T, lan *peertest.LAN) {
		a, _, _ := lan.Start("a"), lan.Start("b"), lan.Start("c")
		lan.Converge()
		lan.Split(a)
		within(t, 25*time.Second, "noticing", lan.Converge(a))
	})
}

func TestAPeerChangesAddress(t *testing.T) {
	pair(t, func(t *testing.T, _ *peertest.LAN, a, b *peertest.Host) {
		serveEcho(b)
		b.Renumber(netip.MustParseAddr("198.18.9.9"))
		time.Sleep(30 * time.Second)
		if _, err := echo.Call(t.Context(), a.Node, "b", ""); err != nil || names(a) != "b" {
			t.Errorf("%v; a has %q", err, names(a))
		}
	})
}

func TestStaticAddressesCrossRouters(t *testing.T) {
	inLAN(t, func(t *testing.T, lan *peertest.LAN) {
		lan.Route(func(p peertest.Packet) (time.Duration, bool) { return 0, !p.Broadcast })
		hub := lan.Start("hub")
		synctest.Wait()
		spokes := []*peertest.Host{lan.Add(), lan.Add()}
		for i, h := range spokes {
			h.Boot(peer.Config{Name: fmt.Sprint("spoke", i), Key: lan.Key, Static: []netip.AddrPort{hub.Self().Addr}})
		}
		lan.Converge()
		serveEcho(spokes[1])
		if _, err := echo.Call(t.Context(), spokes[0].Node, "spoke1", ""); err != nil {
			t.Error(err)
		}
	})
}

func TestNamesAreUnique(t *testing.T) {
	inLAN(t, func(t *testing.T, lan *peertest.LAN) {
		a, hall := lan.Start("OpenWrt"), lan.Start("hall")
		lan.Start("OpenWrt")
		lan.Start("bell\a")
		lan.Converge()
		if got := names(a); got != `OpenWrt-000003 bell\x07 hall` || a.Self().Name != "OpenWrt-000001" {
			t.Errorf("%s has %q", a.Self().Name, got)
		}

		hall.Crash()
		lan.Converge()
		lan.Start("hall") // a new router in its place
		lan.Converge()
		if got := names(a); got != `OpenWrt-000003 bell\x07 hall` {
			t.Errorf("after a replacement: %q", got)
		}
		if _, err := a.Lookup("hall-000005"); err != nil {
			t.Errorf("the long form: %v", err)
		}

		lan.Start("Hall")
		lan.Converge()
		if got := names(a); got != `Hall-000006 OpenWrt-000003 bell\x07 hall-000005` {
			t.Errorf("after a collision: %q", got)
		}
		if _, err := a.Lookup("hall"); !errors.Is(err, peer.ErrNoPeer) || !strings.Contains(err.Error(), "hall-000005") {
			t.Errorf("an ambiguous name: %v", err)
		}
	})
}

func TestAWrongKeyIsReported(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, _ *peertest.Host) {
		other, _ := peer.ParseKey(peer.GenerateKey())
		c := lan.Add()
		c.Boot(peer.Config{Name: "c", Key: other})
		time.Sleep(time.Minute)
		s := a.Status()
		if names(a) != "b" || names(c) != "" || s.Dropped.WrongKey == 0 ||
			len(s.Strangers) != 1 || s.Strangers[0].Address != c.Self().Addr.Addr() || s.Strangers[0].Reason != peer.WrongKey {
			t.Errorf("a has %q, c has %q; %+v", names(a), names(c), s)
		}
		c.Stop()
		if time.Sleep(3 * time.Minute); len(a.Status().Strangers) != 0 {
			t.Error("the stranger is still reported")
		}
	})
}

func TestConfigure(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		serveEcho(b)
		run := b.Self().Run
		b.Configure("b", lan.Key, b, nil)
		if time.Sleep(5 * time.Second); b.Self().Run != run {
			t.Error("the same settings restarted the node")
		}
		b.Configure("b", peer.Key{}, b, nil)
		if time.Sleep(5 * time.Second); names(a) != "b(down)" || names(b) != "" || b.Status().Address != "" {
			t.Errorf("without a key: a has %q, b has %q", names(a), names(b))
		}
		b.Configure("hall", lan.Key, b, nil)
		time.Sleep(5 * time.Second)
		if _, err := echo.Call(t.Context(), a.Node, "hall", ""); err != nil || names(a) != "hall" {
			t.Errorf("%v; a has %q", err, names(a))
		}
	})
}

func TestNothingListensWithoutAKey(t *testing.T) {
	inLAN(t, func(t *testing.T, _ *peertest.LAN) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		n := peer.New(peer.Config{Name: "a"}) // to touch its nil Device would panic
		if err := n.Run(ctx); err != nil || n.Status().Enabled {
			t.Errorf("%v, %+v", err, n.Status())
		}
		if err := note.Send(n, "b", ""); !errors.Is(err, peer.ErrNoPeer) {
			t.Error(err)
		}
	})
}

// record returns a function that stops recording and returns what h was sent.
func record(lan *peertest.LAN, h *peertest.Host) func() []peertest.Packet {
	var tape []peertest.Packet
	lan.Route(func(p peertest.Packet) (time.Duration, bool) {
		if p.To == h {
			tape = append(tape, p)
		}
		return 0, true
	})
	return func() []peertest.Packet { lan.Route(nil); return tape }
}

// The tape holds a's whole life: announcements, joining, gossip, a request, and
// the goodbye with which memberlist would strike it off.
func TestReplaysChangeNothing(t *testing.T) {
	for name, then := range map[string]func(lan *peertest.LAN, b *peertest.Host) *peertest.Host{
		"at once":     func(_ *peertest.LAN, b *peertest.Host) *peertest.Host { return b },
		"much later":  func(_ *peertest.LAN, b *peertest.Host) *peertest.Host { time.Sleep(time.Hour); return b },
		"at other AP": func(lan *peertest.LAN, _ *peertest.Host) *peertest.Host { return lan.Start("c") },
		"after a reboot": func(lan *peertest.LAN, b *peertest.Host) *peertest.Host {
			b.Crash()
			b.Boot(peer.Config{Name: "b", Key: lan.Key})
			return b
		},
	} {
		t.Run(name, func(t *testing.T) {
			inLAN(t, func(t *testing.T, lan *peertest.LAN) {
				b := lan.Start("b")
				stop := record(lan, b)
				a := lan.Start("a")
				lan.Converge()
				serveEcho(b)
				if _, err := echo.Call(t.Context(), a.Node, "b", ""); err != nil {
					t.Fatal(err)
				}
				time.Sleep(3 * time.Second)
				a.Stop()
				tape := stop()

				target := then(lan, b)
				a.Boot(peer.Config{Name: "a", Key: lan.Key})
				lan.Converge()
				handled, changed, before := serveEcho(target), target.Changed(), target.Status().Dropped
				for _, p := range tape {
					p.To = target
					lan.Deliver(p)
				}
				synctest.Wait()
				select {
				case <-changed:
					t.Errorf("the members changed to %q", names(target))
				default:
				}
				after := target.Status().Dropped
				counted := int(after.Replayed + after.Stale - before.Replayed - before.Stale)
				addressed := len(slices.DeleteFunc(tape, func(p peertest.Packet) bool { return p.Broadcast }))
				if handled.Load() != 0 || counted < addressed {
					t.Errorf("of %d datagrams, %d were counted and %d handled", addressed, counted, handled.Load())
				}
			})
		})
	}
}

func TestARecordedAnnouncementIsWelcomedOnce(t *testing.T) {
	inLAN(t, func(t *testing.T, lan *peertest.LAN) {
		a := lan.Start("a")
		stop := record(lan, a)
		gone := lan.Start("gone")
		time.Sleep(time.Millisecond)
		gone.Crash()
		tape := slices.DeleteFunc(stop(), func(p peertest.Packet) bool { return !p.Broadcast || p.From != gone })
		a.Crash()
		a.Boot(peer.Config{Name: "a", Key: lan.Key})
		time.Sleep(time.Second)

		const repeats = 600
		stop = record(lan, gone)
		for range repeats {
			lan.Deliver(tape[0])
			synctest.Wait()
		}
		welcomes := slices.DeleteFunc(stop(), func(p peertest.Packet) bool { return p.Broadcast })
		if counted := a.Status().Dropped.Replayed; len(welcomes) > 1 || counted != repeats-1 {
			t.Errorf("%d welcomes; %d repeats were counted", len(welcomes), counted)
		}
	})
}

func TestAMessageHeldBackIsStale(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		note.Handle(b.Node, func(_, _ string) { t.Error("it was handled") })
		synctest.Wait()
		lan.Route(func(peertest.Packet) (time.Duration, bool) { return 11 * time.Second, true })
		if err := note.Send(a.Node, "b", ""); err != nil {
			t.Fatal(err)
		}
		lan.Route(nil)
		if time.Sleep(12 * time.Second); b.Status().Dropped.Stale == 0 {
			t.Errorf("%+v", b.Status().Dropped)
		}
	})
}

func TestBadDatagramsAreCounted(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		note.Handle(b.Node, func(_, _ string) {})
		stop := record(lan, b)
		if err := note.Send(a.Node, "b", "open sesame"); err != nil {
			t.Fatal(err)
		}
		good := stop()[0].Data
		if strings.Contains(string(good), "sesame") {
			t.Error("the message is in the clear")
		}
		flip := func(i int) []byte { b := slices.Clone(good); b[i] ^= 4; return b }
		for _, data := range [][]byte{nil, good[:40], flip(2), flip(3), flip(10), flip(30), flip(len(good) - 1), make([]byte, 60000)} {
			lan.Deliver(peertest.Packet{From: a, To: b, Data: data})
		}
		synctest.Wait()
		want := peer.Dropped{Malformed: 2, WrongVersion: 1, WrongKey: 1, Forged: 3, Oversized: 1}
		if got := b.Status().Dropped; got != want || names(b) != "a" {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestKeys(t *testing.T) {
	text := peer.GenerateKey()
	key, err := peer.ParseKey(text)
	if err != nil || len(text) != 44 || text == peer.GenerateKey() {
		t.Fatalf("%q, %v", text, err)
	}
	if again, _ := peer.ParseKey(" " + text[:43] + "\r\n"); !again.Equal(key) || key.Equal(peer.Key{}) {
		t.Error("spaces or padding changed the key")
	}
	for _, bad := range []string{"", "hunter2", text[:40], text + text} {
		if _, err := peer.ParseKey(bad); err == nil || bad != "" && strings.Contains(err.Error(), bad) {
			t.Errorf("%q: %v", bad, err)
		}
	}
	asJSON, _ := json.Marshal(struct{ K peer.Key }{key})
	if got := fmt.Sprintf("%v %#v %s", key, key, asJSON); got != `(hidden) (hidden) {"K":{}}` {
		t.Errorf("the key prints as %s", got)
	}
}

// loopback runs two nodes that know each other on real sockets.
func loopback(t testing.TB) (a, b *peer.Node) {
	var addrs []netip.AddrPort
	for range 2 {
		c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		addrs = append(addrs, c.LocalAddr().(*net.UDPAddr).AddrPort())
		defer c.Close() // after both are chosen; Run tries until then
	}
	key, _ := peer.ParseKey(peer.GenerateKey())
	a = peer.New(peer.Config{Name: "a", Key: key, Device: peer.Interface("lo", addrs[0].Port()), Static: addrs})
	b = peer.New(peer.Config{Name: "b", Key: key, Device: peer.Interface("lo", addrs[1].Port())})
	echo.Handle(b, func(_ context.Context, _, req string) (string, error) { return req, nil })
	return a, b
}

func runUntilMet(t testing.TB, a, b *peer.Node) {
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	wg.Go(func() { _ = a.Run(t.Context()) })
	wg.Go(func() { _ = b.Run(t.Context()) })
	for timeout := time.After(time.Minute); ; {
		changed := a.Changed()
		if _, err := a.Lookup("b"); err == nil {
			return
		}
		select {
		case <-changed:
		case <-timeout:
			t.Fatalf("%+v and %+v did not meet", a.Status(), b.Status())
		}
	}
}

func TestRealSockets(t *testing.T) {
	a, b := loopback(t)
	runUntilMet(t, a, b)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	largest := strings.Repeat("x", peer.MaxBody-2)
	if got, err := echo.Call(ctx, a, "b", largest); got != largest {
		t.Error(err)
	}
}

func TestAMissingDeviceIsReported(t *testing.T) {
	key, _ := peer.ParseKey(peer.GenerateKey())
	n := peer.New(peer.Config{Key: key, Device: peer.Interface("smartap-none", peer.DefaultPort)})
	var wg sync.WaitGroup
	t.Cleanup(wg.Wait)
	wg.Go(func() { _ = n.Run(t.Context()) })
	for n.Status().Error == "" {
		time.Sleep(time.Millisecond)
	}
	if got := n.Status().Error; got != "device smartap-none: no such network interface" {
		t.Error(got)
	}
}

// BenchmarkRoundTrip sets a call beside the bare datagrams that it needs.
func BenchmarkRoundTrip(b *testing.B) {
	body := strings.Repeat("x", 200)
	b.Run("call", func(b *testing.B) {
		from, to := loopback(b)
		runUntilMet(b, from, to)
		for b.Loop() {
			if _, err := echo.Call(b.Context(), from, "b", body); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("udp", func(b *testing.B) {
		server, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			b.Fatal(err)
		}
		defer server.Close()
		go func() {
			for buf := make([]byte, 1500); ; {
				n, from, err := server.ReadFromUDPAddrPort(buf)
				if err != nil {
					return
				}
				_, _ = server.WriteToUDPAddrPort(buf[:n], from)
			}
		}()
		client, err := net.Dial("udp4", server.LocalAddr().String())
		if err != nil {
			b.Fatal(err)
		}
		defer client.Close()
		for buf := []byte(body); b.Loop(); {
			_, writeErr := client.Write(buf)
			_, readErr := client.Read(buf)
			if err := errors.Join(writeErr, readErr); err != nil {
				b.Fatal(err)
			}
		}
	})
}
