package steer

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"smartap/core/hostapd"
	"smartap/core/internal/ess"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/internal/wnm"
	"smartap/core/model"
)

// Event takes an event from the hostapd of iface, for a caller that has no
// system to follow. It does not block.
func (s *Steerer) Event(iface string, e hostapd.Event) {
	system.Translate(iface, e, s.Follow)
	if status, err := strconv.ParseUint(e.Value("status_code"), 10, 8); err == nil && e.Name == "BSS-TM-RESP" {
		mac, _ := e.MAC()
		s.withMove(mac, func(m *move) { wait.Offer(m.answers, wnm.BTMStatus(status)) })
	}
}

// Probe is like Event, and ignores all but probe requests.
func (s *Steerer) Probe(iface string, e hostapd.Event) {
	if e.Name == "RX-PROBE-REQUEST" {
		s.Follow(system.Event{Kind: system.Probed, Iface: iface, Hostapd: e})
	}
}

// Lost takes a management frame that was not acknowledged, where
// [Radios.SendFrame] does not wait to see. It does not block.
func (s *Steerer) Lost(frame []byte) {
	if f, ok := mgmt.Parse(frame); ok && f.Subtype == mgmt.Action && wnm.IsBTMRequest(f.Body) {
		s.withMove(f.To, func(m *move) { wait.Signal(m.lost) })
	}
}

func (s *Steerer) withMove(mac model.MAC, f func(*move)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.clients[mac]; c != nil && c.move != nil {
		f(c.move)
	}
}

// Busy reports whether a station is being moved or asked to measure.
func (s *Steerer) Busy() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(slices.Collect(maps.Values(s.clients)), func(c *client) bool { return c.move != nil || c.reports != nil })
}

// trusting is the [ESS] of a caller that gives none.
type trusting struct{}

func (trusting) BSS(string) ess.BSS                                              { return ess.BSS{} }
func (trusting) Ask(context.Context, *model.Station, model.Target) (bool, error) { return true, nil }
func (trusting) Failure(context.Context, model.MAC, model.Target) string         { return "" }
