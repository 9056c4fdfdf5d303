package ubusapi_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus/hooks/test"

	"smartap/core/api"
	"smartap/core/internal/ubusapi"
	"smartap/core/model"
	"smartap/ubus"
	"smartap/ubus/ubustest"
)

type args struct {
	Code api.Code `json:"code"`
	N    int      `json:"n"`
}

type crowd struct {
	Now      int             `json:"now"`
	Radios   []string        `json:"radios"`
	Stations []model.Station `json:"stations"`
	Omitted  map[string]int  `json:"omitted,omitempty"`
}

var table = api.Table{
	api.Read("echo", func(_ context.Context, a args) (args, error) {
		if a.Code != "" {
			return a, api.Errorf(a.Code, "as asked")
		}
		return a, nil
	}),
	api.Read("stations", func(_ context.Context, a args) (crowd, error) {
		return crowd{Now: 7, Radios: []string{"phy0"}, Stations: make([]model.Station, a.N)}, nil
	}),
	api.View("blob", func() api.Error { return api.Error{Message: strings.Repeat("x", 1<<20)} }),
}

func start(t *testing.T, socket string) (*ubusapi.Server, *test.Hook) {
	log, logged := test.NewNullLogger()
	b := ubusapi.New(socket, log)
	done := make(chan struct{})
	go func() {
		defer close(done)
		b.Run(t.Context(), table)
	}()
	t.Cleanup(func() { <-done })
	return b, logged
}

func eventually(t *testing.T, what string, ok func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !ok(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// connect returns a client of bus once the object answers there.
func connect(t *testing.T, bus *ubustest.Bus) *ubus.Conn {
	t.Helper()
	c := bus.Dial()
	eventually(t, "the object", func() bool { return c.Call(t.Context(), "smartap", "echo", nil, nil) == nil })
	return c
}

func TestStatusCodes(t *testing.T) {
	bus := ubustest.New(t)
	_, logged := start(t, bus.Socket)
	c := connect(t, bus)
	for _, tt := range []struct {
		method, args string
		status       error
		reply        string
	}{
		{"echo", `{"n":5000,"ubus_rpc_session":"hunter2"}`, nil, `"n":5000`},
		{"echo", `{"n":"five","ubus_rpc_session":"hunter2"}`, ubus.ErrInvalidArgument, "n cannot be a string"},
		{"echo", `{"m":1}`, ubus.ErrInvalidArgument, "echo takes code (string), n (integer)"},
		{"echo", `{"code":"not_found"}`, ubus.ErrNotFound, `{"error":{"code":"not_found","message":"as asked"}}`},
		{"echo", `{"code":"timeout"}`, ubus.ErrTimeout, "as asked"},
		{"echo", `{"code":"failed"}`, ubus.ErrUnknown, "as asked"},
		{"absent", `{}`, ubus.ErrMethodNotFound, ""},
		{"blob", `{}`, ubus.ErrNoMemory, ""},
	} {
		var reply json.RawMessage
		err := c.Call(t.Context(), "smartap", tt.method, json.RawMessage(tt.args), &reply)
		if !errors.Is(err, tt.status) || !strings.Contains(string(reply), tt.reply) || strings.Contains(string(reply), "hunter2") {
			t.Errorf("%s %s: got %s, %v; want %s, %v", tt.method, tt.args, reply, err, tt.reply, tt.status)
		}
	}
	for _, e := range logged.AllEntries() {
		if line, _ := e.String(); strings.Contains(line, "hunter2") {
			t.Errorf("logged the session: %s", line)
		}
	}
}

func TestLongListsAreCutAndCounted(t *testing.T) {
	bus := ubustest.New(t)
	start(t, bus.Socket)
	c := connect(t, bus)
	for n, cut := range map[int]bool{1000: false, 8000: true} {
		var got crowd
		err := c.Call(t.Context(), "smartap", "stations", args{N: n}, &got)
		kept, omitted := len(got.Stations), got.Omitted["stations"]
		if err != nil || got.Now != 7 || len(got.Radios) != 1 || kept < 1000 || kept+omitted != n || (omitted > 0) != cut {
			t.Errorf("of %d stations got %d, omitted %v, error %v", n, kept, got.Omitted, err)
		}
	}
}

func TestSurvivesTheBus(t *testing.T) {
	for name, newBus := range map[string]func(testing.TB) *ubustest.Bus{"stand-in": ubustest.New, "ubusd": ubustest.Real} {
		t.Run(name, func(t *testing.T) {
			bus := newBus(t)
			bus.Stop()
			b, _ := start(t, bus.Socket)
			for round := range uint64(2) {
				eventually(t, "an error", func() bool { return b.Err() != nil })
				for range 1000 {
					b.Publish(model.Event{Summary: "stale"})
				}
				bus.Start()
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				events, err := bus.Dial().Listen(ctx, "smartap.*")
				if err != nil {
					t.Fatal(err)
				}
				connect(t, bus)
				eventually(t, "no error", func() bool { return b.Err() == nil })

				b.Publish(model.Event{ID: round, Kind: model.KindSwitch, Outcome: model.Done})
				var got model.Event
				e, err := events.Next(ctx)
				if err != nil || e.Data.Decode(&got) != nil || e.Name != "smartap.switch" || got.ID != round || got.Outcome != model.Done {
					t.Errorf("got event %q %+v, %v", e.Name, got, err)
				}
				bus.Stop()
			}
		})
	}
}

func TestMovesAndWaitsForItsName(t *testing.T) {
	first, second := ubustest.New(t), ubustest.New(t)
	b, _ := start(t, first.Socket)
	c := connect(t, first)
	squatter, err := second.Dial().Register(t.Context(), "smartap", nil)
	if err != nil {
		t.Fatal(err)
	}

	b.SetSocket(second.Socket)
	eventually(t, "the refusal", func() bool { return strings.Contains(fmt.Sprint(b.Err()), "another smartapd") })
	if names, err := c.List(t.Context(), "smartap"); len(names) > 0 || err != nil {
		t.Errorf("the old bus lists %q, %v", names, err)
	}
	if err := squatter.Remove(); err != nil {
		t.Fatal(err)
	}
	connect(t, second)
}
