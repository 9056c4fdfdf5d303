package steer

import (
	"slices"
	"strconv"

	"smartap/core/hostapd"
	"smartap/core/model"
)

// maxProbes bounds the table of probe requests, which any passer-by can fill.
const maxProbes = 2048

// probes holds the last probe request of each address on each channel. When the
// newer half is full the older is dropped, so a flood costs no memory.
type probes struct{ newer, older map[probeKey]probeEntry }

type probeKey struct {
	mac  model.MAC
	freq uint16
}

type probeEntry struct {
	at     model.Seconds
	signal int8
}

// A probe is a probe request that one of an AP's radios received.
type probe struct {
	Freq   int           `json:"freq"`
	Signal int           `json:"signal"` // dBm
	Age    model.Seconds `json:"age"`
}

// add takes hostapd's "RX-PROBE-REQUEST sa=02:00:00:00:00:01 signal=-60".
func (p *probes) add(e hostapd.Event, freq int, now model.Seconds) {
	mac, err := model.ParseMAC(e.Value("sa"))
	signal, _ := strconv.Atoi(e.Value("signal"))
	if err != nil || !plausible(float64(signal)) {
		return
	}
	if p.newer == nil || len(p.newer) >= maxProbes/2 {
		p.older, p.newer = p.newer, make(map[probeKey]probeEntry)
	}
	p.newer[probeKey{mac, uint16(freq)}] = probeEntry{now, int8(signal)}
}

// of returns the last probe request of mac at each of the radios in snap.
func (p *probes) of(mac model.MAC, snap *model.Snapshot, now model.Seconds) []probe {
	var list []probe
	for _, r := range snap.Radios {
		key := probeKey{mac, uint16(r.Channel.Freq)}
		e, ok := p.newer[key]
		if !ok {
			e, ok = p.older[key]
		}
		if ok {
			list = append(list, probe{r.Channel.Freq, int(e.signal), now - e.at})
		}
	}
	return list
}

// lately reports whether mac has probed in the last few seconds.
func (p *probes) lately(mac model.MAC, snap *model.Snapshot, now model.Seconds) bool {
	return slices.ContainsFunc(p.of(mac, snap, now), func(last probe) bool { return last.Age < 3*sameScan })
}

// plausible reports whether dBm can be a measurement. Drivers that have none say 0.
func plausible(dBm float64) bool { return dBm > -120 && dBm < 0 }
