package seamless

import (
	"maps"
	"slices"

	"smartap/core/model"
)

// Status describes the BSSs that the mover follows, and their clients.
func (m *Mover) Status() model.Seamless {
	s := model.Seamless{
		BSSs: []model.SeamlessBSS{}, MovedIn: int(m.target.movedIn.Load()), MovedOut: int(m.movedOut.Load()), Failed: int(m.failed.Load()),
	}
	for _, b := range m.env.bsss.all() {
		n, _ := m.env.network(b.ssid)
		s.BSSs = append(s.BSSs, model.SeamlessBSS{
			Iface: b.name, SSID: b.ssid, BSSID: b.bssid, Style: n.Style, Channel: b.channel(), Private: b.private,
			BeaconAirtime: b.beaconAirtime(), Stations: b.describeStations(),
		})
	}
	return s
}

func (b *bss) describeStations() []model.SeamlessStation {
	b.mu.Lock()
	defer b.mu.Unlock()
	list := []model.SeamlessStation{}
	for _, mac := range slices.SortedFunc(maps.Keys(b.stations), model.MAC.Compare) {
		st := b.stations[mac]
		s := model.SeamlessStation{MAC: mac, AID: model.Maybe[int]{Value: st.AID, Known: st.AID != 0}, Adopted: st.Adopted}
		if err := st.unmovable(); err != nil {
			s.Unmovable = model.Printable(err.Error())
		}
		list = append(list, s)
	}
	return list
}

// beaconAirtime works from the association of any client of b's network on its
// radio, since that tells what the beacons hold.
func (b *bss) beaconAirtime() model.Maybe[float64] {
	var s *session
	if b.env.bsss.find(func(sibling *bss) bool {
		return sibling.ssid == b.ssid && sibling.channel() == b.channel() && sibling.has(func(st *station) bool { s = st.Session; return s != nil })
	}) == nil {
		return model.Maybe[float64]{}
	}
	info, _, _ := b.env.sys.BSS(b.name) // without an interval it is unknown
	return s.BeaconAirtime(s.describe(b, radio{Channel: b.channel(), Interval: info.Status.BeaconInterval}))
}
