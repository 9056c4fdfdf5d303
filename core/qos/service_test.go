package qos

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"smartap/core/internal/nft"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/plan"
	"smartap/test/bubble"
)

// A fakeBackend holds every setting as text, and carries one call.
type fakeBackend struct {
	clock model.Clock

	mu       sync.Mutex
	settings map[string]string
	refuse   map[string]error // by the start of a setting's name
	restarts int
	writes   int64 // of hostapd's file
	recounts []string
	frames   int
	layout   *nft.Layout
	calls    []nft.Key
	call     source
	read     model.Seconds
}

func pristine() map[string]string {
	m := map[string]string{
		"map 1": "[0 0 " + ranges, "map 2": "[0 0 " + ranges,
		"queue 1 best_effort": "{{3 15 63} 0}", "queue 1 background": "{{7 15 1023} 0}",
		"weight " + phone.String(): "256", "weight " + laptop.String(): "256",
		"uplink " + phone.String(): "[0 0 " + ranges,
	}
	for _, iface := range []string{"ap0", "ap1"} {
		m[iface+" tx_queue_data3_cwmax"] = "1023"
		for key, value := range map[string]string{"be_aifs": "3", "be_cwmin": "4", "be_cwmax": "10", "bk_aifs": "7", "bk_cwmin": "4"} {
			m[iface+" wmm_ac_"+key] = value
		}
	}
	return m
}

func (f *fakeBackend) with(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *fakeBackend) set(key string, value any) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for prefix, err := range f.refuse {
		if strings.HasPrefix(key, prefix) {
			return err
		}
	}
	f.settings[key] = fmt.Sprint(value)
	return nil
}

func (f *fakeBackend) setQoSMap(i int, m []byte) error { return f.set(fmt.Sprint("map ", i), m) }

func (f *fakeBackend) setTxQueue(i int, c model.Class, q nl80211.TxQueue) error {
	return f.set(fmt.Sprintf("queue %d %s", i, c), q)
}

func (f *fakeBackend) setWeight(_ int, mac model.MAC, w uint16) error {
	return f.set("weight "+mac.String(), w)
}

func (f *fakeBackend) deliver(_ context.Context, _ int, _ model.MAC, frame []byte) error {
	f.with(func() { f.frames++ })
	return f.set("uplink "+model.MAC(frame[4:10]).String(), frame[28:])
}

func (f *fakeBackend) tell(_ context.Context, iface string, commands []string) error {
	for _, c := range commands {
		if err := f.set(iface+" "+strings.Fields(c)[1], strings.Fields(c)[2]); err != nil {
			return err
		}
	}
	return nil
}

func (f *fakeBackend) started(string) (n int) {
	f.with(func() { n = f.restarts })
	return n
}

func (f *fakeBackend) recount(_ context.Context, p place, e edca) error {
	f.with(func() { f.recounts = append(f.recounts, fmt.Sprint(p.Iface, " ", e[1].stations.AIFS)) })
	return nil
}

func (f *fakeBackend) written(baseline) (n int64) {
	f.with(func() { n = f.writes })
	return n
}

func (*fakeBackend) baseline(device string) baseline {
	b := defaultBaseline()
	b.found, b.first, b.qosMap = true, device == "ap0", defaultMap
	return b
}

func (f *fakeBackend) install(family nft.Family, l nft.Layout) (system.Table, error) {
	if err := f.set(fmt.Sprint("table ", family), "installed"); err != nil {
		return nil, err
	}
	f.with(func() { f.layout = &l })
	return f, nil
}

func (f *fakeBackend) remove() error {
	f.with(func() {
		maps.DeleteFunc(f.settings, func(key, _ string) bool { return strings.HasPrefix(key, "table") })
		f.layout, f.calls = nil, nil
	})
	return nil
}

func (f *fakeBackend) Flows() (counts []nft.Count, err error) {
	f.with(func() {
		if counts, f.read = f.call.between(f.read, f.clock()), f.clock(); f.layout == nil {
			counts, err = nil, unix.ENOENT
		}
	})
	return counts, err
}

func (*fakeBackend) Queues() ([]model.Queue, error) {
	return []model.Queue{{Class: model.Voice, Packets: 10}}, nil
}

func (f *fakeBackend) SetCalls(calls []nft.Key) error {
	f.with(func() { f.calls = calls })
	return nil
}

func (*fakeBackend) Close() {}

// An ap runs a service on a radio with two BSSs. The phone's call lasts 100 s.
type ap struct {
	t *testing.T
	*Service
	sys     *fakeBackend
	dir     string
	stop    func()
	snap    *model.Snapshot
	joined  model.Seconds     // when the phone associated
	sending float64           // bytes a second from the phone
	maps    model.Maybe[bool] // whether the phone announced QoS maps
}

func acting() Config {
	return Config{
		Enabled: true, Act: true, VoiceDSCP: []uint8{46}, BulkDSCP: []uint8{8}, VoiceCap: 1000,
		Weights: []Weight{{Selector{SSID: "home"}, 128}, {Selector{Station: phone}, 512}},
	}
}

func withAP(t *testing.T, cfg Config, refuse map[string]error, test func(*ap)) {
	bubble.Test(t, func(t *testing.T) {
		a := &ap{t: t, dir: t.TempDir(), maps: model.Known(true), sys: &fakeBackend{clock: model.NewClock(), settings: pristine(), refuse: refuse}}
		a.sys.call = source{theCall, every(20).until(100), every(20).until(100), 0}
		a.start(cfg)
		defer func() { a.stop() }()
		a.turn(4)
		test(a)
	})
}

func (a *ap) start(cfg Config) {
	log := logrus.New()
	log.SetOutput(io.Discard)
	a.Service = newService(a.sys, Options{RunDir: a.dir, Clock: a.sys.clock, Log: log, Wake: func() {}})
	cfg.HostapdDir = "/var/run/hostapd"
	a.Configure(a.t.Context(), cfg)
	ctx, cancel := context.WithCancel(a.t.Context())
	go func(s *Service) { _ = s.Run(ctx) }(a.Service)
	a.stop = func() { cancel(); synctest.Wait() }
}

// turn runs the loop for n seconds.
func (a *ap) turn(n int) {
	for range n {
		time.Sleep(time.Second)
		now := a.sys.clock()
		a.snap = &model.Snapshot{
			Now: now,
			Radios: []model.Radio{{Name: "phy0", Up: true, BSSs: []model.BSS{
				{Iface: "ap0", Ifindex: 1, SSID: "home"}, {Iface: "ap1", Ifindex: 2, SSID: "guest"},
			}}},
			Stations: []model.Station{
				{MAC: phone, Radio: "phy0", Iface: "ap0", SSID: "home", Abilities: model.Abilities{QoSMap: a.maps}, Connected: model.Known(now - a.joined), Traffic: model.Known(model.Traffic{RxBytes: a.sending})},
				{MAC: laptop, Radio: "phy0", Iface: "ap0", SSID: "home", Call: true}, // the monitor's guess
			},
		}
		a.Contribute(a.snap)
		synctest.Wait()
	}
}

var (
	markCall = &model.Mark{Station: phone, Flows: []model.Flow{rtp}, Uplink: true}
	raiseAll = &model.Access{Radio: "phy0", Contention: model.Contention{AIFS: 6, CWMin: 63, CWMax: 63}}
)

// protect does what the plugin would.
func (a *ap) protect() {
	a.t.Helper()
	ctx := a.t.Context()
	for _, err := range []error{CheckMark(a.snap, markCall), a.Mark(ctx, markCall), CheckAccess(a.snap, raiseAll), a.Access(ctx, raiseAll)} {
		if err != nil {
			a.t.Fatal(err)
		}
	}
}

// expect checks that exactly the given settings differ from the pristine ones.
func (a *ap) expect(when string, changed ...map[string]string) {
	a.t.Helper()
	want := pristine()
	for _, m := range changed {
		maps.Copy(want, m)
	}
	a.sys.with(func() {
		if diff := cmp.Diff(want, a.sys.settings); diff != "" {
			a.t.Errorf("%s (-want +got):\n%s", when, diff)
		}
	})
}

func (a *ap) expectFinding(level model.Level, text string) {
	a.t.Helper()
	if !slices.ContainsFunc(a.Doctor(), func(f model.Finding) bool { return f.Level == level && strings.Contains(f.Text+f.Fix, text) }) {
		a.t.Errorf("no %s about %q in %+v", level, text, a.Doctor())
	}
}

const ranges = "2 16 1 1 255 255 18 22 24 38 40 40 44 46 48 56]"

var (
	counting = map[string]string{fmt.Sprint("table ", nft.Netdev): "installed"}
	mapped   = map[string]string{"map 1": "[46 6 8 1 0 0 " + ranges, "map 2": "[46 6 8 1 0 0 " + ranges}
	weighted = map[string]string{"weight " + phone.String(): "512", "weight " + laptop.String(): "128"}
	lent     = map[string]string{"uplink " + phone.String(): "[0 6 " + ranges}
	yielded  = map[string]string{
		"queue 1 best_effort": "{{6 31 63} 0}", "queue 1 background": "{{10 63 1023} 0}",
		"ap0 wmm_ac_be_cwmax": "6", "ap1 wmm_ac_be_cwmax": "6",
		"ap0 wmm_ac_be_aifs": "6", "ap0 wmm_ac_be_cwmin": "6", "ap0 wmm_ac_bk_aifs": "10", "ap0 wmm_ac_bk_cwmin": "6",
		"ap1 wmm_ac_be_aifs": "6", "ap1 wmm_ac_be_cwmin": "6", "ap1 wmm_ac_bk_aifs": "10", "ap1 wmm_ac_bk_cwmin": "6",
	}
)

func TestLifeOfACall(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		if !a.snap.Station(phone).Call || !a.snap.Station(laptop).Call {
			a.t.Errorf("want the phone's call found, and the guess kept for a laptop whose packets pass the table by: %+v", a.snap.Stations)
		}
		a.expect("before any decision", counting, mapped, weighted)
		a.protect()
		a.turn(1)
		a.expect("during the call", counting, mapped, weighted, lent, yielded)
		if c, r := a.snap.QoS.Calls[0], a.snap.QoS.Access[0]; !c.Marked || !c.Uplink || !r.Raised || r.AP.AIFS != 6 || r.Stations.CWMin != 63 {
			a.t.Errorf("the snapshot shows %+v and %+v", c, r)
		}

		a.turn(100)
		a.expect("after the call", counting, mapped, weighted, yielded)
		if len(a.sys.calls) != 0 || a.snap.Station(phone).Call {
			a.t.Error("the call outlived its traffic")
		}
		a.turn(int(abandoned))
		a.expect("with no word from the plugin", counting, mapped, weighted)
	})
}

func TestTheDetectorOverrulesAGuessAboutPacketsThatItSees(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		a.sys.with(func() {
			a.sys.call = source{nft.Key{Station: laptop, Flow: model.Flow{Port: 53}}, every(20), every(20), 0}
		})
		if a.turn(2); a.snap.Station(laptop).Call {
			a.t.Error("a burst of DNS passes for a call")
		}
	})
}

func TestStationsOnAVLANAreWatched(t *testing.T) {
	cfg := acting()
	cfg.Seamless = []model.SSID{"home"}
	withAP(t, cfg, nil, func(a *ap) {
		a.snap.Stations[0].Device, a.snap.Stations[0].Ifindex = "ap0.10", 7
		a.Contribute(a.snap)
		synctest.Wait()
		ports, rules := []nft.Port{{Name: "ap0", Index: 1}, {Name: "ap1", Index: 2}, {Name: "ap0.10", Index: 7}}, []nft.Rule{{Ifindex: 1, Class: model.Voice}, {Ifindex: 7, Class: model.Voice}}
		if l := a.sys.layout; !slices.Equal(l.Ports, ports) || !slices.Equal(l.Rules, rules) {
			a.t.Errorf("the layout is %+v", l)
		}
	})
}

func TestAnOutsidePluginChangesNothingUntilItAsks(t *testing.T) {
	cfg := acting()
	cfg.Act, cfg.OnDemand = false, true
	withAP(t, cfg, nil, func(a *ap) {
		a.expect("before it asks", counting)
		a.protect()
		a.expect("afterwards", counting, mapped, weighted, lent, yielded)
	})
}

func TestVetoes(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		v := &vetoes{voiceCap: func() int { return 1000 }}
		passed := func(rule plan.Rule, p model.Proposal) (n int) {
			for range 60 {
				if a.turn(1); rule(a.snap, p) == nil {
					n++
				}
			}
			return n
		}
		a.sys.with(func() { a.sys.call = source{theCall, every(20).until(200), every(20).until(200), 0} })
		if marks, raises := passed(v.mark, model.Proposal{Mark: markCall}), passed(v.edca, model.Proposal{Access: raiseAll}); marks != 31 || raises != 11 {
			a.t.Errorf("of 60 tries in a minute, %d marks and %d raises passed", marks, raises)
		}
		a.sending = 1e6
		if n := passed(v.mark, model.Proposal{Mark: markCall}); n != 0 {
			a.t.Errorf("a station that uploads was told %d times to send as voice", n)
		}
		a.turn(30)
		if raises, restores := passed(v.edca, model.Proposal{Access: raiseAll}), passed(v.edca, model.Proposal{Access: &model.Access{Radio: "phy0"}}); raises != 0 || restores != 60 {
			a.t.Errorf("without a call, %d raises and %d restorations passed", raises, restores)
		}
	})
}

func TestRestoring(t *testing.T) {
	for name, end := range map[string]func(*ap){
		"stop":    func(a *ap) { a.stop() },
		"disable": func(a *ap) { a.Configure(a.t.Context(), Config{}); a.turn(2) },
		"crash": func(a *ap) {
			path := filepath.Join(a.dir, "qos.json")
			journal, _ := os.ReadFile(path)
			left := maps.Clone(a.sys.settings)
			a.stop()
			a.sys.settings = left
			if err := os.WriteFile(path, journal, 0o600); err != nil {
				a.t.Fatal(err)
			}
			a.start(Config{})
			synctest.Wait()
		},
	} {
		t.Run(name, func(t *testing.T) {
			withAP(t, acting(), nil, func(a *ap) {
				a.protect()
				end(a)
				a.expect("afterwards")
				if left, _ := os.ReadDir(a.dir); len(left) > 0 {
					a.t.Errorf("%v is left", left)
				}
				if a.Mark(a.t.Context(), markCall) == nil || a.Access(a.t.Context(), raiseAll) == nil {
					a.t.Error("a late action succeeded")
				}
				a.expect("after late actions")
			})
		})
	}
}

func TestObserving(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		a.protect()
		cfg := acting()
		cfg.Act = false
		a.Configure(a.t.Context(), cfg)
		a.turn(2)
		a.expect("in observe mode", counting)
		if q := a.snap.QoS; a.sys.layout.Sort || len(q.Calls) != 1 || q.Calls[0].Marked || q.Access[0].Raised {
			a.t.Errorf("want the call found and left alone, got %+v", q)
		}
	})
}

func TestOthersUndoOurChanges(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		a.protect()
		a.sys.with(func() { a.sys.settings, a.sys.layout, a.sys.calls = pristine(), nil, nil; a.sys.restarts++ })
		a.turn(3)
		a.expect("after hostapd restarted and the rule set was flushed", counting, mapped, weighted, lent, yielded)
		if len(a.sys.calls) != 1 || a.snap.QoS.Queues[0].Packets != 20 {
			a.t.Errorf("the new table marks %v, and the totals are %v", a.sys.calls, a.snap.QoS.Queues)
		}

		a.turn(5)
		a.joined = a.sys.clock()
		_ = a.sys.setWeight(1, phone, 256)
		a.turn(1)
		a.expect("after the phone associated again", counting, mapped, weighted, lent, yielded)
	})
}

func TestAReloadWithoutAnEvent(t *testing.T) {
	for _, lag := range []int{0, 5} { // from the writing of the file to hostapd's reload
		withAP(t, acting(), nil, func(a *ap) {
			a.protect()
			a.sys.with(func() { a.sys.writes++ })
			a.turn(lag)
			a.sys.with(func() { maps.Copy(a.sys.settings, pristine()) })
			a.turn(1 + 2*lag)
			a.expect(fmt.Sprint("after a reload that came ", lag, " s late"), counting, mapped, weighted, lent, yielded)

			a.turn(int(reloadTime))
			frames := a.sys.frames
			if a.turn(30); a.sys.frames != frames {
				a.t.Error("the changes are still being repeated")
			}
		})
	}
}

func TestFurtherBSSsAreRecounted(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		a.protect()
		a.stop()
		if want := []string{"ap1 10", "ap1 7"}; !slices.Equal(a.sys.recounts, want) {
			a.t.Errorf("got %q, want %q", a.sys.recounts, want)
		}
	})
}

func TestNoMapForAStationThatDidNotAnnounceSupport(t *testing.T) {
	cfg := acting()
	cfg.Seamless = []model.SSID{"home"}
	for _, announced := range []model.Maybe[bool]{model.Known(false), {}} {
		withAP(t, cfg, nil, func(a *ap) {
			a.maps, a.sending = announced, 1e6
			a.turn(1)
			a.protect()
			a.turn(1)
			a.expect("during the call", counting, mapped, weighted, yielded)
			c := a.snap.QoS.Calls[0]
			if a.stop(); !c.Marked || c.Uplink || a.sys.frames > 0 {
				a.t.Errorf("having announced %v, it was sent %d frames and shows as %+v", announced, a.sys.frames, c)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Run("no nftables", func(t *testing.T) {
		withAP(t, acting(), map[string]error{"table": unix.EOPNOTSUPP}, func(a *ap) {
			a.expect("without the table", mapped, weighted)
			a.expectFinding(model.Problem, "kmod-nft-core")
			if a.snap.QoS.Detecting || !a.snap.Station(laptop).Call {
				a.t.Error("the monitor's guess was overridden")
			}
			a.sys.with(func() { a.sys.refuse = nil })
			a.turn(int(reinstall))
			a.expect("once the module is there", counting, mapped, weighted)
		})
	})
	t.Run("old kernel and plain driver", func(t *testing.T) {
		refuse := map[string]error{fmt.Sprint("table ", nft.Netdev): unix.EOPNOTSUPP, "weight": unix.EOPNOTSUPP, "queue": unix.EOPNOTSUPP}
		withAP(t, acting(), refuse, func(a *ap) {
			a.protect()
			a.turn(1)
			a.expectFinding(model.Warning, "offloaded")
			a.expectFinding(model.Warning, "cannot set the airtime weight")
			if r := a.snap.QoS.Access[0]; r.AP.AIFS != 3 || r.Stations.AIFS != 6 {
				a.t.Errorf("the snapshot shows %+v", r)
			}
		})
	})
	t.Run("one BSS refuses", func(t *testing.T) {
		withAP(t, acting(), map[string]error{"ap1 wmm_ac_bk": unix.EINVAL}, func(a *ap) {
			if a.Access(a.t.Context(), raiseAll) == nil {
				a.t.Error("half a change succeeded")
			}
			a.expect("after the failure", counting, mapped, weighted)
		})
	})
	t.Run("the station misses its map", func(t *testing.T) {
		withAP(t, acting(), nil, func(a *ap) {
			a.protect()
			a.sys.with(func() { a.sys.refuse = map[string]error{"uplink": system.ErrNoAck} })
			if a.Mark(a.t.Context(), &model.Mark{Station: phone, Flows: markCall.Flows}) == nil {
				a.t.Error("an unacknowledged frame counted as success")
			}
			a.expectFinding(model.Problem, "cannot restore")
			a.sys.with(func() { a.sys.refuse = nil })
			a.turn(int(retry) + 1)
			a.expect("after another try", counting, mapped, weighted, yielded)
		})
	})
}

func TestSeamless(t *testing.T) {
	cfg := acting()
	cfg.Seamless = []model.SSID{"home"}
	cfg.Rules = []Rule{{Selector: Selector{SSID: "guest"}, Ports: [2]uint16{80, 80}, Class: model.Background}}
	withAP(t, cfg, nil, func(a *ap) {
		want := []nft.Rule{
			{Ifindex: 2, Protocol: unix.IPPROTO_TCP, Ports: [2]uint16{80, 80}, Class: model.Background},
			{Ifindex: 2, Protocol: unix.IPPROTO_UDP, Ports: [2]uint16{80, 80}, Class: model.Background},
			{Ifindex: 1, Class: model.Voice},
		}
		if diff := cmp.Diff(want, a.sys.layout.Rules); diff != "" {
			a.t.Errorf("rules (-want +got):\n%s", diff)
		}

		// Another AP told the phone to send as voice, and then handed it over.
		a.sys.with(func() { maps.Copy(a.sys.settings, lent) })
		a.sending = 1e6
		a.turn(1)
		a.expect("once the phone uploads", counting, mapped, weighted)
	})
}

func TestChecks(t *testing.T) {
	withAP(t, acting(), nil, func(a *ap) {
		for _, m := range []model.Mark{{Station: model.MAC{2}}, {Station: laptop, Flows: markCall.Flows}, {Station: phone, Flows: []model.Flow{{}}}} {
			if CheckMark(a.snap, &m) == nil {
				a.t.Errorf("%+v passed", m)
			}
		}
		if CheckAccess(a.snap, &model.Access{Radio: "phy9"}) == nil {
			a.t.Error("an unknown radio passed")
		}
		for _, c := range [][3]int{{16, 31, 63}, {6, 32, 63}, {6, 1023, 1023}, {6, 127, 63}, {6, 15, 15}} {
			if CheckAccess(a.snap, &model.Access{Radio: "phy0", Contention: model.Contention{AIFS: c[0], CWMin: c[1], CWMax: c[2]}}) == nil {
				a.t.Errorf("%v passed", c)
			}
		}
	})
}
