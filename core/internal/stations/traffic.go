package monitor

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	maxStations = 1024
	// Traffic is measured over at least minSpan, however often the loop turns,
	// and is stale after maxSpan.
	minSpan model.Seconds = 0.8
	maxSpan model.Seconds = 10
	// A station is in a call once its traffic has looked like one for callAfter,
	// and until it has not for callHold.
	callAfter model.Seconds = 1.5
	callHold  model.Seconds = 5
)

// stations lists the authorised stations of the radios in s. The kernel is
// asked, not hostapd: wpad-basic cannot tell, and no hostapd knows a station
// that a seamless move brought here.
func (m *Monitor) stations(s *model.Snapshot) []model.Station {
	c, err := m.Kernel()
	if err != nil {
		return nil
	}
	var all []model.Station
	asked := make(map[int]bool) // the links of a multi-link AP share an interface
	for _, r := range s.Radios {
		for _, b := range r.BSSs {
			if !r.Up || b.Ifindex == 0 || asked[b.Ifindex] {
				continue
			}
			asked[b.Ifindex] = true
			list, err := c.Stations(b.Ifindex)
			if err != nil {
				m.log.Debugf("nl80211: %v", err)
			}
			for _, k := range list {
				if k.Flags.Has(nl80211.Authorized) && len(all) < maxStations {
					st := model.Station{MAC: k.MAC, Radio: r.Name, Iface: b.Iface, BSSID: b.BSSID, SSID: b.SSID}
					m.traffic.fill(s.Now, &st, k)
					all = append(all, st)
				}
			}
		}
	}
	m.traffic.forget(s.Now)
	return withoutStale(all)
}

// withoutStale sorts by address. Of a station that has gone from one of our
// BSSs to another, it keeps the newer association.
func withoutStale(all []model.Station) []model.Station {
	slices.SortFunc(all, func(a, b model.Station) int {
		return cmp.Or(a.MAC.Compare(b.MAC), cmp.Compare(a.Connected.Value, b.Connected.Value))
	})
	return slices.CompactFunc(all, func(a, b model.Station) bool { return a.MAC == b.MAC })
}

// A trafficTracker turns the stations' counters into rates. Only Snapshot uses it.
type trafficTracker struct {
	past map[stationKey]*stationPast
}

type stationKey struct {
	iface string
	mac   model.MAC
}

type stationPast struct {
	counters  nl80211.Station
	at, seen  model.Seconds
	traffic   model.Maybe[model.Traffic]
	voiceFor  model.Seconds
	callUntil model.Seconds
}

func (t *trafficTracker) fill(now model.Seconds, st *model.Station, k nl80211.Station) {
	if t.past == nil {
		t.past = make(map[stationKey]*stationPast)
	}
	key := stationKey{st.Iface, st.MAC}
	p := t.past[key]
	if p == nil {
		p = &stationPast{counters: k, at: now}
		t.past[key] = p
	}
	p.seen = now
	if span := now - p.at; span >= minSpan {
		p.traffic = trafficBetween(p.counters, k, span)
		p.counters, p.at = k, now
		if p.voiceFor += span; !voiceLike(p.traffic) {
			p.voiceFor = 0
		} else if p.voiceFor >= callAfter {
			p.callUntil = now + callHold
		}
	}

	st.Signal = k.SignalAvg
	if !st.Signal.Known {
		st.Signal = k.Signal
	}
	st.TxRate, st.RxRate = k.TxBitrate, k.RxBitrate
	st.Connected, st.Inactive = seconds(k.Connected), seconds(k.Inactive)
	st.Traffic, st.Call = p.traffic, now < p.callUntil
}

func (t *trafficTracker) forget(now model.Seconds) {
	maps.DeleteFunc(t.past, func(_ stationKey, p *stationPast) bool { return p.seen != now })
}

func seconds(d model.Maybe[time.Duration]) model.Maybe[model.Seconds] {
	return model.Maybe[model.Seconds]{Value: model.SecondsOf(d.Value), Known: d.Known}
}

// growth returns how much a counter grew. One that shrank has been reset or has
// wrapped, and tells nothing.
func growth[T uint64 | time.Duration](before, after model.Maybe[T]) model.Maybe[T] {
	if !before.Known || !after.Known || after.Value < before.Value {
		return model.Maybe[T]{}
	}
	return model.Known(after.Value - before.Value)
}

func trafficBetween(a, b nl80211.Station, span model.Seconds) model.Maybe[model.Traffic] {
	known := span <= maxSpan
	rate := func(before, after model.Maybe[uint64]) float64 {
		n, ok := growth(before, after).Get()
		known = known && ok
		return float64(n) / float64(span)
	}
	t := model.Traffic{
		TxBytes: rate(a.TxBytes, b.TxBytes), TxPackets: rate(a.TxPackets, b.TxPackets),
		RxBytes: rate(a.RxBytes, b.RxBytes), RxPackets: rate(a.RxPackets, b.RxPackets),
	}
	if !known {
		return model.Maybe[model.Traffic]{}
	}
	if n, ok := growth(a.TxRetries, b.TxRetries).Get(); ok {
		t.Retries = model.Known(float64(n) / float64(span))
	}
	// Drivers that keep no airtime report a constant zero.
	tx, rx := growth(a.TxAirtime, b.TxAirtime), growth(a.RxAirtime, b.RxAirtime)
	if share := (tx.Value + rx.Value).Seconds() / float64(span); tx.Known && b.TxAirtime.Value > 0 && share <= 1.1 {
		t.Airtime = model.Known(min(share, 1))
	}
	return model.Known(t)
}

// voiceLike is the guess that stands where the QoS detector does not run: small
// packets, both ways, at a codec's pace. It misses a call beside a download.
func voiceLike(traffic model.Maybe[model.Traffic]) bool {
	paced := func(packets, bytes float64) bool { return packets >= 15 && packets <= 150 && bytes/packets <= 450 }
	t := traffic.Value
	return traffic.Known && paced(t.TxPackets, t.TxBytes) && paced(t.RxPackets, t.RxBytes)
}
