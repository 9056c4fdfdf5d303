//go:build lab

package scenarios

import (
	"slices"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/plot"
)

// A seamlessWay is what help clients get, and how a download fared with it.
type seamlessWay struct {
	name    string
	setup   seamlessSetup
	mbps    float64
	stall   time.Duration
	rejoins int
}

// threeWays runs an experiment with seamless moves, with 802.11v and with no help,
// and plots the download that it returns, from began to the end.
func threeWays(t *testing.T, base seamlessSetup, experiment func(*seamlessRig) (flow *lab.Flow, began time.Duration, rejoins int)) (seamless, btm, none seamlessWay) {
	ways := []seamlessWay{{name: "no-help", setup: base}, {name: "802.11v", setup: base}, {name: "seamless", setup: base}}
	ways[1].setup.roaming, ways[2].setup.roaming, ways[2].setup.style = true, true, model.Shared
	panel := plot.Panel{Title: "Download (Mb/s)", XLabel: "seconds"}
	for i := range ways {
		w := &ways[i]
		t.Run(w.name, func(t *testing.T) {
			r := newSeamlessRig(t, w.setup)
			flow, began, rejoins := experiment(r)
			ended, line := lab.Now(), plot.Series{Name: w.name}
			const step, bin = 10 * time.Millisecond, 250 * time.Millisecond
			for at, stall := began, time.Duration(0); at+bin < ended; at += step {
				if stall += step; flow.Mbps(at, at+step) > 0 {
					stall = 0
				}
				if w.stall = max(w.stall, stall); (at-began)%bin == 0 {
					line.Points = append(line.Points, plot.Point{X: (at - began).Seconds(), Y: flow.Mbps(at, at+bin)})
				}
			}
			w.mbps, w.rejoins = flow.Mbps(began, ended), rejoins
			r.Figure("mean", w.mbps, "Mb/s")
			r.Figure("first 2 s", flow.Mbps(began, began+2*time.Second), "Mb/s")
			r.Figure("last 2 s", flow.Mbps(ended-2*time.Second, ended), "Mb/s")
			r.Figure("longest stall", lab.Milliseconds(w.stall), "ms")
			r.Figure("reassociations", float64(rejoins), "")
			panel.Series = append(panel.Series, line)
			r.Plot("download", panel)
		})
	}
	return ways[2], ways[1], ways[0]
}

// atFirst adds a client at the first AP.
func (r *seamlessRig) atFirst(name string, at lab.Point) *lab.Client {
	if r.style != "" {
		return r.join(name, 0, lab.ClientConfig{At: at})
	}
	return r.Client(name, lab.ClientConfig{At: at, Join: r.aps[0].BSS()})
}

// BIGAP's second experiment: two clients download from one AP, and the AP beside it
// is idle. The mobility plugin moves one of them, whose download is measured.
//
//lab:bench
func TestSeamlessBalance(t *testing.T) {
	seamless, _, none := threeWays(t, seamlessSetup{channels: [2]int{1, 11}, mbps: 6}, func(r *seamlessRig) (*lab.Flow, time.Duration, int) {
		clients := []*lab.Client{r.atFirst("phone", lab.Point{X: 4}), r.atFirst("laptop", lab.Point{X: 3, Y: 3})}
		flows := []*lab.Flow{r.TCP(r.Host, clients[0]), r.TCP(r.Host, clients[1])}
		moved := func() int { return slices.IndexFunc(clients, func(c *lab.Client) bool { return c.AP() == r.aps[1] }) }
		time.Sleep(4 * time.Second)
		if r.roaming {
			r.Figure("time to the move", 4+r.Await("a move", time.Minute, func() bool { return moved() >= 0 }).Seconds(), "s")
		}
		began := lab.Now() - 3*time.Second
		time.Sleep(4 * time.Second)
		return flows[max(moved(), 0)], began, clients[0].Associations() + clients[1].Associations() - 2
	})
	if seamless.mbps < 1.3*none.mbps || seamless.rejoins > 0 {
		t.Errorf("got %+v, against %+v", seamless, none)
	}
}

// BIGAP's third experiment: a client downloads while it walks at 1 m/s between two
// APs that are 34 m apart. The mobility plugin moves it.
//
//lab:bench
func TestSeamlessWalkTcp(t *testing.T) {
	const apart = 34
	seamless, btm, none := threeWays(t, seamlessSetup{channels: [2]int{1, 11}, apart: apart, mbps: 6}, func(r *seamlessRig) (*lab.Flow, time.Duration, int) {
		phone := r.atFirst("phone", lab.Point{Y: 2})
		flow := r.TCP(r.Host, phone)
		time.Sleep(2 * time.Second)
		began := lab.Now()
		phone.Walk(lab.Point{X: apart, Y: 2}, 1)
		time.Sleep(apart * time.Second)
		r.Figure("signal at the end", phone.AP().Signal(phone.Site, phone.AP().Channel().Freq), "dBm")
		if moved := phone.AP() == r.aps[1]; moved != r.roaming {
			r.t.Errorf("it ends on %s", phone.AP().Name)
		}
		return flow, began, phone.Associations() - 1
	})
	if seamless.mbps < 0.95*none.mbps || seamless.rejoins > 0 || btm.rejoins == 0 {
		t.Errorf("got %+v, against %+v and %+v", seamless, btm, none)
	}
}
