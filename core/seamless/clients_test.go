package seamless

import (
	"errors"
	"slices"
	"testing"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/model"
)

func TestClashIsBorneForTheLengthOfACall(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		caller, sleeper := w.join(0, 1), w.join(1, 1)
		caller.is(model.Station{Call: true})
		if err := caller.move(0, 1); err != nil {
			w.t.Fatal(err)
		}
		time.Sleep(10 * time.Minute)
		caller.expect("ap1", 1)
		w.change(func() {
			if sleeper.polled < 250 {
				w.t.Errorf("the sleeper was woken %d times", sleeper.polled)
			}
		})

		caller.is(model.Station{})
		time.Sleep(5 * time.Second)
		caller.expect("disconnected", 0)
		sleeper.expect("ap1", 1)
	})
}

func TestHardHandover(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		c, _ := w.join(0, 1), w.join(1, 1)
		move := func(from, to int) error { return w.aps[from].Move(w.t.Context(), c.mac, w.aps[to].name, sharedBSSID) }
		c.is(model.Station{Signal: model.Known(hopeless + 1)})
		refused(w.t, move(0, 1), "same association ID")

		c.is(model.Station{Signal: model.Known(hopeless)})
		time.AfterFunc(2*time.Second, func() { c.associate(w.aps[1], sharedBSSID, 2) })
		err := move(0, 1)
		if gate.OutcomeOf(err) != model.Done || errors.Is(err, errors.ErrUnsupported) || c.deauthenticatedOn != w.aps[1].freq {
			w.t.Errorf("it was disconnected on %d MHz: %v", c.deauthenticatedOn, err)
		}
		c.expect("ap1", 1)

		// Its budget is spent.
		c.associate(w.aps[0], sharedBSSID, 1)
		refused(w.t, move(0, 1), "same association ID")
		time.Sleep(time.Hour)
		if err := move(0, 1); gate.OutcomeOf(err) != model.Failed || errors.Is(err, errors.ErrUnsupported) {
			w.t.Errorf("though it has joined nobody: %v", err)
		}
	})
}

func TestClientThatHeedsOnlyBeacons(t *testing.T) {
	for _, style := range bothStyles {
		inWorld(t, style, "", func(w *world) {
			c := w.join(0, 1)
			w.change(func() { c.ignoresSwitch, c.heedsBeacons = true, true })
			var took [2]time.Duration
			for i := range took {
				time.Sleep(10 * time.Second)
				began := time.Now()
				if err := c.move(i, 1-i); err != nil {
					w.t.Fatal(err)
				}
				took[i] = time.Since(began)
			}
			if took[1] > took[0]-beaconAfter*3/4 {
				w.t.Errorf("the moves took %v, so the second AP did not know", took)
			}
		})
	}
}

func TestCallsOnly(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		w.callsOnly = true
		for _, ap := range w.aps {
			ap.configure()
		}
		c := w.newClient()
		w.probe(c.mac, w.aps...)
		c.associate(w.aps[0], w.bssid(0), 1)
		time.Sleep(10 * time.Second)
		refused(w.t, c.move(0, 1), "made no call")
		c.is(model.Station{Call: true})
		time.Sleep(time.Minute)
		if len(w.aps[0].outcomes("start")) > 0 {
			w.t.Error("it got a BSS before its call had ended")
		}

		c.associate(w.aps[1], w.bssid(1), 1)
		c.is(model.Station{})
		time.Sleep(5 * time.Second)
		if got := w.aps[1].outcomes("start"); !slices.Equal(got, []model.Outcome{model.Done}) {
			w.t.Errorf("at the next AP: %v", got)
		}
	})
}

func TestBudgetFollowsTheClient(t *testing.T) {
	inWorld(t, model.PerClient, psk, func(w *world) {
		c := w.newClient()
		c.associate(w.aps[0], w.bssid(0), 1)
		time.Sleep(time.Minute)
		c.associate(w.aps[1], w.bssid(1), 1)
		time.Sleep(time.Minute)
		if _, n := c.invitations(); n != 3 {
			w.t.Errorf("the two APs invited it %d times", n)
		}
	})
}

func TestGroupTrafficIsRestored(t *testing.T) {
	inWorld(t, model.Shared, psk, func(w *world) {
		unicast := func() (on bool) {
			w.change(func() { on = w.aps[1].named("wlan0").unicast })
			return on
		}
		w.moved()
		w.aps[1].restart()
		time.Sleep(time.Second)
		during := unicast()
		if w.aps[1].stop(); !during || unicast() {
			w.t.Errorf("multicast_to_unicast was %v, and is %v", during, unicast())
		}
	})
}
