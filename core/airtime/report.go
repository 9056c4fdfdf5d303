package airtime

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// Loads returns, in order of frequency, every channel that was listened to in the
// window ending at now or that a neighbour announces. Busy is left unknown. The
// dwell in progress is not included.
func (m *Meter) Loads(now model.Seconds) []model.ChannelLoad {
	at := now.Duration()
	byFreq := make(map[int]model.ChannelLoad)
	for freq, c := range m.channels {
		if listened := m.window.sum(&c.listened, at); listened > 0 {
			byFreq[freq] = m.load(c, listened, at)
		}
	}
	for e := range m.announced(at) {
		if c := e.value.channel; !m.isOwn(&e.addr) && spectrum.Exists(model.Channel20(c.Freq)) {
			l := byFreq[c.Freq]
			l.Networks++
			byFreq[c.Freq] = l
		}
	}

	loads := make([]model.ChannelLoad, 0, len(byFreq))
	for freq, l := range byFreq {
		l.Freq = freq
		if !l.Load.Known {
			l.Overheard = m.overheard(freq, at)
		}
		loads = append(loads, l)
	}
	slices.SortFunc(loads, func(a, b model.ChannelLoad) int { return cmp.Compare(a.Freq, b.Freq) })
	return loads
}

func (m *Meter) load(c *channel, listened, now time.Duration) model.ChannelLoad {
	var total time.Duration
	for i := range c.blocks {
		total += m.window.sum(&c.blocks[i].air, now)
	}
	// Networks out of each other's range send at once, and may add up to more
	// than all of the time.
	whole := max(listened, total)
	l := model.ChannelLoad{Listened: model.SecondsOf(listened), Load: model.Known(share(total, whole))}
	for i := range c.blocks {
		b := &c.blocks[i]
		if air := m.window.sum(&b.air, now); air > 0 && b.channel.Width > 20 {
			l.Wide = append(l.Wide, model.Emission{Channel: b.channel, Load: share(air, whole)})
		}
	}
	return l
}

// overheard returns the greatest load of freq that was heard from next door.
func (m *Meter) overheard(freq int, now time.Duration) float64 {
	var load float64
	for apart := -reach; apart <= reach; apart++ {
		if c := m.channels[freq-5*apart]; c != nil {
			load = max(load, share(m.window.sum(&c.beside[reach+apart], now), m.window.sum(&c.listened, now)))
		}
	}
	return load
}

// share returns part as a fraction of whole, or 0 of nothing.
func share(part, whole time.Duration) float64 {
	if whole <= 0 {
		return 0
	}
	return min(float64(part)/float64(whole), 1)
}

// OwnLoad returns the fraction of the time spent listening at freq in which our
// own frames were heard. A survey's busy time includes them.
func (m *Meter) OwnLoad(freq int, now model.Seconds) float64 {
	c := m.channels[freq]
	if c == nil {
		return 0
	}
	return share(m.window.sum(&c.own, now.Duration()), m.window.sum(&c.listened, now.Duration()))
}

// Neighbors returns the BSSs of others that were heard in the last two windows,
// in order of BSSID.
func (m *Meter) Neighbors(now model.Seconds) []model.Neighbor { return m.list(now.Duration(), false) }

// Own is like [Meter.Neighbors] for our own BSSs. Their loads are unknown.
func (m *Meter) Own(now model.Seconds) []model.Neighbor { return m.list(now.Duration(), true) }

func (m *Meter) list(now time.Duration, own bool) []model.Neighbor {
	var list []model.Neighbor
	if !own {
		list = slices.Grow(list, len(m.networks.entries))
	}
	for e := range m.announced(now) {
		if m.isOwn(&e.addr) != own {
			continue
		}
		n := &e.value
		b := model.Neighbor{
			BSSID:   e.addr,
			SSID:    model.SSID(n.ssid[:n.ssidLen]),
			Channel: n.channel,
			Signal:  n.signal,
			Seen:    model.SecondsOf(e.seen),
		}
		if c := m.channels[n.channel.Freq]; c != nil && !own {
			if listened := m.window.sum(&c.listened, now); listened > 0 {
				air := m.window.sum(&n.air[narrow], now) + m.window.sum(&n.air[wide], now)
				b.Load = model.Known(share(air, listened))
			}
		}
		list = append(list, b)
	}
	slices.SortFunc(list, func(a, b model.Neighbor) int { return a.BSSID.Compare(b.BSSID) })
	return list
}

// announced yields the networks that have described themselves and are still heard.
func (m *Meter) announced(now time.Duration) iter.Seq[*entry[network]] {
	return func(yield func(*entry[network]) bool) {
		for _, e := range m.networks.entries {
			if e.value.announced && e.seen >= m.stale(now) && !yield(e) {
				return
			}
		}
	}
}
