package seamless

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/test/bubble"
)

// psk is in hex, to save deriving it in each of many worlds.
var psk, otherPSK = strings.Repeat("5a", 32), strings.Repeat("6b", 32)

// everyWay runs f in each style, open and on WPA2. f makes its worlds with open.
func everyWay(t *testing.T, f func(t *testing.T, open func(func(*world)))) {
	for _, style := range []model.Style{model.Shared, model.PerClient} {
		for name, key := range map[string]string{"open": "", "wpa2": psk} {
			t.Run(fmt.Sprint(style, "/", name), func(t *testing.T) {
				f(t, func(f func(*world)) { inWorld(t, style, key, f) })
			})
		}
	}
}

func inWorld(t *testing.T, style model.Style, key string, f func(*world)) {
	bubble.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for hostapd's timers
		f(newWorld(t, style, key, 1, 6))
	})
}

func TestMoveThereAndBack(t *testing.T) {
	everyWay(t, func(_ *testing.T, open func(func(*world))) {
		open(func(w *world) {
			c := w.join(0, 1)
			for i := range 6 {
				if i == 3 {
					time.Sleep(time.Second)
					w.aps[1].restart()
					w.lan.Converge()
					time.Sleep(time.Second)
				}
				if err := c.move(i%2, 1-i%2); err != nil {
					w.t.Fatalf("move %d: %v", i, err)
				}
				c.expect(w.aps[1-i%2].name, 1)
			}
			time.Sleep(5 * time.Minute)
			c.expect("ap0", 1)
		})
	})
}

// Either daemon dies at each of its calls to the machine in turn.
func TestDeathAtEveryStep(t *testing.T) {
	everyWay(t, func(t *testing.T, open func(func(*world))) {
		for victim := range 2 {
			for fuse, died := 1, true; died && !t.Failed(); fuse++ {
				open(func(w *world) {
					c, ap := w.join(0, 1), w.aps[victim]
					w.change(func() { ap.fuse = fuse })
					err := c.move(0, 1)
					w.change(func() { died, ap.fuse = ap.dead, 0 })
					time.Sleep(3 * time.Second)
					if where, _ := c.state(); where == "deaf" {
						w.t.Errorf("%s died at call %d, and left the client deaf: %v", ap.name, fuse, err)
					}
					ap.restart()
					time.Sleep(20 * time.Second)
					if where, n := c.state(); where == "deaf" || where != "disconnected" && n != 1 {
						w.t.Errorf("%s died at call %d; after its restart the client is %s, in %d tables: %v", ap.name, fuse, where, n, err)
					}
				})
			}
		}
	})
}

func TestLossyLAN(t *testing.T) {
	everyWay(t, func(_ *testing.T, open func(func(*world))) {
		for seed := range uint64(20) {
			open(func(w *world) {
				c, chance := w.join(0, 1), rand.New(rand.NewPCG(seed, 0))
				w.loseWhen(func() bool { return chance.IntN(2) == 0 })
				err := c.move(0, 1)
				time.Sleep(4 * time.Second)
				switch where, n := c.state(); {
				case err == nil:
					c.expect("ap1", 1)
				case errors.Is(err, errors.ErrUnsupported):
					c.expect("ap0", 1)
				case where == "deaf" || where != "disconnected" && n != 1:
					w.t.Errorf("seed %d: the client is %s, in %d tables: %v", seed, where, n, err)
				}
			})
		}
	})
}

func refused(t *testing.T, err error, why string) {
	t.Helper()
	if !errors.Is(err, errors.ErrUnsupported) || !strings.Contains(err.Error(), why) {
		t.Errorf("got %v, want a refusal that says %q", err, why)
	}
}

func TestClientThatIgnoresTheSwitch(t *testing.T) {
	everyWay(t, func(_ *testing.T, open func(func(*world))) {
		open(func(w *world) {
			c := w.join(0, 1)
			w.change(func() { c.ignoresSwitch = true })
			if err := c.move(0, 1); !errors.Is(err, errIgnored) {
				w.t.Errorf("got %v", err)
			}
			time.Sleep(time.Second)
			if w.passphrase == "" {
				c.expect("ap0", 1)
			} else {
				c.expect("disconnected", 0)
			}
			c.associate(w.aps[1], w.bssid(1), 1)
			refused(w.t, c.move(1, 0), "failed before")
			c.expect("ap1", 1)
		})
	})
}

func TestClientThatIgnoresTheRekey(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c := w.join(0, 1)
		w.change(func() { c.ignoresRekey = true })
		for range maxStrikes {
			if !w.aps[0].Movable(c.mac) {
				w.t.Error("it is given up too soon")
			}
			if err := c.move(0, 1); err == nil || errors.Is(err, errors.ErrUnsupported) {
				w.t.Errorf("got %v", err)
			}
			c.expect("ap0", 1)
		}
		refused(w.t, c.move(0, 1), "rekey")
		if w.aps[0].Movable(c.mac) || w.aps[1].Movable(c.mac) {
			w.t.Error("it still passes for movable")
		}
	})
}

func TestRefusals(t *testing.T) {
	for why, spoil := range map[string]func(*world, *client){
		"same association ID": func(w *world, _ *client) { w.join(1, 1) },
		"another passphrase":  func(w *world, _ *client) { w.aps[1].passphrase = otherPSK; w.aps[1].reload() },
		"is off":              func(w *world, _ *client) { w.aps[1].Configure(Settings{}) },
		"address filter":      func(w *world, c *client) { w.change(func() { w.aps[1].denied = c.mac.String() + " VLAN_ID=0" }) },
		"changing channel":    func(w *world, _ *client) { _, _ = w.aps[1].Hold(w.t.Context(), []string{"wlan0"}) },
		"overlap": func(w *world, _ *client) {
			w.change(func() { w.aps[1].named("wlan0").Channel = model.Channel20(2422) })
		},
		"cannot change band": func(w *world, _ *client) {
			w.change(func() { w.aps[1].named("wlan0").Channel = model.Channel20(5180) })
		},
	} {
		inWorld(t, model.Shared, psk, func(w *world) {
			c := w.join(0, 1)
			spoil(w, c)
			time.Sleep(3 * time.Second)
			refused(w.t, c.move(0, 1), why)
			c.expect("ap0", 1)
		})
	}
}

func TestCochannel(t *testing.T) {
	peer := func(name string, hops, freq int) model.Peer {
		return model.Peer{Name: name, Alive: true, Hops: hops, Radios: []model.PeerRadio{{Channel: model.Channel20(freq), BSS: []model.PeerBSS{{BSSID: sharedBSSID}}}}}
	}
	for want, peers := range map[string][]model.Peer{
		"near":     {peer("near", 1, 2417)},
		"unplaced": {peer("unplaced", 0, 2412)},
		"":         {peer("near", 1, 2437), peer("far", 0, 2412)},
	} {
		if got := cochannel(peers, sharedBSSID, model.Channel20(2412)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestFramesFollowTheClient(t *testing.T) {
	inWorld(t, model.Shared, "", func(w *world) {
		c := w.join(0, 1)
		var late bool
		w.loseWhen(func() bool { // runs for each packet between the APs
			if !late && c.freq == w.aps[1].freq {
				late = true
				w.aps[0].named("wlan0").capture(tap.NewFrame(c.mac, model.MAC{2}, 0x0800, []byte("late")))
			}
			return false
		})
		if err := c.move(0, 1); err != nil || string(c.received) != "late" {
			w.t.Errorf("it received %q: %v", c.received, err)
		}
	})
}

func TestStationOfHostapdIsNeverAuthorized(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c := w.join(0, 1)
		var joining *fakeStation
		w.loseWhen(func() bool {
			if b := w.aps[1].named("wlan0"); joining == nil && b.stations[c.mac] != nil && b.stations[c.mac].key != nil {
				joining = w.addStation(b, c.mac)
			}
			return false
		})
		if err := c.move(0, 1); err == nil || joining.Flags.Has(nl80211.Authorized) {
			w.t.Errorf("its flags are %b, and the move gave %v", joining.Flags, err)
		}
	})
}

func TestAdoptedClientIsLookedAfter(t *testing.T) {
	for name, tt := range map[string]struct {
		happen  func(*world, *client)
		where   string
		entries int
	}{
		"it vanishes":     {func(w *world, c *client) { w.change(func() { c.freq = 0 }); time.Sleep(time.Minute) }, "disconnected", 0},
		"it rejoins":      {func(w *world, c *client) { c.associate(w.aps[1], sharedBSSID, 3) }, "ap1", 1},
		"it roams":        {func(w *world, c *client) { c.associate(w.aps[0], sharedBSSID, 1) }, "ap0", 1},
		"its AID clashes": {func(w *world, _ *client) { w.join(1, 1) }, "disconnected", 0},
		"we stop":         {func(w *world, _ *client) { w.aps[1].stop() }, "disconnected", 0},
		"we observe":      {func(w *world, _ *client) { w.aps[1].Configure(Settings{Observe: true}) }, "disconnected", 0},
		"we reload":       {func(w *world, _ *client) { w.aps[1].configure() }, "ap1", 1},
		"it says goodbye": {func(w *world, c *client) {
			w.change(func() {
				c.freq = 0
				w.aps[1].named("wlan0").emit("AP-MGMT-FRAME-RECEIVED", fmt.Sprintf("buf=%x", mgmt.Frame{Subtype: mgmt.Deauth, From: c.mac}.Bytes()))
			})
		}, "disconnected", 0},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, model.Shared, psk, func(w *world) {
				c := w.join(0, 1)
				if err := c.move(0, 1); err != nil {
					w.t.Fatal(err)
				}
				time.Sleep(6 * time.Second)
				tt.happen(w, c)
				time.Sleep(6 * time.Second)
				c.expect(tt.where, tt.entries)
			})
		})
	}
}

func (w *world) probe(mac model.MAC, aps ...*fakeAP) {
	w.change(func() {
		for _, ap := range aps {
			ap.sent(ap.named("wlan0"), mgmt.Frame{Subtype: mgmt.ProbeResponse, To: mac})
		}
	})
}

func TestOneAPMakesTheBSS(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.newClient()
		w.probe(c.mac, w.aps...)
		time.Sleep(time.Second)
		if n := w.privateBSSs(); n != 1 {
			w.t.Errorf("a probe made %d BSSs", n)
		}
		// The AP that it joins takes the BSS over.
		c.associate(w.aps[1], w.bssid(1), 1)
		c.associate(w.aps[1], privateBSSID(ssid, c.mac, 0), 1)
		w.probe(c.mac, w.aps...)
		time.Sleep(time.Minute)
		if n := w.privateBSSs(); n != 1 {
			w.t.Errorf("it has %d BSSs", n)
		}
		c.expect("ap1", 1)
	})
}

func TestBSSThatAnotherClientTook(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c, other := w.newClient(), w.newClient()
		w.probe(c.mac, w.aps[0])
		time.Sleep(time.Second)
		other.associate(w.aps[0], privateBSSID(ssid, c.mac, 0), 1)
		c.associate(w.aps[1], w.bssid(1), 1)
		if to, _ := c.invitations(); to != privateBSSID(ssid, c.mac, 1) {
			w.t.Errorf("it was invited to %v", to)
		}
		other.expect("ap0", 1)
	})
}

func TestManyAddressesGetFewBSSs(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		w.change(func() { w.aps[0].maxIfaces = 3 })
		w.aps[0].restart()
		w.lan.Converge()
		for i := range 600 {
			w.probe(model.MAC{2, 1, 0, 0, byte(i >> 8), byte(i)}, w.aps[0])
			time.Sleep(50 * time.Millisecond)
			if n := w.privateBSSs(); n > 2 {
				w.t.Fatalf("there are %d BSSs", n)
			}
		}
		w.join(0, 1).expect("ap0", 1)
		w.join(0, 2).expect("ap0", 1)
		late := w.newClient()
		late.associate(w.aps[0], w.bssid(0), 1)
		time.Sleep(time.Minute)
		late.expect("ap0", 1)
		refused(w.t, late.move(0, 1), "no BSS of its own")
	})
}

func TestClientThatDeclinesIsLeftAlone(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.newClient()
		c.associate(w.aps[0], w.bssid(0), 1)
		time.Sleep(10 * time.Minute)
		c.expect("ap0", 1)
		if _, n := c.invitations(); n != 3 || w.privateBSSs() != 0 {
			w.t.Errorf("it was invited %d times, and %d BSSs are left", n, w.privateBSSs())
		}
		if got := w.aps[0].outcomes("invite"); len(got) != 3 || slices.Contains(got, model.Done) {
			w.t.Errorf("the invitations are recorded as %v", got)
		}
	})
}

func TestChangesAreRecorded(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.join(0, 1)
		if err := c.move(0, 1); err != nil {
			w.t.Fatal(err)
		}
		time.Sleep(time.Second)
		w.aps[1].Configure(Settings{Observe: true})
		time.Sleep(time.Second)
		for i, verbs := range [][]string{{"start", "invite", "remove"}, {"start", "adopt", "disconnect", "remove"}} {
			for _, verb := range verbs {
				if got := w.aps[i].outcomes(verb); !slices.Equal(got, []model.Outcome{model.Done}) {
					w.t.Errorf("ap%d has recorded %s as %v", i, verb, got)
				}
			}
		}
	})
}

func TestNoKeyIsWrittenDown(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.join(0, 1)
		if err := c.move(0, 1); err != nil {
			w.t.Fatal(err)
		}
		time.Sleep(time.Second)
		text, _ := json.Marshal(w.aps[1].Status())
		files, _ := filepath.Glob(filepath.Join(w.aps[1].dir, "*", "*"))
		for _, name := range files {
			b, _ := os.ReadFile(name)
			text = append(text, b...)
		}
		key, _ := json.Marshal(c.key)
		if len(files) != 2 || strings.Contains(string(text), psk[:16]) || strings.Contains(string(text), "WlpaWlpa") || strings.Contains(string(text), string(key)) {
			w.t.Errorf("%v hold %s", files, text)
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add([]byte(`{"mac":"02:00:00:00:00:01","joined":1,"session":{"request":"AQAKAAEBDA==","response":"AQAAAAHAAQGM"},"adopted":true}`))
	f.Add([]byte(`{"mac":"02:00:00:00:00:01","why":"it uses WPA3"}`))
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, ok := parseRecord(b); ok && r.Session != nil && r.Session.Station(r.MAC).AID < 1 {
			t.Errorf("accepted %s", b)
		}
	})
}
