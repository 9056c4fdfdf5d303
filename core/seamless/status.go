package seamless

import (
	"cmp"
	"maps"
	"slices"

	"smartap/core/model"
)

// Status describes the BSSs that the mover follows, and their clients.
func (m *Mover) Status() model.Seamless {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.counts
	s.BSSs = []model.SeamlessBSS{}
	for _, b := range m.sortedBSSs() {
		n, _ := m.network(b.ssid)
		sb := model.SeamlessBSS{
			Iface: b.name, SSID: b.ssid, BSSID: b.bssid, Style: n.Style, Channel: b.channel, Private: b.private,
			BeaconAirtime: m.beaconAirtime(b), Stations: []model.SeamlessStation{},
		}
		for _, mac := range slices.SortedFunc(maps.Keys(b.stations), model.MAC.Compare) {
			st := b.stations[mac]
			ss := model.SeamlessStation{MAC: mac, AID: model.Maybe[int]{Value: st.AID, Known: st.AID != 0}, Adopted: st.Adopted}
			if err := m.unmovable(st); err != nil {
				ss.Unmovable = model.Printable(err.Error())
			}
			sb.Stations = append(sb.Stations, ss)
		}
		s.BSSs = append(s.BSSs, sb)
	}
	return s
}

func (m *Mover) sortedBSSs() []*bss {
	return slices.SortedFunc(maps.Values(m.bsses), func(a, b *bss) int { return cmp.Compare(a.name, b.name) })
}

// beaconAirtime works from the association of any client of b's network on its
// radio, since that tells what the beacons hold.
func (m *Mover) beaconAirtime(b *bss) model.Maybe[float64] {
	for _, sibling := range m.sortedBSSs() {
		for _, st := range sibling.stations {
			if sibling.ssid == b.ssid && sibling.channel == b.channel && st.Session != nil {
				return st.Session.BeaconAirtime(st.Session.describe(b, radio{Channel: b.channel, Interval: b.interval}))
			}
		}
	}
	return model.Maybe[float64]{}
}
