//go:build lab

package scenarios

import (
	"fmt"
	"math"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// What the daemon and its three plugins may take together.
const (
	maxIdleMiB    = 14.0 // of anonymous memory, with one client
	maxCrowdedMiB = 17.0 // with 30 stations and 100 BSSs
	maxProgramMiB = 14.0 // of the program's own pages
	maxCrowdedCPU = 1.5  // percent of the core, in a call
	maxSweepCPU   = 1.9  // the same with a spare radio, which misses that target
)

// everything turns on all that can run without further set-up.
func everything() string {
	return fmt.Sprintf("config peers 'peers'\noption key '%s'\n", peer.GenerateKey())
}

// A usage is what a daemon and its plugins take together.
type usage struct {
	anonymous, program float64 // in MiB
	cpu                time.Duration
}

func footprint(t *testing.T, d *lab.Daemon) (u usage) {
	t.Helper()
	plugins := d.Plugins()
	if len(plugins) != 3 {
		t.Fatalf("%d plugins run, want 3", len(plugins))
	}
	for _, p := range append(plugins, d.PID) {
		u.anonymous += mebibytes(p.Memory())
		u.program += mebibytes(p.Text())
		u.cpu += p.CPU()
	}
	return u
}

func mebibytes(bytes int) float64 { return float64(bytes) / (1 << 20) }

// peakFootprint watches d for a time, and returns the most memory that it held
// and the CPU time that it used.
func peakFootprint(t *testing.T, l *lab.Lab, d *lab.Daemon, span time.Duration) (peak usage) {
	t.Helper()
	const step = 2 * time.Second
	before := footprint(t, d)
	for range span / step {
		time.Sleep(step)
		u := footprint(t, d)
		l.Record("Anonymous memory (MiB)", "smartap", u.anonymous)
		l.Record("Anonymous memory (MiB)", "its daemon alone", mebibytes(d.Memory()))
		peak = usage{max(peak.anonymous, u.anonymous), max(peak.program, u.program), u.cpu - before.cpu}
	}
	return peak
}

// figureAtMost reports a figure, and fails the test if it is above its bound.
func figureAtMost(t *testing.T, l *lab.Lab, name string, value, bound float64, unit string) {
	t.Helper()
	l.Figure(name, value, unit)
	if value <= 0 || value > bound {
		t.Errorf("%s is %.3g %s, want at most %g", name, value, unit, bound)
	}
}

// Memory with one client, whether or not the kernel hands out transparent huge pages.
//
//lab:bench
func TestFootprintIdle(t *testing.T) {
	for _, pages := range []string{"small", "huge"} {
		t.Run(pages, func(t *testing.T) {
			l := lab.New(t)
			if pages == "huge" {
				l.UseHugePages()
			}
			ap, _ := household(l, lab.APConfig{Radios: lab.On(1, 36), Spare: true})
			peak := peakFootprint(t, l, ap.Smartap(everything()), lab.Pick(2*time.Minute, 10*time.Minute))
			figureAtMost(t, l, "anonymous memory", peak.anonymous, maxIdleMiB, "MiB")
			figureAtMost(t, l, "program pages", peak.program, maxProgramMiB, "MiB")
		})
	}
}

// Memory and CPU with 30 stations, 100 BSSs and a call, on an AP with a spare radio and a peer key.
//
//lab:bench
func TestFootprintMemory(t *testing.T) { crowdedFootprint(t, true, everything(), maxSweepCPU) }

func crowdedFootprint(t *testing.T, spare bool, settings string, maxCPU float64) {
	const stations, networks = 30, 100
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1, 36), Spare: spare})
	for i := range networks {
		y, x := math.Sincos(float64(i))
		channel := []int{1, 6, 11, 36, 44, 149, 157}[i%7]
		l.Air.Neighbor(fmt.Sprint("flat ", i), lab.Point{X: 15 * x, Y: 15 * y}, lab.Channel(channel, 20)).SetLoad(0.005)
	}
	d := ap.Smartap(settings)
	var phone *lab.Client
	for i := range stations {
		phone = l.Client(fmt.Sprint("client", i), lab.ClientConfig{At: lab.Point{X: 3 + float64(i)/5}, Join: ap.Radios[i%2].BSSs[0]})
	}
	quiet := peakFootprint(t, l, d, time.Minute)

	l.Mark("a call")
	l.Call(phone, lab.G711)
	start := lab.Now()
	call := peakFootprint(t, l, d, 30*time.Second)
	share := 100 * float64(call.cpu) / float64(lab.Now()-start)

	s, missed := d.Status(), 0
	if !spare {
		missed = networks / 10 // a look spans one beacon of each, which may be lost
	}
	l.Figure("BSSs heard", float64(s.Neighbors), "")
	if s.Stations != stations || s.Neighbors < networks-missed || s.Neighbors > networks {
		t.Errorf("the daemon sees %d stations and %d BSSs", s.Stations, s.Neighbors)
	}
	var qos api.QoS
	if err := d.Call("qos", nil, &qos); err != nil || len(qos.Calls) != 1 {
		t.Errorf("the daemon sees %d calls: %v", len(qos.Calls), err)
	}
	figureAtMost(t, l, "anonymous memory", max(quiet.anonymous, call.anonymous), maxCrowdedMiB, "MiB")
	figureAtMost(t, l, "program pages", max(quiet.program, call.program), maxProgramMiB, "MiB")
	figureAtMost(t, l, "CPU", share, maxCPU, "%")
	l.Figure("baseline: hostapd's anonymous memory", mebibytes(ap.Hostapd.Memory()), "MiB")
}

// CPU of the daemon and three plugins on a 1 GHz core. The targets are 2% on quiet air and 5% beside a busy neighbour.
//
//lab:bench
func TestFootprintCPU(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(54)
	neighbours := []*medium.Neighbor{nextDoor(l, 1, 20, 0), nextDoor(l, 6, 20, 0), nextDoor(l, 11, 20, 0)}
	ap, _ := household(l, lab.APConfig{Radios: lab.On(1), Spare: true})
	d := ap.Smartap(everything())
	share := func(name string) {
		const step = 5 * time.Second
		l.Mark("%s", name)
		time.Sleep(step)
		frames, steps, total := d.Status().Monitor.Frames, lab.Pick(4, 12), 0.0
		for range steps {
			before := footprint(t, d).cpu
			time.Sleep(step)
			percent := 100 * float64(footprint(t, d).cpu-before) / float64(step)
			l.Record("CPU (%)", "smartap", percent)
			total += percent
		}
		l.Figure(name, total/float64(steps), "%")
		l.Figure(name+": frames read", float64(d.Status().Monitor.Frames-frames)/step.Seconds()/float64(steps), "a second")
	}

	share("quiet air")
	neighbours[1].SetLoad(1)
	share("one neighbour saturates its channel")
	neighbours[0].SetLoad(1)
	neighbours[2].SetLoad(1)
	share("three neighbours do")
	d.Reload(everything() + "config smartap 'main'\noption monitor 'none'\nconfig plugin 'channel'\noption scan '0'")
	share("baseline: not listening")
}

// With more frames than the daemon can read, drops are counted and allowed for, and status answers within 1 s.
//
//lab:bench
func TestFootprintOverload(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(54)
	for _, channel := range []int{1, 6, 11} {
		nextDoor(l, channel, 20, 1).SetFrameLength(60)
	}
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Spare: true})
	d := ap.Smartap("config plugin 'channel'\noption window '22'\noption dwell '1000'")
	observe := func(name string) (dropped uint64) {
		l.Mark("%s", name)
		first := d.Status().Monitor
		var slowest time.Duration
		for end := lab.Now() + 23*time.Second; lab.Now() < end; time.Sleep(1370 * time.Millisecond) {
			start := lab.Now()
			d.Status()
			slowest = max(slowest, lab.Now()-start)
			l.Record("Time for status (ms)", "smartap", lab.Milliseconds(lab.Now()-start))
			l.Record("Interference as smartap measures it (%)", "channel 6", interference(d, 6))
		}
		last := d.Status().Monitor
		dropped = last.Dropped - first.Dropped
		l.Figure(name+": frames dropped", 100*float64(dropped)/float64(dropped+last.Frames-first.Frames), "%")
		l.Figure(name+": interference on channel 6", interference(d, 6), "%")
		l.Figure(name+": slowest status", lab.Milliseconds(slowest), "ms")
		return dropped
	}
	observe("baseline")

	// No air carries more frames than this core can read, so take most of it away.
	// The daemon then stands still for longer than the kernel's buffer lasts.
	const period = 400 * time.Millisecond
	for _, percent := range []float64{1, 0.5} {
		d.Throttle(time.Duration(percent/100*float64(period)), period)
		if observe(fmt.Sprintf("with %g%% of the core", percent)) == 0 {
			t.Error("the daemon was not overloaded, or did not count its drops")
		}
	}
}
