package steer

import (
	"context"
	"encoding/json"
	"math"
	"testing"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/model"
)

// usteer 23 and DAWN 215.
func TestDisconnectionsEndAfterThree(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -78), s.add(2437, -50)
		s.phone.noTransition, s.phone.rejoins = true, a.bss[0]
		s.start("disconnect", "1")
		if p := s.after(5 * time.Hour); p.disconnected != maxRefusals {
			t.Errorf("%d disconnections", p.disconnected)
		}
		wantEvent(t, a.loop.Events(0)[0], model.Failed, "disconnected; it came back")
		if found := a.Diagnose(a.loop.Snapshot()); len(found) != 1 || found[0].Code != "steer.returns" {
			t.Errorf("the doctor says %v", found)
		}
	})
}

// Its old AP goes on listing a phone that has left for a target which lets it down.
func TestThrownOffIsNotStaying(t *testing.T) {
	for detail, answer := range map[string]func(*site, *bss){
		"it left, and has not turned up": func(s *site, _ *bss) {
			s.with(func(p *phone) { p.inactive, p.acksNothing = 8, true })
			time.Sleep(12 * time.Second)
			s.with(func(p *phone) { p.inactive, p.acksNothing = 0, false })
		},
		"did not arrive at ap2, and came back": func(s *site, from *bss) { time.Sleep(time.Second); s.roam(from) },
	} {
		simulate(t, detail, func(t *testing.T, s *site) {
			a, bad, good := s.add(2412, -78), s.add(2437, -45), s.add(2462, -55)
			s.phone.answer = func(from *bss, to []*bss) {
				if acceptAndStay(from, to); to[0].ap == bad {
					answer(s, from)
				} else {
					s.roam(to[0])
				}
			}
			s.start()
			if p := s.after(10 * time.Minute); len(p.requests) != 2 || p.at.ap != good {
				t.Errorf("it is at %s after %d requests", p.at.Peer, len(p.requests))
			}
			wantEvent(t, a.loop.Events(0)[0], model.Failed, detail)
		})
	}
}

func TestDeclinedTargetGivesWay(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		_, loud, fair := s.add(2412, -78), s.add(2437, -45), s.add(2462, -55)
		s.phone.answer = func(from *bss, to []*bss) {
			if to[0].ap == loud {
				decline(from, to)
			} else {
				s.roam(to[0])
			}
		}
		s.start()
		if p := s.after(time.Minute); len(p.requests) != 2 || p.at.ap != fair {
			t.Errorf("it is at %s after %d requests", p.at.Peer, len(p.requests))
		}
	})
}

// older is the ESS of an AP whose peers cannot say whether they would take a station.
type older struct{ trusting }

func (older) Ask(context.Context, *model.Station, model.Target) (bool, error) { return false, nil }

func TestOlderPeerIsTriedWithCare(t *testing.T) {
	simulate(t, "not in a call", func(t *testing.T, s *site) {
		a, b := s.add(2412, -80), s.add(2437, -50)
		a.ess, s.phone.call = older{}, true
		s.start()
		if p := s.after(time.Minute); len(p.requests) != 0 {
			t.Fatalf("%d requests in a call", len(p.requests))
		}
		s.with(func(p *phone) { p.call = false })
		if p := s.after(time.Minute); p.at.ap != b {
			t.Error("it stayed after the call")
		}
	})
	simulate(t, "not by force", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -80), s.add(2437, -50)
		a.ess, s.phone.noTransition = older{}, true
		s.start("disconnect", "1")
		if p := s.after(time.Minute); p.disconnected != 0 {
			t.Errorf("%d disconnections", p.disconnected)
		}
	})
	simulate(t, "its disconnection counts here", func(t *testing.T, s *site) {
		a := s.add(2412, -60)
		s.start()
		var old transfer
		if err := json.Unmarshal([]byte(`{"station":"02:01:02:03:04:05","history":{"asked":-5,"moved":0,"forced":-5,"failures":0,"refusals":0}}`), &old); err != nil {
			t.Fatal(err)
		}
		if a.serveHistory("old", old); a.loop.Gate().Affords(phoneMAC, gate.Disconnection) {
			t.Error("it may be disconnected again at once")
		}
	})
}

func TestStationWithHostsBehindStays(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, _ := s.add(2412, -80), s.add(2437, -50)
		s.phone.relays = true
		s.start()
		if p := s.after(5 * time.Minute); len(p.requests) != 0 || a.loop.Snapshot().Stations[0].Infrastructure != model.HostsBehind {
			t.Errorf("%d requests; it is listed as %+v", len(p.requests), a.loop.Snapshot().Stations)
		}
	})
}

func TestOffsetsAreLearnt(t *testing.T) {
	for name, tt := range map[string]struct {
		signal, offset, requests int
	}{"a peer that flatters": {-77, +18, 0}, "a peer that is modest": {-60, -12, 1}} {
		simulate(t, name, func(t *testing.T, s *site) {
			a, b := s.add(2412, -72), s.add(2437, tt.signal)
			b.bss[0].offset, b.analyze = tt.offset, idle
			s.start()
			if p := s.after(5 * time.Minute); len(p.requests) != tt.requests {
				t.Errorf("%d requests", len(p.requests))
			}
			// What it has learnt serves a phone that makes no reports.
			s.with(func(p *phone) { p.noMeasurement = true })
			s.roam(a.bss[0])
			s.after(2 * time.Second)
			if _, err := a.loop.Do(t.Context(), model.Proposal{Listen: &model.Listen{Station: phoneMAC}}); err != nil {
				t.Fatal(err)
			}
			s.after(time.Second)
			if c := a.loop.Snapshot().Mobility.Clients[0].Candidates[0]; c.By != model.HeardByMonitor || math.Abs(c.Gain-float64(tt.signal+72)) > 4 {
				t.Errorf("the candidate is %+v", c)
			}
		})
	}
}

func TestIwd(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, b := s.add(2412, -80), s.add(2437, -50)
		b.noSpare, s.phone.iwd = true, true
		s.start()
		if p := s.after(20 * time.Second); p.at.ap != b || len(p.requests) != 2 {
			t.Fatalf("it is at %s after %d requests", p.at.Peer, len(p.requests))
		}
		// The next AP knows that it must be told.
		if wantEvent(t, b.order(phoneMAC, a.name), model.Done, ""); len(s.after(0).requests) != 3 {
			t.Errorf("%d requests", len(s.after(0).requests))
		}
	})
}

func TestPhoneThatIsBusyScanningIsAskedAgain(t *testing.T) {
	for probes, want := range map[bool]string{true: "ap2", false: "ap1"} { // without, it is DAWN 272
		simulate(t, want, func(t *testing.T, s *site) {
			a, b := s.add(2412, -80), s.add(2437, -50)
			b.noSpare, s.phone.scanning = true, true
			s.start()
			for range 4 {
				if probes {
					a.bss[0].event("RX-PROBE-REQUEST sa=%v signal=-80", phoneMAC)
				}
				time.Sleep(5 * time.Second)
			}
			s.with(func(p *phone) { p.scanning = false })
			if p := s.after(2 * time.Minute); p.at.Peer != want {
				t.Errorf("it is at %s after %d beacon requests", p.at.Peer, p.beaconAsks)
			}
		})
	}
}

func TestPhoneWithoutReportsIsMadeToScanAsItWalks(t *testing.T) {
	simulate(t, "", func(t *testing.T, s *site) {
		a, b := s.add(2412, -70), s.add(2437, -85)
		b.noSpare, s.phone.noMeasurement = true, true
		s.start()
		if p := s.after(time.Minute); p.solicited != 0 {
			t.Fatalf("it was asked %d times while it kept still", p.solicited)
		}
		for step := range 35 {
			s.with(func(p *phone) { p.signal[a.bss[0]], p.signal[b.bss[0]] = -45-step, -85+step })
			time.Sleep(time.Second)
		}
		if p := s.after(0); p.at.ap != b || p.solicited > 3 || len(p.requests) != 1 {
			t.Errorf("it is at %s after %d requests to scan and %d to move", p.at.Peer, p.solicited, len(p.requests))
		}
	})
}
