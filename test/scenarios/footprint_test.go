//go:build lab

package scenarios

import (
	"fmt"
	"math"
	"testing"
	"time"

	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// These measure. They fail only if the situation is not the one they describe.

// everything turns on all that can run without further set-up.
func everything() string {
	return fmt.Sprintf("config peers 'peers'\noption key '%s'\n", peer.GenerateKey())
}

// footprint returns the anonymous memory in MiB and the CPU time of d and its plugins.
func footprint(t *testing.T, d *lab.Daemon) (mib float64, cpu time.Duration) {
	t.Helper()
	plugins := d.Plugins()
	if len(plugins) != 3 {
		t.Fatalf("%d plugins run, want 3", len(plugins))
	}
	for _, p := range append(plugins, d.PID) {
		mib, cpu = mib+float64(p.Memory())/(1<<20), cpu+p.CPU()
	}
	return mib, cpu
}

// Memory of the daemon and three plugins, with 30 stations and 100 BSSs heard. The target is 24 MiB.
//
//lab:bench
func TestFootprintMemory(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1, 36), Spare: true})
	d := ap.Smartap(everything())
	peak := func(span time.Duration) (most float64) {
		for range span / (2 * time.Second) {
			time.Sleep(2 * time.Second)
			mib, _ := footprint(t, d)
			l.Record("Anonymous memory (MiB)", "smartap", mib)
			l.Record("Anonymous memory (MiB)", "its daemon alone", float64(d.Memory())/(1<<20))
			most = max(most, mib)
		}
		return most
	}
	l.Figure("baseline: no stations and no neighbours", peak(time.Minute), "MiB")

	l.Mark("30 stations and 100 BSSs")
	var phone *lab.Client
	for i := range 30 {
		phone = l.Client(fmt.Sprint("client", i), lab.ClientConfig{At: lab.Point{X: 3 + float64(i)/5}, Join: ap.Radios[i%2].BSSs[0]})
	}
	for i := range 100 {
		y, x := math.Sincos(float64(i))
		channel := []int{1, 6, 11, 36, 44, 149, 157}[i%7]
		l.Air.Neighbor(fmt.Sprint("flat ", i), lab.Point{X: 15 * x, Y: 15 * y}, lab.Channel(channel, 20)).SetLoad(0.005)
	}
	most := peak(lab.Pick(time.Minute, 4*time.Minute))
	l.Mark("a call")
	l.Call(phone, lab.G711)
	start := lab.Now()
	_, before := footprint(t, d)
	most = max(most, peak(20*time.Second))
	_, after := footprint(t, d)

	if s := d.Status(); s.Stations != 30 || s.Neighbors != 100 {
		t.Errorf("the daemon sees %d stations and %d BSSs", s.Stations, s.Neighbors)
	}
	l.Figure("peak with 30 stations and 100 BSSs", most, "MiB")
	l.Figure("baseline: hostapd", float64(ap.Hostapd.Memory())/(1<<20), "MiB")
	l.Figure("CPU at that size, in a call", 100*float64(after-before)/float64(lab.Now()-start), "%")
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
			_, before := footprint(t, d)
			time.Sleep(step)
			_, after := footprint(t, d)
			percent := 100 * float64(after-before) / float64(step)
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
