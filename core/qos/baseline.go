package qos

import (
	"strconv"
	"strings"

	"smartap/core/internal/conf"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A baseline is what hostapd sets up for a BSS, and so what we go back to.
// Neither hostapd nor the kernel will tell, so it comes from hostapd's file.
type baseline struct {
	found   bool   // otherwise these are hostapd's defaults
	path    string // of the file
	first   bool   // it is its radio's first BSS
	qosMap  qosMap
	weights bool // hostapd sets airtime weights itself
	edca
}

// edca holds the parameters of the classes that yield to calls.
type edca [2]struct {
	stations model.Contention
	ap       nl80211.TxQueue
}

// yielding names the entries of an edca. Background must yield with best
// effort, or it would overtake it.
var yielding = [len(edca{})]struct {
	class      model.Class
	wmm, queue string // the prefixes of hostapd's options
}{
	{model.BestEffort, "wmm_ac_be_", "tx_queue_data2_"},
	{model.Background, "wmm_ac_bk_", "tx_queue_data3_"},
}

func defaultBaseline() baseline {
	var b baseline
	b.edca[0].stations = model.Contention{AIFS: 3, CWMin: 15, CWMax: 1023}
	b.edca[0].ap.Contention = model.Contention{AIFS: 3, CWMin: 15, CWMax: 63}
	b.edca[1].stations = model.Contention{AIFS: 7, CWMin: 15, CWMax: 1023}
	b.edca[1].ap.Contention = b.edca[1].stations
	return b
}

// baselineOf takes the numbers that we need from a BSS's file, if it has one.
func baselineOf(bss conf.BSS) baseline {
	b := defaultBaseline()
	b.found, b.path, b.first = bss.Options != nil, bss.Path, bss.Get("interface") != ""
	b.qosMap, b.weights = parseMap(bss.Get("qos_map_set")), bss.File.Number("airtime_mode").Value != 0
	for _, o := range bss.File {
		b.set(strings.Replace(o.Name, "wme_ac_", "wmm_ac_", 1), strings.TrimSpace(o.Value))
	}
	return b
}

// set takes note of an option, if it is one of e's and valid.
func (e *edca) set(key, value string) {
	f, err := strconv.ParseFloat(value, 64)
	if valid := err == nil && f >= 0 && f < 1<<15; !valid {
		return
	}
	n := int(f)
	for i, y := range yielding {
		stations, ap := &e[i].stations, &e[i].ap
		switch key {
		case y.wmm + "aifs":
			stations.AIFS = n
		case y.wmm + "cwmin": // in beacons, windows are exponents
			stations.CWMin = 1<<min(n, 15) - 1
		case y.wmm + "cwmax":
			stations.CWMax = 1<<min(n, 15) - 1
		case y.queue + "aifs":
			ap.AIFS = n
		case y.queue + "cwmin":
			ap.CWMin = n
		case y.queue + "cwmax":
			ap.CWMax = n
		case y.queue + "burst": // ms
			ap.TXOP = int(f*1000+16) / 32
		}
	}
}
