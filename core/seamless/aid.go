package seamless

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A beacon has one bit for each association ID (AID), to wake sleeping clients with.
// Two clients with the same would clear each other's, and only a new association can
// change an AID. Each hostapd counts from 1, and knows nothing of a moved client.
// So a clash is borne while the moved client is awake, and mended when it is idle.

// maxAdopted bounds the stations of one BSS that hostapd's own limit does not.
const maxAdopted = 64

// roomFor reports why b cannot take a station with this AID. The caller holds mu.
func (b *bss) roomFor(aid int, awake bool) error {
	present, err := b.kernel.Stations(b.index)
	if err != nil {
		return err
	}
	adopted := 0
	for _, info := range present {
		st := b.stations[info.MAC]
		if st != nil && st.Adopted {
			adopted++
		}
		switch {
		case awake || !info.Flags.Has(nl80211.Associated):
		case st == nil || st.AID == 0 || !st.is(info):
			return fmt.Errorf("the association ID of its client %v is not known yet, and may be the same", info.MAC)
		case st.AID == aid:
			return fmt.Errorf("its client %v has the same association ID, %d, so either could sleep through its traffic", info.MAC, aid)
		}
	}
	if adopted >= maxAdopted {
		return fmt.Errorf("it has adopted %d clients already", adopted)
	}
	return nil
}

// tendClash sees to an adopted station that may share its AID, and reports whether
// it has taken charge of it. The caller holds mu.
func (st *station) tendClash(ctx context.Context) bool {
	b := st.bss
	var rivals []*station
	for _, o := range b.stations {
		if o != st && !o.tended && o.arrival == nil && (o.AID == st.AID || o.AID == 0 && time.Since(o.since) > joinTimeout) {
			rivals = append(rivals, o)
		}
	}
	if len(rivals) == 0 {
		return false
	}
	reason := fmt.Sprintf("it shares its association ID, %d, with %v", st.AID, rivals[0].MAC)
	if st.quiet && !st.view().Call {
		st.tend(func(ctx context.Context) {
			b.env.do(ctx, st.eviction(0, reason), func() error { return st.deauthenticate(ctx, mgmt.Rejoin(b.bssid, st.MAC)) })
		})
		return true
	}
	// A frame for a sleeper sets the bit again, should the other have cleared it.
	for _, o := range append(rivals, st) {
		c := change(model.KindAdopt, o.MAC, "two clients share an association ID", "wake %v", o.MAC)
		c.Routine = true
		b.env.do(ctx, c, func() error {
			return cmp.Or(b.kernel.PollStation(b.index, o.MAC), gate.Unconfirmed("its answer is not awaited"))
		})
	}
	return false
}
