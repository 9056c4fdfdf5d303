package neighbor

import (
	"maps"
	"math"
	"slices"

	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/spectrum"
)

const loadMessage peer.Message[load] = "neighbor.load/1"

// Load is sent every slowLoad, or after fastLoad if it has changed by loadStep.
// It is believed for loadTime, which allows for two lost messages.
const (
	fastLoad model.Seconds = 1.5
	slowLoad model.Seconds = 9.5
	loadTime model.Seconds = 35
	loadStep               = 0.05
)

// maxReadings bounds the channels that one radio tells of.
const maxReadings = 32

// A load is how busy an AP is.
type load struct {
	Radios map[string]radioLoad `json:"radios"` // by name
	// Signal is the receiver's beacon at the sender's monitor radio.
	Signal model.Maybe[int] `json:"signal"`
}

type radioLoad struct {
	Used     model.Maybe[float64] `json:"used"`
	Free     model.Maybe[float64] `json:"free"`
	Stations map[model.MAC]int    `json:"stations"` // by BSSID
	Air      []model.Reading      `json:"air,omitempty"`
}

func (c *Cache) shareLoad(v view, neighbors []*entry) {
	if len(neighbors) == 0 {
		return
	}
	radios := c.ownLoad()
	for _, e := range neighbors {
		age := v.now - e.sentAt
		if age < fastLoad || age < slowLoad && maps.EqualFunc(radios, e.sentLoad.Radios, radioLoad.like) {
			continue
		}
		e.sentLoad, e.sentAt = load{Radios: radios}, v.now
		if v.now < e.monitored {
			e.sentLoad.Signal = e.signal
		}
		if err := loadMessage.Send(c.cfg.Node, e.Name, e.sentLoad); err != nil {
			c.cfg.Log.Debugf("peers: %v", err)
		}
	}
}

// sharesBSSID reports whether e has one of our BSSIDs. We take its beacons for our
// own, so it may be next door without being known as a neighbour.
func (e *entry) sharesBSSID(self description) bool {
	for _, r := range self.Radios {
		for _, b := range r.BSS {
			if slices.ContainsFunc(e.about.Radios, func(theirs radio) bool {
				return slices.ContainsFunc(theirs.BSS, func(o bss) bool { return o.BSSID == b.BSSID })
			}) {
				return true
			}
		}
	}
	return false
}

func (c *Cache) ownLoad() map[string]radioLoad {
	radios := make(map[string]radioLoad)
	for _, r := range c.self.Radios {
		l := radioLoad{Stations: make(map[model.MAC]int)}
		used, busy := c.snap.Load(c.snap.Radio(r.Name))
		l.Used = model.Maybe[float64]{Value: math.Round(used.Value*100) / 100, Known: used.Known}
		l.Free = model.Maybe[float64]{Value: math.Round((1-busy.Value)*100) / 100, Known: busy.Known}
		l.Air = readings(c.snap.Radio(r.Name), used.Value)
		for _, b := range r.BSS {
			l.Stations[b.BSSID] = 0
			for _, st := range c.snap.Stations {
				if st.BSSID == b.BSSID || model.IsPrivateBSS(st.Iface) && st.Radio == r.Name && st.SSID == b.SSID {
					l.Stations[b.BSSID]++
				}
			}
		}
		radios[r.Name] = l
	}
	return radios
}

// readings returns the current measurements of r's band. used is the airtime of
// its own clients, which a peer would meet too.
func readings(r *model.Radio, used float64) (list []model.Reading) {
	for _, l := range r.Air {
		c := model.Channel20(l.Freq)
		// With counters alone, the busy time already holds what spills over from next door.
		busy := l.Busy
		if l.Load.Known {
			busy = spectrum.Interference(r.Air, c, 1)
		}
		if busy.Known && len(list) < maxReadings {
			share := min(busy.Value+used*spectrum.Overlap(r.Channel, c, 1), 1)
			list = append(list, model.Reading{Freq: l.Freq, Busy: math.Round(share*100) / 100})
		}
	}
	return list
}

// like reports whether l and o are too alike to be worth a message.
func (l radioLoad) like(o radioLoad) bool {
	near := func(a, b model.Maybe[float64]) bool { return math.Abs(a.Or(-1)-b.Or(-1)) < loadStep }
	return near(l.Used, o.Used) && near(l.Free, o.Free) && maps.Equal(l.Stations, o.Stations)
}

func (c *Cache) serveLoad(from string, l load) {
	share := func(m model.Maybe[float64]) model.Maybe[float64] {
		if m.Value < 0 || m.Value > 1 {
			return model.Maybe[float64]{}
		}
		return m
	}
	for name, r := range l.Radios {
		air := slices.DeleteFunc(slices.Clone(r.Air[:min(len(r.Air), maxReadings)]), func(a model.Reading) bool { return a.Busy < 0 || a.Busy > 1 })
		l.Radios[name] = radioLoad{share(r.Used), share(r.Free), r.Stations, air}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if e, err := c.sender(from); err == nil {
		e.load, e.loaded = l, c.cfg.Clock()
	}
}
