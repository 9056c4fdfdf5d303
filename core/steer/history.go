package steer

import (
	"slices"

	"smartap/core/internal/gate"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/steer/arp"
)

const (
	// maxHistory bounds the moves remembered; it is the highest max_moves.
	maxHistory = 60
	// credit is how long after a request a roam still counts as following it.
	credit model.Seconds = 30
)

// history is what the budgets need to know of a station. It travels with the
// station, so that two APs cannot pass it back and forth on a budget each.
type history struct {
	// Tries holds when we last tried to move it, oldest first.
	Tries []model.Seconds `json:"tries,omitempty"`
	// Asked is when the last of those began, Moved when one last took effect,
	// and Forced when it was last disconnected.
	Asked  model.Maybe[model.Seconds] `json:"asked"`
	Moved  model.Maybe[model.Seconds] `json:"moved"`
	Forced model.Maybe[model.Seconds] `json:"forced"`
	// Failures counts the tries since Moved, and Refusals the BTM requests among them.
	Failures int `json:"failures"`
	Refusals int `json:"refusals"`
	// Returns counts the disconnections in a row that did not move it.
	Returns int `json:"returns,omitempty"`
	// Insist is set if it went only once it was told "disassociation imminent".
	Insist bool `json:"insist,omitempty"`
	// Paced is set if it answers beacon requests only with a pause between them, as iwd does.
	Paced bool `json:"paced,omitempty"`
	// Bans holds the BSSs that it could not join.
	Bans []ban `json:"bans,omitempty"`
	// From is the BSS that it was on before this one, and Steered is set unless
	// it left of its own accord.
	Steered bool         `json:"steered"`
	From    model.Target `json:"from"`
	Bands   []model.Band `json:"bands"`
}

// shifted returns h with d added to its times.
func (h history) shifted(d model.Seconds) history {
	h.Tries = slices.Clone(h.Tries[max(0, len(h.Tries)-maxHistory):])
	for i := range h.Tries {
		h.Tries[i] += d
	}
	h.Bans = slices.Clone(h.Bans[max(0, len(h.Bans)-maxCarried):])
	for i := range h.Bans {
		h.Bans[i].Until += d
		h.Bans[i].Cause = model.Printable(h.Bans[i].Cause)
	}
	h.Asked.Value += d
	h.Moved.Value += d
	h.Forced.Value += d
	return h
}

// within reports whether t is known and less than span before now.
func within(t model.Maybe[model.Seconds], now, span model.Seconds) bool {
	return t.Known && now-t.Value < span
}

// try spends the budget of one move. It counts as a failure until the station
// turns up elsewhere.
func (h *history) try(now model.Seconds) {
	h.Refusals = h.refusals(now)
	h.Tries = append(h.Tries[max(0, len(h.Tries)-maxHistory+1):], now)
	h.Asked = model.Known(now)
	h.Failures++
}

func (h *history) refusals(now model.Seconds) int {
	if !within(h.Asked, now, forgive) {
		return 0
	}
	return h.Refusals
}

// turnedUp notes that c has associated with to, and sends its history after it.
func (s *Steerer) turnedUp(c *client, to model.Target) {
	if c.at == (model.Target{}) || same(c.at, to) {
		return
	}
	now := s.cfg.Clock()
	if c.Steered = within(c.Asked, now, credit) && c.Failures > 0; c.Steered {
		c.Moved, c.Failures, c.Returns = model.Known(now), 0, 0
		if !within(c.Forced, now, credit) {
			c.Refusals = 0
		}
	}
	var entries []arp.Entry
	if within(c.watched, now, cacheLife) && !relayed(c.arp) {
		entries = c.arp
	}
	if c.move != nil {
		c.Insist = c.Insist || c.move.insisted
		wait.Offer(c.move.arrivals, to)
	}
	from := c.at
	c.From, c.left = from, model.Known(now)
	c.settle(model.Target{}, now)
	if to.Peer == from.Peer {
		s.replayARP(c.mac, to.BSSID, entries)
		return
	}
	c.went = to
	s.sendHistory(c, to, entries)
}

func (s *Steerer) sendHistory(c *client, to model.Target, entries []arp.Entry) {
	// If this is lost, the peer starts the station's budgets afresh.
	debt := model.SecondsOf(s.cfg.Loop.Gate().Debt(c.mac))
	_ = historyMessage.Send(s.cfg.Node, to.Peer, transfer{c.mac, to.BSSID, c.shifted(-s.cfg.Clock()), entries, debt})
}

const historyMessage peer.Message[transfer] = "steer.history/1"

// A transfer is a station's history with its times counted from the moment of
// sending, since no two APs share a clock.
type transfer struct {
	Station model.MAC   `json:"station"`
	BSSID   model.MAC   `json:"bssid"` // where it has arrived
	History history     `json:"history"`
	ARP     []arp.Entry `json:"arp,omitempty"`
	// Debt is what is missing from its token bucket at the gate. An older peer
	// tells only of the last disconnection.
	Debt model.Seconds `json:"debt"`
}

func (s *Steerer) serveHistory(from string, t transfer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.cfg.Clock()
	s.replayARP(t.Station, t.BSSID, t.ARP)
	if forced, ok := t.History.Forced.Get(); ok {
		t.Debt = max(t.Debt, model.SecondsOf(gate.Disconnection)+forced)
	}
	s.cfg.Loop.Gate().Inherit(t.Station, t.Debt.Duration())
	c := s.record(t.Station)
	ours := c.Bands
	c.history = t.History.shifted(now)
	c.From.Peer, c.Bands, c.seen, c.left.Known = from, ours, now, false
	for _, band := range bands {
		if slices.Contains(t.History.Bands, band) {
			c.learnBand(band)
		}
	}
}
