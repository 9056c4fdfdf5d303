package model

// frameOverhead is roughly what a frame costs beyond its bits at a legacy rate:
// backoff, preamble and acknowledgement, in seconds. Faster links share one
// such cost among the frames of an aggregate.
const (
	frameOverhead  = 170e-6
	aggregateAbove = 54.0 // Mbit/s
)

// Airtime returns the share of the time that st's frames take: the driver's
// count, or else an estimate from its traffic and PHY rates.
func (st *Station) Airtime() Maybe[float64] {
	t, ok := st.Traffic.Get()
	if !ok {
		return Maybe[float64]{}
	}
	if t.Airtime.Known {
		return t.Airtime
	}
	tx, txOK := airtime(t.TxBytes, t.TxPackets, st.TxRate.Or(0))
	rx, rxOK := airtime(t.RxBytes, t.RxPackets, st.RxRate.Or(0))
	if !txOK || !rxOK {
		return Maybe[float64]{}
	}
	if t.TxPackets > 0 {
		tx *= 1 + t.Retries.Or(0)/t.TxPackets
	}
	return Known(min(tx+rx, 1))
}

// RxAirtime returns the part of [Station.Airtime] that st itself sends.
func (st *Station) RxAirtime() Maybe[float64] {
	t, known := st.Traffic.Get()
	if !known || t.RxAirtime.Known {
		return t.RxAirtime
	}
	rx, ok := airtime(t.RxBytes, t.RxPackets, st.RxRate.Or(0))
	return Maybe[float64]{Value: min(rx, 1), Known: ok}
}

func airtime(bytes, packets, mbps float64) (share float64, ok bool) {
	if packets == 0 || mbps <= 0 {
		return 0, packets == 0
	}
	return bytes*8/(mbps*1e6) + packets*frameOverhead*min(1, aggregateAbove/mbps), true
}

// Load returns the share of the time that r's own stations use, and the share
// in which its channel is busy for any reason. Where the driver keeps no
// survey, the second counts what the monitor heard of other networks.
func (s *Snapshot) Load(r *Radio) (used, busy Maybe[float64]) {
	var sum float64
	var known, unknown int
	for i := range s.Stations {
		if st := &s.Stations[i]; r.Carries(st) {
			if share, ok := st.Airtime().Get(); ok {
				sum += share
				known++
			} else {
				unknown++
			}
		}
	}
	if known == 0 && unknown > 0 {
		return Maybe[float64]{}, r.Busy
	}
	var others float64
	if here := find(r.Air, func(c *ChannelLoad) bool { return c.Freq == r.Channel.Freq }); here != nil && !r.Busy.Known {
		others = here.Load.Or(here.Busy.Or(0))
	}
	return Known(min(sum, 1)), Known(min(max(sum+others, r.Busy.Or(0)), 1))
}
