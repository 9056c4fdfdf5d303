package qos

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"smartap/core/internal/gate"
	"smartap/core/internal/nft"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// retry is the time before a change, or its undoing, is tried again.
const retry model.Seconds = 10

// reloadTime is how long hostapd may take to act on its file.
const reloadTime model.Seconds = 10

// A network is a BSS that is up.
type network struct {
	place
	radio     string
	ssid      model.SSID
	first     bool       // of its radio, and so the one that hostapd sets the queues by
	ports     []nft.Port // its interface, and those of its stations on VLANs and WDS links
	epoch     epoch
	base      baseline
	rewritten model.Maybe[model.Seconds] // when its file was last seen to change
}

// An epoch ends when hostapd may have set the BSS up afresh.
type epoch struct {
	hostapd int
	radio   model.Seconds
	// A reload that keeps the BSS sends no event, and shows only in hostapd's file.
	// That is written some time before hostapd reads it, so one epoch ends at
	// once, and another when the reload must be over.
	written   int64
	reloading bool
}

// A goal is a change that should be in force.
type goal struct {
	change
	version
	// after is when the station last associated, which wiped out earlier changes.
	after model.Seconds
	apply func(context.Context) error
}

// A version tells one goal for a change from another.
type version struct {
	epoch  epoch
	access model.Contention
	dscps  string
}

// An attempt is the last try at a change.
type attempt struct {
	version
	at  model.Seconds
	err error
}

// goals lists the changes that should be in force.
func (s *Service) goals() []goal {
	if !s.cfg.acts() {
		return nil
	}
	var goals []goal
	for _, n := range s.networks {
		add := func(k kind, a model.Contention, apply func(context.Context) error) {
			goals = append(goals, goal{change: change{Kind: k, place: n.place}, version: version{epoch: n.epoch, access: a}, apply: apply})
		}
		add(kindMap, model.Contention{}, func(context.Context) error {
			return s.sys.setQoSMap(n.Ifindex, n.base.qosMap.with(model.Background, s.cfg.BulkDSCP).with(model.Voice, s.cfg.VoiceDSCP))
		})
		r, ok := s.raised[n.radio]
		if !ok {
			continue
		}
		e := n.base.raised(r.Contention)
		add(kindBeacon, r.Contention, func(ctx context.Context) error { return e.announce(ctx, s.sys, n.place, n.base.first) })
		if n.first {
			add(kindQueues, r.Contention, func(context.Context) error { return e.setQueues(s.sys, n.Ifindex) })
		}
	}
	for i := range s.view.Stations {
		if st := &s.view.Stations[i]; s.network(st.Iface) != nil {
			goals = append(goals, s.stationGoals(s.network(st.Iface), st)...)
		}
	}
	return goals
}

func (s *Service) stationGoals(n *network, st *model.Station) (goals []goal) {
	var after model.Seconds
	if connected, ok := st.Connected.Get(); ok {
		after = s.view.Now - connected - 2 // the kernel rounds, and the monitor lags
	}
	add := func(k kind, dscps []uint8, apply func(context.Context) error) {
		goals = append(goals, goal{change{k, n.place, st.MAC}, version{n.epoch, model.Contention{}, string(dscps)}, after, apply})
	}
	if weight := s.cfg.weightOf(st); weight != 0 && !n.base.weights {
		add(kindWeight, nil, func(context.Context) error { return s.sys.setWeight(n.Ifindex, st.MAC, uint16(weight)) })
	}

	if !takesMaps(st) {
		return goals
	}
	dscps := s.marks[st.MAC].uplink
	// A station keeps its map through a seamless handover, out of reach of the
	// AP that gave it. So one that sends beyond the cap is given the plain map.
	_, given := s.attempts[change{kindUplink, n.place, st.MAC}]
	suspect := slices.Contains(s.cfg.Seamless, st.SSID) && (given || st.Traffic.Value.RxBytes > float64(s.cfg.capBytes()))
	if len(dscps) > 0 || suspect {
		add(kindUplink, dscps, func(ctx context.Context) error {
			return s.sys.deliver(ctx, n.Ifindex, st.MAC, n.base.qosMap.with(model.Voice, dscps).frame(n.BSSID, st.MAC))
		})
	}
	return goals
}

// takesMaps reports whether st, which may be nil, is known to have announced
// support for QoS maps. No other station may be sent one.
func takesMaps(st *model.Station) bool { return st != nil && st.Abilities.QoSMap.Or(false) }

// reconcile undoes the changes that are not among goals, and makes those that are.
func (s *Service) reconcile(ctx context.Context, goals []goal) {
	wanted := make(map[change]bool, len(goals))
	for _, w := range goals {
		wanted[w.change] = true
	}
	maps.DeleteFunc(s.attempts, func(c change, _ attempt) bool { return !wanted[c] })
	maps.DeleteFunc(s.undos, func(c change, _ attempt) bool { return wanted[c] })

	for _, c := range slices.Clone(s.journal.changes) {
		last, tried := s.undos[c]
		if wanted[c] || tried && s.clock()-last.at < retry {
			continue
		}
		if err := s.change(ctx, "restore", c, func() error { return s.undo(ctx, c) }); err != nil && !gone(err) {
			s.undos[c] = attempt{at: s.clock(), err: err}
			if !tried {
				s.log.WithError(err).Warnf("cannot restore %v yet", c)
			}
			continue
		}
		delete(s.undos, c)
		if err := s.journal.remove(c); err != nil {
			s.log.WithError(err).Warn("cannot update the journal")
		}
	}

	for _, w := range goals {
		last, tried := s.attempts[w.change]
		settled := last.err == nil || errors.Is(last.err, errors.ErrUnsupported) || s.clock()-last.at < retry
		if tried && last.version == w.version && last.at >= w.after && settled {
			continue
		}
		err := s.journal.add(w.change)
		if err == nil {
			err = s.change(ctx, "set", w.change, func() error { return w.apply(ctx) })
		}
		s.attempts[w.change] = attempt{w.version, s.clock(), err}
		if err != nil && last.err == nil && !errors.Is(err, errors.ErrUnsupported) {
			s.log.WithError(err).Warnf("cannot set %v", w.change)
		}
	}
}

// change runs f through the gate. Any verb but "set" takes c back.
func (s *Service) change(ctx context.Context, verb string, c change, f func() error) error {
	g := gate.Change{Origin: "queues", Kind: model.KindQoS, Subject: c.String(), Summary: verb + " " + c.String(), Routine: true, Undo: verb != "set"}
	switch {
	case c.Kind == kindBeacon: // which a channel switch is counting down in
		g.Holds = gate.Holds{Radios: []string{c.Iface}, Turn: gate.Brief}
	case c.Kind == kindUplink && !g.Undo:
		g.Client, g.Cost = c.Station, gate.Request
	}
	return s.gate.Do(ctx, g, func() error {
		if err := f(); err != nil || c == tableChange {
			return err
		}
		return errUnseen
	})
}

var errUnseen = gate.Unconfirmed("it was accepted, and cannot be read back")

// undo goes back to what hostapd is configured for now.
func (s *Service) undo(ctx context.Context, c change) error {
	switch c.Kind {
	case kindMap:
		return s.sys.setQoSMap(c.Ifindex, s.sys.baseline(c.device()).qosMap)
	case kindBeacon:
		base := s.sys.baseline(c.device())
		return base.announce(ctx, s.sys, c.place, base.first)
	case kindQueues:
		return s.sys.baseline(c.device()).setQueues(s.sys, c.Ifindex)
	case kindWeight:
		return s.sys.setWeight(c.Ifindex, c.Station, nl80211.DefaultAirtimeWeight)
	case kindUplink:
		return s.sys.deliver(ctx, c.Ifindex, c.Station, s.sys.baseline(c.device()).qosMap.with(model.Voice, nil).frame(c.BSSID, c.Station))
	}
	return fmt.Errorf("%w: a change of the kind %q", errors.ErrUnsupported, c.Kind)
}

// gone reports whether err means that there is nothing left to undo: the
// station, the interface or hostapd has gone, or the change never took.
func gone(err error) bool {
	causes := []error{fs.ErrNotExist, errors.ErrUnsupported, unix.ENODEV, unix.ENETDOWN, unix.ECONNREFUSED}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// inForce reports whether c was made.
func (s *Service) inForce(c change) bool {
	last, tried := s.attempts[c]
	return tried && last.err == nil
}

// failure returns why c could not be made, or undone.
func (s *Service) failure(c change) error {
	if err := s.undos[c].err; err != nil {
		return fmt.Errorf("cannot restore %v: %w", c, err)
	}
	if err := s.attempts[c].err; err != nil {
		return fmt.Errorf("cannot set %v: %w", c, err)
	}
	return nil
}
