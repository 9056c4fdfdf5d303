package seamless

import (
	"context"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// jiffy is the coarsest step in which a kernel counts a station's silence.
const jiffy = 10 * time.Millisecond

// answers polls st with an empty data frame, and reports whether it is heard
// within limit. The gate must be open.
func (st *station) answers(ctx context.Context, limit time.Duration) bool {
	began := time.Now()
	// What was heard just before must not pass for the answer.
	if !wait.Sleep(ctx, 2*jiffy) || st.bss.kernel.PollStation(st.bss.index, st.MAC) != nil {
		return false
	}
	return await(ctx, limit, func() bool {
		info, current := st.current()
		return current && info.Inactive.Value+jiffy <= time.Since(began)
	})
}

// present reports whether the client of st is still on our channel, asleep or
// awake, polling it for up to limit. If it may not be asked, it is taken to be.
func (st *station) present(ctx context.Context, limit time.Duration, reason string) bool {
	c, here := change(model.KindAdopt, st.MAC, reason, "poll %v", st.MAC), true
	c.Routine = true
	st.bss.env.do(ctx, c, func() error {
		for range limit / dozeTimeout {
			if st.answers(ctx, dozeTimeout) || ctx.Err() != nil {
				return nil
			}
		}
		here = false
		return gate.Unconfirmed("it did not answer")
	})
	return here
}

// dropIfGone checks a peer's word that the client of st has joined it on freq.
// Anybody who has the passphrase can join under another's address.
func (st *station) dropIfGone(ctx context.Context, freq int) {
	const reason = "it has joined a peer"
	before, _ := st.current()
	if freq == st.bss.channel().Freq {
		// From there it acknowledges our frames too, so only what it sends us counts.
		wait.Sleep(ctx, dozeTimeout)
		if after, _ := st.current(); after.RxPackets != before.RxPackets || after.Flags.Has(nl80211.MFP) {
			return
		}
	} else if st.present(ctx, retries*dozeTimeout, reason) {
		return
	}
	// A move that has got as far as the client finds out by itself. One that waits ends here.
	st.bss.dropIf(st.MAC, reason, func(o *station) bool { return o == st && !st.InDoubt })
}

// inventsAcks reports whether the driver of b calls every management frame
// acknowledged, as some firmware of ath10k does. It finds out once for each
// device, with a frame to nobody. The gate must be open.
func (b *bss) inventsAcks(ctx context.Context) bool {
	invents, known := b.env.inventors.Load(b.wiphy)
	if !known {
		invents = b.deliver(context.WithoutCancel(ctx), 1, 0, mgmt.Disconnect(b.bssid, privateBSSID(b.ssid, b.bssid, 0)))
		b.env.inventors.Store(b.wiphy, invents)
	}
	return invents == true
}

// inReach reports whether the client of st takes our frames at this moment.
func (st *station) inReach(ctx context.Context, tries int) bool {
	if b := st.bss; !b.inventsAcks(ctx) {
		return b.deliver(ctx, tries, 0, mgmt.Poll(b.bssid, st.MAC))
	}
	return st.answers(ctx, time.Duration(tries*tries)*2*jiffy)
}
