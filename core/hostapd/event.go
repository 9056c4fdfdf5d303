package hostapd

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"time"

	"smartap/core/model"
)

const (
	eventQueue = 128
	maxEvent   = 4096 // longer ones are cut short
	quietTime  = 2 * time.Second

	// keepAlive sets the level of detail to what it already is. Unlike PING it
	// fails if hostapd has struck us off its list.
	keepAlive = "LEVEL 3"
)

// An Event is a message that hostapd sent unasked, such as
// "AP-STA-CONNECTED 02:00:00:00:00:01 auth_alg=open".
type Event struct {
	Name string   // the first word
	Args []string // the others; strangers choose some of them
}

// MAC returns the first argument that is an address, as events about a station have.
func (e Event) MAC() (model.MAC, bool) {
	for _, arg := range e.Args {
		if mac, err := model.ParseMAC(arg); err == nil {
			return mac, true
		}
	}
	return model.MAC{}, false
}

// Value returns the value of the argument "key=value", or "".
func (e Event) Value(key string) string {
	for _, arg := range e.Args {
		if value, ok := strings.CutPrefix(arg, key+"="); ok {
			return value
		}
	}
	return ""
}

// parseEvent reads "<level>NAME args". Anything else is a reply.
func parseEvent(msg string) (Event, bool) {
	_, text, ok := strings.Cut(msg, ">")
	words := strings.Fields(text)
	if !ok || msg[0] != '<' || len(words) == 0 {
		return Event{}, false
	}
	return Event{Name: words[0], Args: words[1:]}, true
}

// Events attaches to hostapd and reports its events, in order, from now on.
//
// The channel is closed when ctx ends or c is closed, and whenever events may
// have been missed: hostapd has died or restarted, which is noticed within two
// seconds, or hangs, or the reader has fallen 128 events behind. Attach again,
// then read the state afresh.
func (c *Conn) Events(ctx context.Context) (<-chan Event, error) { return c.events(ctx, "ATTACH") }

// EventsWithProbes is like [Conn.Events], and adds an RX-PROBE-REQUEST for
// each probe that the BSS answers.
func (c *Conn) EventsWithProbes(ctx context.Context) (<-chan Event, error) {
	return c.events(ctx, "ATTACH probe_rx_events=1")
}

func (c *Conn) events(ctx context.Context, cmd string) (<-chan Event, error) {
	s, err := c.attach(ctx, cmd)
	if err != nil {
		return nil, c.errorf("ATTACH", err)
	}
	events := make(chan Event, eventQueue)
	go func() {
		defer close(events)
		detach := func() {
			_ = s.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
			_, _ = s.Write([]byte("DETACH"))
			_ = s.Close()
		}
		defer detach()
		defer context.AfterFunc(ctx, detach)()
		defer context.AfterFunc(c.life, detach)()
		follow(s, events)
	}()
	return events, nil
}

func (c *Conn) attach(ctx context.Context, cmd string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	s, err := c.connect()
	if err != nil {
		return nil, err
	}
	reply, _, err := roundTrip(ctx, s, cmd)
	if err = cmp.Or(err, refusal(reply)); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// follow passes on events until it cannot be sure of getting them all. It
// never waits for the reader: unread messages count against hostapd's own send
// buffer, and would in the end keep it from answering anyone.
func follow(s net.Conn, events chan<- Event) {
	buf := make([]byte, maxEvent)
	wait := quietTime
	for {
		_ = s.SetDeadline(time.Now().Add(wait))
		n, err := s.Read(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) && wait == quietTime {
			wait = 2 * requestTimeout
			_ = s.SetWriteDeadline(time.Now().Add(requestTimeout))
			if _, err := s.Write([]byte(keepAlive)); err == nil {
				continue
			}
		}
		if err != nil {
			return
		}
		wait = quietTime
		msg := strings.TrimSuffix(string(buf[:n]), "\n")
		ev, ok := parseEvent(msg)
		if !ok {
			if errors.Is(refusal(msg), ErrFailed) {
				return
			}
			continue
		}
		select {
		case events <- ev:
		default:
			return
		}
		if ev.Name == "CTRL-EVENT-TERMINATING" {
			return
		}
	}
}
