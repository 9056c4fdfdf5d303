package hostapd

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// A server stands in for hostapd on a real socket.
type server struct {
	*net.UnixConn
	path, runDir string
	attached     chan *net.UnixAddr
}

// serve answers PING and ATTACH itself, and the rest with answer.
func serve(t *testing.T, answer func(cmd string) string) *server {
	t.Helper()
	dir, err := os.MkdirTemp("", "h") // t.TempDir can be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return serveAt(t, filepath.Join(dir, "wlan0"), answer)
}

func serveAt(t *testing.T, path string, answer func(cmd string) string) *server {
	t.Helper()
	os.Remove(path)
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	s := &server{conn, path, filepath.Join(filepath.Dir(path), "run"), make(chan *net.UnixAddr, 1)}
	go func() {
		buf := make([]byte, 4096)
		for {
			n, from, err := conn.ReadFromUnix(buf)
			if err != nil {
				return
			}
			switch cmd := string(buf[:n]); cmd {
			case "PING":
				_, _ = conn.WriteToUnix([]byte("PONG\n"), from)
			case "ATTACH":
				_, _ = conn.WriteToUnix([]byte("OK\n"), from)
				s.attached <- from
			default:
				_, _ = conn.WriteToUnix([]byte(answer(cmd)), from)
			}
		}
	}()
	return s
}

func (s *server) dial(t *testing.T) *Conn {
	t.Helper()
	c, err := Dial(t.Context(), s.path, s.runDir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func echo(cmd string) string { return cmd + "\n" }

func TestConcurrentRequestsGetTheirOwnReplies(t *testing.T) {
	c := serve(t, echo).dial(t)
	var wg sync.WaitGroup
	for i := range 20 {
		wg.Go(func() {
			cmd := fmt.Sprint("ECHO ", i)
			if got, err := c.Request(t.Context(), cmd); got != cmd || err != nil {
				t.Errorf("%s: got %q, %v", cmd, got, err)
			}
		})
	}
	wg.Wait()
}

func TestLateReplyIsNotTakenForTheNext(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	gaveUp := make(chan struct{})
	c := serve(t, func(cmd string) string {
		if cmd == "SLOW" {
			giveUp()
			<-gaveUp
		}
		return cmd
	}).dial(t)
	if _, err := c.Request(ctx, "SLOW"); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want a cancellation", err)
	}
	close(gaveUp)
	if got, err := c.Request(t.Context(), "NEXT"); got != "NEXT" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRefusalsNameNoSecret(t *testing.T) {
	for reply, want := range map[string]error{
		"UNKNOWN COMMAND\n": ErrUnknownCommand, "FAIL\n": ErrFailed, "FAIL-BUSY\n": ErrFailed, "hunter22": ErrFailed,
	} {
		err := serve(t, func(string) string { return reply }).dial(t).Do(t.Context(), "SET wpa_passphrase hunter22")
		if !errors.Is(err, want) || strings.Contains(err.Error(), "hunter22") {
			t.Errorf("reply %q: got %v, want %v", reply, err, want)
		}
	}
}

func TestRequestsSurviveARestart(t *testing.T) {
	s := serve(t, echo)
	c := s.dial(t)
	s.Close()
	serveAt(t, s.path, echo)
	if got, err := c.Request(t.Context(), "AGAIN"); got != "AGAIN" {
		t.Errorf("got %q, %v", got, err)
	}
	c.Close()
	if _, err := c.Request(t.Context(), "PING"); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestReplySocket(t *testing.T) {
	s := serve(t, echo)
	group := os.Getegid()
	if os.Chown(s.path, 101, 101) == nil { // as root
		group = 101
	}
	dir := filepath.Join(s.runDir, ReplyDir)
	_ = os.MkdirAll(dir, 0o700)
	serveAt(t, filepath.Join(dir, "0-dead"), echo).Close()
	serveAt(t, filepath.Join(dir, "0-live"), echo)

	c := s.dial(t)
	info, err := os.Stat(c.sock.(*socket).file)
	if err != nil {
		t.Fatal(err)
	}
	if gid := int(info.Sys().(*syscall.Stat_t).Gid); info.Mode().Perm() != 0o660 || gid != group {
		t.Errorf("mode %v and group %d, want 0660 and %d", info.Mode(), gid, group)
	}
	for _, d := range []string{s.runDir, dir} {
		if info, _ := os.Stat(d); info.Mode().Perm() != 0o711 {
			t.Errorf("%s has mode %v", d, info.Mode())
		}
	}
	c.Close()
	if left, _ := List(dir); !cmp.Equal(left, []string{"0-live"}) {
		t.Errorf("left behind: %v", left)
	}
}

func TestList(t *testing.T) {
	dir := filepath.Dir(serve(t, echo).path)
	serveAt(t, filepath.Join(dir, "global"), echo)
	serveAt(t, filepath.Join(dir, "ap-mld0_link1"), echo)
	_ = os.WriteFile(filepath.Join(dir, "notes"), nil, 0o600)
	if got, err := List(dir); !cmp.Equal(got, []string{"ap-mld0_link1", "wlan0"}) {
		t.Errorf("got %v, %v", got, err)
	}
	if got, err := List(filepath.Join(dir, "absent")); got != nil || err != nil {
		t.Errorf("missing folder: got %v, %v", got, err)
	}
}

func TestEventStreamEndsWhenEventsMayBeMissed(t *testing.T) {
	for name, end := range map[string]func(s *server, c *Conn, to *net.UnixAddr){
		"killed":     func(s *server, _ *Conn, _ *net.UnixAddr) { s.Close() },
		"struck off": func(*server, *Conn, *net.UnixAddr) {},
		"closed":     func(_ *server, c *Conn, _ *net.UnixAddr) { c.Close() },
		"stopping": func(s *server, _ *Conn, to *net.UnixAddr) {
			_, _ = s.WriteToUnix([]byte("<3>CTRL-EVENT-TERMINATING "), to)
		},
		"slow reader": func(s *server, _ *Conn, to *net.UnixAddr) {
			for err := error(nil); err == nil; {
				_, err = s.WriteToUnix([]byte("<3>NOISE"), to)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, func(string) string {
				if name == "struck off" {
					return "FAIL\n"
				}
				return "OK\n"
			})
			c := s.dial(t)
			events, err := c.Events(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			to := <-s.attached
			_, _ = s.WriteToUnix([]byte("<3>AP-STA-CONNECTED 02:00:00:00:00:01 auth_alg=open"), to)
			ev := <-events
			if mac, _ := ev.MAC(); ev.Name != "AP-STA-CONNECTED" || mac[5] != 1 || ev.Value("auth_alg") != "open" {
				t.Errorf("got %+v", ev)
			}
			end(s, c, to)
			for open, timeout := true, time.After(time.Minute); open; {
				select {
				case _, open = <-events:
				case <-timeout:
					t.Fatal("the stream stayed open")
				}
			}
		})
	}
}
