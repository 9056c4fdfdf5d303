package qos

import (
	"context"
	"errors"
	"slices"

	"smartap/core/model"
)

var errOff = errors.New("the QoS plugin is not enabled")

// Mark carries out m. It has succeeded once the kernel holds the flows and, if
// the station was sent a QoS map, it has acknowledged that. Only one that announced
// support is sent a map.
func (s *Service) Mark(ctx context.Context, m *model.Mark) (err error) {
	s.locked(func() {
		s.engage(ctx)
		st := s.view.Station(m.Station)
		if !s.sorter.sorting() || st == nil || s.network(st.Iface) == nil {
			err = errors.New("the station's traffic is not being sorted")
			return
		}
		next := mark{flows: m.Flows}
		for _, c := range s.detector.list() {
			if m.Uplink && takesMaps(st) && c.Station == m.Station && slices.Contains(m.Flows, c.Flow) {
				next.uplink = append(next.uplink, c.Up.DSCP)
			}
		}
		s.marks[m.Station] = next
		s.apply(ctx)
		if err = s.failure(change{kindUplink, s.network(st.Iface).place, m.Station}); !s.sorter.sorting() {
			err = errors.New("the kernel refused the flows")
		}
	})
	return err
}

// Access carries out a. It has succeeded once hostapd has rewritten the beacons
// of every BSS; otherwise all of them go back. A driver that will not change
// its own queues is left to the doctor, as they then merely stay as they were.
func (s *Service) Access(ctx context.Context, a *model.Access) (err error) {
	s.locked(func() {
		if s.engage(ctx); s.stopped || !s.cfg.acts() {
			err = errOff
			return
		}
		// Going by way of hostapd's values keeps every step between them valid.
		delete(s.raised, a.Radio)
		s.apply(ctx)
		if !a.Restores() {
			s.raised[a.Radio] = raise{a.Contention, s.clock()}
			s.apply(ctx)
		}
		for _, n := range s.networks {
			if n.radio == a.Radio {
				err = errors.Join(err, s.failure(change{Kind: kindBeacon, place: n.place}))
			}
		}
		if err != nil {
			delete(s.raised, a.Radio)
			s.apply(ctx)
		}
	})
	return err
}

func (s *Service) engage(ctx context.Context) {
	if s.cfg.OnDemand && !s.cfg.Act {
		s.cfg.Act = true
		s.apply(ctx)
	}
}
