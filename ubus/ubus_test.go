package ubus_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/ubus"
	"smartap/ubus/ubustest"
)

type count struct {
	N int `json:"n"`
}

// onEachBus runs a test against the stand-in and against real ubusd, which
// also holds the two to the same behaviour.
func onEachBus(t *testing.T, test func(context.Context, *testing.T, *ubustest.Bus)) {
	for name, start := range map[string]func(testing.TB) *ubustest.Bus{"stand-in": ubustest.New, "ubusd": ubustest.Real} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			test(ctx, t, start(t))
		})
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func wantError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got error %v, want %v", what, got, want)
	}
}

func answer(name string, reply any, err error) ubus.Method {
	return ubus.Method{Name: name, Handle: func(context.Context, ubus.Data) (any, error) { return reply, err }}
}

var echo = ubus.Method{
	Name:   "echo",
	Args:   []ubus.Arg{{Name: "n", Type: ubus.Int32}, {Name: "s", Type: ubus.String}, {Name: "b", Type: ubus.Bool}},
	Handle: func(_ context.Context, args ubus.Data) (any, error) { return args, nil },
}

func TestCalls(t *testing.T) {
	onEachBus(t, func(ctx context.Context, t *testing.T, bus *ubustest.Bus) {
		huge := map[string]string{"s": strings.Repeat("x", 1<<20)}
		server, c := bus.Dial(), bus.Dial()
		o := must(server.Register(ctx, "demo", []ubus.Method{
			echo,
			answer("refuse", count{7}, fmt.Errorf("no: %w", ubus.ErrPermissionDenied)),
			answer("break", nil, errors.New("broken")),
			answer("huge", huge, nil),
		}))

		var reply count
		wantError(t, "refusal", c.Call(ctx, "demo", "refuse", nil, &reply), ubus.ErrPermissionDenied)
		if reply.N != 7 {
			t.Errorf("the refusal's reply is %+v", reply)
		}
		wantError(t, "plain error", c.Call(ctx, "demo", "break", nil, nil), ubus.ErrUnknown)
		wantError(t, "huge reply", c.Call(ctx, "demo", "huge", nil, nil), ubus.ErrNoMemory)
		wantError(t, "no method", c.Call(ctx, "demo", "absent", nil, nil), ubus.ErrMethodNotFound)
		wantError(t, "no object", c.Call(ctx, "absent", "echo", nil, nil), ubus.ErrNotFound)
		wantError(t, "pattern", c.Call(ctx, "de*", "echo", nil, nil), ubus.ErrNotFound)
		if err := c.Call(ctx, "demo", "echo", huge, nil); !strings.Contains(fmt.Sprint(err), "1 MiB") {
			t.Errorf("huge arguments: got error %v", err)
		}
		_, err := c.Register(ctx, "demo", nil)
		wantError(t, "name taken", err, ubus.ErrInvalidArgument)

		// Both connections have survived, and answers find their callers.
		var wg sync.WaitGroup
		for i := range 16 {
			wg.Go(func() {
				for n := i * 20; n < i*20+20; n++ {
					var got count
					if err := []*ubus.Conn{c, server}[i%2].Call(ctx, "demo", "echo", count{n}, &got); err != nil || got.N != n {
						t.Errorf("echo %d: got %d, %v", n, got.N, err)
					}
				}
			})
		}
		wg.Wait()

		large := map[string]string{"s": huge["s"][1000:]}
		var back map[string]string
		if err := c.Call(ctx, "demo", "echo", large, &back); err != nil || back["s"] != large["s"] {
			t.Errorf("nearly 1 MiB: got %d bytes, %v", len(back["s"]), err)
		}

		must(server.Register(ctx, "delta", []ubus.Method{echo}))
		if diff := cmp.Diff([]string{"delta", "demo"}, must(c.List(ctx, "de*"))); diff != "" {
			t.Error(diff)
		}
		check(o.Remove())
		if names := must(server.List(ctx, "demo")); names != nil {
			t.Errorf("after Remove the bus lists %q", names)
		}
	})
}

func TestBusyObjectRefusesAndRecovers(t *testing.T) {
	onEachBus(t, func(ctx context.Context, t *testing.T, bus *ubustest.Bus) {
		entered, release := make(chan struct{}), make(chan struct{})
		must(bus.Dial().Register(ctx, "demo", []ubus.Method{echo, {Name: "wait", Handle: func(context.Context, ubus.Data) (any, error) {
			entered <- struct{}{}
			<-release
			return count{1}, nil
		}}}))
		c := bus.Dial()
		impatient, giveUp := context.WithCancel(ctx)
		var patient, others sync.WaitGroup
		patient.Go(func() { check(c.Call(ctx, "demo", "wait", nil, nil)) })
		<-entered
		for range 31 {
			others.Go(func() { wantError(t, "given up", c.Call(impatient, "demo", "wait", nil, nil), context.Canceled) })
			<-entered
		}
		giveUp()
		others.Wait()
		wantError(t, "33rd call", c.Call(ctx, "demo", "echo", nil, nil), ubus.ErrNoMemory)
		close(release)
		patient.Wait()

		var got count
		if err := c.Call(ctx, "demo", "echo", count{2}, &got); err != nil || got.N != 2 {
			t.Errorf("among late answers: got %d, %v", got.N, err)
		}
	})
}

func wantEvent(ctx context.Context, t *testing.T, s *ubus.Stream, name string, n int) {
	t.Helper()
	e := must(s.Next(ctx))
	var got count
	if err := e.Data.Decode(&got); err != nil || e.Name != name || got.N != n {
		t.Errorf("got event %s %d, %v; want %s %d", e.Name, got.N, err, name, n)
	}
}

func TestSubscribe(t *testing.T) {
	onEachBus(t, func(ctx context.Context, t *testing.T, bus *ubustest.Bus) {
		c := bus.Dial()
		_, err := c.Subscribe(ctx, "demo")
		wantError(t, "no object", err, ubus.ErrNotFound)

		o := must(bus.Dial().Register(ctx, "demo", []ubus.Method{echo}))
		s := must(c.Subscribe(ctx, "demo"))
		check(errors.Join(o.Notify("probe", count{1}), o.Notify("assoc", count{2}), o.Remove()))
		wantEvent(ctx, t, s, "probe", 1)
		wantEvent(ctx, t, s, "assoc", 2)
		_, err = s.Next(ctx)
		wantError(t, "object gone", err, ubus.ErrNotFound)
	})
}

func TestSlowListenerLosesTheNewest(t *testing.T) {
	onEachBus(t, func(ctx context.Context, t *testing.T, bus *ubustest.Bus) {
		sender, c := bus.Dial(), bus.Dial()
		s := must(c.Listen(ctx, "demo.*"))
		check(sender.Send(ctx, "other", nil))
		for n := range 70 {
			check(sender.Send(ctx, "demo.tick", count{n}))
		}
		must(c.List(ctx, "absent")) // its answer follows the events
		if s.Dropped() != 6 {
			t.Errorf("dropped %d events, want 6", s.Dropped())
		}
		check(s.Close())
		for n := range 64 {
			wantEvent(ctx, t, s, "demo.tick", n)
		}
		_, err := s.Next(ctx)
		wantError(t, "closed", err, net.ErrClosed)
	})
}

func TestBusDies(t *testing.T) {
	onEachBus(t, func(ctx context.Context, t *testing.T, bus *ubustest.Bus) {
		c := bus.Dial()
		entered, cancelled, failed := make(chan struct{}), make(chan struct{}), make(chan error)
		must(c.Register(ctx, "demo", []ubus.Method{{Name: "wait", Handle: func(ctx context.Context, _ ubus.Data) (any, error) {
			close(entered)
			<-ctx.Done()
			close(cancelled)
			return nil, ctx.Err()
		}}}))
		s := must(c.Listen(ctx, "never"))
		go func() { failed <- c.Call(ctx, "demo", "wait", nil, nil) }()
		<-entered
		check(c.Err())

		bus.Stop()
		<-c.Done()
		<-cancelled
		wantError(t, "call under way", <-failed, ubus.ErrConnectionFailed)
		wantError(t, "later call", c.Send(ctx, "x", nil), ubus.ErrConnectionFailed)
		_, err := s.Next(ctx)
		wantError(t, "stream", err, ubus.ErrConnectionFailed)
	})
}

func TestDialOfSomethingElse(t *testing.T) {
	path := t.TempDir() + "/s"
	l := must(new(net.ListenConfig).Listen(t.Context(), "unix", path))
	defer l.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err := ubus.Dial(ctx, path)
	wantError(t, "silent server", err, context.DeadlineExceeded)
}

func TestWithTheUbusCommand(t *testing.T) {
	if _, err := exec.LookPath("ubus"); err != nil {
		t.Skip("ubus is not on PATH")
	}
	ctx, bus := t.Context(), ubustest.Real(t)
	c := bus.Dial()
	must(c.Register(ctx, "demo", []ubus.Method{echo, answer("refuse", nil, ubus.ErrInvalidArgument)}))
	s := must(c.Listen(ctx, "demo.*"))

	const table = `{"s":"héllo","n":-5000000000,"a":[true,null,{}]}`
	for _, tt := range []struct {
		args []string
		want string
		exit int
	}{
		{[]string{"-v", "list"}, `"echo":{"n":"Integer","s":"String","b":"Boolean"}`, 0},
		{[]string{"-S", "call", "demo", "echo", table}, table, 0},
		{[]string{"-S", "call", "demo", "refuse"}, "", 2},
		{[]string{"send", "demo.tick", `{"n":3}`}, "", 0},
	} {
		cmd := exec.CommandContext(ctx, "ubus", append([]string{"-s", bus.Socket}, tt.args...)...)
		out, err := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != tt.exit || !strings.Contains(string(out), tt.want) {
			t.Errorf("ubus %s: %v: %s", tt.args, err, out)
		}
	}
	wantEvent(ctx, t, s, "demo.tick", 3)
}
