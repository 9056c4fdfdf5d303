package seamless

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

var bothStyles = []model.Style{model.Shared, model.PerClient}

// privateConfs returns what hostapd was given for each private BSS that serves.
func (w *world) privateConfs() (confs []string) {
	w.change(func() {
		for _, ap := range w.aps {
			for _, b := range ap.ifaces {
				if model.IsPrivateBSS(b.Name) && b.SSID != "" {
					confs = append(confs, b.conf)
				}
			}
		}
	})
	return confs
}

// moved returns a client that has been moved to the second AP.
func (w *world) moved() *client {
	c := w.join(0, 1)
	if err := c.move(0, 1); err != nil {
		w.t.Fatal(err)
	}
	time.Sleep(time.Second)
	return c
}

func (ap *fakeAP) finds(code string) bool {
	return slices.ContainsFunc(ap.Examine(func(string) string { return "radio0" }), func(f model.Finding) bool { return f.Code == code })
}

// hostapd stalls, or its file goes, at each call of a move in turn.
func TestNoBSSOnBelief(t *testing.T) {
	for name, fault := range map[string]func(*fakeAP){
		"stall":   func(ap *fakeAP) { ap.stalled = time.Now().Add(3500 * time.Millisecond) },
		"no file": func(ap *fakeAP) { _ = os.Remove(ap.confFile()) },
	} {
		for at, reached := 1, true; reached && !t.Failed(); at++ {
			inWorld(t, model.PerClient, psk, func(w *world) {
				c, target, calls := w.join(0, 1), w.aps[1], 0
				w.change(func() {
					target.before = func(uint8, *fakeBSS) {
						if calls++; calls == at {
							fault(target)
						}
						for _, b := range target.ifaces {
							if b.SSID != "" && !strings.Contains(b.conf, "wpa_psk="+psk) {
								w.t.Errorf("after a %s at call %d, %s runs on:\n%s", name, at, b.Name, b.conf)
							}
						}
					}
				})
				_ = c.move(0, 1)
				w.change(func() { reached = calls >= at })
				time.Sleep(10 * time.Second)
			})
		}
	}
}

func TestBSSHasTheKeyThatHostapdRuns(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		time.Sleep(time.Second)
		w.aps[0].passphrase = otherPSK // and smartap's settings keep the old one
		w.aps[0].reload("ignore_broadcast_ssid=1", "wpa_disable_eapol_key_retries=1")
		w.probe(w.newClient().mac, w.aps[0])
		time.Sleep(time.Second)
		confs := strings.Join(w.privateConfs(), "")
		for _, want := range []string{"wpa_psk=" + otherPSK, "ignore_broadcast_ssid=1", "wpa_disable_eapol_key_retries=1", "basic_rates=60"} {
			if !strings.Contains(confs, want) {
				w.t.Errorf("%s is not in:\n%s", want, confs)
			}
		}
	})
}

func TestKeyThatHostapdWasToldBySocket(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.join(0, 1)
		w.change(func() { w.passphrase = otherPSK })
		w.newClient().associate(w.aps[0], w.bssid(0), 1)
		time.Sleep(10 * time.Second)
		w.probe(w.newClient().mac, w.aps[0])
		time.Sleep(time.Second)
		if c.expect("disconnected", 0); w.privateBSSs() != 0 || !w.aps[0].finds("seamless.wrong_key") {
			w.t.Errorf("%d BSSs have the old key, or the doctor is silent", w.privateBSSs())
		}
	})
}

func TestRestrictedNetworks(t *testing.T) {
	for line, tt := range map[string]struct {
		why, code string
		shared    bool // a client can be moved there in that style
	}{
		"ap_isolate=1":      {"isolates its clients", "seamless.bridge", true},
		"not_invented=1":    {"not_invented", "seamless.option", true},
		"macaddr_acl=2":     {"macaddr_acl", "seamless.restricted", false},
		"wpa_ptk_rekey=600": {"wpa_ptk_rekey", "seamless.restricted", false},
		"macaddr_acl=1":     {why: "address filter"},
		"max_num_sta=1":     {why: "clients that it may have"},
	} {
		for _, style := range bothStyles {
			inWorld(t, style, psk, func(w *world) {
				c := w.join(0, 1)
				w.join(1, 2)
				w.aps[1].reload(line)
				if err := c.move(0, 1); style == model.PerClient || !tt.shared {
					refused(w.t, err, tt.why)
				} else if err != nil {
					w.t.Errorf("with %s: %v", line, err)
				}
				if style == model.Shared {
					return
				}
				time.Sleep(30 * time.Second)
				before := w.privateBSSs()
				w.probe(w.newClient().mac, w.aps[1])
				time.Sleep(time.Second)
				if w.privateBSSs() != before || tt.code != "" && !w.aps[1].finds(tt.code) {
					w.t.Errorf("with %s a probe got a BSS, or the doctor does not find %s", line, tt.code)
				}
			})
		}
	}
}

func TestRevocation(t *testing.T) {
	for name, revoke := range map[string]func(*fakeAP, *client){
		"deny list":  func(ap *fakeAP, c *client) { ap.change(func() { ap.denied = c.mac.String() + " VLAN_ID=0" }) },
		"allow list": func(ap *fakeAP, _ *client) { ap.reload("macaddr_acl=1") },
		"RADIUS":     func(ap *fakeAP, _ *client) { ap.reload("macaddr_acl=2") },
		"passphrase": func(ap *fakeAP, _ *client) { ap.passphrase = otherPSK; ap.reload() },
		"no file":    func(ap *fakeAP, _ *client) { _ = os.Remove(ap.confFile()) },
		"no network": func(ap *fakeAP, _ *client) { ap.change(func() { delete(ap.ifaces, ap.named("wlan0").Index) }) },
		"while down": func(ap *fakeAP, _ *client) {
			ap.change(ap.die)
			ap.passphrase = otherPSK
			ap.reload()
			ap.restart()
		},
	} {
		for _, style := range bothStyles {
			t.Run(fmt.Sprint(style, "/", name), func(t *testing.T) {
				inWorld(t, style, psk, func(w *world) {
					c := w.moved()
					revoke(w.aps[1], c)
					time.Sleep(15 * time.Second)
					if _, entries := c.state(); entries != 0 {
						w.t.Error("it is still served")
					}
					if time.Sleep(vacantTimeout); len(w.privateConfs()) != 0 {
						w.t.Error("its BSS still serves")
					}
				})
			})
		}
	}
}

func TestMovedClientOutlastsMishaps(t *testing.T) {
	for name, mishap := range map[string]func(*fakeAP){
		"hostapd stalls":    func(ap *fakeAP) { ap.change(func() { ap.stalled = time.Now().Add(40 * time.Second) }) },
		"another is denied": func(ap *fakeAP) { ap.change(func() { ap.denied = "02:00:00:00:00:99 VLAN_ID=0" }) },
		"the file is rewritten": func(ap *fakeAP) {
			for range 10 {
				_ = os.Remove(ap.confFile())
				time.Sleep(1100 * time.Millisecond)
				ap.reload("bss_transition=1")
				time.Sleep(2200 * time.Millisecond)
			}
		},
		"the first release wrote its record": func(ap *fakeAP) {
			ap.change(ap.die)
			files, _ := filepath.Glob(filepath.Join(ap.image, "seamless", "*.json"))
			text, _ := os.ReadFile(files[0])
			_ = os.WriteFile(files[0], regexp.MustCompile(`,"digest":"\w+"`).ReplaceAll(text, nil), 0o600)
			ap.change(func() {
				for _, b := range ap.ifaces {
					b.accept = ""
				}
			})
			ap.restart()
		},
	} {
		for _, style := range bothStyles {
			t.Run(fmt.Sprint(style, "/", name), func(t *testing.T) {
				inWorld(t, style, psk, func(w *world) {
					c := w.moved()
					mishap(w.aps[1])
					time.Sleep(time.Minute)
					c.expect("ap1", 1)
					w.change(func() {
						if b := w.aps[1].named("smap0"); b != nil && (!strings.Contains(b.conf, "macaddr_acl=1") || !strings.HasPrefix(b.accept, c.mac.String())) {
							w.t.Error("its BSS would admit another")
						}
					})
				})
			})
		}
	}
}

func TestMoveSparesTheClientsOwnRoam(t *testing.T) {
	for _, newsLost := range []bool{false, true} {
		inWorld(t, model.Shared, psk, func(w *world) {
			c, done := w.moved(), make(chan error)
			go func() { done <- c.move(1, 0) }() // it waits for hostapd to forget the client
			time.Sleep(time.Second)
			until := time.Now().Add(100 * time.Millisecond)
			w.loseWhen(func() bool { return newsLost && time.Now().Before(until) })
			c.associate(w.aps[0], sharedBSSID, 1)
			err := <-done
			if where, _ := c.state(); where != "ap0" || !errors.Is(err, errors.ErrUnsupported) {
				w.t.Errorf("it is %s: %v", where, err)
			}
		})
	}
}

func TestNewsIsCheckedOnTheAir(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c := w.join(0, 1)
		w.change(func() { // another device, under its address
			b := w.aps[1].named("wlan0")
			w.addStation(b, c.mac).Flags |= nl80211.Authorized | nl80211.MFP
			b.emit("AP-STA-CONNECTED", c.mac.String())
		})
		time.Sleep(time.Minute)
		c.expect("ap0", 2)
	})
}

func TestUnheardClient(t *testing.T) {
	for flags, entries := range map[nl80211.StationFlags]int{0: 0, nl80211.MFP: 1} {
		inWorld(t, model.Shared, "", func(w *world) {
			c := w.newClient()
			w.change(func() { w.addStation(w.aps[0].named("wlan0"), c.mac).Flags |= nl80211.Authorized | flags })
			time.Sleep(time.Minute)
			c.expect("disconnected", entries)
		})
	}
}

func TestStationReplacedAtTheLastMoment(t *testing.T) {
	for _, command := range []uint8{unix.NL80211_CMD_NEW_KEY, unix.NL80211_CMD_SET_STATION} {
		inWorld(t, model.Shared, psk, func(w *world) {
			c := w.join(0, 1)
			var joining *fakeStation
			w.change(func() {
				w.aps[1].before = func(cmd uint8, b *fakeBSS) {
					if cmd == command && joining == nil && (cmd == unix.NL80211_CMD_NEW_KEY || b.stations[c.mac].key != nil) {
						joining = w.addStation(b, c.mac)
					}
				}
			})
			err := c.move(0, 1)
			w.change(func() {
				if err == nil || joining == nil || w.aps[1].named("wlan0").stations[c.mac] == joining {
					w.t.Errorf("the other station is kept: %v", err)
				}
			})
		})
	}
}

func TestStrangersDoNotCrowdOutReleasedClients(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c := w.moved()
		for i := range 1100 {
			w.change(func() {
				w.aps[0].sent(w.aps[0].named("wlan0"), mgmt.Frame{Subtype: mgmt.Deauth, To: model.MAC{2, 9, 0, 0, byte(i >> 8), byte(i)}})
			})
			time.Sleep(time.Microsecond)
		}
		if err := c.move(1, 0); err != nil {
			w.t.Fatal(err)
		}
		time.Sleep(10 * time.Second)
		c.expect("ap0", 1)
	})
}

func TestDriverThatInventsAcknowledgements(t *testing.T) {
	for _, follows := range []bool{true, false} {
		inWorld(t, model.Shared, "", func(w *world) {
			c := w.join(0, 1)
			w.change(func() { w.aps[0].inventsAcks, w.aps[1].inventsAcks, c.ignoresSwitch = true, true, !follows })
			if err := c.move(0, 1); (err == nil) != follows {
				w.t.Errorf("got %v", err)
			}
			time.Sleep(time.Second)
			c.expect(map[bool]string{true: "ap1", false: "ap0"}[follows], 1)
		})
	}
}

func TestEveryAggregationSessionIsEnded(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c := w.moved() // the kernel has counted traffic in none
		w.change(func() {
			if c.delbas != [2]uint8{0xff, 0xff} {
				w.t.Errorf("it was told to end %b", c.delbas)
			}
		})
	})
}

func TestMessage3IsNotRepeatedAgainstOrders(t *testing.T) {
	for option, want := range map[string]int{"0": 3, "1": 1} {
		inWorld(t, model.Shared, psk, func(w *world) {
			w.aps[0].reload("wpa_disable_eapol_key_retries=" + option)
			time.Sleep(10 * time.Second)
			c := w.join(0, 1)
			w.change(func() { c.ignoresThird = true })
			if err := c.move(0, 1); err == nil || c.thirds != want {
				w.t.Errorf("with the option at %s it got %d copies: %v", option, c.thirds, err)
			}
		})
	}
}

func TestDoctorOnBridges(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		ap := w.aps[0]
		time.Sleep(time.Second)
		if ap.finds("seamless.bridge_address") || ap.finds("seamless.lockout") {
			w.t.Error("it finds fault with a plain bridge")
		}
		w.change(func() { ap.bridge = nl80211.Bridge{VLANs: true, MAC: sharedBSSID} })
		ap.reload("driver_params=control_port=0")
		time.Sleep(10 * time.Second)
		if !ap.finds("seamless.bridge_address") || !ap.finds("seamless.lockout") || ap.finds("seamless.no_handshakes") {
			w.t.Errorf("it finds %v", ap.Examine(func(string) string { return "" }))
		}
	})
}
