package seamless

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/model"
	"smartap/core/seamless/internal/access"
)

var errUnseen = gate.Unconfirmed("hostapd does not show the setting")

// unicastGroupTraffic has group traffic sent to each station under its own key.
// An adopted one lacks the group key, now and after each of hostapd's rekeys.
func (b *bss) unicastGroupTraffic(ctx context.Context) error {
	c := change(model.KindBSS, b.name, "a moved client lacks the group key", "send the group traffic of %s by unicast", b.name)
	c.Routine = true
	return b.env.sys.Gate.Do(ctx, c, func() error {
		if err := os.WriteFile(b.env.store.unicastMark(b.index), nil, 0o600); err != nil {
			return err
		}
		return cmp.Or(b.setUnicast(ctx, true), errUnseen)
	})
}

func (b *bss) setUnicast(ctx context.Context, on bool) error {
	value := 0
	if on {
		value = 1
	}
	return cmp.Or(b.env.sys.Do(ctx, b.name, fmt.Sprint("SET multicast_to_unicast ", value)), b.kernel.SetMulticastToUnicast(b.index, on))
}

// renewUnicast repeats that now and then, as a reload of hostapd undoes it unannounced.
func (b *bss) renewUnicast(ctx context.Context) {
	const period = 20 * time.Second
	if time.Since(b.renewed) > period && b.policy.Load().pmk != nil && b.has(func(st *station) bool { return st.Adopted }) {
		b.renewed = time.Now()
		_ = b.unicastGroupTraffic(ctx) // its event tells of a failure
	}
}

// restoreUnicast goes back to what hostapd's file says, if we have changed that.
func (b *bss) restoreUnicast(ctx context.Context) {
	mark := b.env.store.unicastMark(b.index)
	if _, err := os.Stat(mark); err != nil {
		return
	}
	rules, _ := access.Find(b.env.sys.Paths().HostapdDir, b.name) // or else its default
	c := change(model.KindBSS, b.name, "it has no moved client", "restore multicast_to_unicast on %s", b.name)
	c.Routine, c.Undo = true, true
	b.env.do(ctx, c, func() error {
		if err := b.setUnicast(ctx, rules.Unicast); err != nil {
			return err // the mark stays, for another try
		}
		return cmp.Or(os.Remove(mark), errUnseen)
	})
}
