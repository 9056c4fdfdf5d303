package seamless

import (
	"cmp"
	"context"
	"errors"
	"time"

	"smartap/core/model"
)

const (
	// refreshPeriod is how often a policy is read. hostapd announces no change.
	refreshPeriod = 5 * time.Second
	// rewriteTime is how long a policy may be amiss before clients pay for it, as
	// hostapd's file is not replaced in one step.
	rewriteTime = 3 * time.Second
)

var errChanged = errors.New("the network's passphrase or terms have changed")

// enforce takes away the access that the ordinary BSS would no longer give. It
// returns why a private BSS must go, if it must. While hostapd does not answer it
// revokes nothing itself, so neither do we.
func (b *bss) enforce(ctx context.Context) error {
	p := b.policy.Load()
	if errors.Is(p.unfit, errUnanswered) {
		return nil
	}
	b.mu.Lock()
	amiss, owner := cmp.Or(p.unfit, p.NoAdoption), model.MAC{}
	if b.private && b.digest == "" && len(b.stations) > 0 && amiss == nil {
		b.digest = p.digest // the first release kept none
	}
	if amiss == nil && b.private && b.digest != p.digest {
		amiss = errChanged
	}
	if amiss == nil {
		b.sound = time.Now()
	} else if p.read.Sub(b.sound) < rewriteTime {
		b.stale.Store(true)
		amiss = nil
	}
	for _, st := range b.stations {
		if !st.Adopted && !b.private || st.busy() || st.tended || p.unfit != nil && amiss == nil {
			continue
		}
		if st.Digest == "" && amiss == nil {
			st.Digest = p.digest
			_ = st.save() // or else the next run does this again
		}
		switch why := cmp.Or(amiss, p.admits(st.MAC)); {
		case why != nil && !b.private, errors.Is(why, errFiltered):
			st.evict(0, why.Error())
		case !b.private && st.Digest != p.digest:
			st.evict(0, errChanged.Error())
		case st.Adopted:
			owner = st.MAC
		}
	}
	vacant := len(b.stations) == 0
	b.mu.Unlock()

	switch {
	case !b.private:
		return nil
	case amiss != nil || b.reserved.Load():
	case vacant && p.filters():
		return errors.New("the network now has an address filter")
	case !owner.IsZero(): // as after a restart
		c := change(model.KindBSS, b.bssid, "hostapd counts no client there", "reserve %v for %v", b.bssid, owner)
		c.Routine = true
		b.env.do(ctx, c, func() error { return cmp.Or(b.reserve(ctx, owner), errUnseen) })
	}
	return amiss
}

// reserve has a private BSS admit nobody but its owner.
func (b *bss) reserve(ctx context.Context, owner model.MAC) error {
	err := b.env.sys.Do(ctx, b.name, "ACCEPT_ACL ADD_MAC "+owner.String(), "SET macaddr_acl 1")
	b.reserved.Store(err == nil)
	return err
}
