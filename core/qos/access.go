package qos

import (
	"fmt"
	"math/bits"

	"smartap/core/model"
)

// maxAIFS is the most that a beacon can announce.
const maxAIFS = 15

// raised returns e with best effort waiting at least as long as a asks, and
// background as far behind it as before.
func (e edca) raised(a model.Access) edca {
	raise := func(bestEffort, background *model.Contention) {
		longer := max(0, a.AIFS-bestEffort.AIFS)
		for _, c := range []*model.Contention{bestEffort, background} {
			c.AIFS = max(c.AIFS, min(c.AIFS+longer, maxAIFS))
			// hostapd would keep a CWmin above CWmax, and not start again.
			c.CWMin = max(c.CWMin, min(a.CWMin, c.CWMax))
		}
	}
	raise(&e[0].stations, &e[1].stations)
	raise(&e[0].ap.Contention, &e[1].ap.Contention)
	return e
}

// commands returns what makes hostapd announce e. Each command rewrites the
// beacons and advances the parameter set count, by which stations notice. Every
// BSS must be sent them, as hostapd 2.10 advances only the count of the radio's
// first BSS and of the one that is addressed.
func (e edca) commands() []string {
	var commands []string
	for i, y := range yielding {
		c := e[i].stations
		commands = append(commands,
			fmt.Sprintf("SET %saifs %d", y.wmm, c.AIFS),
			fmt.Sprintf("SET %scwmin %d", y.wmm, bits.Len(uint(c.CWMin))))
	}
	return commands
}

// setQueues applies e to a radio's own queues. hostapd does that only when it
// starts: "SET tx_queue_*" answers OK and changes nothing.
func (e edca) setQueues(sys system, ifindex int) error {
	for i, y := range yielding {
		if err := sys.setTxQueue(ifindex, y.class, e[i].ap); err != nil {
			return err
		}
	}
	return nil
}
