//go:build lab

package scenarios

import (
	"math"
	"slices"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/plot"
)

// walk carries a call to the far AP and back, with the mobility plugin deciding
// when to move. It reports the thesis's table 5.2 and returns its two plots.
func (r *seamlessRig) walk(phone *lab.Client, codec lab.Codec) (overTime, spread plot.Panel) {
	const speed = 1.5 // m/s
	before, joins := len(r.switches(phone)), phone.Associations()
	call, began := r.Call(phone, codec, lab.Named(codec.Name)), lab.Now()
	for _, leg := range []struct {
		x  float64
		ap int
	}{{31, 1}, {9, 0}} {
		time.Sleep(phone.Walk(lab.Point{X: leg.x}, speed))
		r.Await("the phone to be moved", 10*time.Second, func() bool { return phone.AP() == r.aps[leg.ap] })
	}
	time.Sleep(500 * time.Millisecond)
	ended := lab.Now()
	call.Stop()
	moves := r.switches(phone)[before:]
	if len(moves) != 2 || phone.Associations() != joins {
		r.t.Errorf("%s: %d switches and %d reassociations, want 2 and 0", codec.Name, len(moves), phone.Associations()-joins)
	}

	overTime = plot.Panel{Title: codec.Name + ": time between packets (ms)", XLabel: "seconds"}
	spread = plot.Panel{Title: codec.Name + ": share of packets (%)", XLabel: "time between packets (ms)"}
	for _, at := range moves {
		overTime.Marks = append(overTime.Marks, plot.Mark{X: (at - began).Seconds(), Label: "move"})
	}
	for i, stream := range []*lab.Stream{call.Up, call.Down} {
		direction, stats := []string{"up", "down"}[i], stream.Stats(began, ended)
		line, cdf := plot.Series{Name: direction}, plot.Series{Name: direction}
		var sum, squares float64
		for _, gap := range stats.Gaps {
			ms := lab.Milliseconds(gap)
			sum, squares = sum+ms, squares+ms*ms
			line.Points = append(line.Points, plot.Point{X: sum / 1000, Y: ms})
		}
		n := float64(len(stats.Gaps))
		for i, gap := range slices.Sorted(slices.Values(stats.Gaps)) {
			cdf.Points = append(cdf.Points, plot.Point{X: lab.Milliseconds(gap), Y: 100 * float64(i+1) / n})
		}
		overTime.Series, spread.Series = append(overTime.Series, line), append(spread.Series, cdf)

		name := codec.Name + " " + direction
		r.Figure(name+" mean", sum/n, "ms")
		r.Figure(name+" 90th percentile", lab.Milliseconds(lab.Percentile(stats.Gaps, 90)), "ms")
		r.Figure(name+" deviation", math.Sqrt(squares/n-sum*sum/n/n), "ms")
		r.Figure(name+" longest", lab.Milliseconds(stats.MaxGap), "ms")
		r.Figure(name+" lost", float64(stats.Lost), "packets")
		if stats.MaxGap > 60*time.Millisecond {
			r.t.Errorf("%s: a gap of %v", name, stats.MaxGap)
		}
	}
	return overTime, spread
}

// baseline measures another way of moving a call.
func (r *seamlessRig) baseline(name string, phone *lab.Client, move func(from int)) {
	var cost seamlessCost
	joins := phone.Associations()
	for range 6 {
		from := r.at(phone)
		call, began := r.Call(phone, lab.G711, lab.Named(name)), lab.Now()
		time.Sleep(200 * time.Millisecond)
		move(from)
		r.Await("the call to go on at the other AP", 10*time.Second, func() bool { return phone.AP() == r.aps[1-from] && seamlessFlows(call) })
		ended := lab.Now()
		call.Stop()
		cost.add(call, began, ended)
		time.Sleep(12 * time.Second) // for the client to forgive the AP that dropped it
	}
	cost.report(r.Lab, name+": ")
	r.Figure(name+": reassociations", float64(phone.Associations()-joins), "")
}

// The thesis's experiment, on WPA2: a client walks between two APs with a call in
// each of three codecs. The same client is then moved in the two usual ways.
//
//lab:bench
func TestSeamlessWalk(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.PerClient, apart: 40, roaming: true})
	phone := r.join("phone", 0, lab.ClientConfig{At: lab.Point{X: 9}})
	var overTime, spread []plot.Panel
	for _, codec := range []lab.Codec{lab.G729, lab.G728, lab.G711} {
		a, b := r.walk(phone, codec)
		overTime, spread = append(overTime, a), append(spread, b)
	}
	r.Plot("gaps", overTime...)
	r.Plot("distribution", spread...)

	r.Mark("seamless handover is turned off")
	phone.MoveTo(lab.Point{X: 20})
	for _, d := range r.daemons {
		d.Reload(seamlessSetup{}.uci())
	}
	time.Sleep(15 * time.Second)
	r.baseline("802.11v", phone, func(int) { r.try(phone) })
	r.baseline("disconnect", phone, func(from int) {
		r.aps[1-from].BSS().Request("DENY_ACL CLEAR")
		r.aps[from].BSS().Request("DENY_ACL ADD_MAC " + phone.MAC.String())
	})
}
