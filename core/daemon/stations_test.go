package daemon_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
	"smartap/test/bubble"
	"smartap/test/driver"
)

// An analyzer is an outside plugin without settings.
type analyzer func(*model.Snapshot) []model.Proposal

func (analyzer) Configure([]option.Value) error               { return nil }
func (a analyzer) Analyze(s *model.Snapshot) []model.Proposal { return a(s) }

// outside adds a plugin, and returns its section of the settings.
func outside(home *twin.Home, a analyzer) string {
	home.AddPlugin("outside", func() sdk.Plugin { return a })
	return "config plugin 'outside'\noption path '/usr/bin/outside'\n"
}

func TestCallsOffTheBSSInterfaceAreRespected(t *testing.T) {
	mac := model.MAC{2, 0, 0, 0, 0, 0x77}
	with := func(edit func(*twin.Network)) twin.Network { n := network; edit(&n); return n }
	vlan := with(func(n *twin.Network) { n.VLANs = map[model.MAC]int{mac: 10} })
	wds := with(func(n *twin.Network) { n.WDS = true })
	mld := with(func(n *twin.Network) { n.MultiLink = true })
	for name, tt := range map[string]struct {
		ap     twin.APSpec
		device string
	}{
		"VLAN":            {twin.APSpec{Radios: []twin.RadioSpec{twin.On(6, vlan)}}, "phy0-ap0.10"},
		"VLAN wpad-basic": {twin.APSpec{Radios: []twin.RadioSpec{twin.On(6, vlan)}, Basic: true}, "phy0-ap0.10"},
		"WDS":             {twin.APSpec{Radios: []twin.RadioSpec{twin.On(6, wds)}}, "phy0-ap0.sta1"},
		"multi-link":      {twin.APSpec{Radios: []twin.RadioSpec{twin.On(6, mld), twin.On(36, mld)}, OneWiphy: true}, "ap-mld0"},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				home := twin.New(t, 1)
				tt.ap.Name = "hall"
				ap := home.AddAP(tt.ap)
				// From the tenth second on, the plugin wants every radio elsewhere.
				goals := map[int]model.Channel{6: twin.Channel(1), 36: twin.Channel(44)}
				ap.Start(twin.Settings{UCI: "config plugin 'channel'\noption min_stay 0\n" + outside(home, func(s *model.Snapshot) (all []model.Proposal) {
					for _, r := range s.Radios {
						if to, ok := goals[r.Channel.Number()]; ok && s.Now > 10 {
							all = append(all, model.Proposal{Reason: "it may", Switch: &model.Switch{Radio: r.Name, Channel: to}})
						}
					}
					return all
				})})
				spec := phone(5)
				spec.MAC, spec.FourAddress, spec.MultiLink, spec.Traffic.Call = mac, name == "WDS", true, true
				c := home.AddClient(spec)
				time.Sleep(9 * time.Second)

				s := ap.Snapshot()
				st := s.Station(mac)
				if st == nil || st.Device != tt.device || !st.Call || len(s.QoS.Calls) != 1 ||
					st.MultiLink != tt.ap.OneWiphy || (st.Infrastructure != "") != spec.FourAddress {
					t.Fatalf("the caller is listed as %+v, with the calls %+v", st, s.QoS.Calls)
				}
				home.Take()
				time.Sleep(2 * time.Minute)
				if r := home.Take(); r.Count("TRIGGER_SCAN")+r.Count("CHAN_SWITCH") > 0 {
					t.Errorf("in the call there were %d scans and %d switches", r.Count("TRIGGER_SCAN"), r.Count("CHAN_SWITCH"))
				}
				c.SetTraffic(twin.Traffic{})
				time.Sleep(time.Minute)
				if r := home.Take(); r.Count("TRIGGER_SCAN") == 0 || r.Count("CHAN_SWITCH") != len(tt.ap.Radios) {
					t.Errorf("after the call there were %d scans and %d switches", r.Count("TRIGGER_SCAN"), r.Count("CHAN_SWITCH"))
				}
			})
		})
	}
}

// ifaces returns each radio of s with the names of its BSSs.
func ifaces(s *model.Snapshot) (names []string) {
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			names = append(names, r.Name+" "+b.Iface)
		}
	}
	return names
}

func TestSocketOfWholeMLDIsIgnored(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home, mld := twin.New(t, 1), network
		mld.MultiLink = true
		ap := home.AddAP(twin.APSpec{Name: "hall", OneWiphy: true, Radios: []twin.RadioSpec{twin.On(6, mld), twin.On(36, mld)}})
		ap.Start(twin.Settings{})
		time.Sleep(5 * time.Second)
		if got, want := ifaces(ap.Snapshot()), []string{"phy0.0 ap-mld0_link0", "phy0.1 ap-mld0_link1"}; !slices.Equal(got, want) {
			t.Errorf("the BSSs are %q, want %q", got, want)
		}
		for _, f := range ap.Doctor() {
			if f.Level == model.Problem {
				t.Errorf("the doctor found %+v", f)
			}
		}
	})
}

func TestRadiosOfOneWiphyKeepToTheirRanges(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		low, high := twin.On(36, network), twin.On(149, network)
		low.Range, high.Range = [2]int{5170, 5330}, [2]int{5490, 5835}
		ap := home.AddAP(twin.APSpec{Name: "hall", OneWiphy: true, Radios: []twin.RadioSpec{twin.On(6, network), low, high}})
		// The only quiet channels are beyond the reach of phy0.1.
		for n, share := range map[int]float64{36: 0.8, 40: 0.8, 44: 0.3, 48: 0.8} {
			home.SetBusy(twin.Channel(n), share)
		}
		ap.Start(twin.Settings{UCI: eager})
		time.Sleep(5 * time.Minute)

		s := ap.Snapshot()
		if got, want := ifaces(s), []string{"phy0.0 phy0.0-ap0", "phy0.1 phy0.1-ap0", "phy0.2 phy0.2-ap0"}; !slices.Equal(got, want) {
			t.Fatalf("the BSSs are %q, want %q", got, want)
		}
		var allowed []int
		for _, f := range s.Radio("phy0.1").Allowed {
			allowed = append(allowed, model.ChannelNumber(f.Freq))
		}
		if !slices.Equal(allowed, []int{36, 40, 44, 48}) || s.Radio("phy0.1").Phy != "phy0" {
			t.Errorf("phy0.1 is of %s, and may use the channels %v", s.Radio("phy0.1").Phy, allowed)
		}
		if n := home.Records().Count("CHAN_SWITCH"); n != 1 || ap.Channel(1) != twin.Channel(44) {
			t.Errorf("after %d switches phy0.1 is on channel %v, want 44", n, ap.Channel(1))
		}
	})
}

func TestNoiseFloorIsNoSignal(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home, radio := twin.New(t, 1), twin.On(1, network)
		radio.Driver = driver.Ath11k
		hall := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{radio}})
		loft := home.AddAP(twin.APSpec{Name: "loft", At: twin.Point{X: 12}, Radios: []twin.RadioSpec{twin.On(11, network)}})
		for _, ap := range home.APs() {
			ap.Start(twin.Settings{UCI: "config plugin 'mobility'\noption disconnect 1"})
		}
		time.Sleep(30 * time.Second)
		c := home.AddClient(phone(2))
		time.Sleep(3 * time.Minute)

		if st := hall.Snapshot().Station(c.MAC); st == nil || st.Signal.Known {
			t.Errorf("the client is listed as %+v", st)
		}
		if r := home.Records(); c.Link().AP == loft || r.Count("BSS_TM_REQ")+r.Count("DEAUTHENTICATE") > 0 {
			t.Errorf("a client 2 m from its AP was told to leave: %v", r.Changes)
		}
	})
}

func TestSlowStationDumpIsRare(t *testing.T) {
	const clients, span = 10, time.Minute
	dumps := func(each time.Duration) (n int) {
		bubble.Test(t, func(t *testing.T) {
			home := twin.New(t, 1)
			ap := home.AddAP(twin.APSpec{Name: "hall", SlowDump: each, Radios: []twin.RadioSpec{twin.On(6, network)}})
			for range clients {
				home.AddClient(phone(5))
			}
			home.Clients()[0].SetTraffic(twin.Traffic{Call: true})
			ap.Start(twin.Settings{})
			time.Sleep(20 * time.Second)
			n = ap.Dumps()
			time.Sleep(span)
			n = ap.Dumps() - n
			if s := ap.Snapshot(); len(s.Stations) != clients || !s.Stations[0].Call || !s.Stations[0].Traffic.Known {
				t.Errorf("with %v a station, they are listed as %+v", each, s.Stations)
			}
		})
		return n
	}
	const slow = 30 * time.Millisecond
	if n := dumps(0); n < 55 {
		t.Errorf("a quick driver was asked %d times in %v", n, span)
	}
	if busy := time.Duration(dumps(slow)) * clients * slow; busy > span/9 {
		t.Errorf("a slow driver spent %v of %v on dumps", busy, span)
	}
}

func TestMeasuringOutlivesBundledPlugins(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		home.SetBusy(twin.Channel(11), 0.5)
		hall := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(1, network)}})
		seen := make(chan *model.Snapshot, 1)
		var settings strings.Builder
		for _, name := range []string{"channel", "mobility", "qos"} {
			settings.WriteString("config plugin '" + name + "'\noption enabled 0\n")
		}
		hall.Start(twin.Settings{UCI: settings.String() + outside(home, func(s *model.Snapshot) []model.Proposal {
			if s.Now > 300 && len(seen) == 0 {
				seen <- s
			}
			return nil
		})})
		c := home.AddClient(phone(5))
		time.Sleep(290 * time.Second)
		c.SetTraffic(twin.Traffic{Call: true})

		s := <-seen
		air := s.Radios[0].Air
		i := slices.IndexFunc(air, func(l model.ChannelLoad) bool { return l.Freq == twin.Channel(11).Freq })
		if i < 0 || air[i].Busy.Value < 0.4 || air[i].Busy.Value > 0.6 {
			t.Errorf("channel 11 is half busy, and the plugin was given %+v", air[max(i, 0)])
		}
		if len(s.QoS.Calls) != 1 || len(s.Mobility.Clients) != 1 {
			t.Errorf("the plugin was given the calls %+v and the clients %+v", s.QoS.Calls, s.Mobility.Clients)
		}
		for _, change := range home.Records().Changes {
			if change.Verb != "TRIGGER_SCAN" {
				t.Errorf("nobody asked for %v", change)
			}
		}
	})
}
