package coverage

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"smartap/core/model"
)

const maxAPs = 2_000_000

// otherTypes are the Bluetooth and cellular rows that loggers write.
var otherTypes = []string{"BT", "BLE", "GSM", "CDMA", "WCDMA", "UMTS", "LTE", "NR"}

// A Survey is the access points of one or more WiGLE files. The zero value is empty.
type Survey struct {
	index              map[model.MAC]int
	aps                []accessPoint
	signals            [128]int // sightings by -dBm
	rows               Rows
	flaw               error  // of the first unreadable row
	oddType, oddSignal string // the first values that made no sense
}

// Rows counts the rows of a survey by what became of them.
type Rows struct {
	Used       int `json:"used"`
	NotWiFi    int `json:"not_wifi"`
	NoPosition int `json:"no_position"`
	Truncated  int `json:"truncated"`
	Unreadable int `json:"unreadable"`
}

func (r Rows) String() string {
	return fmt.Sprintf("%d used; skipped %d not Wi-Fi, %d with a zero or missing position, %d with a truncated position, %d unreadable",
		r.Used, r.NotWiFi, r.NoPosition, r.Truncated, r.Unreadable)
}

type accessPoint struct {
	mac model.MAC
	sum vector // of its sightings, which points at their mean

	// From its strongest sighting.
	open   bool
	signal float64
	freq   int
}

// Read adds the sightings in a WiGLE CSV file. Rows that cannot be read are
// skipped and counted, unless they outnumber the rest.
func (s *Survey) Read(file io.Reader) error {
	before := s.rows
	var first error
	err := readRows(file, func(line int, r *row, err error) error {
		if err == nil {
			err = s.add(r)
		}
		if err != nil {
			if s.rows.Unreadable++; first == nil {
				first = fmt.Errorf("line %d: %w", line, err)
			}
		}
		if len(s.aps) > maxAPs {
			return fmt.Errorf("line %d: the survey has more than %d access points", line, maxAPs)
		}
		return nil
	})
	if bad := s.rows.Unreadable - before.Unreadable; err == nil && bad > s.rows.Used-before.Used {
		return fmt.Errorf("%d rows cannot be read, such as %w", bad, first)
	}
	s.flaw = cmp.Or(s.flaw, first)
	return err
}

func isMAC(s string) bool {
	_, err := model.ParseMAC(s)
	return err == nil
}

func (s *Survey) add(r *row) error {
	if kind := r[colType]; kind != absent && !strings.EqualFold(kind, "WIFI") && !strings.EqualFold(kind, "Wi-Fi") {
		if !slices.Contains(otherTypes, strings.ToUpper(kind)) {
			s.oddType = cmp.Or(s.oddType, kind)
		}
		s.rows.NotWiFi++
		return nil
	}
	mac, err := model.ParseMAC(r[colMAC])
	if err != nil {
		return fmt.Errorf("%.24q is not a MAC address", r[colMAC])
	}
	lat, lon, err := degrees(cmp.Or(r[colLatitude], "0"), cmp.Or(r[colLongitude], "0"))
	switch {
	case err != nil:
		return err
	case lat == 0 || lon == 0:
		s.rows.NoPosition++
		return nil
	case truncated(lat) || truncated(lon):
		s.rows.Truncated++
		return nil
	}
	s.rows.Used++

	signal, ok := number(r[colRSSI])
	if !ok && r[colRSSI] != absent {
		s.oddSignal = cmp.Or(s.oddSignal, r[colRSSI])
	}
	if ok && signal <= -1 && signal > -float64(len(s.signals)) {
		s.signals[int(-signal)]++
	} else {
		signal = math.Inf(-1)
	}
	i, known := s.index[mac]
	if !known {
		if s.index == nil {
			s.index = make(map[model.MAC]int)
		}
		i, s.index[mac] = len(s.aps), len(s.aps)
		s.aps = append(s.aps, accessPoint{mac: mac})
	}
	ap := &s.aps[i]
	ap.sum = ap.sum.add(onEarth(lat, lon), 1)
	if !known || signal > ap.signal {
		ap.signal, ap.open, ap.freq = signal, isOpen(r[colAuth]), frequency(r)
	}
	return nil
}

// truncated reports whether a coordinate has fewer than three decimal places,
// which puts it out by up to a kilometre (section 6.4.3). It goes by the value,
// since spreadsheets add and remove trailing zeros.
func truncated(degrees float64) bool { return math.Abs(100*degrees-math.Round(100*degrees)) < 1e-9 }

// isOpen reports whether anyone may join a network with this AuthMode.
func isOpen(auth string) bool {
	auth = strings.ToUpper(auth)
	closed := []string{absent, "WEP", "WPA", "RSN", "SAE", "PSK", "EAP", "WAPI", "UNDEFINED", "UNKNOWN"}
	return strings.Contains(auth, "OWE") || !slices.ContainsFunc(closed, func(s string) bool { return strings.Contains(auth, s) })
}

// frequency returns the MHz of a row, or 0. Without a frequency column, 6 GHz
// cannot be told from the other bands.
func frequency(r *row) int {
	for _, s := range []string{r[colFrequency], r[colChannel]} {
		if v, ok := number(s); ok && v < 1e4 && model.BandOf(int(v)) != "" {
			return int(v)
		}
	}
	if n, ok := number(r[colChannel]); ok && n >= 1 && n < 256 {
		return cmp.Or(model.Band2G.Freq(int(n)), model.Band5G.Freq(int(n)))
	}
	return 0
}
