//go:build lab

package scenarios

import (
	"fmt"
	"math"
	"path"
	"strings"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/driver"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// A call on a quiet channel is perfect, and passes a download to the same
// client, as it has a queue of its own in mac80211.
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
	if delay := lab.Percentile(call.Down.Stats(busy, lab.Now()).Delays, 50); delay > 12*time.Millisecond {
		t.Errorf("the call waits behind the download: its median delay is %v", delay)
	}
}

// mac80211's queues hold the packets: an AP shares its airtime evenly between a
// fast and a slow client, and a flood delays no other flow, at an AP or a client.
func TestLabQueues(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6)})
	near := l.Client("near", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	far := l.Client("far", lab.ClientConfig{At: lab.Point{X: 84}, Join: ap.BSS()})
	call := l.Call(near, lab.G711)
	expectPrompt := func(name string, s *lab.Stream) {
		from := lab.Now()
		time.Sleep(1500 * time.Millisecond)
		stats := s.Stats(from, from+time.Second)
		delay := lab.Percentile(stats.Delays, 50)
		if l.Figure(name+": median delay", lab.Milliseconds(delay), "ms"); delay > 25*time.Millisecond || stats.Lost > 1 {
			t.Errorf("%s: the call's median delay is %v, and it lost %d packets", name, delay, stats.Lost)
		}
	}

	// The AP cannot sense the far client, so that answers ARP while the air is quiet.
	far.Run("ping", "-c3", "-i0.1", l.Host.Addr.String())
	floods := []*lab.Flow{l.UDP(l.Host, near, 6), l.UDP(l.Host, far, 6)}
	time.Sleep(500 * time.Millisecond)
	airtime, frames := map[model.MAC]float64{}, map[model.MAC]float64{}
	stop := l.Air.Tap(func(f *medium.Frame) { airtime[f.To()] += f.Airtime.Seconds(); frames[f.To()]++ })
	expectPrompt("floods from the AP", call.Down)
	stop()
	share := airtime[far.MAC] / (airtime[far.MAC] + airtime[near.MAC])
	if l.Figure("the slow client's airtime", 100*share, "%"); math.Abs(share-0.5) > 0.05 || frames[near.MAC] < 1.5*frames[far.MAC] {
		t.Errorf("the clients got %v frames in %v s", frames, airtime)
	}
	for _, f := range floods {
		f.Stop()
	}

	l.UDP(near, l.Host, 12)
	time.Sleep(time.Second)
	expectPrompt("a flood from the client", call.Up)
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
	neighbour.Steady()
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

// Each driver shows its name and its counters to an ordinary reader, and they tell what was on the air.
func TestLabDrivers(t *testing.T) {
	for _, p := range driver.Profiles {
		t.Run(p.Name, func(t *testing.T) {
			l := lab.New(t)
			ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Channel: 6, Driver: p}}})
			phy, iface := ap.Radios[0].Phy(), ap.BSS().Iface
			if link := ap.Run("readlink", "/sys/class/ieee80211/"+phy+"/device/driver"); path.Base(strings.TrimSpace(link)) != p.Driver {
				t.Errorf("the driver is %s", link)
			}
			if info := ap.Run("iw", "phy", phy, "info"); strings.Count(info, "\tBand ") != 1 || strings.Contains(info, "* channel_switch") != p.Switches {
				t.Errorf("want one band, and channel_switch %v:\n%s", p.Switches, info)
			}
			// read returns the number after each label, in the part of a dump that follows from.
			read := func(dump, from string, labels ...string) (numbers []float64) {
				_, text, _ := strings.Cut(ap.Run("iw", "dev", iface, dump, "dump"), from)
				text, _, _ = strings.Cut(text, "Survey data")
				for _, label := range labels {
					n := math.NaN()
					_, rest, _ := strings.Cut(text, label+":")
					_, _ = fmt.Sscan(rest, &n)
					numbers = append(numbers, n)
				}
				return numbers
			}
			survey := func(from string) []float64 {
				return read("survey", from, "active time", "busy time", "receive time", "transmit time")
			}
			if !p.HasCounters() {
				if got := survey(""); !math.IsNaN(got[0]) || ap.Radios[0].SurveyReads() == 0 {
					t.Errorf("the survey has %v", got)
				}
				return
			}

			time.Sleep(driver.JumpAfter)
			neighbour := nextDoor(l, 6, 20, 0.3)
			before, start := survey("[in use]"), lab.Now()
			ours, theirs := ap.Radios[0].Counters().Airtime+laptop.Radio.Counters().Airtime, neighbour.Counters().Airtime
			laptop.Run("ping", "-c", "100", "-i", "0.02", "-s", "1400", l.Host.Addr.String())
			ours = ap.Radios[0].Counters().Airtime + laptop.Radio.Counters().Airtime - ours
			theirs = neighbour.Counters().Airtime - theirs
			after, span := survey("[in use]"), lab.Now()-start
			neighbour.Stop()
			busy, charged := 100*(after[1]-before[1])/(after[0]-before[0]), 100*(ours+theirs).Seconds()/span.Seconds()
			l.Figure("busy by the survey", busy, "%")
			l.Figure("airtime charged by the medium", charged, "%")
			if !(math.Abs(busy-charged) < 3) || (after[1] > 1e15) != (p == driver.MT7915Jump) {
				t.Errorf("the survey went from %v to %v", before, after)
			}

			// A ping and its answer take 1 ms each.
			s := read("station", "", "tx duration", "rx duration", "signal avg")
			if (s[0] > 90e3) != p.Stations.TxAirtime || (s[1] > 90e3) != p.Stations.RxAirtime || (s[2] == -95) != p.Stations.NoSignal {
				t.Errorf("the laptop has %v µs sent, %v µs received, at %v dBm", s[0], s[1], s[2])
			}

			nextDoor(l, 11, 20, 1)
			ap.Run("iw", "dev", iface, "scan", "freq", "2462", "ap-force", "passive")
			look := survey("2462 MHz")
			if truthful := look[0] > 90 && look[0] < 140 && look[1] > 0.8*look[0]; truthful != (p != driver.Mwlwifi) || ap.Radios[0].Counters().Absences != 1 {
				t.Errorf("a look at a full channel gave %v, after %d absences", look, ap.Radios[0].Counters().Absences)
			}
		})
	}
}

// hostapd's own ACS, on the lab's counters, starts an AP away from its neighbours.
func TestLabACS(t *testing.T) {
	for _, p := range []*driver.Profile{driver.MT7915, driver.Ath9k, driver.Ath10k} {
		t.Run(p.Name, func(t *testing.T) {
			l := lab.New(t)
			for _, n := range [][2]int{{1, 20}, {6, 20}, {36, 80}} {
				nextDoor(l, n[0], n[1], 0.6)
			}
			ap := l.AP("ap1", lab.APConfig{Radios: []lab.RadioConfig{
				{Driver: p}, {Driver: p, Band: model.Band5G, Width: 80, Hostapd: []string{"chanlist=36-48 149-161"}},
			}})
			if low, high := ap.Radios[0].Channel(), ap.Radios[1].Channel(); low.Number() != 11 || high.Center != 5775 {
				t.Errorf("ACS chose %v and %v", low, high)
			}
		})
	}
}
