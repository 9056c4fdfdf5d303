package qos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/recent"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/plan"
)

// Token buckets bound how often a plugin may mark one station's calls, and
// rewrite one radio's beacons.
const (
	markCost, markBurst = 5 * time.Second, 20
	edcaCost, edcaBurst = 30 * time.Second, 10
)

// Handle makes l able to carry out [model.Mark] and [model.Access]. voiceCap
// returns the option of that name.
func (s *Service) Handle(l *loop.Loop, voiceCap func() int) {
	v := &vetoes{voiceCap: voiceCap}
	l.Handle(model.KindMark, loop.Handler{
		Rules: plan.Rules{
			Check: func(snap *model.Snapshot, p model.Proposal) error { return CheckMark(snap, p.Mark) },
			Veto:  v.mark,
			Holds: func(*model.Snapshot, model.Proposal) plan.Holds { return plan.Holds{} },
		},
		Run: func(ctx context.Context, snap *model.Snapshot, e model.Event) (string, error) {
			if err := s.Mark(ctx, e.Mark); err != nil || !e.Mark.Uplink {
				return "", err
			}
			if !takesMaps(snap.Station(e.Mark.Station)) {
				return "only towards the station, which is not known to support QoS maps", nil
			}
			return "", gate.Unconfirmed("the station acknowledged its QoS map; whether it heeds it cannot be seen")
		},
	})
	l.Handle(model.KindAccess, loop.Handler{
		Rules: plan.Rules{
			Check: func(snap *model.Snapshot, p model.Proposal) error { return CheckAccess(snap, p.Access) },
			Veto:  v.edca,
			Holds: func(_ *model.Snapshot, p model.Proposal) plan.Holds {
				return plan.Holds{Radios: []string{p.Access.Radio}}
			},
		},
		Run: func(ctx context.Context, _ *model.Snapshot, e model.Event) (string, error) {
			return "", cmp.Or(s.Access(ctx, e.Access), errUnseen)
		},
	})
}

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

// vetoes needs no lock, as the arbiter calls one rule at a time.
type vetoes struct {
	voiceCap      func() int
	marks, raises recent.Buckets // by station, and by a radio's first BSSID
}

func (v *vetoes) mark(s *model.Snapshot, p model.Proposal) error {
	st := s.Station(p.Mark.Station)
	switch {
	case p.Mark.Uplink && st.Traffic.Value.RxBytes*8/1000 > float64(v.voiceCap()):
		return errors.New("it sends more than voice_cap, all of which could go as voice")
	case !v.marks.Take(st.MAC, markCost, markBurst*markCost):
		return errors.New("its calls have been marked too often")
	}
	return nil
}

func (v *vetoes) edca(s *model.Snapshot, p model.Proposal) error {
	switch r := s.Radio(p.Access.Radio); {
	case p.Access.Restores():
	case !inCall(s.Stations, s.QoS.Calls, r):
		return errors.New("best effort yields only to a call, and none has been found on the radio")
	case !v.raises.Take(r.BSSs[0].BSSID, edcaCost, edcaBurst*edcaCost):
		return errors.New("the radio's EDCA parameters have been changed too often")
	}
	return nil
}

// inCall reports whether r, which may be nil, serves and carries one of calls.
func inCall(stations []model.Station, calls []model.Call, r *model.Radio) bool {
	return r != nil && r.Up && slices.ContainsFunc(stations, func(st model.Station) bool {
		return r.Carries(&st) && slices.ContainsFunc(calls, func(c model.Call) bool { return c.Station == st.MAC })
	})
}
