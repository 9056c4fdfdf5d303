//go:build lab

package scenarios

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// private returns the per-client BSSs of both APs.
func (r *seamlessRig) private() []model.SeamlessBSS {
	return slices.DeleteFunc(append(r.status(0).BSSs, r.status(1).BSSs...), func(b model.SeamlessBSS) bool { return !b.Private })
}

// Per-client BSSs are made once, kept within their limit, and reaped.
//
//lab:full
func TestSeamlessOwnNetworks(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.PerClient, options: "option max_bss '2'"})
	both := []string{"scan_freq=2412 2437"}

	r.Mark("a passer-by probes for the network on both channels")
	passer := r.Client("passer", lab.ClientConfig{At: lab.Point{X: 5}, Network: lab.Network{SSID: "elsewhere"}, Block: both})
	for range 3 {
		passer.Request("SCAN freq=2412,2437 ssid 766f696365")
		time.Sleep(time.Second)
	}
	if made := r.private(); len(made) != 1 || !made[0].BSSID.IsLocal() {
		t.Errorf("it was given %+v", made)
	}
	passer.Supplicant.Stop()
	r.Await("the unused BSS to go", 25*time.Second, func() bool { return len(r.private()) == 0 })

	r.Mark("a phone probes under a random address, and joins")
	phone := r.Client("phone", lab.ClientConfig{
		At: lab.Point{X: 2}, Network: lab.Network{SSID: "voice"}, Global: []string{"preassoc_mac_addr=1"}, Block: append(both, "scan_ssid=1"),
	})
	r.Await("it to join", 5*time.Second, phone.Connected)
	if refused := phone.Events("CTRL-EVENT-AUTH-REJECT", "CTRL-EVENT-ASSOC-REJECT"); len(refused) > 0 {
		t.Errorf("it was turned away: %v", refused)
	}
	r.awaitMovable(phone)

	r.Mark("a client without 802.11v joins")
	old := r.join("old", 0, lab.ClientConfig{At: lab.Point{X: 1}, Global: []string{"disable_btm=1"}})

	r.Mark("a third finds no BSS free")
	late := r.Client("late", lab.ClientConfig{At: lab.Point{X: 1}, Join: r.aps[0].BSS()})
	r.served(late)
	if st, _ := r.station(0, late); !strings.Contains(st.Unmovable, "no BSS of its own") || late.Associations() != 1 {
		t.Errorf("it joined %d times, and is %+v", late.Associations(), st)
	}

	r.move(phone)
	own := r.private()[len(r.private())-1]
	var air atomic.Int64
	stop := r.Air.Tap(func(f *medium.Frame) {
		if f.Kind() == medium.Beacon && f.From() == own.BSSID {
			air.Add(int64(f.Airtime))
		}
	})
	const span = 50 * 102400 * time.Microsecond
	time.Sleep(span)
	stop()
	measured := float64(air.Load()) / float64(span)
	r.Figure("beacon airtime of one BSS", 100*measured, "%")
	r.Figure("beacon airtime reported", 100*own.BeaconAirtime.Value, "%")
	if math.Abs(own.BeaconAirtime.Value/measured-1) > 0.25 {
		t.Error("the report is more than a quarter out")
	}
	if measured > 0.004 {
		t.Error("its beacons are slower than the ordinary BSS's")
	}
	out, _ := r.daemons[1].CLI("seamless")
	r.Logf("smartap seamless:\n%s", out)

	r.Mark("both radios change channel")
	joins := phone.Associations() + old.Associations() + late.Associations()
	for at, channel := range map[int]int{1: 11, 0: 5} {
		var e model.Event
		if err := r.daemons[at].Call("switch_channel", api.SwitchArgs{Iface: r.aps[at].BSS().Iface, Channel: channel}, &e); err != nil || e.Outcome != model.Done {
			t.Fatalf("%v: %v", e, err)
		}
	}
	for _, c := range []*lab.Client{phone, old, late} {
		r.served(c)
	}
	if phone.Associations()+old.Associations()+late.Associations() != joins {
		t.Error("somebody reassociated")
	}
	late.Request("DISCONNECT")
	r.move(old)

	r.Mark("hostapd is killed")
	r.aps[1].Hostapd.Kill()
	r.Await("its BSSs to be cleared away", 3*time.Second, func() bool {
		return !strings.Contains(r.aps[1].Run("iw", "dev"), model.PrivateBSSPrefix)
	})
	r.aps[1].Hostapd.Start()
	r.awaitMovable(phone)

	r.Mark("smartapd is stopped")
	for i, d := range r.daemons {
		d.Stop()
		if out := r.aps[i].Run("iw", "dev"); strings.Contains(out, model.PrivateBSSPrefix) {
			t.Errorf("left behind:\n%s", out)
		}
	}
}

// What cannot be moved seamlessly is steered, and the operator is told why.
//
//lab:full
func TestSeamlessFallback(t *testing.T) {
	finding := func(r *seamlessRig, want string) {
		r.t.Helper()
		if out, _ := r.daemons[0].CLI("doctor"); !strings.Contains(out, want) {
			r.t.Errorf("the doctor does not say %q:\n%s", want, out)
		}
	}
	for why, s := range map[string]seamlessSetup{
		"WPA3":                        {security: lab.WPA3},
		"protected management frames": {hostapd: []string{"ieee80211w=2"}},
		"hides its handshakes":        {stock: true},
	} {
		t.Run(strings.ReplaceAll(why, " ", "-"), func(t *testing.T) {
			s.style = model.PerClient
			r := newSeamlessRig(t, s)
			if s.stock {
				finding(r, "uci add_list wireless.radio0.hostapd_options='driver_params=control_port=0'")
			}
			phone := r.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: r.aps[0].BSS()})
			if e := r.try(phone); e.Outcome != model.Done || !strings.Contains(e.Detail, why) || phone.AP() != r.aps[1] {
				t.Errorf("got %v", e)
			}
			if s.security == lab.WPA3 {
				finding(r, "WPA3")
			}
		})
	}
	t.Run("same-channel", func(t *testing.T) {
		r := newSeamlessRig(t, seamlessSetup{style: model.Shared, channels: [2]int{1, 3}, apart: 40})
		phone := r.join("phone", 0, lab.ClientConfig{})
		if e := r.try(phone); e.Outcome == model.Done || !strings.Contains(e.Detail, "overlap") {
			t.Errorf("got %v", e)
		}
		finding(r, "same BSSID")
	})
}
