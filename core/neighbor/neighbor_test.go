package neighbor_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/peer/peertest"
)

var phone = model.MAC{0xa, 0, 0, 0, 0, 1}

// row returns APs that each hear the next.
func (s *site) row(n int) []*ap {
	var aps []*ap
	for i := range n {
		aps = append(aps, s.start(string(rune('a'+i)), 1+i%3*5))
	}
	s.change(func() {
		for i := range n - 1 {
			link(aps[i], aps[i+1], -70)
		}
	})
	return aps
}

func place(p model.Peer) string { return fmt.Sprint(p.Hops, p.Evidence, p.Neighbors) }

func TestEvidence(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		a, b, c, d := s.start("a", 1), s.start("b", 6), s.start("c", 11), s.start("d", 1)
		s.change(func() { a.hear(b, -60) })
		b.cache.Reported(c.bss[0].BSSID, model.Channel{}, -70)
		c.associate(phone, 0)
		s.wait(3 * time.Second)
		d.associate(phone, 0)
		s.wait(3 * time.Second)
		for _, tc := range []struct {
			at         *ap
			peer, want string
		}{
			{a, "b", "1 [monitor] [c]"}, {a, "c", "2 [] [b d]"}, {a, "d", "0 [] [c]"},
			{b, "a", "1 [told] []"}, {b, "c", "1 [report] [d]"},
			{c, "d", "1 [roam told] []"}, {d, "c", "1 [roam told] [b]"},
		} {
			if got := place(tc.at.peer(tc.peer)); got != tc.want {
				t.Errorf("%s places %s at %s, want %s", tc.at.name, tc.peer, got, tc.want)
			}
		}
		if got := b.peer("a").Signal; got != model.Known(-60) {
			t.Errorf("b was told the signal %v", got)
		}

		s.change(func() { clear(a.hears) })
		if s.wait(11 * time.Minute); a.peer("b").Hops != 0 || b.peer("a").Hops != 0 {
			t.Error("a and b keep each other's belief alive")
		}
	})
}

func TestLoadReachesNeighborsOnly(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(3)
		st := aps[0].associate(phone, 0)
		s.change(func() { st.airtime = 0.4 })
		near, far := aps[1].peer("a").Radios[0], aps[2].peer("a").Radios[0]
		if near.Used != model.Known(0.4) || near.Free != model.Known(0.6) || near.BSS[0].Stations != model.Known(1) {
			t.Errorf("the neighbour has %+v", near)
		}
		if far.Used.Known || far.BSS[0].Stations.Known || far.BSS[0].Security != "WPA-PSK" {
			t.Errorf("the other has %+v", far)
		}
		aps[0].halt()
		if s.wait(time.Minute); aps[1].peer("a").Radios[0].Used.Known {
			t.Error("an old load is still believed")
		}
	})
}

func TestLoadReachesPeersWithOurBSSID(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a", 1), s.start("b", 6)
		s.change(func() { b.bss[0].BSSID = a.bss[0].BSSID })
		st := a.associate(phone, 0)
		s.change(func() { st.airtime = 0.4 })
		if p := b.peer("a"); p.IsNeighbor() || p.Radios[0].Used != model.Known(0.4) {
			t.Errorf("got %+v", p)
		}
	})
}

// DAWN 122: entries were garbled, and given to the clients of other SSIDs.
func TestListsMatchThePeersByteForByte(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		const odd = "caf\xe9 \\\"=\n"
		a, b, c := s.start("a", 1, "home", odd), s.start("b", 6, odd, "home", "other"), s.start("c", 11)
		far := s.start("far", 1)
		s.change(func() { link(a, b, -80); link(a, c, -50); link(c, far, -60) })
		a.bss[0].wantList(t, c.bss[0], b.bss[1])
		a.bss[1].wantList(t, b.bss[0])
		b.bss[2].wantList(t)

		s.change(func() { b.channel = 9 })
		a.bss[0].wantList(t, c.bss[0], b.bss[1])
		a.bss[1].wantList(t, b.bss[0])

		a.associate(phone, 0)
		s.wait(2 * time.Second)
		b.associate(phone, 1) // where clients go counts for more than signal
		s.wait(2 * time.Second)
		a.bss[0].wantList(t, b.bss[1], c.bss[0])

		var before int
		s.change(func() { before = a.bss[0].writes })
		s.wait(time.Minute)
		s.change(func() {
			if n := a.bss[0].writes - before; n != 0 {
				t.Errorf("%d writes while nothing changed", n)
			}
		})

		s.change(func() { c.bss[0].Security.KeyMgmt = nil })
		a.bss[0].wantList(t, b.bss[1])
		b.Crash()
		s.wait(30 * time.Second)
		a.bss[0].wantList(t)
	})
}

func TestWithoutAMonitorRadioAFewPeersAreListed(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		var all []*fakeBSS
		for i := range 9 {
			all = append(all, s.start(fmt.Sprint("ap", i), 1).bss[0])
		}
		s.wait(10 * time.Second)
		all[0].ap.cache.Reported(all[8].BSSID, model.Channel{}, -60)
		s.wait(2 * time.Second)
		all[0].wantList(t, all[8], all[1], all[2], all[3], all[4], all[5])
	})
}

func TestRestarts(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(2)
		a, b := aps[0], aps[1]
		s.change(func() { a.bss[0].list, a.bss[0].on = nil, false; a.keeper.Attached("wlan0") })
		a.bss[0].wantList(t, b.bss[0])

		b.Crash()
		b.halt()
		s.change(func() { b.channel = 11; b.boot() })
		a.bss[0].wantList(t, b.bss[0])
		b.bss[0].wantList(t, a.bss[0])
	})
}

func TestOtherPeoplesEntriesAreLeftAlone(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(2)
		a, b := aps[0], aps[1]
		foreign := &fakeBSS{ap: a, BSS: model.BSS{BSSID: model.MAC{8}, SSID: "home"}}
		s.change(func() { a.bss[0].list = []hostapd.Neighbor{foreign.own()} })
		s.wait(10 * time.Second)
		a.bss[0].wantList(t, b.bss[0], foreign)
		a.halt()
		a.bss[0].wantList(t, foreign)
	})
}

func TestWhere80211kCannotBeTurnedOn(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(2)
		a, b := aps[0], aps[1]
		s.change(func() { b.bss[0].on, b.noUbus = false, true })
		s.wait(15 * time.Second)
		if got := b.findings(); !strings.Contains(got, "wlan0 gives clients no neighbour list: 802.11k is off") {
			t.Errorf("findings: %q", got)
		}
		if got := fmt.Sprintf("%x", []byte(a.peer("b").Radios[0].BSS[0].Report)); got != "06000000020007000000510600" {
			t.Errorf("b describes itself as %s", got)
		}
		s.change(func() { b.noUbus = false })
		if s.wait(time.Minute); b.findings() != "" {
			t.Errorf("findings: %q", b.findings())
		}
	})
}

func TestObserveModeChangesNothing(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		a := s.start("a", 1)
		s.change(func() { a.observe, a.bss[0].on = true, false })
		b := s.start("b", 6)
		a.associate(phone, 0)
		s.wait(5 * time.Second)
		b.associate(phone, 0)
		s.wait(5 * time.Second)
		s.change(func() {
			if a.bss[0].on || a.bss[0].writes > 0 || len(a.stations) != 1 {
				t.Errorf("hostapd was changed: %+v", a.bss[0])
			}
		})
	})
}

func TestTheOldAssociationIsDropped(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(3)
		a, b, c := aps[0], aps[1], aps[2]
		seen := make(chan string, 4)
		a.cache.OnRoam(func(sta model.MAC, peer string, bssid model.MAC) { seen <- fmt.Sprint(sta, " ", peer, " ", bssid) })
		a.associate(phone, 0)
		s.wait(3 * time.Second)
		b.associate(phone, 0)
		if got := <-seen; got != "0a:00:00:00:00:01 b 06:00:00:00:02:00" {
			t.Errorf("OnRoam: %s", got)
		}
		s.wait(200 * time.Millisecond)
		c.associate(phone, 0) // before a has dropped it
		s.wait(3 * time.Second)
		if got := fmt.Sprint(a.associated(), b.associated(), c.associated()); got != "0 0 1" {
			t.Errorf("associations: %s", got)
		}
		if got := fmt.Sprint(a.peer("b").Roams, a.peer("c").Roams, c.peer("b").Roams); got != "1 0 1" {
			t.Errorf("roams: %s", got)
		}
	})
}

func TestAnArrivalWithoutAnEventIsNoticedOnce(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(2)
		var roams atomic.Int32
		aps[0].cache.OnRoam(func(model.MAC, string, model.MAC) { roams.Add(1) })
		aps[0].associate(phone, 0)
		s.wait(5 * time.Second)
		aps[1].slipIn(phone, 0)
		if s.wait(20 * time.Second); aps[0].associated() != 0 || aps[1].associated() != 1 || roams.Load() != 1 {
			t.Errorf("%d and %d associations, %d roams", aps[0].associated(), aps[1].associated(), roams.Load())
		}
	})
}

func TestALiveAssociationIsKept(t *testing.T) {
	for name, fn := range map[string]func(s *site, a, b *ap){
		"the news crosses with its return": func(s *site, a, b *ap) {
			s.Route(func(peertest.Packet) (time.Duration, bool) { return 400 * time.Millisecond, true })
			b.associate(phone, 0)
			s.wait(200 * time.Millisecond)
			a.associate(phone, 0)
		},
		"it returns and goes to sleep": func(s *site, a, b *ap) {
			b.associate(phone, 0)
			s.wait(200 * time.Millisecond)
			st := a.associate(phone, 0)
			s.change(func() { st.heard = s.clock() })
		},
		"it talks on, and then pauses": func(s *site, a, b *ap) {
			b.cache.Joined("wlan0", phone)
			s.wait(4 * time.Second)
			s.change(func() { a.stations[0].heard = s.clock() })
		},
		"its address is used on an open BSS of that name": func(s *site, _, b *ap) {
			s.change(func() { b.bss[0].Security = model.Security{} })
			b.associate(phone, 0)
		},
		"its address is used on the guest network": func(_ *site, _, b *ap) { b.associate(phone, 1) },
		"another device with its address joins":    func(_ *site, _, b *ap) { b.cache.Joined("wlan0", phone) },
	} {
		t.Run(name, func(t *testing.T) {
			inSite(t, func(t *testing.T, s *site) {
				a, b := s.start("a", 1, "home", "guest"), s.start("b", 6, "home", "guest")
				s.wait(time.Second)
				a.associate(phone, 0)
				s.wait(15 * time.Second)
				fn(s, a, b)
				if s.wait(15 * time.Second); a.associated() != 1 {
					t.Error("it was dropped")
				}
			})
		})
	}
}

func TestSeamlessNetworksAreLeftToThemselves(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a", 1, "shared", "private"), s.start("b", 6, "shared", "private", "private")
		s.change(func() { b.bss[0].BSSID, b.bss[2].Iface = a.bss[0].BSSID, "smap0"; link(a, b, -60) })
		var roams atomic.Int32
		a.cache.OnRoam(func(model.MAC, string, model.MAC) { roams.Add(1) })
		for n := range 2 {
			a.associate(phone, n)
			s.wait(2 * time.Second)
			b.associate(phone, n)
			s.wait(5 * time.Second)
			a.bss[n].wantList(t)
		}
		if p := a.peer("b"); a.associated() != 2 || roams.Load() != 2 || len(p.Radios[0].BSS) != 2 || a.findings() != "" {
			t.Errorf("%d associations, %d roams, %+v, %q", a.associated(), roams.Load(), p, a.findings())
		}
		if s.change(func() { b.channel = 1 }); !strings.Contains(a.findings(), "share the BSSID 06:00:00:00:01:00 and channel 1") {
			t.Errorf("findings: %q", a.findings())
		}
	})
}

// DAWN 255: APs with one BSSID, from a copied configuration, failed in silence.
func TestDoctor(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(3)
		a, b, c := aps[0], aps[1], aps[2]
		if got := a.findings(); got != "" {
			t.Errorf("findings: %q", got)
		}
		s.change(func() { b.bss[0].BSSID = a.bss[0].BSSID })
		a.bss[0].wantList(t)
		c.Crash()
		other, _ := peer.ParseKey(peer.GenerateKey())
		s.Add().Boot(peer.Config{Key: other})
		s.wait(30 * time.Second)
		for _, want := range []string{
			"duplicate BSSID: wlan0 and peer b both use 06:00:00:00:01:00",
			"peer c at 198.18.0.3 is down",
			"the AP at 198.18.0.4 uses another key",
		} {
			if !strings.Contains(a.findings(), want) {
				t.Errorf("%q is not in %q", want, a.findings())
			}
		}
	})
}

func TestPeersNeverSwitchTogether(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(3)
		s.Route(func(peertest.Packet) (time.Duration, bool) {
			return rand.N(30 * time.Millisecond), rand.IntN(10) > 0
		})
		var switching, switches atomic.Int32
		for round := range 100 {
			var wg sync.WaitGroup
			for _, a := range aps {
				wg.Go(func() {
					time.Sleep(rand.N(40 * time.Millisecond))
					release, err := a.cache.Claim(t.Context(), false)
					if err != nil {
						return
					}
					if switches.Add(1); switching.Add(1) > 1 {
						t.Errorf("round %d: two at once", round)
					}
					time.Sleep(time.Second)
					switching.Add(-1)
					release(true)
				})
			}
			wg.Wait()
			s.wait(11 * time.Second)
		}
		if n := switches.Load(); n < 90 || n > 100 {
			t.Errorf("%d switches in 100 rounds", n)
		}
	})
}

func TestClaims(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		aps := s.row(4)
		check := func(i int, operator bool, want string) {
			t.Helper()
			release, err := aps[i].cache.Claim(t.Context(), operator)
			if err == nil {
				release(false)
			}
			if got := fmt.Sprint(err); got != want {
				t.Errorf("%s: got %q, want %q", aps[i].name, got, want)
			}
		}
		release, err := aps[0].cache.Claim(t.Context(), false)
		if err != nil {
			t.Fatal(err)
		}
		check(2, false, "peer a is switching channel")
		check(3, false, "<nil>") // three hops away
		time.AfterFunc(time.Second, func() { release(true) })
		check(1, true, "<nil>") // waits for it
		check(1, false, "peer a has just switched channel")

		s.wait(10 * time.Second)
		aps[0].Crash()
		check(1, false, "peer a did not say whether it is switching channel")
		check(1, true, "<nil>")
		s.wait(30 * time.Second)
		check(1, false, "<nil>")
	})
}

// The APs stand in a ring, each within earshot of four.
func TestAHundredPeersConvergeAndTrafficStaysFlat(t *testing.T) {
	inSite(t, func(t *testing.T, s *site) {
		var base float64
		for _, n := range []int{10, 30, 100} {
			for i := len(s.aps); i < n; i++ {
				s.start("OpenWrt", 1+i%3*5)
			}
			took := s.Converge()
			s.change(func() {
				for _, a := range s.aps {
					clear(a.hears)
				}
				for i, a := range s.aps {
					link(a, s.aps[(i+1)%n], -60)
					link(a, s.aps[(i+2)%n], -75)
				}
			})
			s.wait(20 * time.Second)
			for i, a := range s.aps[2 : n-2] {
				if list, _ := a.bss[0].Neighbors(t.Context()); len(list) < 5 {
					t.Fatalf("AP %d of %d lists %v", i+2, n, list)
				}
				for _, p := range a.cache.Peers() {
					if len(p.Radios) != 1 || len(p.Neighbors) < 3 {
						t.Fatalf("AP %d of %d knows %+v", i+2, n, p)
					}
				}
			}

			const period = time.Minute
			var packets, bytes float64
			s.Route(func(p peertest.Packet) (time.Duration, bool) {
				packets, bytes = packets+1, bytes+float64(len(p.Data))
				return 0, true
			})
			s.wait(period)
			s.Route(nil)
			each := float64(n) * period.Seconds()
			t.Logf("%3d APs met in %v; each then received %.1f datagrams and %.0f bytes a second", n, took, packets/each, bytes/each)
			if base == 0 {
				base = bytes / each
			}
			if bytes/each > 1.3*base || took > 30*time.Second {
				t.Errorf("with 10 APs it was %.0f bytes", base)
			}
		}
	})
}
