package seamless

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"smartap/core/internal/gate"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/recent"
	"smartap/core/model"
)

const (
	// hopeless is the signal, in dBm, at which a reassociation costs a client less than staying.
	hopeless = -80
	// rejoinTimeout is how long it gets to scan and join again.
	rejoinTimeout = 8 * time.Second
)

// joins remembers which peer each client has just joined.
type joins struct {
	mu sync.Mutex
	at recent.Map[string]
}

func (j *joins) put(mac model.MAC, peer string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.at.Put(mac, peer, rejoinTimeout)
}

func (j *joins) get(mac model.MAC) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	peer, _ := j.at.Get(mac)
	return peer
}

// stranded reports whether st is due a hard handover, if no seamless one can be had.
func (st *station) stranded() bool {
	n, _ := st.bss.env.network(st.bss.ssid)
	return n.Style == model.Shared && st.view().Signal.Or(0) <= hopeless && st.bss.env.mayDisturb(st.MAC, st.bss.ssid, gate.Disconnection)
}

// channelAt returns the channel on which a live peer has the BSSID of b.
func (b *bss) channelAt(peer string, bssid model.MAC) (model.Channel, bool) {
	for _, p := range b.env.cfg.Peers() {
		if radio, _, ok := p.Serves(bssid); ok && p.Name == peer && p.Alive && bssid == b.bssid {
			return radio.Channel, true
		}
	}
	return model.Channel{}, false
}

// hardHandover has st associate afresh at a peer that shares our BSSID, which 802.11v
// cannot name. Left to scan, a client may take the two for one and come back, so it
// is first sent to the peer's channel. The error always tells the outcome.
func (st *station) hardHandover(ctx context.Context, peer string, to model.Channel, why error) error {
	b, e := st.bss, st.bss.env
	if b.has(func(o *station) bool { return o == st && (st.busy() || st.tended) }) || errors.Is(why, errLeft) ||
		strings.Contains(why.Error(), errFiltered.Error()) || e.sys.Gate.Spend(st.MAC, gate.Disconnection) != nil {
		return refusal{why}
	}
	ctx = context.WithoutCancel(ctx)
	st.shareDebt()
	e.joins.put(st.MAC, "")
	joined := func() bool { now := b.station(st.MAC); return e.joins.get(st.MAC) != "" || now != nil && now != st }
	if here := b.channel(); to.Freq != here.Freq && to.Band() == here.Band() && !st.view().PMF {
		b.deliver(ctx, retries, 0, mgmt.CSA(b.bssid, st.MAC, to))
		// The peer's hostapd answers its first frame with the same.
		if !await(ctx, dozeTimeout, joined) {
			b.deliver(ctx, retries, to.Freq, mgmt.Rejoin(b.bssid, st.MAC))
		}
	}
	_ = st.disconnect(ctx) // it has left, as a rule
	await(ctx, rejoinTimeout, joined)
	if e.joins.get(st.MAC) != peer {
		return fmt.Errorf("disconnected at a hopeless signal, it has not joined %s; not seamless: %v", peer, why.Error())
	}
	return gate.Refuse(model.Done, "hard handover, as its signal was hopeless; not seamless: %v", why)
}
