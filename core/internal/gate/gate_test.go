package gate

import (
	"errors"
	"slices"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/bubble"
)

func TestOutcomesAreRecorded(t *testing.T) {
	var got []model.Outcome
	g := &Gate{Record: func(e model.Event) { got = append(got, e.Outcome) }}
	var ran, failed int
	do := func(c Change, result error) {
		err := g.Do(t.Context(), c, func() error {
			if ran++; g.Changing() == c.Passive {
				t.Errorf("during %+v, Changing is %v", c, g.Changing())
			}
			return result
		})
		if err != nil {
			failed++
		}
	}
	do(Change{}, nil)
	do(Change{}, Unconfirmed("it cannot be read back"))
	do(Change{}, errors.New("no"))
	g.SetObserve(true)
	do(Change{}, nil)
	do(Change{Undo: true}, nil)
	do(Change{Passive: true}, nil)
	want := []model.Outcome{model.Done, model.Unconfirmed, model.Failed, model.Observed, model.Done, model.Done}
	if !slices.Equal(got, want) || ran != 5 || failed != 2 || g.Changing() {
		t.Errorf("%d ran and %d failed, with the outcomes %v", ran, failed, got)
	}
}

func TestHolds(t *testing.T) {
	var (
		retune   = Holds{Radios: []string{"phy0"}, Retunes: true}
		scan     = Holds{Radios: []string{"phy0"}, Retunes: true, Turn: Idle}
		move     = Holds{Radios: []string{"phy0"}}
		adoption = Holds{Radios: []string{"home"}, Turn: Brief}
		other    = Holds{Radios: []string{"phy1"}}
	)
	const refused, waits, passes = -1, time.Second, 0
	for name, tt := range map[string]struct {
		first, second Holds
		want          time.Duration
	}{
		"a switch under a move":       {move, retune, refused},
		"an adoption in a switch":     {retune, adoption, refused},
		"a scan in an adoption":       {adoption, scan, refused},
		"a switch in an adoption":     {adoption, retune, waits},
		"a switch in a scan":          {scan, retune, waits},
		"a move in a scan":            {scan, move, waits},
		"an adoption beside a move":   {move, adoption, passes},
		"a move on the other radio":   {retune, other, passes},
		"what holds nothing, at will": {retune, Holds{}, passes},
	} {
		bubble.Test(t, func(t *testing.T) {
			s := &model.Snapshot{Radios: []model.Radio{{Name: "phy0", BSSs: []model.BSS{{Iface: "home"}}}}}
			g := &Gate{Snapshot: func() *model.Snapshot { return s }}
			first, err := g.Open(Change{Holds: tt.first})
			if err != nil {
				t.Fatal(err)
			}
			defer time.AfterFunc(time.Second, first.Close).Stop()
			got, began := time.Duration(refused), time.Now()
			_ = g.Do(t.Context(), Change{Holds: tt.second}, func() error { got = time.Since(began); return nil })
			if got != tt.want {
				t.Errorf("%s: got %v, want %v", name, got, tt.want)
			}
		})
	}
}

func TestOneBudget(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		var g, peer Gate
		phone, began := model.MAC{2}, time.Now()
		var disconnected []time.Duration
		for range 3 * 60 {
			if g.Do(t.Context(), Change{Client: phone, Cost: Disconnection}, func() error { return nil }) == nil {
				disconnected = append(disconnected, time.Since(began))
				if !g.Affords(phone, Request) || g.Affords(phone, Invitation) || !g.Affords(model.MAC{4}, Disconnection) {
					t.Error("after a disconnection, want room for a request and none for an invitation, and others unaffected")
				}
			}
			time.Sleep(time.Minute)
		}
		if want := []time.Duration{0, time.Hour, 130 * time.Minute}; !slices.Equal(disconnected, want) {
			t.Errorf("disconnected at %v, want %v", disconnected, want)
		}

		peer.Inherit(phone, g.Debt(phone))
		peer.Inherit(phone, time.Second)
		if peer.Debt(phone) != 30*time.Minute || !errors.Is(peer.Spend(phone, Disconnection), ErrBudget) {
			t.Errorf("at the peer its debt is %v", peer.Debt(phone))
		}
	})
}
