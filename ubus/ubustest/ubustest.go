// Package ubustest gives a test a bus of its own: the real ubusd where that is
// installed, or a stand-in that runs within the test.
package ubustest

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"smartap/ubus"
)

// A Bus is a running ubusd. It stops when the test ends.
type Bus struct {
	// Socket is the path to dial.
	Socket string

	t     testing.TB
	start func(*Bus) (stop func())
	stop  func()
}

// New starts the stand-in. It routes calls, notifications and events as ubusd
// does, and has no access control.
func New(t testing.TB) *Bus {
	t.Helper()
	return newBus(t, (*Bus).startStandIn)
}

// Real starts ubusd, or skips the test if that is not on PATH.
func Real(t testing.TB) *Bus {
	t.Helper()
	if _, err := exec.LookPath("ubusd"); err != nil {
		t.Skip("ubusd is not on PATH")
	}
	return newBus(t, (*Bus).startReal)
}

func newBus(t testing.TB, start func(*Bus) func()) *Bus {
	t.Helper()
	dir, err := os.MkdirTemp("", "ubus") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	b := &Bus{Socket: filepath.Join(dir, "ubus.sock"), t: t, start: start}
	t.Cleanup(func() {
		b.Stop()
		os.RemoveAll(dir)
	})
	b.Start()
	return b
}

// Start starts the bus on the same socket, stopping it first if it runs.
func (b *Bus) Start() {
	b.t.Helper()
	b.Stop()
	b.stop = b.start(b)
}

// Stop ends the bus and every connection to it.
func (b *Bus) Stop() {
	if b.stop != nil {
		b.stop()
		b.stop = nil
	}
}

// Dial returns a connection that is closed when the test ends.
func (b *Bus) Dial() *ubus.Conn {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.t.Context(), 30*time.Second)
	defer cancel()
	for {
		c, err := ubus.Dial(ctx, b.Socket)
		if err == nil {
			b.t.Cleanup(func() { c.Close() })
			return c
		}
		if ctx.Err() != nil {
			b.t.Fatal(err)
		}
		time.Sleep(10 * time.Millisecond) // ubusd is still starting
	}
}

func (b *Bus) startReal() (stop func()) {
	ctx, kill := context.WithCancel(b.t.Context())
	cmd := exec.CommandContext(ctx, "ubusd", "-s", b.Socket, "-A", filepath.Dir(b.Socket))
	if err := cmd.Start(); err != nil {
		b.t.Fatal(err)
	}
	b.Dial().Close()
	return func() {
		kill()
		_ = cmd.Wait() // reports the kill
	}
}

func (b *Bus) startStandIn() (stop func()) {
	l, err := new(net.ListenConfig).Listen(b.t.Context(), "unix", b.Socket)
	if err != nil {
		b.t.Fatal(err)
	}
	return serve(l)
}
