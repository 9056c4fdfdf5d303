package qos

import (
	"bufio"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// maxConfig bounds what is read of one configuration file.
const maxConfig = 1 << 20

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

// findBaseline looks for device in the files that OpenWrt writes beside the
// folder of hostapd's sockets.
func findBaseline(hostapdDir, device string) baseline {
	paths, _ := filepath.Glob(filepath.Join(filepath.Dir(filepath.Clean(hostapdDir)), "hostapd-*.conf"))
	for _, path := range paths {
		f, err := os.Open(path)
		if err != nil {
			continue
		}
		b := parseBaseline(f, device)
		_ = f.Close()
		if b.found {
			b.path = path
			return b
		}
	}
	return defaultBaseline()
}

// parseBaseline reads one radio's configuration. It holds passphrases, so
// nothing of it is kept or quoted but the numbers that we need.
func parseBaseline(r io.Reader, device string) baseline {
	b := defaultBaseline()
	// Options before the first "bss" are the first BSS's, even above "interface".
	var name string
	var qos qosMap
	endBSS := func() {
		if name == device {
			b.found, b.qosMap = true, qos
		}
	}
	lines := bufio.NewScanner(io.LimitReader(r, maxConfig))
	lines.Buffer(nil, maxConfig)
	for lines.Scan() {
		switch key, value, _ := strings.Cut(strings.TrimSpace(strings.TrimPrefix(lines.Text(), "\ufeff")), "="); key {
		case "interface":
			name, b.first = value, value == device
		case "bss":
			endBSS()
			name, qos = value, nil
		case "qos_map_set":
			qos = parseMap(value)
		case "airtime_mode":
			b.weights = value != "0"
		default:
			b.set(strings.Replace(key, "wme_ac_", "wmm_ac_", 1), value)
		}
	}
	endBSS()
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
