//go:build lab

package scenarios

import (
	"math"
	"strings"
	"testing"
	"time"

	"smartap/test/lab"
)

// A call on a quiet channel is perfect, and suffers behind a download.
func TestLabTraffic(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6)})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	call := l.Call(phone, lab.G711)
	start := lab.Now()
	time.Sleep(2 * time.Second)

	l.Mark("download")
	busy := lab.Now()
	l.Figure("TCP", l.TCP(l.Host, phone).Measure(2*time.Second), "Mb/s")
	call.Stop()

	if quiet := call.Down.Stats(start, busy); quiet.Lost > 0 || quiet.MaxGap > 25*time.Millisecond {
		t.Errorf("on a quiet channel the call lost %d packets, with a gap of %v", quiet.Lost, quiet.MaxGap)
	}
	if delay := lab.Percentile(call.Down.Stats(busy, lab.Now()).Delays, 50); delay < 20*time.Millisecond {
		t.Errorf("the download did not fill the AP's queue: the call's median delay is %v", delay)
	}
}

// The lab's own networks work: each kind of security, wpad-basic, a roam, and a split LAN.
func TestLabNetworks(t *testing.T) {
	l := lab.New(t)
	networks := []lab.Network{{SSID: "ft", Security: lab.FT}, {SSID: "sae", Security: lab.WPA3}}
	full := l.AP("full", lab.APConfig{Radios: lab.On(1), Networks: networks})
	basic := l.AP("basic", lab.APConfig{At: lab.Point{X: 20}, Radios: lab.On(36), Networks: networks, Basic: true})
	l.Client("tablet", lab.ClientConfig{Join: basic.Radios[0].BSSs[1]})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 10}, Join: full.BSS(), Global: []string{"freq_list=2412 5180"}})

	for _, c := range []struct {
		bss     *lab.BSS
		command string
		known   bool
	}{
		{full.BSS(), "STA-FIRST", true}, {full.BSS(), "MGMT_TX 00", false},
		{basic.BSS(), "STATUS", true}, {basic.BSS(), "MIB", false}, {basic.Radios[0].BSSs[1], "STA-FIRST", false},
	} {
		if reply := c.bss.Request(c.command); (reply != "UNKNOWN COMMAND") != c.known {
			t.Errorf("%s on %s: %s", c.command, c.bss.AP.Name, reply)
		}
	}
	if signal := phone.Request("SIGNAL_POLL"); !strings.Contains(signal, "RSSI=-55") {
		t.Errorf("ten metres from its AP, the phone reports %s", signal)
	}

	phone.Request("SCAN TYPE=ONLY")
	time.Sleep(time.Second)
	phone.Request("ROAM " + basic.BSS().BSSID.String())
	l.Await("the roam", 2*time.Second, func() bool { return phone.AP() == basic })

	reachable := func() bool { _, err := phone.Try("ping", "-c1", "-W2", l.Host.Addr6.String()); return err == nil }
	if l.Partition(basic); reachable() {
		t.Error("the host answers across a split LAN")
	}
	if l.Heal(); !lab.Within(5*time.Second, reachable) {
		t.Error("the host does not answer")
	}
}

// What smartap measures with its spare radio is the time that the medium charged.
func TestLabAirtime(t *testing.T) {
	l := lab.New(t)
	neighbour := nextDoor(l, 6, 20, 0.4)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Spare: true})
	// A long dwell, since the medium may keep a neighbour's last 4 ms from each.
	d := ap.Smartap("config plugin 'channel'\noption window '11'\noption dwell '1000'")
	time.Sleep(13 * time.Second)

	// smartap also counts the 34 µs that a sender waits before each frame.
	c := neighbour.Counters()
	charged := 100 * (c.Airtime + time.Duration(c.Frames)*34*time.Microsecond).Seconds() / lab.Now().Seconds()
	measured := interference(d, 6)
	l.Figure("airtime charged by the medium", charged, "%")
	l.Figure("airtime measured by smartap", measured, "%")
	if !(math.Abs(measured-charged) < 2) {
		t.Error("they differ by more than two points")
	}
}
