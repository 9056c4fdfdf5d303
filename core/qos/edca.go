package qos

import (
	"context"
	"fmt"
	"math/bits"

	"smartap/core/model"
)

// maxAIFS is the most that a beacon can announce.
const maxAIFS = 15

// raised returns e with best effort waiting at least as long as to asks, and
// background as far behind it as before.
func (e edca) raised(to model.Contention) edca {
	raise := func(c *model.Contention, longer, window int) {
		c.AIFS = max(c.AIFS, min(c.AIFS+longer, maxAIFS))
		// hostapd would keep a CWmin above CWmax, and not start again.
		c.CWMin = max(c.CWMin, min(window, c.CWMax))
	}
	stations, ap := to.AIFS-e[0].stations.AIFS, to.AIFS-e[0].ap.AIFS
	raise(&e[0].stations, stations, to.CWMin)
	raise(&e[1].stations, stations, to.CWMin)
	raise(&e[0].ap.Contention, ap, to.CWMin/2) // it sends for everybody
	raise(&e[1].ap.Contention, ap, to.CWMin)
	// A call that is stuck in best effort suffers most from the long waits after
	// repeated collisions, which a wider first window alone makes longer still.
	if c := &e[0].stations; to.CWMax != 0 {
		c.CWMax = min(c.CWMax, max(c.CWMin, to.CWMax))
	}
	return e
}

// announce puts e in the beacons of the BSS at p, and advances their parameter
// set count, by which stations notice. Every BSS needs that done for itself.
func (e edca) announce(ctx context.Context, sys backend, p place, first bool) error {
	// A link of a multi-link AP may be the first BSS of one radio and not of another.
	if err := sys.tell(ctx, p.Iface, e.commands()); err != nil || first && p.Iface == p.device() {
		return err
	}
	return sys.recount(ctx, p, e)
}

// commands returns what gives hostapd e. The first mends a recount that a crash cut short.
func (e edca) commands() []string {
	commands := []string{fmt.Sprintf("SET %scwmax %d", yielding[1].queue, e[1].ap.CWMax)}
	for i, y := range yielding {
		c := e[i].stations
		commands = append(commands,
			fmt.Sprintf("SET %saifs %d", y.wmm, c.AIFS),
			fmt.Sprintf("SET %scwmin %d", y.wmm, bits.Len(uint(c.CWMin))))
	}
	// Last, so that CWmin never exceeds it, on the way up or down.
	return append(commands, fmt.Sprintf("SET %scwmax %d", yielding[0].wmm, bits.Len(uint(e[0].stations.CWMax))))
}

// setQueues applies e to a radio's own queues. hostapd does that only when it
// starts: "SET tx_queue_*" answers OK and changes nothing.
func (e edca) setQueues(sys backend, ifindex int) error {
	for i, y := range yielding {
		if err := sys.setTxQueue(ifindex, y.class, e[i].ap); err != nil {
			return err
		}
	}
	return nil
}
