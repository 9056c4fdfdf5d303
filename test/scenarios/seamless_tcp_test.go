//go:build lab

package scenarios

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// newTCPRig returns a phone that either AP will take at once, on slow air: a full
// queue then lasts 180 ms, and is cheap to emulate.
func newTCPRig(t *testing.T, s seamlessSetup) (*seamlessRig, *lab.Client) {
	r := newSeamlessRig(t, s)
	r.Air.SetMaxRate(6)
	phone := r.join("phone", 0, lab.ClientConfig{})
	r.move(phone)
	time.Sleep(6 * time.Second)
	return r, phone
}

// moveTransfer holds a flow's rate in the second of a move to that of the second
// before, on average over fifty moves.
func (r *seamlessRig) moveTransfer(phone *lab.Client, flow *lab.Flow) {
	const moves = 50
	var before, during float64
	chance := rand.New(rand.NewPCG(r.Seed, 0))
	time.Sleep(time.Second)
	for range moves {
		time.Sleep(time.Second + time.Duration(chance.Int64N(int64(100*time.Millisecond))))
		at := r.move(phone) - 50*time.Millisecond // with the rekey
		time.Sleep(at + time.Second - lab.Now())
		before += flow.Mbps(at-time.Second, at) / moves
		during += flow.Mbps(at, at+time.Second) / moves
	}
	r.Figure("the second before", before, "Mb/s")
	r.Figure("the second of a move", during, "Mb/s")
	r.Figure("change", 100*(during/before-1), "%")
	if during < 0.95*before || before == 0 {
		r.t.Errorf("the rate fell from %.2f to %.2f Mb/s; want no more than 5%%", before, during)
	}
}

// What moves cost a download, in each style, open and on WPA2, in both bands.
//
//lab:bench
func TestSeamlessTCPDown(t *testing.T) {
	everySeamlessSetup(t, func(t *testing.T, s seamlessSetup) {
		r, phone := newTCPRig(t, s)
		r.moveTransfer(phone, r.TCP(r.Host, phone))
	})
}

// What moves cost an upload.
//
//lab:bench
func TestSeamlessTCPUp(t *testing.T) {
	everySeamlessSetup(t, func(t *testing.T, s seamlessSetup) {
		r, phone := newTCPRig(t, s)
		r.moveTransfer(phone, r.TCP(phone, r.Host))
	})
}

// A client moves with two downloads and a call. The old AP is left with nothing
// to send to it, both downloads go on, and the call is not held up.
func TestSeamlessDownloads(t *testing.T) {
	r, phone := newTCPRig(t, seamlessSetup{style: model.Shared})
	flows := []*lab.Flow{r.TCP(r.Host, phone), r.TCP(r.Host, phone, lab.IPv6())}
	call := r.Call(phone, lab.G711, lab.DSCP(48))
	time.Sleep(time.Second)
	var cost seamlessCost
	for range lab.Pick(2, 10) {
		old := r.aps[r.at(phone)]
		began, failed := lab.Now(), old.Radios[0].Counters().Failed
		at := r.move(phone)
		time.Sleep(at + time.Second - lab.Now())
		cost.add(call, began, at+500*time.Millisecond)

		failed = old.Radios[0].Counters().Failed - failed
		r.Figure("frames sent in vain", float64(failed), "")
		if failed > 20 {
			t.Errorf("%s sent %d frames in vain", old.Name, failed)
		}
		for i, f := range flows {
			if f.Mbps(at+100*time.Millisecond, at+time.Second) == 0 {
				t.Errorf("download %d stood still", i)
			}
		}
		if hasBrake(old) {
			t.Errorf("%s has kept its brake", old.Name)
		}
	}
	cost.report(r.Lab, "call: ")
	if worst := lab.Percentile(append(cost.up, cost.down...), 100); worst > 100*time.Millisecond {
		t.Errorf("the call had a gap of %v", worst)
	}
}

// The source dies while it brakes a download, which goes on all the same.
//
//lab:full
func TestSeamlessBrakeLetsGo(t *testing.T) {
	r, phone := newTCPRig(t, seamlessSetup{style: model.Shared})
	flow := r.TCP(r.Host, phone)
	time.Sleep(2 * time.Second)
	from := r.at(phone)
	stop := r.Air.Tap(func(f *medium.Frame) {
		if seamlessMessage(2)(f) && f.Acked {
			time.AfterFunc(70*time.Millisecond, r.daemons[from].PID.Kill)
		}
	})
	began := lab.Now()
	r.try(phone)
	stop()
	if !hasBrake(r.aps[from]) {
		t.Fatal("it did not die with the brake on")
	}
	time.Sleep(began + 2*time.Second - lab.Now())
	before, after := flow.Mbps(began-time.Second, began), flow.Mbps(began+time.Second, began+2*time.Second)
	r.Figure("before", before, "Mb/s")
	r.Figure("a second later", after, "Mb/s")
	if after < before/2 {
		t.Error("the download did not recover")
	}
	flow.Stop()
	r.daemons[from].Start()
	r.Await("the table to go", 10*time.Second, func() bool { return !hasBrake(r.aps[from]) })
}

func hasBrake(ap *lab.AP) bool {
	return strings.Contains(ap.Run("nft", "list", "tables"), "smartap_move")
}
