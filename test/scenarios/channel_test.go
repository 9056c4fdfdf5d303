//go:build lab

package scenarios

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/driver"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// hasty is the channel plugin with its times cut from minutes to seconds.
const hasty = `
config plugin 'channel'
	option window '5'
	option min_stay '0'
	option hold_min '1'
	option hold_max '3'
`

// decisionTime is ample for a window and a timer of hasty, and a switch.
const decisionTime = 15 * time.Second

// nextDoor adds a network ten metres away that offers this load.
func nextDoor(l *lab.Lab, channel, width int, load float64) *medium.Neighbor {
	y, x := math.Sincos(2 * math.Pi * float64(channel) / 15) // each channel in its own direction
	n := l.Air.Neighbor(fmt.Sprint("next door ", channel), lab.Point{X: 10 * x, Y: 10 * y}, lab.Channel(channel, width))
	n.SetLoad(load)
	l.Logf("a neighbour on channel %v offers a load of %.0f%%", n.Channel(), 100*load)
	return n
}

// household adds an AP, and a laptop five metres from it.
func household(l *lab.Lab, cfg lab.APConfig) (*lab.AP, *lab.Client) {
	ap := l.AP("ap1", cfg)
	return ap, l.Client("laptop", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
}

// awaitSwitch waits for ap to leave its channel, and returns the new one.
func awaitSwitch(l *lab.Lab, ap *lab.AP, limit time.Duration) model.Channel {
	from := ap.Channel()
	l.Await(fmt.Sprintf("%s to leave channel %v", ap.Name, from), limit, func() bool { return ap.Channel() != from })
	l.Mark("%s moves from channel %v to %v", ap.Name, from, ap.Channel())
	time.Sleep(2 * time.Second) // for its clients, and the daemon's check
	return ap.Channel()
}

// followed checks that c is with ap, and never associated again to get there.
func followed(t *testing.T, c *lab.Client, ap *lab.AP) {
	t.Helper()
	if c.AP() != ap || c.Associations() != 1 || c.Disconnections() != 0 {
		t.Errorf("%s is on channel %v after %d associations and %d disconnections; %s is on %v",
			c.Name, c.Radio.Channel(), c.Associations(), c.Disconnections(), ap.Name, ap.Channel())
	}
}

// decided reports whether d's history holds a switch with this outcome, whose
// explanation holds text.
func decided(d *lab.Daemon, outcome model.Outcome, text string) bool {
	return slices.ContainsFunc(d.Events(model.KindSwitch), func(e model.Event) bool {
		return e.Outcome == outcome && strings.Contains(e.String(), text)
	})
}

// interference returns what d has measured on a channel, in percent, or NaN.
func interference(d *lab.Daemon, channel int) float64 {
	var reply api.Channels
	if d.Call("channels", nil, &reply) == nil && len(reply.Radios) > 0 {
		for _, c := range reply.Radios[0].Channels {
			if c.Channel == channel {
				return 100 * c.Interference.Or(math.NaN())
			}
		}
	}
	return math.NaN()
}

// plotInterference records what d measures on some channels, until the test ends.
func plotInterference(l *lab.Lab, d *lab.Daemon, period time.Duration, channels ...int) {
	l.Every(period, func() {
		for _, c := range channels {
			l.Record("Interference as smartap measures it (%)", fmt.Sprint("channel ", c), interference(d, c))
		}
	})
}

// measure returns the throughput of f over the next few seconds, and stops it.
func measure(l *lab.Lab, name string, f *lab.Flow) float64 {
	defer f.Stop()
	time.Sleep(time.Second)
	mbps := f.Measure(lab.Pick(2*time.Second, 10*time.Second))
	l.Figure(name, mbps, "Mb/s")
	return mbps
}

// With a spare radio, an AP leaves a busy channel during a download, and its client stays associated.
//
//lab:full
func TestChannelSpare(t *testing.T) {
	l := lab.New(t)
	nextDoor(l, 6, 20, 0.5)
	nextDoor(l, 11, 20, 1)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(11), Spare: true})
	d := ap.Smartap(strings.Replace(hasty, "window '5'", "window '10'", 1)).Narrate()
	l.Logf("to keep this short, it measures for 10 s and not the usual 150")
	plotInterference(l, d, time.Second, 1, 6, 11)

	l.Logf("laptop starts a download")
	download, start := l.TCP(l.Host, laptop, lab.Named("laptop's download")), lab.Now()
	l.Every(2*time.Second, func() {
		heard := fmt.Sprintf("%3.0f%% %3.0f%% %3.0f%%", interference(d, 1), interference(d, 6), interference(d, 11))
		l.Logf("    channel %-2v  %4.1f Mb/s    interference on 1, 6 and 11: %s", ap.Channel(),
			download.Mbps(lab.Now()-2*time.Second, lab.Now()), strings.ReplaceAll(heard, "NaN%", "   ?"))
	})
	to := awaitSwitch(l, ap, 30*time.Second)
	before, after := download.Mbps(start, lab.Now()-3*time.Second), download.Measure(6*time.Second)

	l.Figure("throughput before", before, "Mb/s")
	l.Figure("throughput after", after, "Mb/s")
	l.Figure("reassociations", float64(laptop.Associations()-1), "")
	followed(t, laptop, ap)
	if to.Number() != 1 || after <= before {
		t.Errorf("want channel 1 and more throughput")
	}
}

// thesis runs the experiment of the Smart AP thesis, section 7.5.3: one
// neighbour shares our channel, another is on 6, and the third channel is free.
// Unless it is quick, smartap has its default settings, which are the thesis's.
func thesis(t *testing.T, l *lab.Lab, from, to int, load float64, flow func(*lab.Client) *lab.Flow) (before, after float64) {
	nextDoor(l, from, 20, load)
	nextDoor(l, 6, 20, load)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(from), Spare: true})
	d := ap.Smartap(lab.Pick(hasty, "")).Narrate()
	plotInterference(l, d, lab.Pick(time.Second, 10*time.Second), 1, 6, 11)

	before = measure(l, "throughput before", flow(laptop))
	if got := awaitSwitch(l, ap, lab.Pick(decisionTime, 12*time.Minute)); got.Number() != to {
		t.Errorf("the AP moved to channel %v, want %d", got, to)
	}
	after = measure(l, "throughput after", flow(laptop))
	l.Figure("gain", 100*(after/before-1), "%")
	l.Figure("reassociations", float64(laptop.Associations()-1), "")
	followed(t, laptop, ap)
	if !decided(d, model.Done, "interference") {
		t.Error("the history does not show the switch and its reason")
	}
	return before, after
}

// Between two saturated neighbours, an AP moves from channel 11 to 1 and TCP gains 80%.
func TestThesisTCP(t *testing.T) {
	l := lab.New(t)
	before, after := thesis(t, l, 11, 1, 1, func(c *lab.Client) *lab.Flow { return l.TCP(l.Host, c) })
	// The quick form measures for two seconds, in which TCP varies by a tenth.
	if gain := lab.Pick(0.5, 0.8); after < (1+gain)*before {
		t.Errorf("TCP went from %.2f to %.2f Mb/s, want a gain of %.0f%%", before, after, 100*gain)
	}
}

// Between two streaming neighbours, an AP moves from channel 1 to 11 and its stream arrives whole.
func TestThesisUDP(t *testing.T) {
	// As in the thesis, each stream needs a little over half of a channel.
	const offered, load = 5.4, 0.52
	l := lab.New(t)
	before, after := thesis(t, l, 1, 11, load, func(c *lab.Client) *lab.Flow { return l.UDP(l.Host, c, offered) })
	if before > 0.95*offered || after < 0.99*offered {
		t.Errorf("of %.1f Mb/s, %.2f arrived before and %.2f after", offered, before, after)
	}
}

// Eight idle APs are better company than one busy AP, which counting APs would choose.
func TestChannelIdleCrowd(t *testing.T) {
	l := lab.New(t)
	for range 8 {
		nextDoor(l, 1, 20, 0)
	}
	nextDoor(l, 6, 20, 0.8)
	nextDoor(l, 11, 20, 0.3)
	nextDoor(l, 11, 20, 0.3)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(11), Spare: true})
	d := ap.Smartap(hasty).Narrate()
	plotInterference(l, d, time.Second, 1, 6, 11)

	if to := awaitSwitch(l, ap, decisionTime); to.Number() != 1 {
		t.Fatalf("the AP moved to channel %v, want 1", to)
	}
	byAirtime := measure(l, "throughput on smartap's channel", l.TCP(l.Host, laptop))

	d.Reload(hasty + "option min_stay '600'")
	l.Mark("to channel 6, which has the fewest APs")
	ap.Run("smartap", "switch", ap.BSS().Iface, "6")
	byCount := measure(l, "throughput on the channel with the fewest APs", l.TCP(l.Host, laptop))
	if byAirtime < 1.4*byCount {
		t.Errorf("smartap's channel gives %.2f Mb/s and the other %.2f", byAirtime, byCount)
	}
	followed(t, laptop, ap)
}

// Three APs that start on one channel and do not know each other spread out, and stay put.
func TestChannelSpread(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(6)
	var aps []*lab.AP
	var clients []*lab.Client
	for i := range 3 {
		ap := l.AP(fmt.Sprint("ap", i+1), lab.APConfig{
			At: lab.Point{X: 8 * float64(i)}, Radios: lab.On(6), Spare: true,
			Networks: []lab.Network{{SSID: fmt.Sprint("flat ", i+1), Security: lab.Open}},
		})
		c := l.Client(fmt.Sprint("tv", i+1), lab.ClientConfig{At: lab.Point{X: 8 * float64(i), Y: 3}, Join: ap.BSS()})
		aps, clients = append(aps, ap), append(clients, c)
		l.Track("Channel", ap.Name, func() float64 { return float64(ap.Channel().Number()) })
	}
	window, hold := lab.Pick(5, 30), lab.Pick([2]int{1, 10}, [2]int{30, 90})
	var daemons []*lab.Daemon
	for _, ap := range aps {
		daemons = append(daemons, ap.Smartap(hasty+fmt.Sprintf("option max_switches 12\noption window %d\noption hold_min %d\noption hold_max %d", window, hold[0], hold[1])).Narrate())
	}
	for i, c := range clients {
		// An AP that sends deafens its own spare radio, so streams in step would hide each other.
		l.UDP(l.Host, c, 0.9+0.1*float64(i))
	}
	channels := func() (c []int) {
		for _, ap := range aps {
			c = append(c, ap.Channel().Number())
		}
		return c
	}

	// A switch takes a second to announce and a sweep to notice, so two APs whose
	// timers end together can choose alike. They then try again.
	var spread []int
	var since time.Duration
	l.Await("three channels that do not overlap", 10*time.Minute, func() bool {
		if now := channels(); !slices.Equal(now, spread) {
			spread, since = now, lab.Now()
		}
		c := slices.Sorted(slices.Values(spread))
		return c[1]-c[0] >= 5 && c[2]-c[1] >= 5 && lab.Now()-since > 4*time.Second
	})
	l.Figure("time to spread out", since.Seconds(), "s")
	if lab.Within(time.Duration(window+hold[1])*time.Second, func() bool { return !slices.Equal(channels(), spread) }) {
		t.Errorf("the APs went on from channels %v to %v", spread, channels())
	}
	switches := 0
	for _, d := range daemons {
		switches += len(d.Events(model.KindSwitch))
	}
	l.Figure("switches", float64(switches), "")
	for i, c := range clients {
		followed(t, c, aps[i])
	}
}

// An AP keeps a busy channel for as long as a call lasts.
func TestChannelCall(t *testing.T) {
	l := lab.New(t)
	nextDoor(l, 11, 20, 0.5)
	ap, phone := household(l, lab.APConfig{Radios: lab.On(11), Spare: true})
	call := l.Call(phone, lab.G711)
	d := ap.Smartap(hasty).Narrate()

	if lab.Within(decisionTime, func() bool { return ap.Channel().Number() != 11 }) {
		t.Fatal("the AP switched during the call")
	}
	if !decided(d, model.Vetoed, "call") {
		t.Error("the history does not show the veto")
	}
	l.Mark("the call ends")
	call.Stop()
	awaitSwitch(l, ap, time.Minute)
	followed(t, phone, ap)
}

// An 80 MHz AP leaves a neighbour on one of its secondary channels, keeps its modes, and avoids DFS.
func TestChannelWide(t *testing.T) {
	l := lab.New(t)
	nextDoor(l, 44, 20, 0.7)
	upper := nextDoor(l, 149, 80, 0.7)
	ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Channel: 36, Width: 80}}, Spare: true})
	d := ap.Smartap(hasty).Narrate()
	plotInterference(l, d, time.Second, 36, 52, 149)

	// wlan-ap PR 349: only blocks shared with radar are free, so it stays.
	if lab.Within(decisionTime, func() bool { return ap.Channel().Number() > 48 }) {
		t.Fatalf("the AP moved to channel %v", ap.Channel())
	}
	before := measure(l, "throughput before", l.TCP(l.Host, laptop))

	if ap.Channel().Number() > 48 {
		t.Fatalf("its own download drove the AP to channel %v", ap.Channel())
	}
	l.Mark("the neighbour on 149 goes quiet")
	upper.SetLoad(0)
	to := awaitSwitch(l, ap, 2*decisionTime)
	if want := lab.Channel(149, 80); to.Center != want.Center || to.Width != 80 || laptop.Radio.Channel() != to {
		t.Errorf("the AP is on %v and its client on %v, want the block of %v", to, laptop.Radio.Channel(), want)
	}
	if s := ap.BSS().Status(); s["ieee80211n"] != "1" || s["ieee80211ac"] != "1" {
		t.Errorf("hostapd lost a mode: %v", s)
	}
	if after := measure(l, "throughput after", l.TCP(l.Host, laptop)); after < 1.5*before {
		t.Errorf("TCP went from %.2f to %.2f Mb/s", before, after)
	}
	followed(t, laptop, ap)
}

// With no spare radio and no counters, an AP moves only on the load that neighbours advertise.
func TestChannelNoSpare(t *testing.T) {
	l := lab.New(t)
	neighbours := []*medium.Neighbor{nextDoor(l, 6, 20, 0.5), nextDoor(l, 11, 20, 0.7)}
	uncounted := &driver.Profile{Name: "uncounted", Driver: "uncounted", Switches: true, Dwell: driver.MT7915.Dwell}
	ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Channel: 11, Driver: uncounted}}})
	d := ap.Smartap(hasty + "option window '30'").Narrate()
	plotInterference(l, d, 5*time.Second, 1, 6, 11)

	// mt76 88: the driver's survey is of no use.
	if lab.Within(45*time.Second, func() bool { return ap.Channel().Number() != 11 }) {
		t.Fatalf("useless survey counters moved the AP to channel %v", ap.Channel())
	}

	if !diagnosed(l, d, "radio.no_counters") {
		t.Error("the doctor does not say why it stays")
	}

	// With no counters to alarm it, the daemon would look again only much later.
	l.Mark("the neighbours advertise their load")
	for _, n := range neighbours {
		n.AdvertiseLoad()
	}
	d.Restart()
	if to := awaitSwitch(l, ap, 45*time.Second); to.Number() != 1 {
		t.Errorf("the AP moved to channel %v, want 1", to)
	}
	if source := d.Status().Radios[0].Source; source != model.SourceSurvey {
		t.Errorf("status gives the source as %q", source)
	}
	followed(t, laptop, ap)
}

// On wpad-basic, starting leaves Wi-Fi up, and the loop outlives its plugin and hostapd.
func TestChannelRecovery(t *testing.T) {
	l := lab.New(t)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(11), Spare: true, Basic: true})
	d := ap.Smartap(hasty).Narrate()

	// OpenWrt 24625.
	time.Sleep(3 * time.Second)
	followed(t, laptop, ap)
	ap.Run("smartap", "doctor")
	if s := d.Status(); s.Stations != 1 || !s.Radios[0].Up || !s.Radios[0].BSSs[0].Basic {
		t.Errorf("status on wpad-basic: %+v", s)
	}

	l.Mark("plugin killed")
	plugin := d.Plugin("channel")
	if plugin == 0 {
		t.Fatal("the channel plugin has no process of its own")
	}
	plugin.Kill()
	l.Mark("hostapd restarted")
	ap.Hostapd.Restart()
	l.Await("the laptop to return", 30*time.Second, func() bool { return laptop.Associations() == 2 })

	nextDoor(l, 11, 20, 0.7)
	awaitSwitch(l, ap, 2*decisionTime)
	if !decided(d, model.Done, "") || laptop.AP() != ap || laptop.Associations() != 2 {
		t.Errorf("after the switch the laptop has associated %d times; history: %v", laptop.Associations(), d.Events(model.KindSwitch))
	}
}
