//go:build lab

package scenarios

import (
	"fmt"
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

// channelOnly spares the guest two processes for each AP. It goes before the
// channel plugin's section.
const channelOnly = `
config plugin 'mobility'
	option enabled '0'
config plugin 'qos'
	option enabled '0'
`

// A house has an ordinary router, with no spare radio, and a laptop. Houses are
// out of each other's range, so one run can try every driver.
type house struct {
	name   string
	at     lab.Point
	ap     *lab.AP
	laptop *lab.Client
	daemon *lab.Daemon
}

func newHouse(n int, name string) *house {
	return &house{name: name, at: lab.Point{Y: 5000 * float64(n)}}
}

func (h *house) neighbour(l *lab.Lab, channel int, load float64) *medium.Neighbor {
	n := l.Air.Neighbor(fmt.Sprint("beside ", h.name, " on ", channel), lab.Point{X: float64(channel - 6), Y: h.at.Y + 9}, lab.Channel(channel, 20))
	n.SetLoad(load)
	return n
}

func (h *house) build(l *lab.Lab, radio lab.RadioConfig) *house {
	h.ap = l.AP(h.name, lab.APConfig{At: h.at, Radios: []lab.RadioConfig{radio}, Networks: []lab.Network{{SSID: h.name, Security: lab.Open}}})
	h.laptop = l.Client(h.name+"-pc", lab.ClientConfig{At: lab.Point{X: 5, Y: h.at.Y}, Join: h.ap.BSS()})
	return h
}

func (h *house) absences() int { return h.ap.Radios[0].Counters().Absences }

func countingDrivers() []*driver.Profile {
	return slices.DeleteFunc(slices.Clone(driver.Profiles), func(p *driver.Profile) bool { return !p.HasCounters() })
}

// awaitFirstLooks waits until d's radio has looked around, as it does when it is first idle.
func awaitFirstLooks(l *lab.Lab, d *lab.Daemon) {
	last, since := 0, lab.Now()
	l.Await("the first looks", time.Minute, func() bool {
		time.Sleep(time.Second)
		if n := d.Status().Radios[0].Absences; n != last {
			last, since = n, lab.Now()
		}
		return last >= 7 || last >= 3 && lab.Now()-since > 5*time.Second // a slow radio stops early
	})
}

// diagnosed reports whether the doctor has a finding with this code.
func diagnosed(l *lab.Lab, d *lab.Daemon, code string) bool {
	var report api.Doctor
	if err := d.Call("doctor", nil, &report); err != nil {
		l.Logf("doctor: %v", err)
	}
	return slices.ContainsFunc(report.Findings, func(f model.Finding) bool { return f.Code == code })
}

// A router with no spare radio leaves a channel that has become busy, while its client streams and stays associated.
//
//lab:full
func TestDemo(t *testing.T) {
	l := lab.New(t)
	nextDoor(l, 6, 20, 0.5)
	neighbour := nextDoor(l, 11, 20, 0.08)
	ap, laptop := household(l, lab.APConfig{Radios: lab.On(11)})
	d := ap.Smartap(strings.Replace(hasty, "window '5'", "window '6'", 1)).Narrate()
	l.Logf("to keep this short, it measures for 6 s and not the usual 150")
	l.Logf("the router has no spare radio, so it looks at other channels while the laptop is idle")
	awaitFirstLooks(l, d)
	plotInterference(l, d, time.Second, 1, 6, 11)

	l.Logf("laptop starts a download")
	download, absences := l.TCP(l.Host, laptop, lab.Named("laptop's download")), ap.Radios[0].Counters().Absences
	l.Every(2*time.Second, func() {
		heard := fmt.Sprintf("%3.0f%% %3.0f%% %3.0f%%", interference(d, 1), interference(d, 6), interference(d, 11))
		l.Logf("    channel %-2v  %4.1f Mb/s    interference on 1, 6 and 11: %s", ap.Channel(),
			download.Mbps(lab.Now()-2*time.Second, lab.Now()), strings.ReplaceAll(heard, "NaN%", "   ?"))
	})
	time.Sleep(4 * time.Second)
	l.Mark("the neighbour on channel 11 starts a download too")
	neighbour.SetLoad(1)
	start := lab.Now()
	to := awaitSwitch(l, ap, time.Minute)
	before, after := download.Mbps(start, lab.Now()-3*time.Second), download.Measure(6*time.Second)

	l.Figure("throughput before", before, "Mb/s")
	l.Figure("throughput after", after, "Mb/s")
	l.Figure("reassociations", float64(laptop.Associations()-1), "")
	l.Logf("the plot is build/lab/demo/plot.svg")
	followed(t, laptop, ap)
	if to.Number() != 1 || after <= before {
		t.Errorf("want channel 1 and more throughput")
	}
	if n := ap.Radios[0].Counters().Absences - absences; n > 1 { // one may have begun with the download
		t.Errorf("it left its channel %d times during the download", n)
	}
}

// On every driver with counters, a channel goes from 8% to 70% busy while a client streams, and the AP ends on channel 1.
// Its timers are short: seven houses through the default ones would take the host an hour.
func TestChannelDrivers(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(6) // which halves the frames that fill seven houses' air
	var houses []*house
	var neighbours []*medium.Neighbor
	add := func(name string, p *driver.Profile, settings string) *house {
		h := newHouse(len(houses), name)
		h.neighbour(l, 6, 0.5)
		houses, neighbours = append(houses, h), append(neighbours, h.neighbour(l, 11, 0.08))
		h.daemon = h.build(l, lab.RadioConfig{Channel: 11, Driver: p}).ap.Smartap(channelOnly + settings).Narrate()
		return h
	}
	for _, p := range countingDrivers() {
		add(p.Name, p, hasty)
	}
	for _, h := range houses {
		awaitFirstLooks(l, h.daemon)
	}
	tried := houses
	// With scans off it measures the same, and has nowhere to go.
	control := add("control", driver.MT7915, hasty+"option scan '0'")

	absences := make(map[*house]int)
	for _, h := range houses {
		l.UDP(l.Host, h.laptop, 0.3)
	}
	time.Sleep(2 * time.Second)
	l.Mark("the neighbours on channel 11 go from 8%% to 70%%")
	for i, h := range houses {
		absences[h] = h.absences()
		neighbours[i].SetLoad(0.7)
	}
	start, waiting := lab.Now(), slices.Clone(tried)
	lab.Within(time.Minute, func() bool {
		waiting = slices.DeleteFunc(waiting, func(h *house) bool {
			arrived := h.ap.Channel().Number() == 1
			if arrived {
				l.Figure(h.name+" reaches channel 1 after", (lab.Now() - start).Seconds(), "s")
			}
			return arrived
		})
		return len(waiting) == 0
	})
	time.Sleep(lab.Pick(3*time.Second, 30*time.Second))

	for _, h := range houses {
		followed(t, h.laptop, h.ap)
		r := h.daemon.Status().Radios[0]
		if n := h.absences() - absences[h]; n > 0 {
			t.Errorf("%s left its channel %d times during the stream", h.name, n)
		}
		if h != control && h.ap.Channel().Number() != 1 {
			t.Errorf("%s is on channel %v: %+v", h.name, h.ap.Channel(), r)
		}
		if h == control && (r.Channel != 11 || r.Interference.Value < 0.4 || r.Best.Known || h.absences() > 0) {
			t.Errorf("with scans off, after %d absences: %+v", h.absences(), r)
		}
	}
}

// After hostapd's ACS has chosen, a saturated neighbour arrives. On every driver with counters the AP leaves, and TCP gains 70%.
//
//lab:full
func TestChannelAfterACS(t *testing.T) {
	for _, p := range countingDrivers() {
		t.Run(p.Name, func(t *testing.T) {
			l := lab.New(t)
			nextDoor(l, 6, 20, 0.3)
			ap, laptop := household(l, lab.APConfig{Radios: []lab.RadioConfig{{Driver: p}}})
			awaitFirstLooks(l, ap.Smartap(channelOnly+hasty).Narrate())

			download, chosen := l.TCP(l.Host, laptop), ap.Channel()
			nextDoor(l, chosen.Number(), 20, 1)
			start := lab.Now()
			awaitSwitch(l, ap, time.Minute)
			before, after := download.Mbps(start+time.Second, lab.Now()-3*time.Second), download.Measure(4*time.Second)
			l.Figure("throughput before", before, "Mb/s")
			l.Figure("throughput after", after, "Mb/s")
			l.Figure("gain", 100*(after/before-1), "%")
			followed(t, laptop, ap)
			if !(after >= 1.7*before && before > 0) {
				t.Errorf("from channel %v to %v, TCP went from %.2f to %.2f Mb/s", chosen, ap.Channel(), before, after)
			}
		})
	}
}

// In observe mode a radio does not scan, and learns from LuCI's scans. With scans off it still looks for the operator.
func TestChannelLook(t *testing.T) {
	l := lab.New(t)
	h := newHouse(0, "ap1")
	h.neighbour(l, 6, 1)
	h.build(l, lab.RadioConfig{Channel: 11, Driver: driver.Ath10k})
	d := h.ap.Smartap("config smartap 'main'\noption mode 'observe'\n" + hasty)
	time.Sleep(7 * time.Second)
	if out, err := d.CLI("look", "phy0"); err == nil || h.absences() > 0 {
		t.Errorf("in observe mode it scanned %d times: %s", h.absences(), out)
	}
	h.ap.Run("iw", "dev", h.ap.BSS().Iface, "scan", "freq", "2412", "2437", "ap-force", "passive")
	l.Await("somebody else's scan to be read", 10*time.Second, func() bool { return interference(d, 6) > interference(d, 1)+20 })

	d.Reload(hasty + "option scan '0'")
	l.Await("the reload", 5*time.Second, func() bool { return d.Status().Mode == "act" })
	before := h.absences()
	if out, err := d.CLI("look", h.ap.BSS().Iface); err != nil || h.absences() < before+6 {
		t.Fatalf("after %d absences: %s%v", h.absences()-before, out, err)
	}
	l.Await("the looks to show", 5*time.Second, func() bool { return interference(d, 6) > 60 && interference(d, 1) < 10 })
	h.ap.Run("smartap", "channels")
	followed(t, h.laptop, h.ap)
}

// A radio leaves channel 13 unless it is pinned. Where nothing can be done, status and the doctor say why.
func TestChannelLimits(t *testing.T) {
	l := lab.New(t)
	l.SetCountry("DE")
	stray := newHouse(0, "stray").build(l, lab.RadioConfig{Channel: 13})
	pinned := newHouse(1, "pinned").build(l, lab.RadioConfig{Channel: 13, Pinned: true})
	pi := newHouse(2, "pi").build(l, lab.RadioConfig{Channel: 6, Driver: driver.Brcmfmac})
	wide := newHouse(3, "wide").build(l, lab.RadioConfig{Channel: 36, Width: 80})
	reads := pi.ap.Radios[0].SurveyReads()
	for _, h := range []*house{pinned, pi, wide, stray} {
		h.daemon = h.ap.Smartap(channelOnly + hasty).Narrate()
	}

	if to := awaitSwitch(l, stray.ap, 2*decisionTime); to.Number() > 11 || !decided(stray.daemon, model.Done, "hostapd started it") {
		t.Errorf("it moved to channel %v: %v", to, stray.daemon.Events(model.KindSwitch))
	}
	followed(t, stray.laptop, stray.ap)
	if events := pinned.daemon.Events(model.KindSwitch); len(events) > 0 || pinned.absences() > 3 {
		t.Errorf("the pinned radio scanned %d times, and has %v", pinned.absences(), events)
	}
	for h, code := range map[*house]string{pi: "radio.no_switch", wide: "radio.no_choice"} {
		if r := h.daemon.Status().Radios[0]; r.Stuck == "" || r.Remedy == "" || !diagnosed(l, h.daemon, code) || h.absences() > 0 {
			t.Errorf("%s: want %s and no scan; after %d, status has %+v", h.name, code, h.absences(), r)
		}
		l.Logf("%s", h.ap.Run("smartap", "status"))
	}
	// brcmfmac retunes the radio for a survey. hostapd may read it too, but only as it starts.
	if n := pi.ap.Radios[0].SurveyReads() - reads; n > 0 {
		t.Errorf("brcmfmac's survey was read %d times", n)
	}
}
