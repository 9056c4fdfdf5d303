package api

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

var table = Table{Write("switch", func(_ context.Context, a SwitchArgs) (SwitchArgs, error) {
	if a.Iface == "gone" {
		return a, errors.New("it is \x1b gone")
	}
	return a, nil
})}

// shortOfFiles fails its first Accept.
type shortOfFiles struct {
	net.Listener
	failed bool
}

func (l *shortOfFiles) Accept() (net.Conn, error) {
	if !l.failed {
		l.failed = true
		return nil, syscall.EMFILE
	}
	return l.Listener.Accept()
}

func serve(t *testing.T) string {
	path := filepath.Join(t.TempDir(), SocketName)
	if err := os.WriteFile(path, nil, 0o666); err != nil { // as a crash leaves it
		t.Fatal(err)
	}
	l, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- table.Serve(t.Context(), &shortOfFiles{Listener: l}) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return path
}

func TestSignature(t *testing.T) {
	if want := []Arg{{"iface", String}, {"channel", Integer}}; !slices.Equal(table[0].Args, want) || !table[0].Write {
		t.Errorf("method = %+v", table[0])
	}
}

func TestCalls(t *testing.T) {
	path := serve(t)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info.Mode(), err)
	}
	var got SwitchArgs
	if err := Call(t.Context(), path, "switch", SwitchArgs{"wlan0", 6}, &got); err != nil || got.Channel != 6 {
		t.Errorf("got %+v, %v", got, err)
	}

	for _, tt := range []struct {
		method, args string
		want         Error
	}{
		{"nope", `{}`, Error{UnknownMethod, `no method "nope"`}},
		{"switch", `{"chanel": 6}`, Error{InvalidArgument, `unknown field "chanel"; switch takes iface (string), channel (integer)`}},
		{"switch", `{"channel": "6"}`, Error{InvalidArgument, "channel cannot be a string"}},
		{"switch", `{"iface": "gone"}`, Error{Failed, `it is \x1b gone`}},
		{"switch", `{"iface": "` + strings.Repeat("x", maxRequest) + `"}`, Error{InvalidArgument, "at most 65536 bytes"}},
	} {
		err := Call(t.Context(), path, tt.method, json.RawMessage(tt.args), &got)
		if e, ok := errors.AsType[*Error](err); !ok || e.Code != tt.want.Code || !strings.Contains(e.Message, tt.want.Message) {
			t.Errorf("%s %.30s: got %v, want %+v", tt.method, tt.args, err, tt.want)
		}
	}
}

func TestTooManyClientsAreRefused(t *testing.T) {
	path := serve(t)
	for range maxClients {
		c, err := net.Dial("unix", path)
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
	}
	if err := Call(t.Context(), path, "switch", nil, new(SwitchArgs)); err == nil || !strings.Contains(err.Error(), "other clients") {
		t.Errorf("got %v", err)
	}
}

func TestNoDaemon(t *testing.T) {
	err := Call(t.Context(), filepath.Join(t.TempDir(), SocketName), "status", nil, new(Status))
	if err == nil || !strings.Contains(err.Error(), "smartapd is not running") {
		t.Errorf("got %v", err)
	}
}
