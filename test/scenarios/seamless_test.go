//go:build lab

package scenarios

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// enoughMoves gives a steady median. That of ten strays by 3 ms, as a client takes
// a varying number of clock ticks to install a key.
const enoughMoves = 40

// seamlessCall moves a client in a call back and forth, and holds the gaps and
// losses to the targets. With bystanders, each AP has another client in a call,
// which must notice nothing.
func seamlessCall(t *testing.T, s seamlessSetup, moves int, bystanders bool) seamlessCost {
	r := newSeamlessRig(t, s)
	var others []*lab.Client
	if bystanders {
		// They join first, so that the phone's association ID is free on both APs.
		others = []*lab.Client{r.join("tv", 0, lab.ClientConfig{}), r.join("desk", 1, lab.ClientConfig{})}
	}
	phone := r.join("phone", 0, s.phone)
	// The first AP takes a client back only once hostapd has forgotten it.
	r.move(phone)
	if s.style == model.Shared {
		time.Sleep(5 * time.Second)
	}

	var calls []*lab.Call
	var joins []int
	for _, c := range others {
		calls, joins = append(calls, r.Call(c, lab.G728)), append(joins, c.Associations())
	}
	began, chance := lab.Now(), rand.New(rand.NewPCG(r.Seed, 0))
	var cost seamlessCost
	var hangingUp sync.WaitGroup
	for i := range moves {
		// What a move costs depends on how the two directions interleave, so each
		// meets another way. Silence between the moves is cheap to emulate.
		time.Sleep(750*time.Millisecond + time.Duration(chance.Int64N(int64(100*time.Millisecond))))
		phase := lab.G711.Interval * time.Duration(2*i+1) / time.Duration(2*moves)
		call, from := r.Call(phone, lab.G711, lab.Phase(phase)), lab.Now()
		time.Sleep(100 * time.Millisecond)
		to := r.move(phone) + 150*time.Millisecond
		time.Sleep(to - lab.Now())
		hangingUp.Wait()
		hangingUp.Go(func() {
			call.Stop()
			cost.add(call, from, to)
		})
	}
	ended := lab.Now()
	hangingUp.Wait()
	cost.report(r.Lab, "")
	cost.check(t)
	if serving := r.kernels(phone); len(serving) != 1 {
		t.Errorf("the phone is served by %v", serving)
	}
	for i, c := range others {
		up, down := calls[i].Up.Stats(began, ended), calls[i].Down.Stats(began, ended)
		delay := max(lab.Percentile(up.Delays, 100), lab.Percentile(down.Delays, 100))
		r.Figure(c.Name+" lost", float64(up.Lost+down.Lost), "packets")
		r.Figure(c.Name+" worst delay", lab.Milliseconds(delay), "ms")
		if up.Lost+down.Lost > 0 || delay > 30*time.Millisecond || c.Associations() != joins[i] || c.AP() != r.aps[i] || len(r.switches(c)) > 0 {
			t.Errorf("%s was disturbed", c.Name)
		}
	}
	return cost
}

// A call on WPA2 moves between two APs that share a BSSID.
func TestSeamlessShared(t *testing.T) {
	seamlessCall(t, seamlessSetup{style: model.Shared}, enoughMoves, lab.Pick(false, true))
}

// A call on WPA2 moves between two APs at 80 MHz, and its BSS with it.
func TestSeamlessPerClient(t *testing.T) {
	seamlessCall(t, seamlessSetup{style: model.PerClient, channels: [2]int{36, 149}, width: 80}, enoughMoves, lab.Pick(false, true))
}

// A caller that is scanning is moved once it has done, as it would not switch before.
func TestSeamlessScanning(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.Shared})
	phone := r.join("phone", 0, lab.ClientConfig{})
	call := r.Call(phone, lab.G711)
	time.Sleep(2 * time.Second)
	began := lab.Now()
	phone.Request("SCAN TYPE=ONLY freq=5180-5320,5500-5580")
	time.Sleep(300 * time.Millisecond)
	at := r.move(phone) - 100*time.Millisecond // with the rekey
	time.Sleep(time.Second)
	var scan, move seamlessCost
	scan.add(call, began, at)
	move.add(call, at, at+500*time.Millisecond)
	scan.report(r.Lab, "the scan: ")
	if move.report(r.Lab, "the move: "); max(move.up[0], move.down[0]) > 100*time.Millisecond || move.lost > 2 {
		t.Error("want no gap over 100 ms at the move, and at most 2 packets lost")
	}
}

// Fifty moves in each style, open and on WPA2, in both bands.
//
//lab:bench
func TestSeamlessMoves(t *testing.T) {
	everySeamlessSetup(t, func(t *testing.T, s seamlessSetup) { seamlessCall(t, s, 50, false) })
}

// seamlessTargets makes two hundred moves on WPA2 with power save on, in each style.
func seamlessTargets(t *testing.T, kind lab.Kind) {
	const moves = 200
	for _, style := range []model.Style{model.Shared, model.PerClient} {
		t.Run(string(style), func(t *testing.T) {
			cost := seamlessCall(t, seamlessSetup{style: style, phone: lab.ClientConfig{Kind: kind, PowerSave: true}}, moves, false)
			for _, gaps := range [][]time.Duration{cost.up, cost.down} {
				if lab.Percentile(gaps, 50) > 22*time.Millisecond || slices.Max(gaps) > 45*time.Millisecond {
					t.Error("want a median gap of 22 ms, and none over 45 ms")
				}
			}
			if cost.lost > moves/20 {
				t.Error("want at most 0.05 packets lost a move")
			}
		})
	}
}

// Two hundred moves of wpa_supplicant in each style, with power save on.
//
//lab:bench
func TestSeamlessTargets(t *testing.T) { seamlessTargets(t, lab.Sticky) }

// The same with iwd.
//
//lab:bench
func TestSeamlessTargetsIwd(t *testing.T) { seamlessTargets(t, lab.Iwd) }
