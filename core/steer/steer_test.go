package steer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/plugins/mobility"
)

// decline answers by a frame, which is all that wpad-basic passes on.
func decline(from *bss, _ []*bss) {
	f := mgmt.Frame{Subtype: mgmt.Action, To: from.BSSID, From: phoneMAC, BSSID: from.BSSID, Body: []byte{10, 8, from.ap.after(0).token, 7, 0}}
	from.event("AP-MGMT-FRAME-RECEIVED buf=%x", f.Bytes())
}

func acceptAndStay(from *bss, to []*bss) {
	from.event("BSS-TM-RESP %v status_code=0 target_bssid=%v", phoneMAC, to[0].BSSID)
}
func ignore(*bss, []*bss) {}

func TestWaysOfHearing(t *testing.T) {
	for name, tt := range map[string]struct {
		phone          phone
		basic, noSpare bool
	}{
		"spare radio":          {},
		"wpad-basic":           {basic: true},
		"beacon reports":       {noSpare: true},
		"passive reports":      {noSpare: true, phone: phone{passiveOnly: true}},
		"a silent phone":       {phone: phone{silent: true}},
		"probes (DAWN 67)":     {noSpare: true, phone: phone{noMeasurement: true}},
		"probes on wpad-basic": {noSpare: true, basic: true, phone: phone{noMeasurement: true}},
	} {
		simulate(t, name, func(t *testing.T, s *site) {
			tt.phone.signal = s.phone.signal
			s.phone = tt.phone
			a, _, best := s.add(2412, -78), s.add(2437, -72), s.add(2462, -55)
			for _, x := range s.aps {
				x.basic, x.noSpare = tt.basic, tt.noSpare
			}
			s.start()
			if tt.phone.noMeasurement {
				if p := s.after(time.Minute); len(p.requests) != 0 {
					t.Fatal("it was steered blind")
				}
				for b, signal := range s.phone.signal {
					b.event("RX-PROBE-REQUEST sa=%v signal=%d", phoneMAC, signal)
				}
			}
			p := s.after(time.Minute)
			if p.at.ap != best || len(p.requests) != 1 || (p.beaconAsks > 0) == tt.phone.noMeasurement {
				t.Fatalf("at %s after %d requests and %d beacon requests", p.at.Peer, len(p.requests), p.beaconAsks)
			}
			if p.remindedAt != best || !p.excused {
				t.Error("its ARP cache did not follow it, or the monitor was not told")
			}
			if slices.Contains(p.reported, p.at.BSSID) == tt.phone.noMeasurement {
				t.Errorf("the neighbour cache was told of %v", p.reported)
			}
			wantEvent(t, a.loop.Events(0)[0], model.Done, "802.11v request; arrived")
		})
	}
}

func TestARPCacheFollowsACallerThatRoamsByItself(t *testing.T) {
	simulate(t, "on a boundary", func(t *testing.T, s *site) {
		_, next := s.add(2412, -72), s.add(2437, -72)
		s.phone.call = true
		s.start()
		s.after(5 * time.Minute)
		s.roam(next.bss[0])
		if p := s.after(time.Second); len(p.requests) != 0 || p.remindedAt != next {
			t.Errorf("after %d requests it was reminded at %v", len(p.requests), p.remindedAt)
		}
	})
}

// openwrt/openwrt 16874, openwrt/usteer 21 and DAWN 251, with a plugin that
// never lets up.
func TestUnwillingPhone(t *testing.T) {
	for detail, answer := range map[string]func(*bss, []*bss){
		"it declined: it found no suitable candidate": decline, "it stayed": acceptAndStay, "stayed": ignore,
	} {
		simulate(t, detail, func(t *testing.T, s *site) {
			a, _ := s.add(2412, -80), s.add(2437, -50)
			a.analyze, s.phone.answer = pester, answer
			s.start()
			s.after(5 * time.Minute)
			failed := a.loop.Events(0)[slices.IndexFunc(a.loop.Events(0), func(e model.Event) bool { return e.Outcome == model.Failed })]
			wantEvent(t, failed, model.Failed, detail)
			if p := s.after(time.Hour); len(p.requests) != maxRefusals || p.disconnected != 0 || p.at.ap != a {
				t.Errorf("%d requests, %d disconnections", len(p.requests), p.disconnected)
			}

			if found := a.Diagnose(a.loop.Snapshot()); len(found) != 1 || a.Busy() {
				t.Errorf("busy %v; the doctor says %v", a.Busy(), found)
			}

			s.with(func(p *phone) { p.answer = nil })
			wantEvent(t, a.order(phoneMAC, "AP2"), model.Done, "arrived")
		})
	}
}

func TestLostRequestIsRepeated(t *testing.T) {
	for _, losses := range []int{1, 100} {
		simulate(t, "", func(t *testing.T, s *site) {
			a, _ := s.add(2412, -50), s.add(2437, -50)
			s.phone.answer = func(_ *bss, to []*bss) {
				if len(s.after(0).requests) > losses {
					s.roam(to[0])
				} else {
					a.Lost((&wnm.BTMRequest{Station: phoneMAC}).Frame())
				}
			}
			s.start()
			e := a.order(phoneMAC, "ap2")
			if n := len(s.after(0).requests); n != 1+min(losses, maxResends) || (e.Outcome == model.Done) != (losses == 1) {
				t.Errorf("%s after %d frames", e.Outcome, n)
			}
		})
	}
}

func TestNoTransitionSupport(t *testing.T) {
	for name, tt := range map[string]struct {
		unseen   bool
		requests int
	}{"announced": {}, "by trying": {true, maxRefusals}} {
		simulate(t, name, func(t *testing.T, s *site) {
			a, _ := s.add(2412, -80), s.add(2437, -50)
			a.analyze, a.unseen, s.phone.noTransition = pester, tt.unseen, true
			s.start()
			if p := s.after(10 * time.Minute); len(p.requests) != tt.requests {
				t.Errorf("%d requests, want %d", len(p.requests), tt.requests)
			}
		})
	}
}

// usteer PR 11 and DAWN 196.
func TestExclusions(t *testing.T) {
	for _, option := range [][]string{{"exclude_mac", phoneMAC.String()}, {"exclude_mac", "02:01:02"}, {"exclude_ssid", "net"}} {
		simulate(t, option[1], func(t *testing.T, s *site) {
			a, b := s.add(2412, -88), s.add(2437, -40)
			a.analyze, b.noSpare = pester, true
			s.start(append(option, "disconnect", "1")...)
			wantEvent(t, a.order(phoneMAC, "ap2"), model.Rejected, "excluded")
			if p := s.after(10 * time.Minute); len(p.requests)+p.beaconAsks+p.disconnected != 0 {
				t.Errorf("it was sent something: %+v", p)
			}
		})
	}
}

func TestMultiLinkIsLeftAlone(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, b := s.add(2412, -88), s.add(2437, -40)
		a.analyze, b.noSpare, s.phone.multiLink = pester, true, true
		s.start()
		wantEvent(t, a.order(phoneMAC, "ap2"), model.Rejected, "several links")
		if p := s.after(time.Minute); len(p.requests)+p.beaconAsks != 0 {
			t.Errorf("it was sent something: %+v", p)
		}
	})
}

func TestMoveWithoutPolicySparesACall(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -80), s.add(2437, -40)
		a.analyze, s.phone.call = func(*model.Snapshot) []model.Proposal {
			return []model.Proposal{{Move: &model.Move{Station: phoneMAC, Peer: "ap2"}}}
		}, true
		s.start()
		if p := s.after(time.Minute); len(p.requests) != 0 {
			t.Errorf("%d requests", len(p.requests))
		}
	})
}

func TestMisspeltExclusion(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a := s.add(2412, -50)
		s.start("exclude_ssid", "Net")
		if found := a.Diagnose(a.loop.Snapshot()); len(found) != 1 || found[0].Text != "exclude_ssid names 'Net', which is not served here" {
			t.Errorf("the doctor says %v", found)
		}
	})
}

func TestBudgets(t *testing.T) {
	simulate(t, "a still phone is not sent back", func(t *testing.T, s *site) {
		a, b := s.add(2412, -60), s.add(2437, -60)
		a.analyze, b.analyze = pester, pester
		s.start()
		if p := s.after(55 * time.Minute); len(p.requests) != 1 {
			t.Fatalf("%d moves", len(p.requests))
		}
		s.with(func(p *phone) { p.signal[p.at] -= 10 })
		if p := s.after(10 * time.Second); len(p.requests) != 2 {
			t.Errorf("%d moves after it walked away", len(p.requests))
		}
	})
	simulate(t, "unless the other AP has become far better", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -70), s.add(2437, -70)
		s.start()
		wantEvent(t, a.order(phoneMAC, "ap2"), model.Done, "")
		s.with(func(p *phone) { p.signal[a.bss[0]] = -45 })
		if p := s.after(time.Minute); p.at.ap != a {
			t.Error("it was held 25 dB below the other AP")
		}
	})
	simulate(t, "unless the move was a mistake", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -60), s.add(2437, -84)
		s.start()
		wantEvent(t, a.order(phoneMAC, "ap2"), model.Done, "")
		if p := s.after(time.Minute); p.at.ap != a {
			t.Error("it was left at -84 dBm")
		}
	})
	simulate(t, "a phone that goes back is let be", func(t *testing.T, s *site) {
		a, b := s.add(2412, -72), s.add(2437, -55)
		s.phone.answer = func(_ *bss, to []*bss) { s.roam(to[0]); time.Sleep(20 * time.Second); s.roam(a.bss[0]) }
		b.analyze = idle
		s.start()
		if p := s.after(30 * time.Minute); len(p.requests) != 1 {
			t.Errorf("%d requests", len(p.requests))
		}
	})
	simulate(t, "APs share one budget", func(t *testing.T, s *site) {
		a, b := s.add(2412, -60), s.add(2437, -60)
		a.analyze, b.analyze = pester, pester
		s.start("return_hold", "0", "max_moves", "5")
		p := s.after(9 * time.Minute)
		if len(p.requests) != 5 {
			t.Fatalf("%d moves in nine minutes", len(p.requests))
		}
		wantEvent(t, p.at.ap.order(phoneMAC, "ap1"), model.Done, "")
	})
	simulate(t, "listening", func(t *testing.T, s *site) {
		a, b, c := s.add(2412, -60), s.add(2437, -60), s.add(2462, -60)
		a.analyze, c.noSpare = func(snap *model.Snapshot) []model.Proposal { return pester(snap)[:1] }, true
		s.start()
		p := s.after(time.Hour)
		if rounds := p.beaconAsks / 2; rounds < 300 || rounds > 420 {
			t.Errorf("%d rounds of beacon requests in an hour", rounds)
		}
		s.with(func(*phone) {
			if b.listened == 0 || b.listened > 15*time.Minute {
				t.Errorf("the spare radio was lent for %v", b.listened)
			}
		})
	})
	simulate(t, "beacon requests without answers", func(t *testing.T, s *site) {
		_, b := s.add(2412, -80), s.add(2437, -60)
		b.noSpare, s.phone.mute = true, true
		s.start()
		if p := s.after(55 * time.Minute); p.beaconAsks != maxUnanswered {
			t.Errorf("%d beacon requests", p.beaconAsks)
		}
	})
}

func TestSlowFadingOnABoundary(t *testing.T) {
	for seed := range uint64(8) {
		simulate(t, "", func(t *testing.T, s *site) {
			s.add(2412, -70)
			s.add(2437, -70)
			s.start()
			const depth, correlation = 6, 0.6 // from one second to the next
			random, fade := rand.New(rand.NewPCG(seed, 0)), make([]float64, 2)
			for range 600 {
				s.with(func(p *phone) {
					for i, a := range s.aps {
						fade[i] = correlation*fade[i] + depth*math.Sqrt(1-correlation*correlation)*random.NormFloat64()
						p.signal[a.bss[0]] = -70 + int(math.Round(fade[i]))
					}
				})
				time.Sleep(time.Second)
			}
			if p := s.after(0); len(p.requests) > 1 {
				t.Errorf("%d moves in ten minutes", len(p.requests))
			}
		})
	}
}

func TestBands(t *testing.T) {
	// NilsRo/usteer-ng 7, from either band, whether the phone measures or we guess.
	for _, start := range []int{0, 1} {
		for _, noMeasurement := range []bool{false, true} {
			simulate(t, fmt.Sprint("still, from ", start, noMeasurement), func(t *testing.T, s *site) {
				a := s.add(2412, -57)
				a.radio(5180, -74)
				s.phone.at, s.phone.noMeasurement = a.bss[start], noMeasurement
				s.start()
				if p := s.after(time.Hour); len(p.requests) > 1 || p.at != a.bss[0] {
					t.Errorf("%d moves, ending on channel %v", len(p.requests), p.at.Channel)
				}
			})
		}
	}
	simulate(t, "2.4 GHz is not measured while it is of no use", func(t *testing.T, s *site) {
		s.add(5180, -70)
		high := s.add(2437, -60).radio(5745, -70)
		s.aps[1].noSpare = true
		s.start()
		if p := s.after(time.Minute); !slices.Equal(slices.Compact(p.reported), []model.MAC{high.BSSID}) {
			t.Errorf("it reported %v", p.reported)
		}
	})
	simulate(t, "a wrong guess does not bounce", func(t *testing.T, s *site) {
		s.add(2412, -50).radio(5180, -76)
		s.phone.noMeasurement = true
		s.start()
		if p := s.after(time.Hour); len(p.requests) != 1 {
			t.Errorf("%d moves", len(p.requests))
		}
	})
	// openwrt/packages 20196.
	for _, noMeasurement := range []bool{false, true} {
		simulate(t, fmt.Sprint("another AP's 5 GHz ", noMeasurement), func(t *testing.T, s *site) {
			s.add(2412, -50)
			high := s.add(2437, -48).radio(5180, -58)
			s.phone.noMeasurement = noMeasurement
			s.start()
			if p := s.after(time.Minute); p.at != high {
				t.Errorf("it is on %+v", p.at.Target)
			}
		})
	}
	simulate(t, "only to a band that it has", func(t *testing.T, s *site) {
		a := s.add(2412, -45)
		high := a.radio(5180, -55)
		a.basic, s.phone.noMeasurement = true, true
		s.start()
		if p := s.after(time.Minute); len(p.requests) != 0 {
			t.Fatal("it was offered a band that it has not shown")
		}
		high.event("RX-PROBE-REQUEST sa=%v signal=-55", phoneMAC)
		if p := s.after(10 * time.Minute); p.at != high {
			t.Error("it stayed on 2.4 GHz")
		}
	})
}

func TestDisconnect(t *testing.T) {
	simulate(t, "after the call", func(t *testing.T, s *site) {
		a, b := s.add(2412, -80), s.add(2437, -50)
		a.analyze, b.analyze, s.phone.answer, s.phone.call = pester, idle, ignore, true
		s.start("disconnect", "1")
		if p := s.after(20 * time.Minute); len(p.requests) != maxRefusals || p.disconnected != 0 {
			t.Fatalf("in a call: %d requests, %d disconnections", len(p.requests), p.disconnected)
		}
		s.with(func(p *phone) { p.call = false })
		if p := s.after(20 * time.Minute); p.disconnected != 1 || p.at.ap != b {
			t.Fatalf("%d disconnections", p.disconnected)
		}
		if b.loop.Gate().Affords(phoneMAC, gate.Disconnection) {
			t.Error("its debt did not follow it")
		}
		s.roam(a.bss[0])
		if p := s.after(30 * time.Minute); p.disconnected != 1 || len(p.requests) != maxRefusals {
			t.Errorf("within the hour: %d requests, %d disconnections", len(p.requests), p.disconnected)
		}
	})
	simulate(t, "only for a better signal", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -60), s.add(2437, -70)
		a.analyze, s.phone.noTransition = pester, true
		s.start("disconnect", "1")
		if p := s.after(20 * time.Minute); p.disconnected != 0 {
			t.Errorf("%d disconnections", p.disconnected)
		}
	})
}

func TestObserveSendsNothing(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, _, c := s.add(2412, -80), s.add(2437, -50), s.add(2462, -60)
		c.noSpare = true
		s.start()
		settings, _ := mobility.ParseSettings(nil)
		a.Configure(settings.Limits, true)
		a.loop.SetObserve(true)
		before := s.after(time.Second)
		if p := s.after(time.Minute); len(p.requests) != 0 || p.beaconAsks != before.beaconAsks {
			t.Errorf("%d requests, %d beacon requests", len(p.requests), p.beaconAsks)
		}
		wantEvent(t, a.loop.Events(0)[0], model.Observed, "")
	})
}

func TestOperator(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, _, c := s.add(2412, -50), s.add(2437, -50), s.add(2462, -50)
		s.start()
		wantEvent(t, a.order(model.MAC{2, 7}, "ap2"), model.Rejected, "02:07:00:00:00:00 is not associated with ap1")
		wantEvent(t, a.order(phoneMAC, "attic\n"), model.Rejected, `no peer named 'attic\x0a'`)
		wantEvent(t, a.order(phoneMAC, "ap1"), model.Rejected, "it is at ap1 already")
		s.with(func(p *phone) { p.answer = func(*bss, []*bss) { s.roam(c.bss[0]) } })
		wantEvent(t, a.order(phoneMAC, "ap2"), model.Failed, "it went to ap3")
		wantEvent(t, a.order(phoneMAC, "ap2"), model.Rejected, "not associated")
	})
}

type mover struct{ err error }

func (mover) Handles(ssid model.SSID) bool                               { return ssid == "net" }
func (m mover) Movable(model.MAC) bool                                   { return !errors.Is(m.err, errors.ErrUnsupported) }
func (m mover) Move(context.Context, model.MAC, string, model.MAC) error { return m.err }

func TestSeamless(t *testing.T) {
	wpa3 := fmt.Errorf("WPA3: %w", errors.ErrUnsupported)
	for name, tt := range map[string]struct {
		err      error
		shared   bool
		outcome  model.Outcome
		detail   string
		requests int
	}{
		"moves":        {outcome: model.Done, detail: "by channel switch"},
		"fails":        {err: errors.New("it never came"), outcome: model.Failed, detail: "it never came"},
		"falls back":   {err: wpa3, outcome: model.Done, detail: "not seamless: WPA3", requests: 1},
		"shared BSSID": {err: wpa3, shared: true, outcome: model.Vetoed, detail: "share a BSSID"},
	} {
		simulate(t, name, func(t *testing.T, s *site) {
			a, b := s.add(2412, -50), s.add(2437, -50)
			if tt.shared {
				b.bss[0].BSSID = a.bss[0].BSSID
			}
			s.start()
			a.SetSeamless(mover{tt.err})
			s.after(2 * time.Second)
			if got := a.cfg.Loop.Snapshot().Mobility.Clients[0].Seamless; got == errors.Is(tt.err, wpa3) {
				t.Errorf("plugins are told that seamless is %v", got)
			}
			wantEvent(t, a.order(phoneMAC, "ap2"), tt.outcome, tt.detail)
			if p := s.after(0); len(p.requests) != tt.requests {
				t.Errorf("%d requests", len(p.requests))
			}
		})
	}
	simulate(t, "between our own radios it is not tried", func(t *testing.T, s *site) {
		a := s.add(2412, -50)
		a.radio(5180, -85)
		s.start()
		a.SetSeamless(mover{errors.New("no such peer")})
		s.after(2 * time.Second)
		wantEvent(t, a.order(phoneMAC, "ap1"), model.Done, "802.11v request; arrived")
	})
}

func TestDeadPeerIsNoCandidate(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		_, b := s.add(2412, -60), s.add(2437, -50)
		s.start()
		b.host.Crash()
		s.with(func(p *phone) { p.signal[p.at] = -80 })
		if p := s.after(time.Minute); len(p.requests) != 0 {
			t.Errorf("%d requests", len(p.requests))
		}
	})
}

func TestUnplacedPeerIsFound(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		s.add(2412, -80)
		for range 11 {
			s.add(2437, -90)
		}
		last := s.add(2462, -50)
		s.start()
		if p := s.after(time.Minute); p.at.ap != last {
			t.Errorf("it is at %s", p.at.Peer)
		}
	})
}

func TestTablesAreBounded(t *testing.T) {
	s := &Steerer{clients: map[model.MAC]*client{}}
	for i := range 100_000 {
		mac, now := model.MAC{2, 0, 0, byte(i >> 16), byte(i >> 8), byte(i)}, model.Seconds(i)/10
		s.probes.add(hostapd.Event{Args: []string{"sa=" + mac.String(), "signal=-60"}}, 2412, now)
		c := s.record(mac)
		c.seen = now
		c.try(now)
		if i%1000 == 999 {
			s.forget(now + 1)
		}
	}
	if n := len(s.probes.newer) + len(s.probes.older); n > maxProbes || len(s.clients) != maxAbsent {
		t.Errorf("%d probes and %d clients", n, len(s.clients))
	}
}
