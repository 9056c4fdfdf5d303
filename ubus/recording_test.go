package ubus

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"smartap/test/need"
	"smartap/ubus/internal/wire"
)

// A scenario is part of a recording between real ubusd and libubus programs.
type scenario struct {
	Name    string
	Command []string
	Stdout  string
	Exit    uint32
	Frames  []struct {
		Conn, Direction, Hex string
		Seq                  uint16
		Peer                 uint32
	}
}

func recording(t *testing.T) []scenario {
	t.Helper()
	data := need.SharedFile(t, "openwrt/ubus-wire.json")
	var file struct{ Scenarios []scenario }
	if err := json.Unmarshal(data, &file); err != nil || len(file.Scenarios) == 0 {
		t.Fatalf("%d scenarios, error %v", len(file.Scenarios), err)
	}
	return file.Scenarios
}

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

func TestRecordedFramesReadAndWriteBack(t *testing.T) {
	for _, s := range recording(t) {
		for _, want := range s.Frames {
			f, err := wire.Read(bytes.NewReader(unhex(want.Hex)))
			got, _ := f.Marshal()
			if err != nil || f.Seq != want.Seq || f.Peer != want.Peer || hex.EncodeToString(got) != want.Hex {
				t.Errorf("%s: error %v\n got %x\nwant %s", s.Name, err, got, want.Hex)
			}
		}
	}
}

// replay plays ubusd's side of one recorded connection through the named
// scenarios, and requires our side to match libubus's byte for byte.
func replay(t *testing.T, conn string, names []string, client func(context.Context, *Conn)) {
	t.Helper()
	scenarios := recording(t)
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	l, err := new(net.ListenConfig).Listen(ctx, "unix", t.TempDir()+"/s")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		if c, err := Dial(ctx, l.Addr().String()); err == nil {
			client(ctx, c)
		}
	}()
	sock, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer sock.Close()
	context.AfterFunc(ctx, func() { sock.Close() })

	for _, s := range scenarios {
		for _, f := range s.Frames {
			if f.Conn != conn || !slices.Contains(names, s.Name) {
				continue
			}
			if f.Direction == "ubusd_to_client" {
				_, err = sock.Write(unhex(f.Hex))
			} else {
				var sent wire.Frame
				sent, err = wire.Read(sock)
				if got, _ := sent.Marshal(); hex.EncodeToString(got) != f.Hex {
					t.Errorf("%s:\n got %x\nwant %s", s.Name, got, f.Hex)
				}
			}
			if err != nil {
				t.Errorf("%s: %v", s.Name, err)
			}
		}
	}
	<-done
}

func TestRecordedCommands(t *testing.T) {
	for _, s := range recording(t) {
		if len(s.Command) < 3 || s.Command[1] == "subscribe" {
			continue
		}
		replay(t, "cli", []string{s.Name}, func(ctx context.Context, c *Conn) {
			var args any
			if last := s.Command[len(s.Command)-1]; last[0] == '{' {
				args = json.RawMessage(last)
			}
			var (
				err       error
				got, want any
			)
			switch s.Command[1] {
			case "call":
				err = c.Call(ctx, s.Command[2], s.Command[3], args, &got)
				_ = json.Unmarshal([]byte(s.Stdout), &want) // stays nil without output
			case "send":
				err = c.Send(ctx, s.Command[2], args)
			default:
				var names []string
				names, err = c.List(ctx, s.Command[len(s.Command)-1])
				got, want, s.Exit = slices.Equal(names, []string{"demo"}), s.Stdout == "demo\n", 0
			}
			var status Status
			a, _ := json.Marshal(got)
			b, _ := json.Marshal(want)
			if err != nil && !errors.As(err, &status) || status != Status(s.Exit) || !bytes.Equal(a, b) {
				t.Errorf("%s: got %s, %v; want %s, status %d", s.Name, a, err, b, s.Exit)
			}
		})
	}
}

func TestRecordedServer(t *testing.T) {
	scenarios := []string{"add_object", "invoke_nested", "invoke_ok", "invoke_error", "invoke_no_method", "subscribe", "notify"}
	replay(t, "server", scenarios, func(ctx context.Context, c *Conn) {
		object := make(chan *Object, 1)
		o, err := c.Register(ctx, "demo", []Method{
			{
				Name: "echo",
				Args: []Arg{{"s", String}, {"i32", Int32}, {"i64", Int64}, {"b", Bool}, {"d", Double}, {"arr", Array}, {"tbl", Table}},
				Handle: func(_ context.Context, args Data) (any, error) {
					var text json.RawMessage
					err := args.Decode(&text)
					return text, err
				},
			},
			{Name: "types"},
			{Name: "ok", Handle: func(context.Context, Data) (any, error) { return nil, nil }},
			{Name: "fail", Handle: func(context.Context, Data) (any, error) { return nil, ErrInvalidArgument }},
			{Name: "fire", Handle: func(context.Context, Data) (any, error) {
				return nil, (<-object).Notify("probe", json.RawMessage(`{"address":"02:00:00:00:00:01","signal":-61}`))
			}},
			{Name: "fire_wait"},
			{Name: "quit"},
		})
		if err != nil {
			t.Error(err)
		}
		object <- o
	})
}

func readEvents(ctx context.Context, t *testing.T, s *Stream, want ...string) {
	for _, name := range want {
		if e, err := s.Next(ctx); err != nil || e.Name != name {
			t.Errorf("got event %q, %v; want %q", e.Name, err, name)
		}
	}
}

func TestRecordedSubscriber(t *testing.T) {
	replay(t, "subscriber", []string{"subscribe", "notify", "notify_wait", "remove_object"}, func(ctx context.Context, c *Conn) {
		s, err := c.Subscribe(ctx, "demo")
		if err == nil {
			readEvents(ctx, t, s, "probe", "probe")
			_, err = s.Next(ctx)
		}
		if !errors.Is(err, ErrNotFound) {
			t.Errorf("the stream ended with %v", err)
		}
	})
}

func TestRecordedListener(t *testing.T) {
	replay(t, "listener", []string{"listen", "send_event", "remove_object", "add_object_again"}, func(ctx context.Context, c *Conn) {
		s, err := c.Listen(ctx, "*")
		if err != nil {
			t.Error(err)
			return
		}
		readEvents(ctx, t, s, "demo.event", "ubus.object.remove", "ubus.object.add")
	})
}
