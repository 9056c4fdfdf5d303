package coverage

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"smartap/test/need"

	"golang.org/x/text/encoding/unicode"
)

const wigle = `WigleWifi-1.6,appRelease=1,model=x
MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,AltitudeMeters,Type
02:00:00:00:00:0A,home,[WPA2-PSK-CCMP][ESS],2026-1-2 3:4:5,6,2437,-80,46.5121,6.6341,400.5,WIFI
02:00:00:00:00:0a,home,[WPA2-PSK-CCMP][ESS],2026-1-2 3:4:5,1,2412,-60,46.5123,6.6343,400.5,WIFI
02:00:00:00:00:0B,café,[ESS],2026-1-2 3:4:5,36,,-90,46.5125,6.6345,400.5,WIFI
02:00:00:00:00:0C,watch,Misc [LE],2026-1-2 3:4:5,0,,-70,46.5125,6.6345,400.5,BLE
22801_1_2,phone,LTE,2026-1-2 3:4:5,0,,-70,46.5125,6.6345,400.5,LTE
02:00:00:00:00:0D,no fix,[ESS],2026-1-2 3:4:5,1,2412,-70,0.0,0.0,0.0,WIFI
02:00:00:00:00:0E,rough,[ESS],2026-1-2 3:4:5,1,2412,-70,46.5100,6.6345,400.5,WIFI
`

func TestSurvey(t *testing.T) {
	s := must(read(wigle))
	if want := (Rows{Used: 3, NotWiFi: 2, NoPosition: 1, Truncated: 1}); s.rows != want || len(s.aps) != 2 {
		t.Fatalf("%d APs; rows: %v", len(s.aps), s.rows)
	}
	if home := s.aps[0]; home.sum.position() != (Position{46.5122, 6.6342}) || home.freq != 2412 || home.open {
		t.Errorf("%+v at %v", home, home.sum.position())
	}
	if cafe := s.aps[1]; cafe.freq != 5180 || !cafe.open {
		t.Errorf("%+v", cafe)
	}
	signals := describe(world{}, s.signals[:]).Signals
	if signals[3] != (SignalShare{-85, 2.0 / 3}) || signals[4] != (SignalShare{-80, 1.0 / 3}) {
		t.Errorf("signals: %v", signals)
	}
}

func zip(s string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	must(w.Write([]byte(s)))
	must(0, w.Close())
	return b.String()
}

func utf16(s string, order unicode.Endianness, bom unicode.BOMPolicy) string {
	return must(unicode.UTF16(order, bom).NewEncoder().String(s))
}

var saved = map[string]string{
	"gzip":                zip(wigle),
	"byte-order mark":     "\ufeff" + wigle[strings.Index(wigle, "MAC"):],
	"UTF-16, tabs":        utf16(strings.ReplaceAll(wigle, ",", "\t"), unicode.LittleEndian, unicode.UseBOM),
	"UTF-16, no mark":     utf16(wigle, unicode.BigEndian, unicode.IgnoreBOM),
	"Latin-1":             strings.ReplaceAll(wigle, "é", "\xe9"),
	"decimal commas":      "sep=;\n" + strings.NewReplacer(",", ";", ".", ",").Replace(wigle),
	"quoted":              regexp.MustCompile(`[^,\n]+`).ReplaceAllStringFunc(wigle, func(s string) string { return `"` + strings.ReplaceAll(s, ".", ",") + `"` }),
	"padded, blank rows":  strings.ReplaceAll(wigle, "\n", ",,\r\n,,,,\r\n\r\n"),
	"carriage returns":    strings.ReplaceAll(wigle, "\n", "\r"),
	"trailing zeros lost": strings.ReplaceAll(wigle, "46.5100", "46.51"),
	"joined files":        strings.Replace(wigle, "22801", wigle[:strings.Index(wigle, "02:")]+"22801", 1),
	"columns moved":       regexp.MustCompile(`(?m)^(.*),(\w+)$`).ReplaceAllString(wigle, "$2,$1"),
	"SSID, bare commas":   strings.ReplaceAll(wigle, "home", "a,b,"),
	"SSID, quoted commas": strings.ReplaceAll(wigle, "home", `"a,""b"`),
	"SSID, stray quote":   strings.ReplaceAll(wigle, "home", `"a,b`),
	"SSID, line break":    strings.ReplaceAll(wigle, "home", "\"a\nb\""),
}

func TestSavedAgain(t *testing.T) {
	want := must(read(wigle))
	for name, file := range saved {
		if got, err := read(file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: error %v, rows: %v", name, err, got.rows)
		}
	}
}

func TestBadSurveys(t *testing.T) {
	for want, file := range map[string]string{
		"empty":                      "",
		"workbook":                   "PK\x03\x04",
		"--track":                    gpx,
		"no header line":             wigle[strings.Index(wigle, "02:"):],
		`line 3: latitude "465.121"`: strings.ReplaceAll(wigle, "46.5", "465."),
		"cut off":                    zip(wigle)[:200],
		"line 10 is longer":          wigle + strings.Repeat("x", 2*maxLine),
	} {
		if _, err := read(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	for want, file := range map[string]string{
		"line 10": wigle + "02:00:00:00:00:0F,cut",
		`"WIFI."`: strings.Replace(wigle, "WIFI", "WIFI.", 1),
		`"(80)"`:  strings.Replace(wigle, "-80", "(80)", 1),
	} {
		r := must(Run(must(read(file)), lausanne.street(), func() {}))
		if r.APs != 2 || len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], want) {
			t.Errorf("%d APs, warnings %q, want %s", r.APs, r.Warnings, want)
		}
	}
	if _, err := Run(must(read(strings.ReplaceAll(wigle, "WIFI", "BLE"))), Defaults(), nil); err == nil || !strings.Contains(err.Error(), "7 not Wi-Fi") {
		t.Errorf("got %v", err)
	}
}

const gpx = `<?xml version="1.0" encoding="ISO-8859-1"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/>
<trk><name>caf` + "\xe9" + ` & back</name><trkseg></trkseg>
<trkseg><trkpt lat="46.51" lon="6.63"/><trkpt lat="0" lon="0"/><trkpt lon="6.64" lat="46.52"><ele>4</ele></trkpt></trkseg></trk>
<rte><rtept lat="46.53" lon="6.65"/><rtept lat="46.54" lon="6.66"/></rte></gpx>`

func TestGPX(t *testing.T) {
	want := []Track{{onEarth(46.51, 6.63), onEarth(46.52, 6.64)}, {onEarth(46.53, 6.65), onEarth(46.54, 6.66)}}
	for _, file := range []string{gpx, gpx + strings.Repeat("<a><b/></a>", 100_000), zip(gpx), utf16(gpx, unicode.LittleEndian, unicode.UseBOM)} {
		if got, err := ReadGPX(strings.NewReader(file)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %v, %v", got, err)
		}
	}
	for want, file := range map[string]string{
		"with a track": wigle, "not a whole": gpx[:len(gpx)-30], "line 5: latitude": strings.Replace(gpx, "46.53", "NaN", 1),
		"nested more than 64": strings.Repeat("<a>", 3<<20), "longer than 1 MiB": "<a" + strings.Repeat(" b", 1<<20) + ">",
	} {
		if _, err := ReadGPX(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPublicSurveys(t *testing.T) {
	open := func(name string) *bytes.Reader {
		return bytes.NewReader(need.SharedFile(t, "surveys/"+name))
	}
	for name, want := range map[string][4]int{ // APs, and rows used, not Wi-Fi and unreadable
		"wigle14-marauder-bucharest.csv": {4361, 4421, 0, 0},
		"wigle16-bruce-ivrea-town.csv":   {576, 589, 0, 0},
		"wigle16-bruce-ivrea-ble.csv":    {65, 65, 97, 0},
	} {
		var s Survey
		err := s.Read(open(name))
		if got := [4]int{len(s.aps), s.rows.Used, s.rows.NotWiFi, s.rows.Unreadable}; err != nil || got != want {
			t.Errorf("%s: %v, error %v", name, got, err)
		}
	}
	points := 0
	for _, track := range must(ReadGPX(open("korita-zbevnica.gpx"))) {
		points += len(track)
	}
	near(t, "points in the hike", float64(points), 871, 0)
}

func FuzzSurvey(f *testing.F) {
	for _, file := range saved {
		f.Add(file)
	}
	options := Defaults()
	options.Paths = 1
	f.Fuzz(func(t *testing.T, file string) {
		s, err := read(file)
		if err != nil || len(s.aps) == 0 {
			return
		}
		r := must(Run(s, options, func() {}))
		if _, err := json.Marshal(r); err != nil || strings.Contains(r.HTML(), "<script") || r.Coverage > 1 {
			t.Errorf("error %v, coverage %v", err, r.Coverage)
		}
	})
}

func FuzzGPX(f *testing.F) {
	f.Add(gpx)
	f.Fuzz(func(t *testing.T, file string) {
		tracks, _ := ReadGPX(strings.NewReader(file))
		for _, track := range tracks {
			if len(track) < 2 {
				t.Errorf("a track of %d points", len(track))
			}
			for _, v := range track {
				near(t, "distance from the centre of the Earth", v.length(), earthRadius, 1)
			}
		}
	})
}
