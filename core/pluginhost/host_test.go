package pluginhost

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
	"smartap/test/bubble"
)

func quiet() *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return log
}

// A fake is a process that behaves as its plugin's name says.
type fake struct {
	ctx  context.Context
	name string
	*record
}

type record struct {
	sync.Mutex
	starts   map[string][]model.Seconds
	options  []string
	outcomes int
	heard    map[string]int // neighbours in each plugin's last snapshot
}

func (f fake) Configure(values []option.Value) (string, error) {
	f.Lock()
	defer f.Unlock()
	if f.name == "fussy" {
		return "line 3: option x: unknown", nil
	}
	for _, v := range values {
		f.options = append(f.options, v.Items...)
	}
	return "", nil
}

func (f fake) Analyze(s *model.Snapshot) ([]model.Proposal, error) {
	switch f.name {
	case "hangs":
		<-f.ctx.Done()
		return nil, io.EOF
	case "crashes":
		return nil, errors.New("unexpected EOF")
	case "floods":
		return make([]model.Proposal, sdk.MaxProposals+1), nil
	}
	f.Lock()
	defer f.Unlock()
	f.outcomes += len(s.Outcomes)
	f.heard[f.name] = len(s.Neighbors)
	return make([]model.Proposal, 1), nil
}

func (fake) PID() int { return 1 }
func (fake) Close()   {}

func fakeHost(t *testing.T) (*Host, *record) {
	clock, rec := model.NewClock(), &record{starts: make(map[string][]model.Seconds), heard: make(map[string]int)}
	h := New(quiet(), "", func(_ string, _ model.Proposal, done func(model.Event)) { done(model.Event{}) })
	h.Launch = func(ctx context.Context, spec Spec, _ string, _ logrus.FieldLogger) (Process, error) {
		rec.Lock()
		defer rec.Unlock()
		rec.starts[spec.Name] = append(rec.starts[spec.Name], clock())
		return fake{ctx, spec.Name, rec}, nil
	}
	t.Cleanup(h.Close)
	return h, rec
}

func turn(h *Host, n int) {
	for range n {
		h.Offer(&model.Snapshot{Neighbors: make([]model.Neighbor, 3)})
		time.Sleep(time.Second)
	}
	synctest.Wait()
}

func TestFaultyPluginsStopNobodyElse(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		h, rec := fakeHost(t)
		want := map[string]string{
			"good": "", "hangs": "no answer within 3s", "crashes": "its process ended",
			"floods": "the limit is 256", "fussy": "refused its settings: line 3",
		}
		var specs []Spec
		for name := range want {
			specs = append(specs, Spec{Name: name, Enabled: true})
		}
		h.Configure(specs)
		turn(h, 60)

		for _, p := range h.Health() {
			if !strings.Contains(p.Error, want[p.Name]) || (p.Restarts == 0) != (p.Name == "good") {
				t.Errorf("health = %+v, want error %q", p, want[p.Name])
			}
			if p.Name == "good" && (p.Turns != 60 || rec.outcomes != 59) {
				t.Errorf("the good plugin had %d turns and %d outcomes", p.Turns, rec.outcomes)
			}
		}
		if got, want := rec.starts["fussy"], []model.Seconds{0, 0.25, 0.75, 1.75, 3.75, 7.75, 15.75, 31.75}; !slices.Equal(got, want) {
			t.Errorf("restarts at %v, want %v", got, want)
		}
	})
}

func TestOnlyOutsidePluginsAreSentTheNeighbours(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		h, rec := fakeHost(t)
		h.Configure([]Spec{{Name: "bundled", Enabled: true}, {Name: "outside", Enabled: true, Path: "/usr/bin/outside"}})
		turn(h, 2)
		if want := map[string]int{"bundled": 0, "outside": 3}; !maps.Equal(rec.heard, want) {
			t.Errorf("they were sent %v, want %v", rec.heard, want)
		}
	})
}

func TestReloadKeepsTheProcess(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		h, rec := fakeHost(t)
		for line, value := range []string{"a", "a", "b"} {
			h.Configure([]Spec{{Name: "good", Enabled: true, Options: []option.Value{{Name: "x", Items: []string{value}, Line: line}}}})
			turn(h, 2)
		}
		if len(rec.starts["good"]) != 1 || !slices.Equal(rec.options, []string{"a", "b"}) {
			t.Errorf("started at %v, configured with %v", rec.starts, rec.options)
		}

		h.Configure([]Spec{{Name: "good"}})
		before := rec.outcomes
		turn(h, 2)
		if p := h.Health()[0]; p.State != model.PluginDisabled || rec.outcomes != before {
			t.Errorf("once disabled: %+v", p)
		}
	})
}
