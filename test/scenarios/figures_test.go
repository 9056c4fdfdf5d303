//go:build lab

package scenarios

import (
	"math/rand/v2"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// These scenarios print the README's table. Each runs smartap with its default
// settings on ordinary routers, which have no spare radio.

// busyChannel has a neighbour saturate the channel that a router is on, some
// minutes after ACS chose it, and measures a download once the router has had its chance.
func busyChannel(t *testing.T, on bool) {
	l := lab.New(t)
	chance := rand.New(rand.NewPCG(l.Seed, 0))
	for _, channel := range []int{1, 6, 11} {
		nextDoor(l, channel, 20, 0.05+0.25*chance.Float64())
	}
	// With one SSID on both bands, band steering would come to the rescue first.
	ap, laptop := household(l, lab.APConfig{Basic: true, Radios: []lab.RadioConfig{{}, {Channel: 36, Width: 80, Networks: []lab.Network{{SSID: "fast"}}}}})
	if on {
		ap.Smartap("").Narrate()
		time.Sleep(10 * time.Minute) // in which it would not switch
	}
	chosen, start := ap.Channel(), lab.Now()
	l.Air.Neighbor("newcomer", lab.Point{X: -8}, chosen).SetLoad(1)
	if on { // hostapd never chooses again
		awaitSwitch(l, ap, 30*time.Minute)
		l.Figure("moved after", (lab.Now() - start).Minutes(), "min")
	}
	l.Figure("looks", float64(ap.Radios[0].Counters().Absences), "")
	measure(l, "throughput", l.TCP(l.Host, laptop))
	followed(t, laptop, ap)
}

// A download, after a neighbour has saturated the channel that ACS chose.
//
//lab:bench
func TestFiguresChannel(t *testing.T) {
	s := lab.Seeds(t, func(t *testing.T) {
		t.Run("off", func(t *testing.T) { busyChannel(t, false) })
		t.Run("on", func(t *testing.T) { busyChannel(t, true) })
	})
	lab.Row(t, "A download, once a neighbour saturates the channel that ACS chose",
		s.Spread("off/throughput", " Mb/s"), s.Spread("on/throughput", " Mb/s"), "Channel `auto`",
		"A wait of "+s.Spread("on/moved after", " min")+"; "+s.Spread("on/looks", " scans")+" of 0.1 s while idle")
	if s.Median("on/throughput") < 1.5*s.Median("off/throughput") || s.Median("on/moved after") > 20 {
		t.Error("want 50% more, within 20 minutes")
	}
}

// homeWalk is the rough walk past dual-band routers, by a phone that roams by itself.
func homeWalk(f *steeringFloor, seamless bool) {
	settings := ""
	for i, offset := range []float64{+6, -6, +6} {
		radios := []lab.RadioConfig{{Channel: 1 + 5*i}, {Channel: []int{36, 149, 44}[i], Width: 40}}
		for band := range radios {
			r := &radios[band]
			if r.Networks = steeringHome(lab.WPA2); seamless {
				r.Networks[0].BSSID, r.Hostapd = model.MAC{2, 0, 0, 0xb1, 0x6a, byte(band)}, []string{"driver_params=control_port=0"}
				settings = "config seamless\noption ssid 'home'"
			}
		}
		for _, r := range f.ap(walkSpacing*float64(i), lab.APConfig{Basic: true, Radios: radios}).Radios {
			r.SetOffset(offset)
		}
	}
	f.start(settings)
	phone := f.Client("phone", lab.ClientConfig{Kind: lab.Roaming, At: lab.Point{Y: 2}, Join: f.aps[0].Radios[1].BSSs[0]})
	phone.Fade(4)
	time.Sleep(30 * time.Second)
	f.walk(phone)
	f.moves(model.PolicyRoaming) // for the timeline
}

// A phone that roams by itself walks past three APs during a call.
//
//lab:bench
func TestFiguresWalk(t *testing.T) {
	s := lab.Seeds(t, func(t *testing.T) {
		steeringBeside(t, func(_ *testing.T, f *steeringFloor) { homeWalk(f, false) })
		t.Run("seamless", func(t *testing.T) { homeWalk(newSteeringFloor(t, true), true) })
	})
	served := func(run string) string { return s.Spread(run+"/well served", "%") }
	gaps := func(run string) string {
		return s.Spread(run+"/gap up at a change of AP", " ms") + " up, " + s.Spread(run+"/gap down at a change of AP", " ms") + " down"
	}
	lab.Row(t, "Time on a good AP, for a walking phone that roams by itself", served("off"), served("on"), "Paired APs",
		"Packets lost in the minute: "+s.Spread("on/packets lost", "")+", against "+s.Spread("off/packets lost", ""))
	lab.Row(t, "Gap in its call as it changes AP", gaps("off"), gaps("on"), "Paired APs", "The same")
	lab.Row(t, "The same with seamless handover", gaps("off"), gaps("seamless"), "An opt-in SSID without WPA3", "Time on a good AP: "+served("seamless"))

	if s.Median("on/well served") < s.Median("off/well served")-5 {
		t.Error("want as much time on a good AP as without smartap, to within 5 points")
	}
	for run, limit := range map[string]float64{"on": 200, "seamless": 45} {
		if max(s.Median(run+"/gap up at a change of AP"), s.Median(run+"/gap down at a change of AP")) > limit {
			t.Errorf("%s: want a gap of at most %v ms", run, limit)
		}
	}
}

// A call beside the transfers of other clients, by a phone that takes no QoS maps.
//
//lab:bench
func TestFiguresQos(t *testing.T) {
	s := lab.Seeds(t, func(t *testing.T) {
		t.Run("uploads", TestQosUploads)
		t.Run("downloads", TestQosDownloads)
	})
	for _, row := range [][2]string{{"uploads", "A call's delay beside four uploads, 99th percentile"}, {"downloads", "The same beside two downloads"}} {
		delays := func(run string) string {
			return s.Spread(row[0]+"/"+run+", up: p99 delay", " ms") + " up, " + s.Spread(row[0]+"/"+run+", down: p99 delay", " ms") + " down"
		}
		lab.Row(t, row[1], delays("without smartap"), delays("with smartap"), "Nothing",
			"They get "+s.Spread(row[0]+"/with smartap: bulk", " Mb/s")+", against "+s.Spread(row[0]+"/without smartap: bulk", ""))
	}
}

// Memory and CPU with 30 stations, 100 BSSs and a call.
//
//lab:bench
func TestFiguresFootprint(t *testing.T) {
	s := lab.Seeds(t, func(t *testing.T) { crowdedFootprint(t, false, "", maxCrowdedCPU) })
	lab.Row(t, "Running it, with 30 clients, 100 networks in range and a call", "", "", "",
		s.Spread("anonymous memory", " MiB")+" and "+s.Spread("program pages", " MiB")+" of program; "+s.Spread("CPU", "%")+" of a 1 GHz core")
}
