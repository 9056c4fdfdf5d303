package stations

import (
	"testing"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// counted is a station's counters, which tick advances by one second.
type counted struct {
	meter
	k   nl80211.Station
	now model.Seconds
}

func (c *counted) tick(txPackets, txSize, rxPackets, rxSize uint64) (st model.Station) {
	c.now++
	c.k.TxPackets, c.k.TxBytes = model.Known(c.k.TxPackets.Value+txPackets), model.Known(c.k.TxBytes.Value+txPackets*txSize)
	c.k.RxPackets, c.k.RxBytes = model.Known(c.k.RxPackets.Value+rxPackets), model.Known(c.k.RxBytes.Value+rxPackets*rxSize)
	c.fill(c.now, &st, c.k)
	return st
}

func TestTrafficFromCounters(t *testing.T) {
	var c counted
	c.k.TxBytes = model.Known[uint64](1 << 40)
	if st := c.tick(1, 1, 1, 1); st.Traffic.Known {
		t.Errorf("one reading gave %+v", st.Traffic)
	}
	if st := c.tick(800, 1500, 400, 80); st.Traffic.Value.TxBytes != 1.2e6 || st.Traffic.Value.Airtime.Known {
		t.Errorf("traffic = %+v", st.Traffic)
	}
	c.k = nl80211.Station{} // it has reassociated
	if st := c.tick(1, 1, 1, 1); st.Traffic.Known {
		t.Errorf("counters that shrank gave %+v", st.Traffic)
	}
}

func TestCallGuess(t *testing.T) {
	var c counted
	var got string
	for _, phase := range []struct{ seconds, tx, txSize, rx, rxSize uint64 }{
		{4, 100, 1500, 50, 80}, // a slow download
		{1, 40, 120, 40, 90},   // a burst of DNS
		{2, 0, 0, 0, 0},
		{4, 50, 240, 50, 240}, // G.711
		{6, 0, 0, 0, 0},
	} {
		for range phase.seconds {
			got += map[bool]string{false: ".", true: "C"}[c.tick(phase.tx, phase.txSize, phase.rx, phase.rxSize).Call]
		}
	}
	if want := "........CCCCCCC.."; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
