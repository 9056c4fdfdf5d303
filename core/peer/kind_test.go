package peer_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/test/bubble"
)

const (
	echo peer.Method[string, string] = "test.echo/1"
	note peer.Message[string]        = "test.note/1"
)

// pair runs fn with two APs that have met.
func pair(t *testing.T, fn func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host)) {
	bubble.Test(t, func(t *testing.T) {
		lan := peertest.NewLAN(t)
		a, b := lan.Start("a"), lan.Start("b")
		lan.Converge()
		fn(t, lan, a, b)
	})
}

// serveEcho makes h answer, and returns the number of requests it has handled.
func serveEcho(h *peertest.Host) *atomic.Int32 {
	var handled atomic.Int32
	echo.Handle(h.Node, func(_ context.Context, from, req string) (string, error) {
		handled.Add(1)
		return from + ":" + req, nil
	})
	return &handled
}

func TestCallTakesOneRoundTrip(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		serveEcho(b)
		lan.Route(func(peertest.Packet) (time.Duration, bool) { return time.Millisecond, true })
		start := time.Now()
		got, err := echo.Call(t.Context(), a.Node, "B", "hi")
		if took := time.Since(start); got != "a:hi" || err != nil || took != 2*time.Millisecond {
			t.Errorf("got %q, %v after %v", got, err, took)
		}
	})
}

func TestCallsAreHandledOnceOnABadLAN(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		handled := serveEcho(b)
		rng := rand.New(rand.NewPCG(1, 2))
		lan.Route(func(peertest.Packet) (time.Duration, bool) {
			return time.Duration(rng.IntN(40)) * time.Millisecond, rng.IntN(4) > 0
		})
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				for range 20 {
					ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
					if _, err := echo.Call(ctx, a.Node, "b", ""); err != nil {
						t.Error(err)
					}
					cancel()
				}
			})
		}
		wg.Wait()
		time.Sleep(time.Second)
		if got := handled.Load(); got != 200 {
			t.Errorf("200 calls were handled %d times", got)
		}
	})
}

func TestCallErrors(t *testing.T) {
	pair(t, func(t *testing.T, _ *peertest.LAN, a, b *peertest.Host) {
		check := func(to, req string, want error) {
			t.Helper()
			if _, err := echo.Call(t.Context(), a.Node, to, req); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
		check("b", "", peer.ErrUnknownKind)
		check("c", "", peer.ErrNoPeer)
		check("b", strings.Repeat("x", peer.MaxBody), peer.ErrTooLarge)
		echo.Handle(b.Node, func(ctx context.Context, _, req string) (string, error) {
			if req == "slow" {
				<-ctx.Done()
				time.Sleep(time.Millisecond)
			}
			return "", errors.New("no\nway")
		})
		check("b", "", peer.RemoteError(`no\x0away`))
		check("b", "slow", context.DeadlineExceeded)
		b.Stop()
		synctest.Wait()
		check("b", "", peer.ErrDown)
	})
}

func TestTooManyCallsAreRefused(t *testing.T) {
	pair(t, func(t *testing.T, _ *peertest.LAN, a, b *peertest.Host) {
		echo.Handle(b.Node, func(context.Context, string, string) (string, error) {
			time.Sleep(time.Second)
			return "", nil
		})
		var busy atomic.Int32
		var wg sync.WaitGroup
		for range 70 {
			wg.Go(func() {
				if _, err := echo.Call(t.Context(), a.Node, "b", ""); errors.Is(err, peer.ErrBusy) {
					busy.Add(1)
				}
			})
		}
		if wg.Wait(); busy.Load() != 6 {
			t.Errorf("%d of 70 calls were refused, want all above 64", busy.Load())
		}
	})
}

func TestCallIsNotRepeatedToARestartedPeer(t *testing.T) {
	pair(t, func(t *testing.T, lan *peertest.LAN, a, b *peertest.Host) {
		echo.Handle(b.Node, func(ctx context.Context, _, _ string) (string, error) {
			<-ctx.Done()
			return "", nil
		})
		result := make(chan error)
		go func() {
			_, err := echo.Call(t.Context(), a.Node, "b", "")
			result <- err
		}()
		synctest.Wait()
		b.Crash()
		b.Boot(peer.Config{Name: "b", Key: lan.Key})
		handled := serveEcho(b)
		if err := <-result; !errors.Is(err, peer.ErrRestarted) || handled.Load() != 0 {
			t.Errorf("got %v, and the new run handled %d", err, handled.Load())
		}
		if _, err := echo.Call(t.Context(), a.Node, "b", ""); err != nil {
			t.Errorf("the next call: %v", err)
		}
	})
}

func TestMessages(t *testing.T) {
	pair(t, func(t *testing.T, _ *peertest.LAN, a, b *peertest.Host) {
		var got string
		note.Handle(b.Node, func(from, msg string) { got += from + msg })
		for _, msg := range []string{"1", "2", "3"} {
			if err := note.Send(a.Node, "b", msg); err != nil {
				t.Fatal(err)
			}
		}
		if synctest.Wait(); got != "a1a2a3" {
			t.Errorf("got %q", got)
		}

		first := note.Send(b.Node, "a", "")
		synctest.Wait()
		if second := note.Send(b.Node, "a", ""); first != nil || !errors.Is(second, peer.ErrUnknownKind) {
			t.Errorf("sending an unknown kind gave %v, then %v", first, second)
		}
		if n := a.Status().Dropped.UnknownKind; n != 1 {
			t.Errorf("%d unknown kinds were counted", n)
		}
	})
}

func TestAKindCanGainFields(t *testing.T) {
	type v1 struct{ A int }
	type v2 struct{ A, B int }
	pair(t, func(t *testing.T, _ *peertest.LAN, a, b *peertest.Host) {
		peer.Method[v1, v1]("test.grow/1").Handle(b.Node, func(_ context.Context, _ string, req v1) (v1, error) { return req, nil })
		got, err := peer.Method[v2, v2]("test.grow/1").Call(t.Context(), a.Node, "b", v2{1, 2})
		if got != (v2{1, 0}) || err != nil {
			t.Errorf("got %v, %v", got, err)
		}
	})
}
