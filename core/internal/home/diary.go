package home

import (
	"maps"
	"slices"
	"sync"

	"smartap/core/api"
	"smartap/core/model"
)

// Strangers choose the clients' addresses, and how often they come and go. Beyond
// these bounds the oldest goes.
const (
	maxDiaryClients = 256
	maxStays        = 48
	maxCalls        = 24
	maxMoves        = 16
	maxDiaryRadios  = 16
	maxText         = 120 // bytes

	// Two spans less than this apart are one.
	bridge model.Seconds = 30
	// radioPeriod is the time between two samples of the radios.
	radioPeriod model.Seconds = 10
)

// A Diary is the last day of one AP. The zero Diary is empty, and its methods are
// safe for concurrent use.
type Diary struct {
	mu         sync.Mutex
	clients    map[model.MAC]*clientDiary
	radios     map[string]*radioDiary
	nextSample model.Seconds
}

type clientDiary struct {
	seen         model.Seconds
	signal       series
	stays, calls []api.Span
	moves        []api.MoveTried
}

type radioDiary struct {
	seen                              model.Seconds
	channel, busy, interference, best series
}

// Observe takes note of a snapshot. It calls radios only when a sample is due.
func (d *Diary) Observe(s *model.Snapshot, radios func(*model.Snapshot) []api.Radio) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.clients == nil {
		d.clients, d.radios = make(map[model.MAC]*clientDiary), make(map[string]*radioDiary)
	}
	// First, so that newcomers find nobody who is here to push out.
	for i := range s.Stations {
		if c := d.clients[s.Stations[i].MAC]; c != nil {
			c.observe(s, &s.Stations[i])
		}
	}
	for i := range s.Stations {
		if st := &s.Stations[i]; d.clients[st.MAC] == nil {
			if !d.makeRoom(s.Now) {
				break
			}
			d.clients[st.MAC] = new(clientDiary)
			d.clients[st.MAC].observe(s, st)
		}
	}
	if s.Now >= d.nextSample {
		d.nextSample = s.Now + radioPeriod
		maps.DeleteFunc(d.clients, func(_ model.MAC, c *clientDiary) bool { return c.seen+day < s.Now })
		maps.DeleteFunc(d.radios, func(_ string, r *radioDiary) bool { return r.seen+day < s.Now })
		d.sample(s, radios(s))
	}
}

// makeRoom forgets the client that has been gone longest, if need be.
func (d *Diary) makeRoom(now model.Seconds) bool {
	if len(d.clients) < maxDiaryClients {
		return true
	}
	var gone model.MAC
	oldest := now
	for mac, c := range d.clients {
		if c.seen < oldest {
			gone, oldest = mac, c.seen
		}
	}
	if oldest < now {
		delete(d.clients, gone)
	}
	return oldest < now
}

func (c *clientDiary) observe(s *model.Snapshot, st *model.Station) {
	c.seen = s.Now
	if signal, ok := st.Signal.Get(); ok {
		c.signal.add(s.Now, float64(signal))
	}
	c.stays = extend(c.stays, s.Now, bandOf(s, st), maxStays)
	if st.Call {
		c.calls = extend(c.calls, s.Now, "", maxCalls)
	}
}

func bandOf(s *model.Snapshot, st *model.Station) model.Band {
	if r := s.Radio(st.Radio); r != nil {
		return r.Channel.Band()
	}
	return ""
}

func extend(spans []api.Span, now model.Seconds, band model.Band, limit int) []api.Span {
	if n := len(spans) - 1; n >= 0 && spans[n].Band == band && now-spans[n].To < bridge {
		spans[n].To = now
		return spans
	}
	return push(spans, api.Span{From: now, To: now, Band: band}, limit)
}

func push[T any](list []T, v T, limit int) []T {
	if len(list) == limit {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, v)
}

func (d *Diary) sample(s *model.Snapshot, views []api.Radio) {
	for _, v := range views {
		if d.radios[v.Name] == nil && len(d.radios) < maxDiaryRadios {
			d.radios[v.Name] = new(radioDiary)
		}
		r := d.radios[v.Name]
		if r == nil || !v.Up {
			continue
		}
		r.seen = s.Now
		r.channel.set(s.Now, v.Channel)
		r.busy.addShare(s.Now, busy(s, s.Radio(v.Name)))
		r.interference.addShare(s.Now, v.Interference)
		r.best.addShare(s.Now, v.BestInterference)
	}
}

// busy is unknown if nothing but our own clients' share is measured.
func busy(s *model.Snapshot, r *model.Radio) model.Maybe[float64] {
	if !r.Up || !r.Busy.Known && r.Source != model.SourceMonitor {
		return model.Maybe[float64]{}
	}
	_, share := s.Load(r)
	return share
}

// Record takes note of e, if it is a move that was tried.
func (d *Diary) Record(e model.Event) {
	if e.Move == nil || e.Outcome != model.Done && e.Outcome != model.Unconfirmed && e.Outcome != model.Failed {
		return
	}
	why := e.Reason
	if e.Outcome == model.Failed {
		why = e.Detail
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if c := d.clients[e.Move.Station]; c != nil {
		c.moves = push(c.moves, api.MoveTried{At: e.At, To: clip(e.Move.Peer, maxName), Outcome: e.Outcome, Why: clip(why, maxText)}, maxMoves)
	}
}

// client returns the day of mac, with times counted from now. It has no stays if
// mac was not here.
func (d *Diary) client(mac model.MAC, now model.Seconds) api.ClientLog {
	d.mu.Lock()
	defer d.mu.Unlock()
	c := d.clients[mac]
	if c == nil {
		return api.ClientLog{}
	}
	log := api.ClientLog{Signal: c.signal.before(now), Stays: spansBefore(c.stays, now), Calls: spansBefore(c.calls, now), Moves: []api.MoveTried{}}
	for _, m := range c.moves {
		if m.At = since(m.At, now); m.At >= -day {
			log.Moves = append(log.Moves, m)
		}
	}
	return log
}

func spansBefore(spans []api.Span, now model.Seconds) []api.Span {
	out := []api.Span{}
	for _, s := range spans {
		if s.From, s.To = max(since(s.From, now), -day), since(s.To, now); s.To >= -day {
			out = append(out, s)
		}
	}
	return out
}

// radio returns the day of a radio, with times counted from now.
func (d *Diary) radio(name string, now model.Seconds) (api.ChannelDay, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	r := d.radios[name]
	if r == nil {
		return api.ChannelDay{}, false
	}
	return api.ChannelDay{
		Channel: r.channel.before(now), Busy: r.busy.before(now),
		Interference: r.interference.before(now), BestInterference: r.best.before(now),
	}, true
}
