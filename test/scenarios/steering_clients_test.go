//go:build lab

package scenarios

import (
	"strings"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// Clients that are all at the wrong AP, on wpad-basic without spare radios, and
// of which only one can be steered. Each of the others is a public report.
//
//lab:full
func TestSteerManners(t *testing.T) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		networks := append(steeringHome(lab.WPA2), steeringHome(lab.WPA2)[0], lab.Network{SSID: "old"})
		networks[1].SSID = "iot"
		cfg := lab.APConfig{Basic: true, Networks: networks}
		wrong, right := f.ap(0, cfg, 1), f.ap(35, cfg, 11)
		add := func(name string, network int, c lab.ClientConfig) *lab.Client {
			c.At, c.Join = lab.Point{X: 30}, wrong.Radios[0].BSSs[network]
			return f.Client(name, c)
		}
		willing := add("willing", 0, lab.ClientConfig{})
		declines := add("declines", 0, lab.ClientConfig{}) // openwrt/openwrt 16874
		declines.Request("BSSID 0 " + wrong.BSS().BSSID.String())
		ignores := add("ignores", 0, lab.ClientConfig{Global: []string{"disable_btm=1"}})   // usteer 21, DAWN 251
		byPrefix := add("prefix", 0, lab.ClientConfig{MAC: model.MAC{2, 0xaa, 0, 0, 0, 1}}) // usteer PR 11, DAWN 196
		bySSID := add("iot", 1, lab.ClientConfig{})
		old := add("old", 2, lab.ClientConfig{}) // announces no 802.11k: DAWN 67
		f.start("list exclude_mac '02:aa'\nlist exclude_ssid 'iot'")

		// It probes under a random address: DAWN 223.
		shy := f.Client("shy", lab.ClientConfig{At: lab.Point{X: 33}, Global: []string{"preassoc_mac_addr=1"}})
		time.Sleep(10 * time.Minute)
		if n := len(shy.Events("CTRL-EVENT-AUTH-REJECT", "CTRL-EVENT-ASSOC-REJECT")); n > 0 || shy.Associations() != 1 {
			t.Errorf("a newcomer was refused %d times, and associated %d times", n, shy.Associations())
		}

		f.wantMoves(model.PolicyRoaming, 1)
		for c, want := range map[*lab.Client]int{willing: 1, declines: 3, ignores: 3, byPrefix: 0, bySSID: 0, old: 0} {
			transitions, measurements := f.requests(c)
			f.Figure("requests to "+c.Name, float64(transitions), "")
			if !f.on {
				want = 0
			}
			if transitions != want || want == 0 && measurements > 0 {
				t.Errorf("%s got %d requests to move and %d to measure, want %d", c.Name, transitions, measurements, want)
			}
			if moved := c.AP() == right; moved != (f.on && c == willing) || c.Disconnections() > 0 {
				t.Errorf("%s associated %d times and was disconnected %d times", c.Name, c.Associations(), c.Disconnections())
			}
		}
		for _, c := range []*lab.Client{declines, ignores} {
			flow := f.UDP(f.Host, c, 0.2)
			if flow.Measure(time.Second) < 0.1 {
				t.Errorf("%s has lost its traffic", c.Name)
			}
			flow.Stop()
		}

		// The one without 802.11k gives itself away when it scans.
		old.Request("SCAN TYPE=ONLY freq=2412,2462")
		if moved := lab.Within(40*time.Second, func() bool { return old.AP() == right }); moved != f.on {
			t.Errorf("moved by its probe requests: %v", moved)
		}
	})
}

// smartap move exits 0 only if the client arrived, and ignores the budgets.
func TestSteerMove(t *testing.T) {
	f := newSteeringFloor(t, true)
	first, _ := f.ap(0, lab.APConfig{}, 1), f.ap(10, lab.APConfig{}, 6)
	phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: first.BSS()})
	f.start("option max_moves '1'")
	call := f.Call(phone, lab.G711)

	start := lab.Now()
	for from := range 2 {
		time.Sleep(1500 * time.Millisecond)
		to := f.aps[1-from]
		if _, err := f.daemons[from].CLI("move", phone.MAC.String(), to.Name); err != nil || phone.AP() != to {
			t.Fatalf("it is not at %s: %v", to.Name, err)
		}
	}
	time.Sleep(1500 * time.Millisecond)
	end := lab.Now()
	call.Stop()
	if gap := max(call.Up.Stats(start, end).MaxGap, call.Down.Stats(start, end).MaxGap); gap >= 150*time.Millisecond {
		t.Errorf("the call had a gap of %v", gap)
	}

	phone.Request("BSSID 0 " + first.BSS().BSSID.String())
	for peer, want := range map[string]string{"ap2": "failed", "attic": "no peer named 'attic'"} {
		if _, err := f.daemons[0].CLI("move", phone.MAC.String(), peer); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a move to %s gave %v, want %q", peer, err, want)
		}
	}
	if out, err := f.daemons[0].CLI("mobility"); err != nil || !strings.Contains(out, phone.MAC.String()+"  yes") {
		t.Errorf("smartap mobility gave %v:\n%s", err, out)
	}
}

// With the option on, a client without 802.11v is disconnected, but only once
// its call has ended.
//
//lab:full
func TestSteerDisconnect(t *testing.T) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		wrong, right := f.ap(0, lab.APConfig{Spare: true}, 1), f.ap(35, lab.APConfig{Spare: true}, 11)
		phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 30}, Join: wrong.BSS(), Global: []string{"disable_btm=1"}})
		call := f.Call(phone, lab.G711)
		f.start("option disconnect '1'")
		time.Sleep(20 * time.Second)
		call.Stop()
		if phone.Disconnections() > 0 {
			t.Fatal("it was disconnected during its call")
		}
		f.Mark("the call ends")
		if moved := lab.Within(time.Minute, func() bool { return phone.AP() == right }); moved != f.on {
			t.Errorf("moved: %v", moved)
		}
		time.Sleep(time.Second)
		f.wantMoves(model.PolicyRoaming, 1)
		if transitions, _ := f.requests(phone); transitions > 0 {
			t.Errorf("it got %d 802.11v requests", transitions)
		}
	})
}
