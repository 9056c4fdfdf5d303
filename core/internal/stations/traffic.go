package stations

import (
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const (
	// Traffic is measured over at least minSpan, however often the loop turns,
	// and is stale after maxSpan.
	minSpan model.Seconds = 0.8
	maxSpan model.Seconds = 10
	// A station is in a call once its traffic has looked like one for callAfter,
	// and until it has not for callHold.
	callAfter model.Seconds = 1.5
	callHold  model.Seconds = 5
)

// A meter turns one station's counters into rates.
type meter struct {
	counters  nl80211.Station
	at        model.Maybe[model.Seconds]
	traffic   model.Maybe[model.Traffic]
	voiceFor  model.Seconds
	callUntil model.Seconds
}

// fill brings st up to date with k, which was read now.
func (m *meter) fill(now model.Seconds, st *model.Station, k nl80211.Station) {
	if span := now - m.at.Value; !m.at.Known {
		m.counters, m.at = k, model.Known(now)
	} else if span >= minSpan {
		m.traffic = trafficBetween(m.counters, k, span)
		m.counters, m.at = k, model.Known(now)
		if m.voiceFor += span; !voiceLike(m.traffic) {
			m.voiceFor = 0
		} else if m.voiceFor >= callAfter {
			m.callUntil = now + callHold
		}
	}
	st.Signal, st.TxRate, st.RxRate = signal(k), k.TxBitrate, k.RxBitrate
	st.Connected, st.Inactive = seconds(k.Connected), seconds(k.Inactive)
	st.Traffic, st.Call = m.traffic, now < m.callUntil
}

// signal returns the best of the driver's figures that can be believed. With no
// sample, ath11k and ath12k report their noise floor, and average that too.
func signal(k nl80211.Station) model.Maybe[int] {
	const noiseFloor = -95
	figures := []model.Maybe[int]{k.SignalAvg, k.Signal, k.AckSignal}
	if !k.Signal.Known {
		figures = figures[1:]
	}
	for _, dBm := range figures {
		if dBm.Known && dBm.Value != noiseFloor {
			return dBm
		}
	}
	return model.Maybe[int]{}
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
		t.RxAirtime = model.Maybe[float64]{Value: min(rx.Value.Seconds()/float64(span), 1), Known: rx.Known && b.RxAirtime.Value > 0}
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
