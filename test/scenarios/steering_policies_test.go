//go:build lab

package scenarios

import (
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// Two busy clients share an AP, and the AP beside it is idle.
func TestSteerLoad(t *testing.T) { steeringLoad(t, lab.Sticky) }

// The same with iwd, which must be told twice.
//
//lab:full
func TestSteerLoadIwd(t *testing.T) { steeringLoad(t, lab.Iwd) }

func steeringLoad(t *testing.T, kind lab.Kind) {
	total := map[bool]float64{}
	steeringBeside(t, func(_ *testing.T, f *steeringFloor) {
		f.Air.SetMaxRate(6) // so that the guest can fill the air
		busy, _ := f.ap(0, lab.APConfig{}, 1), f.ap(10, lab.APConfig{}, 11)
		a := f.Client("laptop", lab.ClientConfig{Kind: kind, At: lab.Point{X: 4}, Join: busy.BSS()})
		b := f.Client("tablet", lab.ClientConfig{Kind: kind, At: lab.Point{X: 3, Y: 3}, Join: busy.BSS()})
		f.start("")

		toA, toB := f.TCP(f.Host, a), f.TCP(f.Host, b)
		apart := func() bool { return a.Associations()+b.Associations() > 2 }
		if f.on {
			f.Figure("time to the move", f.Await("a move", 40*time.Second, apart).Seconds(), "s")
		} else {
			time.Sleep(lab.Pick(0, 15*time.Second))
		}
		time.Sleep(2 * time.Second)
		from := lab.Now()
		time.Sleep(lab.Pick(3*time.Second, 25*time.Second))
		total[f.on] = toA.Mbps(from, lab.Now()) + toB.Mbps(from, lab.Now())
		toA.Stop()
		toB.Stop()
		f.Figure("throughput", total[f.on], "Mb/s")
		f.wantMoves(model.PolicyLoad, 1)
	})
	if len(total) == 2 && total[true] < 1.7*total[false] {
		t.Errorf("throughput went from %.1f to %.1f Mb/s, want 1.7 times as much", total[false], total[true])
	}
}

// A client stands on a boundary in 6 dB of fading, and then walks off it.
//
//lab:full
func TestSteerBoundary(t *testing.T) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		first, _ := f.ap(0, lab.APConfig{Spare: true}, 1), f.ap(50, lab.APConfig{Spare: true}, 11)
		phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 25}, Join: first.BSS()})
		phone.Fade(6)
		f.start("")
		f.UDP(phone, f.Host, 0.25) // enough to be overheard

		time.Sleep(3 * time.Minute)
		moves := phone.Associations() - 1
		f.Figure("moves in three minutes", float64(moves), "")
		if moves > 1 {
			t.Errorf("it moved %d times", moves)
		}

		// Keeping still would be no feat if it were never moved at all.
		far := lab.Point{X: 45}
		if phone.AP() != first {
			far.X = 5
		}
		f.Mark("it walks")
		phone.Walk(far, 1)
		if moved := lab.Within(time.Minute, func() bool { return phone.Associations()-1 > moves }); moved != f.on {
			t.Errorf("moved after the walk: %v", moved)
		}
		time.Sleep(time.Second)
		f.wantMoves(model.PolicyRoaming, moves+1)
	})
}

// Dual-band clients go to 5 GHz, at their own AP or another (openwrt/packages
// 20196), unless it would be too weak.
func TestSteerBand(t *testing.T) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		single, dual := f.ap(0, lab.APConfig{}, 1), f.ap(10, lab.APConfig{}, 11, 36)
		near := f.Client("near", lab.ClientConfig{At: lab.Point{X: 12}, Join: dual.BSS()})
		between := f.Client("between", lab.ClientConfig{At: lab.Point{X: 4}, Join: single.BSS()})
		far := f.Client("far", lab.ClientConfig{At: lab.Point{X: -10}, Join: single.BSS()})
		f.start("")
		time.Sleep(40 * time.Second)

		f.wantMoves(model.PolicyBand, 2)
		for c, want := range map[*lab.Client]bool{near: f.on, between: f.on, far: false} {
			if got := c.Serving() == dual.Radios[1]; got != want {
				t.Errorf("%s on 5 GHz: %v, want %v", c.Name, got, want)
			}
		}
	})
}

// A still client at -74 dBm on 5 GHz and -57 dBm on 2.4 GHz moves once in an
// hour (NilsRo/usteer-ng 7).
//
//lab:full
func TestSteerStill(t *testing.T) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		low, high := f.ap(-11.5, lab.APConfig{}, 1), f.ap(22, lab.APConfig{}, 36)
		phone := f.Client("phone", lab.ClientConfig{Join: high.BSS()})
		f.Figure("2.4 GHz", low.Signal(phone.Site, 2412), "dBm")
		f.Figure("5 GHz", high.Signal(phone.Site, 5180), "dBm")
		f.start("")
		time.Sleep(time.Hour)

		_, measurements := f.requests(phone)
		f.Figure("moves", float64(phone.Associations()-1), "")
		f.Figure("beacon requests", float64(measurements), "")
		f.wantMoves(model.PolicyRoaming, 1)
		if phone.Associations() > 2 || (phone.AP() == low) != f.on {
			t.Errorf("it associated %d times", phone.Associations())
		}
	})
}

// Something beside a client, too quiet for its AP to hear, ruins frames to it.
//
//lab:full
func TestSteerInterference(t *testing.T) { steeringInterference(t, lab.Sticky) }

// The same with iwd.
//
//lab:full
func TestSteerInterferenceIwd(t *testing.T) { steeringInterference(t, lab.Iwd) }

func steeringInterference(t *testing.T, kind lab.Kind) {
	steeringBeside(t, func(t *testing.T, f *steeringFloor) {
		first, second := f.ap(0, lab.APConfig{}, 1), f.ap(32, lab.APConfig{}, 11)
		tv := f.Client("tv", lab.ClientConfig{Kind: kind, At: lab.Point{X: 15}, Join: first.BSS()})
		f.start("")
		f.Air.Interferer("baby monitor", lab.Point{X: 17}, lab.Channel(1, 20), 0.5)
		stream := f.UDP(f.Host, tv, 2) // a video call
		f.UDP(tv, f.Host, 0.25)
		lab.Within(25*time.Second, func() bool { return tv.Associations() > 1 })
		time.Sleep(2 * time.Second)

		f.Figure("throughput", stream.Measure(4*time.Second), "Mb/s")
		stream.Stop()
		f.wantMoves(model.PolicyInterference, 1)
		if (tv.AP() == second) != f.on {
			t.Errorf("it has associated %d times", tv.Associations())
		}
	})
}
