package report

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"syscall"
	"time"

	"smartap/core/internal/redact"
	"smartap/core/internal/system"
	"smartap/core/model"
)

const (
	maxTape   = 3 << 20 // bytes
	maxNames  = 16384   // in the units of [redact.Redactor.Len]
	maxQueued = 256
	// maxRecent is how many events are compared with the next, which may be the same on another socket.
	maxRecent = 16

	getClients = "get_clients"
)

// clients is what is kept of the answer to get_clients.
type clients struct {
	Clients map[model.MAC]client `json:"clients"`
}

type client struct {
	RRM      []int `json:"rrm"`
	Extended []int `json:"extended_capabilities"`
}

// A tape is entries as lines of JSON.
type tape struct {
	names  *redact.Redactor
	began  time.Time
	recent []heard

	lines  [][]byte
	size   int
	full   bool
	missed int
}

// record fills t until ctx ends or it is full.
func (t *tape) record(ctx context.Context, tap *Tap, sys *system.System, s *model.Snapshot) {
	l := &listener{heard: make(chan heard, maxQueued)}
	t.began = time.Now()
	tap.listener.Store(l)
	defer func() {
		tap.listener.Store(nil)
		t.missed = int(l.missed.Load())
	}()
	go askEverything(ctx, sys, s)
	for !t.full {
		select {
		case h := <-l.heard:
			t.add(h)
		case <-ctx.Done():
			return
		}
	}
}

// askEverything repeats the questions that the daemon asks only at its start, or
// when a station joins. The tap takes the answers.
func askEverything(ctx context.Context, sys *system.System, s *model.Snapshot) {
	if k, err := sys.Kernel(system.Stations); err == nil {
		wiphys, _ := k.Wiphys()
		for _, w := range wiphys {
			_, _ = k.Country(w.Index)
		}
		interfaces, _ := k.Interfaces()
		for _, ifi := range interfaces {
			_, _ = k.Bridge(ifi.Index)
		}
		// Not the survey, which some drivers clear as it is read.
		for _, r := range s.Radios {
			if r.Up {
				_, _ = k.ScanResults(r.BSSs[0].Ifindex)
			}
		}
	}
	list, _ := sys.BSSs()
	for _, b := range list {
		c, err := sys.Hostapd(b.Iface)
		if err != nil {
			continue
		}
		for _, question := range []string{"STATUS", "GET_CONFIG", "SHOW_NEIGHBOR", "STA " + model.MAC{}.String()} {
			_, _ = c.Request(ctx, question)
		}
		for _, st := range s.Stations {
			if st.Iface == b.Iface && !b.Basic {
				_, _ = c.Request(ctx, "STA "+st.MAC.String())
			}
		}
		_ = sys.CallHostapd(ctx, b.Iface, getClients, nil, new(clients))
	}
}

func (t *tape) add(h heard) {
	if t.dull(h) {
		return
	}
	line, _ := json.Marshal(t.redact(h)) // strings and numbers cannot fail
	if t.full = t.size+len(line) > maxTape || t.names.Len() > maxNames; !t.full {
		t.lines, t.size = append(t.lines, line), t.size+len(line)
	}
}

// dull reports whether h only keeps a socket alive, or has been heard on another.
func (t *tape) dull(h heard) bool {
	if !h.IsEvent() {
		return h.Ask == "DETACH" || h.Ask == "LEVEL 3" && h.err == nil
	}
	if h.err != nil && !errors.Is(h.err, syscall.ENOBUFS) { // the daemon has closed it
		return true
	}
	if slices.ContainsFunc(t.recent, func(old heard) bool {
		return old.on != h.on && h.began.Sub(old.began) < time.Second &&
			old.Iface == h.Iface && old.Say == h.Say && slices.EqualFunc(old.Replies, h.Replies, slices.Equal)
	}) {
		return true
	}
	t.recent = append(t.recent[max(0, len(t.recent)-maxRecent+1):], h)
	return false
}

func (t *tape) redact(h heard) Entry {
	r := t.names
	e := Entry{
		AtMS: int(h.began.Sub(t.began).Milliseconds()), TookMS: int(h.ended.Sub(h.began).Milliseconds()),
		From: h.From, Iface: r.Iface(h.Iface), Ask: h.Ask,
	}
	if errno, ok := errors.AsType[syscall.Errno](h.err); ok {
		e.Error = errno.Error()
	} else if h.err != nil {
		e.Error = NoAnswer
	}

	switch {
	case h.From == Hostapd && h.IsEvent():
		e.Say = r.Message(h.Say)
	case h.From == Hostapd:
		e.Ask, e.Say = r.Message(h.Ask), r.Reply(h.Ask, h.Say)
	case h.From == Ubus && h.Say != "":
		var answer clients
		_ = json.Unmarshal([]byte(h.Say), &answer) // what does not fit is left out
		replaced := clients{make(map[model.MAC]client)}
		for mac, c := range answer.Clients {
			replaced.Clients[r.MAC(mac)] = c
		}
		text, _ := json.Marshal(replaced)
		e.Say = string(text)
	case h.From == Link:
		e.Replies = [][]byte{r.Link(binary.NativeEndian, h.Replies[0])}
	case h.From == Nl80211:
		e.Request = r.Nl80211(binary.NativeEndian, h.Request)
		for _, m := range h.Replies {
			e.Replies = append(e.Replies, r.Nl80211(binary.NativeEndian, m))
		}
	}
	return e
}
