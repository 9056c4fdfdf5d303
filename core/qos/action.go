package qos

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"smartap/core/model"
)

var errOff = errors.New("the QoS plugin is not enabled")

// CheckMark refuses a mark of anything but a station's current calls.
func CheckMark(s *model.Snapshot, m *model.Mark) error {
	if s.Station(m.Station) == nil {
		return fmt.Errorf("%v is not associated", m.Station)
	}
	if len(m.Flows) > maxCalls {
		return fmt.Errorf("a mark may hold at most %d flows", maxCalls)
	}
	for _, f := range m.Flows {
		if !slices.ContainsFunc(s.QoS.Calls, func(c model.Call) bool { return c.Station == m.Station && c.Flow == f }) {
			return fmt.Errorf("%v has no call from port %d to %v", m.Station, f.Port, f.Remote)
		}
	}
	return nil
}

// CheckAccess refuses parameters that would cripple best effort.
func CheckAccess(s *model.Snapshot, a *model.Access) error {
	switch {
	case !slices.ContainsFunc(s.QoS.Access, func(r model.RadioAccess) bool { return r.Radio == a.Radio }):
		return fmt.Errorf("%s is not a radio that is up, or %w", model.Printable(a.Radio), errOff)
	case a.Restores():
		return nil
	case a.AIFS < 2 || a.AIFS > maxAIFS:
		return fmt.Errorf("AIFS must be from 2 to %d slots", maxAIFS)
	case a.CWMin < 15 || a.CWMin > 255 || a.CWMin&(a.CWMin+1) != 0:
		return errors.New("CWmin must be 15, 31, 63, 127 or 255 slots")
	case a.CWMax < max(a.CWMin, 63) || a.CWMax > 1023 || a.CWMax&(a.CWMax+1) != 0:
		return errors.New("CWmax must be 63, 127, 255, 511 or 1023 slots, and at least CWmin")
	}
	return nil
}

// Mark carries out m. It has succeeded once the kernel holds the flows and, if
// the station was sent a QoS map, it has acknowledged that.
func (s *Service) Mark(ctx context.Context, m *model.Mark) (err error) {
	s.locked(func() {
		st := s.view.Station(m.Station)
		if !s.sorter.sorting() || st == nil || s.network(st.Iface) == nil {
			err = errors.New("the station's traffic is not being sorted")
			return
		}
		next := mark{flows: m.Flows}
		for _, c := range s.detector.list() {
			if m.Uplink && c.Station == m.Station && slices.Contains(m.Flows, c.Flow) {
				next.uplink = append(next.uplink, c.Up.DSCP)
			}
		}
		s.marks[m.Station] = next
		s.settle(ctx)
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
		if s.stopped || !s.cfg.acts() {
			err = errOff
			return
		}
		// Going by way of hostapd's values keeps every step between them valid.
		delete(s.raised, a.Radio)
		s.settle(ctx)
		if !a.Restores() {
			s.raised[a.Radio] = raise{a.Contention, s.clock()}
			s.settle(ctx)
		}
		for _, n := range s.networks {
			if n.radio == a.Radio {
				err = errors.Join(err, s.failure(change{Kind: kindBeacon, place: n.place}))
			}
		}
		if err != nil {
			delete(s.raised, a.Radio)
			s.settle(ctx)
		}
	})
	return err
}
