//go:build lab

package scenarios

import (
	"strings"
	"sync"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// seamlessMessage matches message n of a rekey, and its repeats. They are
// encrypted, so it goes by their priority and length.
func seamlessMessage(n int) func(*medium.Frame) bool {
	length := map[int]int{1: 149, 2: 171, 3: 205, 4: 133}[n]
	return func(f *medium.Frame) bool {
		// Message 4 may leave just after the client has changed keys, or between them.
		return f.IsData() && f.TID() == 7 && (len(f.Bytes) == length || n == 4 && len(f.Bytes) == 149 && f.Sender == "phone")
	}
}

// killAt kills the daemon of one AP when a frame is first sent.
func (r *seamlessRig) killAt(ap int, match func(*medium.Frame) bool) (stop func()) {
	kill := sync.OnceFunc(r.daemons[ap].PID.Kill)
	return r.Air.Tap(func(f *medium.Frame) {
		if match(f) {
			kill()
		}
	})
}

// garble makes clients acknowledge a channel switch frame and make nothing of it.
func (r *seamlessRig) garble() (stop func()) {
	return r.Air.Drop(func(f *medium.Frame) bool {
		if seamlessIsSwitch(f) {
			f.Body()[2] = 222 // a reserved element
		}
		return false
	})
}

type seamlessFault struct {
	name     string
	style    model.Style
	security lab.Security
	inject   func(r *seamlessRig, phone *lab.Client) (stop func())
	rejoins  bool   // the client may have to
	detail   string // in the outcome of the move
	banned   bool   // it is not tried again
}

func (f seamlessFault) run(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: f.style, security: f.security})
	phone := r.join("phone", 0, lab.ClientConfig{})
	joins := phone.Associations()
	time.Sleep(time.Second)
	call := r.Call(phone, lab.G728)
	time.Sleep(200 * time.Millisecond)

	stop, began := f.inject(r, phone), lab.Now()
	e := r.try(phone)
	stop()
	if !strings.Contains(e.Detail, f.detail) {
		t.Errorf("the outcome does not say %q", f.detail)
	}
	time.Sleep(300 * time.Millisecond)
	r.Await("the call to go on", 6*time.Second, func() bool { return seamlessFlows(call) })
	until := lab.Now() - 50*time.Millisecond
	gap := max(call.Up.Stats(began, until).MaxGap, call.Down.Stats(began, until).MaxGap)
	r.Figure("outage", lab.Milliseconds(gap), "ms")
	if !f.rejoins && (phone.Associations() != joins || gap > 300*time.Millisecond) {
		t.Errorf("the call suffered, though it need not have")
	}
	call.Stop()

	for _, d := range r.daemons {
		if !d.Running() {
			d.Start()
		}
	}
	r.Await("exactly one AP to serve the phone", 10*time.Second, func() bool { return len(r.kernels(phone)) == 1 })
	if f.banned {
		r.Await("both APs to give up on the phone", 5*time.Second, func() bool {
			st, _ := r.station(r.at(phone), phone)
			return strings.Contains(st.Unmovable, "failed before")
		})
		return
	}
	r.awaitPeers()
	r.awaitMovable(phone)
	r.move(phone)
	r.served(phone)
}

func seamlessKill(ap int, match func(*medium.Frame) bool) func(*seamlessRig, *lab.Client) func() {
	return func(r *seamlessRig, _ *lab.Client) func() { return r.killAt(ap, match) }
}

func seamlessLose(match func(*medium.Frame) bool) func(*seamlessRig, *lab.Client) func() {
	return func(r *seamlessRig, _ *lab.Client) func() { return r.Air.Drop(match) }
}

func seamlessIgnore(r *seamlessRig, _ *lab.Client) func() { return r.garble() }

func seamlessFreeze(_ *seamlessRig, phone *lab.Client) func() {
	phone.Supplicant.Freeze()
	return phone.Supplicant.Thaw
}

// The target dies as the client sets out for it. The source follows the client
// to the other channel and disconnects it there.
func TestSeamlessTargetDies(t *testing.T) {
	seamlessFault{style: model.Shared, inject: seamlessKill(1, seamlessMessage(4)), rejoins: true, detail: "disconnected"}.run(t)
}

// Whatever goes wrong in a move, the client ends up served by exactly one AP.
func TestSeamlessFaults(t *testing.T) {
	const shared, private = model.Shared, model.PerClient
	for _, f := range []seamlessFault{
		{name: "rekey-ignored", style: shared, inject: seamlessFreeze, detail: "still served here"},
		{name: "message-4-lost", style: shared, inject: seamlessLose(seamlessMessage(4)), rejoins: true, detail: "disconnected"},
		{name: "switch-lost", style: shared, inject: seamlessLose(seamlessIsSwitch), rejoins: true, detail: "disconnected"},
		{name: "switch-ignored", style: shared, inject: seamlessIgnore, rejoins: true, detail: "did not follow", banned: true},
		{name: "switch-ignored-open", style: shared, security: lab.Open, inject: seamlessIgnore, detail: "still served here", banned: true},
		{name: "only-beacons-heeded", style: private, inject: seamlessIgnore, detail: "moved by channel switch"},
		{name: "source-dies-rekeying", style: shared, inject: seamlessKill(0, seamlessMessage(3)), rejoins: true},
		{name: "source-dies-switching", style: private, inject: seamlessKill(0, seamlessIsSwitch)},
		{name: "target-dies-early", style: private, inject: seamlessKill(1, seamlessMessage(1)), detail: "still served here"},
		{name: "target-dies-late", style: private, inject: seamlessKill(1, seamlessMessage(4)), rejoins: true, detail: "disconnected"},
	} {
		t.Run(f.name, f.run)
	}
}
