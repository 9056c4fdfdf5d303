package loop

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"smartap/core/model"
	"smartap/core/plan"
	"smartap/test/bubble"
)

// start runs a loop with h for switches, and returns it with the times of its turns.
func start(t *testing.T, h Handler) (*Loop, *[]model.Seconds) {
	clock := model.NewClock()
	l := New(clock, func() *model.Snapshot { return &model.Snapshot{Now: clock()} })
	l.Handle(model.KindSwitch, h)
	turns := new([]model.Seconds)
	l.OnTurn(func(s *model.Snapshot) { *turns = append(*turns, s.Now) })
	done := make(chan error)
	go func() { done <- l.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	synctest.Wait()
	return l, turns
}

func switchOf(radio string) model.Proposal {
	return model.Proposal{Reason: "why", Value: 2, Threshold: 1, Switch: &model.Switch{Radio: radio, Channel: model.Channel20(2412)}}
}

func ignore(model.Event) {}

func TestAStuckActionHoldsNothingUp(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		l, turns := start(t, Handler{Run: func(ctx context.Context, _ *model.Snapshot, _ model.Event) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		}})
		for range 5 {
			l.Propose("channel", switchOf("phy0"), ignore)
		}
		if e, _ := l.Do(t.Context(), switchOf("phy0")); e.Outcome != model.Vetoed {
			t.Errorf("the operator's repeat: %v", e)
		}
		time.Sleep(defaultTimeout + time.Second/2)
		synctest.Wait()

		events := l.Events(1)
		if len(events) != 1 || events[0].Outcome != model.Failed || events[0].At != 10 || events[0].Value != 2 {
			t.Errorf("events = %+v, want one failure at the deadline", events)
		}
		if len(*turns) < 11 {
			t.Errorf("turns at %v", *turns)
		}
	})
}

func TestWakingIsPaced(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		l, turns := start(t, Handler{})
		for range 25 {
			l.Wake()
			time.Sleep(10 * time.Millisecond)
		}
		synctest.Wait()
		if want := []model.Seconds{0, 0.1, 0.2}; !slices.Equal(*turns, want) {
			t.Errorf("turns at %v, want %v", *turns, want)
		}
	})
}

func TestHistory(t *testing.T) {
	l := New(func() model.Seconds { return 0 }, nil)
	l.Handle(model.KindSwitch, Handler{Rules: plan.Rules{
		Veto: func(*model.Snapshot, model.Proposal) error { return errors.New("a call") },
	}})
	l.Handle(model.KindListen, Handler{Rules: plan.Rules{Passive: true}})
	var announced int
	l.OnEvent(func(model.Event) { announced++ })

	for range 1000 {
		l.Propose("channel", switchOf("phy0"), ignore)
		l.Record(model.Event{Kind: model.KindListen})
	}
	if events := l.Events(0); len(events) != 1 || events[0].Count != 1000 || events[0].Detail != "a call" || announced != 1 {
		t.Fatalf("a repeated veto left %+v and was announced %d times", events, announced)
	}

	for i := range 2 * MaxEvents {
		l.Propose("channel", switchOf(fmt.Sprint(i)), ignore)
	}
	events := l.Events(0)
	if len(events) != MaxEvents || events[0].Subject != fmt.Sprint(MaxEvents) {
		t.Errorf("the history holds %d events from %q on", len(events), events[0].Subject)
	}
	if newer := l.Events(events[MaxEvents-2].ID); len(newer) != 1 {
		t.Errorf("%d events follow the last but one", len(newer))
	}
}
