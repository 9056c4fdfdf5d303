package daemon_test

import (
	"testing"
	"time"

	"smartap/core/internal/twin"
	"smartap/test/bubble"
)

const passphrase = "correct horse"

var network = twin.Network{SSID: "home", Passphrase: passphrase}

// phone returns a client of network, x metres from the first AP.
func phone(x float64) twin.ClientSpec {
	return twin.ClientSpec{SSID: network.SSID, Passphrase: passphrase, At: twin.Point{X: x}}
}

func TestLeavesBusyChannel(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		home.SetBusy(twin.Channel(6), 0.6)
		ap := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(6, network)}})
		ap.Start(twin.Settings{})
		c := home.AddClient(phone(5))
		time.Sleep(10 * time.Second)
		if st := ap.Snapshot().Station(c.MAC); st == nil || st.KeyMgmt != "WPA-PSK" || !st.Abilities.BTM.Value {
			t.Fatalf("the client is listed as %+v", st)
		}

		offline := c.Offline()
		time.Sleep(20 * time.Minute)
		if n := home.Records().Count("CHAN_SWITCH"); n != 1 || ap.Channel(0) == twin.Channel(6) {
			t.Errorf("after %d switches the AP is on channel %v", n, ap.Channel(0))
		}
		if more := c.Offline() - offline; more > 0 {
			t.Errorf("the client was offline for %v", more)
		}
		if ap.Stop(); ap.Leftovers() != nil {
			t.Errorf("the daemon left %q", ap.Leftovers())
		}
	})
}

func TestSteersWalkingCaller(t *testing.T) {
	for name, basic := range map[string]bool{"full": false, "wpad-basic": true} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				home := twin.New(t, 1)
				hall := home.AddAP(twin.APSpec{Name: "hall", Basic: basic, Radios: []twin.RadioSpec{twin.On(1, network)}})
				loft := home.AddAP(twin.APSpec{Name: "loft", Basic: basic, At: twin.Point{X: 35}, Radios: []twin.RadioSpec{twin.On(11, network)}})
				hall.Start(twin.Settings{})
				loft.Start(twin.Settings{})
				time.Sleep(time.Minute)
				c := home.AddClient(phone(2))
				c.SetTraffic(twin.Traffic{Call: true})
				time.Sleep(20 * time.Second)

				before := c.Offline()
				c.Walk(twin.Point{X: 33}, 1)
				time.Sleep(time.Minute)
				if at, gap := c.Link().AP, c.Offline()-before; at != loft || gap > 100*time.Millisecond {
					t.Errorf("the caller is at %v, after %v offline", at, gap)
				}
			})
		})
	}
}
