package neighbor

import (
	"maps"
	"math"

	"smartap/core/model"
	"smartap/core/peer"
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

func (c *Cache) ownLoad() map[string]radioLoad {
	radios := make(map[string]radioLoad)
	for _, r := range c.self.Radios {
		l := radioLoad{Stations: make(map[model.MAC]int)}
		used, busy := c.snap.Load(c.snap.Radio(r.Name))
		l.Used = model.Maybe[float64]{Value: math.Round(used.Value*100) / 100, Known: used.Known}
		l.Free = model.Maybe[float64]{Value: math.Round((1-busy.Value)*100) / 100, Known: busy.Known}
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
		l.Radios[name] = radioLoad{share(r.Used), share(r.Free), r.Stations}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if e, err := c.sender(from); err == nil {
		e.load, e.loaded = l, c.cfg.Clock()
	}
}
