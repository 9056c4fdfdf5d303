//go:build lab

package scenarios

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// pings fails unless c, once it has had time to doze off, answers within limit seconds.
func (r *seamlessRig) pings(c *lab.Client, limit string) {
	r.t.Helper()
	time.Sleep(400 * time.Millisecond)
	if _, err := r.Host.Try("busybox", "ping", "-c1", "-W"+limit, c.Addr.String()); err != nil {
		r.t.Errorf("%s slept through a ping: %v", c.Name, err)
	}
}

// Two phones have each joined another AP, and so have the same association ID.
// One walks over to the other's in a call.
func TestSeamlessTwoPhones(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.Shared})
	caller, sleeper := r.join("caller", 0, lab.ClientConfig{PowerSave: true}), r.join("sleeper", 1, lab.ClientConfig{PowerSave: true})
	aids := func() (a, b int) {
		one, _ := r.station(r.at(caller), caller)
		other, _ := r.station(1, sleeper)
		return one.AID.Value, other.AID.Value
	}
	if a, b := aids(); a != b {
		t.Fatalf("their IDs are %d and %d", a, b)
	}

	call := r.Call(caller, lab.G711)
	time.Sleep(2500 * time.Millisecond)
	began := r.move(caller) - 100*time.Millisecond
	for range lab.Pick(5, 70) { // in full, for most of a minute
		r.pings(sleeper, "1")
	}
	var cost seamlessCost
	cost.add(call, began, lab.Now()-100*time.Millisecond)
	cost.report(r.Lab, "")
	if cost.lost > 1 || caller.Associations() != 1 {
		t.Errorf("the call lost %d packets, and the caller joined %d times", cost.lost, caller.Associations())
	}

	r.Mark("the call ends")
	call.Stop()
	r.pings(caller, "3")
	r.Await("the caller to join again", 20*time.Second, func() bool { return caller.Associations() == 2 })
	r.awaitMovable(caller)
	drop, join := caller.Events("CTRL-EVENT-DISCONNECTED"), caller.Events("CTRL-EVENT-CONNECTED")
	r.Figure("outage while idle", lab.Milliseconds(join[1].At-drop[0].At), "ms")
	if a, b := aids(); a == b || r.at(caller) != 1 || sleeper.Associations() != 1 {
		t.Errorf("their IDs are %d and %d; the caller is at %s; the sleeper joined %d times", a, b, caller.AP().Name, sleeper.Associations())
	}
	r.pings(caller, "1")
	r.pings(sleeper, "1")
}

// A client that cannot be moved seamlessly is not left at a hopeless signal.
//
//lab:full
func TestSeamlessHardHandover(t *testing.T) {
	for name, channels := range map[string][2]int{"same-ID": {1, 6}, "overlap": {1, 3}} {
		t.Run(name, func(t *testing.T) {
			r := newSeamlessRig(t, seamlessSetup{style: model.Shared, channels: channels, apart: 60})
			r.join("desk", 1, lab.ClientConfig{At: lab.Point{X: 62}})
			phone := r.join("phone", 0, lab.ClientConfig{})
			if e := r.try(phone); e.Outcome == model.Done {
				t.Fatalf("with a good signal: %v", e)
			}
			phone.MoveTo(lab.Point{X: 58})
			talk := r.UDP(phone, r.Host, 0.3) // for the average of its signal to follow
			time.Sleep(2 * time.Second)
			talk.Stop()
			time.Sleep(time.Second)
			if e := r.try(phone); e.Outcome != model.Done || !strings.Contains(e.Detail, "hard handover") || r.at(phone) != 1 {
				t.Fatalf("with a hopeless one: %v", e)
			}
			drop, join := phone.Events("CTRL-EVENT-DISCONNECTED"), phone.Events("CTRL-EVENT-CONNECTED")
			r.Figure("outage", lab.Milliseconds(join[len(join)-1].At-drop[0].At), "ms")
			r.served(phone)
		})
	}
}

// With calls_only a client gets a BSS of its own after its first call.
//
//lab:full
func TestSeamlessCallsOnly(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.PerClient, options: "option calls_only '1'"})
	join := func(name string) *lab.Client {
		return r.Client(name, lab.ClientConfig{At: lab.Point{X: 3}, Join: r.aps[0].BSS(), Block: []string{"scan_ssid=1"}})
	}
	phone, laptop := join("phone"), join("laptop")
	time.Sleep(6 * time.Second)
	call := r.Call(phone, lab.G728)
	time.Sleep(6 * time.Second)
	if made := r.private(); len(made) > 0 || phone.Associations() != 1 {
		t.Errorf("before the call has ended there are %+v", made)
	}
	call.Stop()
	r.awaitMovable(phone)
	r.move(phone)
	if made := r.private(); len(made) != 1 || laptop.Associations() != 1 {
		t.Errorf("there are %+v, and the laptop joined %d times", made, laptop.Associations())
	}
}

// A client that makes nothing of the action frame gets beacons: its own BSS's, or
// else some that are addressed to it. If it obeys those, it next gets them at once.
//
//lab:full
func TestSeamlessBeacons(t *testing.T) {
	for _, style := range []model.Style{model.Shared, model.PerClient} {
		t.Run(string(style), func(t *testing.T) {
			r := newSeamlessRig(t, seamlessSetup{style: style})
			phone := r.join("phone", 0, lab.ClientConfig{})
			var first atomic.Int64
			defer r.garble()()
			defer r.Air.Tap(func(f *medium.Frame) {
				if f.Kind() == medium.Beacon && (f.To() == phone.MAC || style == model.PerClient) {
					for id := range dot11.Elements(f.Body()[12:]) {
						if id == 37 { // the announcement
							first.CompareAndSwap(0, int64(f.At))
						}
					}
				}
			})()
			delay := func() time.Duration {
				first.Store(0)
				before := len(r.switches(phone))
				r.try(phone)
				return time.Duration(first.Load()) - r.switches(phone)[before]
			}
			if d := delay(); d < 30*time.Millisecond || d > 60*time.Millisecond {
				t.Errorf("the first beacon came %v after the action frame", d)
			}
			if style == model.Shared {
				return // Linux drops a beacon that is addressed to it
			}
			if d := delay(); d < 0 || d > 5*time.Millisecond || r.at(phone) != 0 || !slices.Contains(r.kernels(phone), "ap1/smap0") {
				t.Errorf("from the other AP it came after %v, and the phone is served by %v", d, r.kernels(phone))
			}
		})
	}
}

// iwd joins a BSS of its own, and moves in both styles.
func TestSeamlessIwd(t *testing.T) {
	for _, style := range lab.Pick([]model.Style{model.PerClient}, []model.Style{model.Shared, model.PerClient}) {
		t.Run(string(style), func(t *testing.T) {
			seamlessCall(t, seamlessSetup{style: style, phone: lab.ClientConfig{Kind: lab.Iwd}}, lab.Pick(6, enoughMoves), false)
		})
	}
}
