package daemon_test

import (
	"crypto/pbkdf2"
	"crypto/sha1"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/test/bubble"
)

// A row is a client that is weak on the first AP, and the APs further along.
type row struct {
	*twin.Home
	aps    []*twin.AP
	client *twin.Client
	before time.Duration // offline
}

// newRow puts the first radio at 0 m, a loud one at 33 m and a fair one at 40 m. The
// client joins beside the first, and is then at 30 m.
func newRow(t *testing.T, spec twin.ClientSpec, uci string, radios ...twin.RadioSpec) *row {
	r := &row{Home: twin.New(t, 1)}
	for i, radio := range radios {
		radio.Pinned = true
		r.aps = append(r.aps, r.AddAP(twin.APSpec{Name: fmt.Sprint("ap", i+1), Basic: true, At: twin.Point{X: []float64{0, 33, 40}[i]}, Radios: []twin.RadioSpec{radio}}))
		r.aps[i].Start(twin.Settings{UCI: uci})
	}
	time.Sleep(10 * time.Second)
	spec.SSID, spec.Passphrase, spec.At = network.SSID, passphrase, twin.Point{X: 1}
	r.client = r.AddClient(spec)
	time.Sleep(5 * time.Second)
	r.before = r.client.Offline()
	r.client.Walk(twin.Point{X: 30}, 1000)
	return r
}

func (r *row) offline() time.Duration { return r.client.Offline() - r.before }

// moves returns the moves to the named AP that were carried out, well or not.
func (r *row) moves(to string) (list []model.Event) {
	for _, e := range r.Records().Events {
		if e.Move != nil && e.Move.Peer == to && (e.Outcome == model.Done || e.Outcome == model.Failed) {
			list = append(list, e.Event)
		}
	}
	return list
}

func says(ap *twin.AP, code string) string {
	for _, f := range ap.Doctor() {
		if f.Code == code {
			return f.Text
		}
	}
	return ""
}

func edited(n twin.Network, edit func(*twin.Network)) twin.Network {
	edit(&n)
	return n
}

func TestUnfitTargetIsNeverTried(t *testing.T) {
	mac := model.MAC{2, 0xc1, 0, 0, 0, 1}
	mixed := edited(network, func(n *twin.Network) { n.KeyMgmt, n.PMF = "WPA-PSK SAE", 1 })
	ft := edited(network, func(n *twin.Network) {
		n.KeyMgmt, n.Options = "FT-SAE", []string{"mobility_domain=4f57", "r0kh=ff:ff:ff:ff:ff:ff * 00112233"}
	})
	for name, tt := range map[string]struct {
		good    twin.Network
		spoil   func(*twin.Network)
		keyMgmt string
		code    string // of the doctor's finding; the 802.11k list then leaves it out too
	}{
		"another passphrase":                {network, func(n *twin.Network) { n.Passphrase = "that of last year" }, "WPA-PSK", "peers.other_credentials"},
		"another LAN (openwrt 15139)":       {network, func(n *twin.Network) { n.Bridge = "br-guest" }, "WPA-PSK", "peers.other_lan"},
		"open":                              {network, func(n *twin.Network) { n.Passphrase = "" }, "WPA-PSK", "peers.other_security"},
		"no 802.11r keys (openwrt 22199)":   {ft, func(n *twin.Network) { n.Options = n.Options[:1] }, "FT-SAE", "peers.other_ft"},
		"full (usteer PR 4)":                {network, func(n *twin.Network) { n.MaxStations = 1 }, "WPA-PSK", ""},
		"it is denied":                      {network, func(n *twin.Network) { n.Deny = []model.MAC{mac} }, "WPA-PSK", ""},
		"it is not allowed":                 {network, func(n *twin.Network) { n.Allow = []model.MAC{{2, 9}} }, "WPA-PSK", ""},
		"another VLAN for it":               {network, func(n *twin.Network) { n.VLANs = map[model.MAC]int{mac: 10} }, "WPA-PSK", ""},
		"WPA3 alone for WPA2 (opensoho 59)": {mixed, func(n *twin.Network) { n.KeyMgmt, n.PMF = "SAE", 2 }, "WPA-PSK", ""},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				r := newRow(t, twin.ClientSpec{MAC: mac, KeyMgmt: []string{tt.keyMgmt}}, "", twin.On(1, tt.good), twin.On(6, edited(tt.good, tt.spoil)), twin.On(11, tt.good))
				time.Sleep(time.Minute)
				if at := r.client.Link().AP; at != r.aps[2] || r.moves("ap2") != nil || r.offline() > 100*time.Millisecond {
					t.Errorf("it is at %v after %v offline, and was sent to ap2 by %v", at, r.offline(), r.moves("ap2"))
				}
				listed := slices.Contains(r.aps[0].BSSs()[0].Neighbors, r.aps[1].BSSs()[0].BSSID)
				if text := says(r.aps[0], tt.code); tt.code != "" && (listed || !strings.Contains(text, "ap2")) {
					t.Errorf("in the 802.11k list: %v; the doctor says %q", listed, text)
				}
			})
		})
	}
}

func TestOwnRadioWithAnotherPassphrase(t *testing.T) {
	for key, band := range map[string]model.Band{passphrase: model.Band5G, "that of last year": model.Band2G} {
		bubble.Test(t, func(t *testing.T) {
			home := twin.New(t, 1)
			ap := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(1, network), twin.On(36, twin.Network{SSID: "home", Passphrase: key})}})
			ap.Start(twin.Settings{})
			c := home.AddClient(phone(25))
			time.Sleep(10 * time.Second)
			before := c.Offline()
			c.Walk(twin.Point{X: 3}, 2)
			time.Sleep(90 * time.Second)
			if got := c.Link().Channel.Band(); got != band || c.Offline()-before > 100*time.Millisecond {
				t.Errorf("with the key %q it is on %s, after %v offline", key, got, c.Offline()-before)
			}
		})
	}
}

// What hostapd runs is not what its file says, so only trying can show it.
func TestFailedArrivalCountsAgainstTheTarget(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		r := newRow(t, twin.ClientSpec{}, "", twin.On(1, network), twin.On(6, network), twin.On(11, network))
		r.aps[1].Command(r.aps[1].BSSs()[0].Iface, "SET wpa_passphrase that of last year")
		time.Sleep(2 * time.Minute)
		second := r.AddClient(phone(1))
		time.Sleep(5 * time.Second)
		second.Walk(twin.Point{X: 30}, 1000)
		time.Sleep(5 * time.Minute)

		tries := r.moves("ap2")
		if len(tries) != 1 || !strings.Contains(tries[0].Detail, "could not join ap2 (it has another passphrase)") {
			t.Errorf("the moves to ap2 were %v", tries)
		}
		for _, c := range r.Clients() {
			if at := c.Link().AP; at != r.aps[2] {
				t.Errorf("%v is at %v", c, at)
			}
		}
		if text := says(r.aps[0], "steer.failed_arrival"); !strings.Contains(text, "ap2") || !strings.Contains(text, "passphrase") {
			t.Errorf("the doctor says %q", text)
		}
	})
}

// openwrt/packages 21875 and openwrt 21282.
func TestUplinkGetsNoFrame(t *testing.T) {
	for _, x := range []float64{8, 30} {
		for _, wds := range []bool{false, true} {
			bubble.Test(t, func(t *testing.T) {
				home, n := twin.New(t, 1), edited(network, func(n *twin.Network) { n.WDS, n.RRM = wds, true })
				main := home.AddAP(twin.APSpec{Name: "main", Radios: []twin.RadioSpec{twin.On(1, n)}})
				repeater := home.AddAP(twin.APSpec{Name: "repeater", At: twin.Point{X: x}, Radios: []twin.RadioSpec{twin.On(36, n)}})
				repeater.RestartHostapd(10*time.Second, false) // the uplink comes up first
				spec := phone(x)
				spec.UplinkOf, spec.FourAddress = repeater, wds
				uplink := home.AddClient(spec)
				time.Sleep(15 * time.Second)
				main.Start(twin.Settings{})
				repeater.Start(twin.Settings{})
				time.Sleep(90 * time.Second)
				for _, c := range home.Records().Changes {
					if c.Client == uplink.MAC {
						t.Errorf("at %v m, with WDS %v: %v", x, wds, c)
					}
				}
				if st := main.Snapshot().Station(uplink.MAC); st == nil || st.Infrastructure == "" || !uplink.Link().Online {
					t.Errorf("at %v m, with WDS %v, the uplink is %+v", x, wds, st)
				}
			})
		}
	}
}

// openwrt 20820 and DAWN 239.
func TestWhatTheOwnerTurnedOffIsLeftAlone(t *testing.T) {
	for name, tt := range map[string]struct {
		uci, option string
		never       string // a pattern of the changes
	}{
		"an excluded SSID": {uci: "config plugin 'mobility'\n list exclude_ssid 'home'", never: "bss_mgmt|NEIGHBOR|REQ_BEACON|btm|ext_capa|DEAUTH"},
		"802.11k":          {option: "ieee80211k", never: "bss_mgmt|NEIGHBOR|REQ_BEACON"},
		"802.11v":          {option: "bss_transition", never: "btm|ext_capa"},
		"nothing":          {},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				n := edited(network, func(n *twin.Network) { n.Off = tt.option })
				r := newRow(t, twin.ClientSpec{}, tt.uci, twin.On(1, n), twin.On(6, n))
				time.Sleep(time.Minute)
				changes := fmt.Sprint(r.Records().Changes)
				for verb := range strings.SplitSeq("bss_mgmt|NEIGHBOR|REQ_BEACON|btm|ext_capa", "|") {
					if tt.never == "" && !strings.Contains(changes, verb) {
						t.Errorf("no %s among %s", verb, changes)
					}
				}
				if tt.never != "" && (regexp.MustCompile(tt.never).MatchString(changes) || says(r.aps[0], "peers.no_list") != "") {
					t.Errorf("the changes were %s; the doctor says %v", changes, r.aps[0].Doctor())
				}
			})
		})
	}
}

// The nearer AP hears the client far better, and is heard 5 dB worse.
func TestLowPowerAPGetsNoClient(t *testing.T) {
	for _, mute := range []bool{false, true} {
		bubble.Test(t, func(t *testing.T) {
			quiet := twin.On(6, network)
			quiet.Power = -19
			r := newRow(t, twin.ClientSpec{NoBeaconReports: mute, RoamsBelow: -60}, "", twin.On(1, network), quiet)
			r.client.Walk(twin.Point{X: 23.5}, 1000)
			time.Sleep(90 * time.Second)
			if moves := r.moves("ap2"); moves != nil {
				t.Errorf("without beacon reports: %v; moves: %v", mute, moves)
			}
		})
	}
}

func TestDoctorSeesThatNoClientCanRoam(t *testing.T) {
	for ssid, want := range map[model.SSID]bool{"home": false, "Home": true} {
		bubble.Test(t, func(t *testing.T) {
			r := newRow(t, twin.ClientSpec{}, "", twin.On(1, network), twin.On(6, twin.Network{SSID: ssid, Passphrase: passphrase}))
			if text := says(r.aps[0], "peers.no_common_ssid"); strings.Contains(text, "no client can roam between here and ap2") != want {
				t.Errorf("beside '%v' the doctor says %q", ssid, text)
			}
		})
	}
}

// Nothing that plugins, the API or the log get depends on the passphrase: not even a digest.
func TestCredentialsStayInside(t *testing.T) {
	long := regexp.MustCompile(`[0-9a-fA-F]{16,}`)
	var tokens [][]string
	for _, key := range []string{"the first secret", "the second secret"} {
		bubble.Test(t, func(t *testing.T) {
			r := newRow(t, twin.ClientSpec{}, "", twin.On(1, network), twin.On(6, twin.Network{SSID: "home", Passphrase: key}))
			time.Sleep(20 * time.Second)
			text := fmt.Sprint(r.Records().Log)
			for _, ap := range r.aps {
				for _, method := range []string{"snapshot", "peers", "mobility", "doctor", "events"} {
					var reply json.RawMessage
					if err := ap.Call(method, nil, &reply); err != nil {
						t.Fatal(err)
					}
					text += string(reply)
				}
			}
			pmk, _ := pbkdf2.Key(sha1.New, key, []byte("home"), 4096, 32)
			if strings.Contains(text, key) || strings.Contains(text, hex.EncodeToString(pmk)) || !strings.Contains(text, `"credentials"`) {
				t.Errorf("with %q, what comes out is %s", key, text)
			}
			whole := regexp.MustCompile(`\.[0-9]+`).ReplaceAllString(text, "") // without fractions
			tokens = append(tokens, slices.Compact(slices.Sorted(slices.Values(long.FindAllString(whole, -1)))))
		})
	}
	if !slices.Equal(tokens[0], tokens[1]) {
		t.Errorf("these differ with the passphrase:\n%q\n%q", tokens[0], tokens[1])
	}
}

func TestOldAssociationIsDropped(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		r := newRow(t, twin.ClientSpec{}, "", twin.On(1, network), twin.On(6, network))
		time.Sleep(30 * time.Second)
		if at, left := r.client.Link().AP, r.aps[0].BSSs()[0].Stations; at != r.aps[1] || left != nil {
			t.Errorf("it is at %v, and ap1 still has %v", at, left)
		}
	})
}
