package dot11

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"smartap/core/model"
	"smartap/test/frames"
)

var ap, station = frames.Addr(1), frames.Addr(2)

// radiotap returns a header with the given presence words and fields, which must
// include their padding.
func radiotap(words []uint32, fields ...[]byte) []byte {
	b := make([]byte, 4)
	for _, w := range words {
		b = le.AppendUint32(b, w)
	}
	b = append(b, slices.Concat(fields...)...)
	le.PutUint16(b[2:], uint16(len(b)))
	return b
}

func halves(v ...uint16) (b []byte) {
	for _, n := range v {
		b = le.AppendUint16(b, n)
	}
	return b
}

// at returns a header with a channel field and one other.
func at(freq uint16, field int, b ...byte) []byte {
	return radiotap([]uint32{1<<fieldChannel | 1<<field}, halves(freq, 0), b)
}

func legacy(freq uint16, flags, rate byte) []byte {
	return radiotap([]uint32{1<<fieldFlags | 1<<fieldRate | 1<<fieldChannel}, []byte{flags, rate}, halves(freq, 0))
}

func eht(width, known, data0, data1 uint32, users ...uint32) []byte {
	b := slices.Concat(halves(tlvUSIG, 12), le.AppendUint32(nil, 2|width<<15), make([]byte, 8), halves(tlvEHT, uint16(40+4*len(users))))
	for _, w := range append([]uint32{known, data0, data1, 0, 0, 0, 0, 0, 0, 0}, users...) {
		b = le.AppendUint32(b, w)
	}
	return at(5955, fieldTLV, b...)
}

func decode(t testing.TB, parts ...[]byte) *Frame {
	t.Helper()
	f, data := new(Frame), slices.Concat(parts...)
	if err := f.Decode(data, len(data)); err != nil {
		t.Fatal(err)
	}
	return f
}

// The times of a 1500-byte frame are worked out from the TXTIME equations.
var rates = []struct {
	name   string
	header []byte
	width  int
	µs     float64
}{
	{"b 1 Mb/s has a long preamble", legacy(2412, flagShortPreamble, 2), 20, 192 + 12000},
	{"b 11 Mb/s short", legacy(2412, flagShortPreamble, 22), 20, 96 + 1091},
	{"a 6 Mb/s", legacy(5180, 0, 12), 20, 20 + 4*501},
	{"g 54 Mb/s", legacy(2412, 0, 108), 20, 20 + 4*56 + 6},
	{"no such rate", legacy(2412, 0, 7), 0, 0},
	{"n MCS 7", at(5180, fieldMCS, 0x07, 0, 7), 20, 36 + 4*47},
	{"n MCS 15, 40 MHz, short guard", at(5180, fieldMCS, 0x07, 0x05, 15), 40, 40 + 4*11},
	{"n flags that are not known", at(5180, fieldMCS, 0x02, 0x7d, 7), 20, 36 + 4*47},
	{"n STBC", at(2412, fieldMCS, 0x27, 0x20, 7), 20, 40 + 4*48 + 6},
	{"n greenfield", at(5180, fieldMCS, 0x0f, 0x0c, 7), 20, 24 + 3.6*47},
	{"n three streams", at(5180, fieldMCS, 0x07, 0, 16), 20, 48 + 4*155},
	{"n MCS 32", at(5180, fieldMCS, 0x07, 1, 32), 40, 36 + 4*501},
	{"ac MCS 9 x2, 80 MHz", at(5180, fieldVHT, 0x44, 0, 0, 4, 0x92, 0, 0, 0, 0, 0, 0, 0), 80, 44 + 4*4},
	{"ac MCS 0, 160 MHz, short guard", at(5180, fieldVHT, 0x44, 0, 4, 11, 0x01, 0, 0, 0, 1, 0, 0, 0), 160, 40 + 4*47},
	{"ac 20 MHz of 80, second user", at(5180, fieldVHT, 0x44, 0, 0, 8, 0, 0x41, 0, 0, 0, 0, 0, 0), 20, 40 + 4*78},
	{"ax MCS 11 x2, 80 MHz", at(5180, fieldHE, halves(0x40a0, 2, 0x2b00, 0, 0x82, 2)...), 80, 36 + 2*7.2 + 13.6},
	{"ax MCS 0, 3.2 µs guard", at(5180, fieldHE, halves(0x4020, 2, 0, 0, 0x20, 1)...), 20, 36 + 16 + 16*104},
	{"ax extended range, DCM, 106 tones", at(2412, fieldHE, halves(0x4061, 2, 0x1000, 0, 0x86, 1)...), 20, 44 + 7.2 + 13.6*483 + 6},
	{"be MCS 13 x2, 320 MHz", eht(4, 0, 0, 0, 0x02, 0x01d80092), 320, 44 + 2*7.2 + 13.6},
	{"be MCS 1, 484+242 tones, 1.6 µs guard", eht(2, 0x400004, 1<<7, 10, 0x00180092), 80, 44 + 8 + 14.4*18},
}

func TestOnAir(t *testing.T) {
	for _, tt := range rates {
		f := decode(t, tt.header, frames.Data(ap, station, 1500))
		got, _ := new(Timer).Time(f)
		if want := time.Duration(tt.µs*1000 + 0.5); got != want || f.Rate.Width != tt.width {
			t.Errorf("%s: %v at %d MHz, want %v at %d", tt.name, got, f.Rate.Width, want, tt.width)
		}
	}
}

func TestInterFrameSpaces(t *testing.T) {
	data, cts := frames.Data(ap, station, 100), append([]byte{0xc4}, frames.Ack(ap)[1:]...)
	for _, tt := range []struct {
		header     []byte
		sifs, difs time.Duration
	}{{legacy(2412, 0, 2), 10, 50}, {legacy(2412, 0, 12), 10, 28}, {legacy(5180, 0, 12), 16, 34}} {
		var timer Timer
		var got []time.Duration
		for _, m := range [][]byte{data, frames.Ack(ap), cts, data, data} {
			_, space := timer.Time(decode(t, tt.header, m))
			got = append(got, space/µs)
		}
		if want := []time.Duration{tt.difs, tt.sifs, tt.sifs, tt.sifs, tt.difs}; !slices.Equal(got, want) {
			t.Errorf("got %d, want %d", got, want)
		}
	}
}

func TestAggregateHasOnePreamble(t *testing.T) {
	type mpdu struct{ reference, mcs, sequence byte }
	const one, three = 34 + 36 + 4*47, 34 + 36 + 4*140 // 1506 bytes, and 1508+1508+1506
	for name, tt := range map[string]struct {
		mpdus []mpdu
		want  time.Duration
	}{
		"one aggregate":  {[]mpdu{{1, 7, 1}, {1, 7, 2}, {1, 7, 3}}, three},
		"two aggregates": {[]mpdu{{1, 7, 1}, {2, 7, 2}}, 2 * one},
		"retries":        {[]mpdu{{1, 7, 1}, {1, 7, 1}}, 2 * one},
		"falling rate":   {[]mpdu{{1, 7, 1}, {1, 6, 2}}, one + 34 + 36 + 4*52},
	} {
		var timer Timer
		var got time.Duration
		for _, m := range tt.mpdus {
			header := radiotap([]uint32{1<<fieldMCS | 1<<fieldAMPDU}, []byte{7, 0, m.mcs, 0, m.reference, 0, 0, 0, 0, 0, 0, 0})
			onAir, space := timer.Time(decode(t, header, frames.Data(ap, station, 1502).Numbered(int(m.sequence))))
			got += onAir + space
		}
		if got != tt.want*µs {
			t.Errorf("%s: %v, want %d µs", name, got, tt.want)
		}
	}
}

func TestRadiotapNamespaces(t *testing.T) {
	const signal, channel = 1 << fieldSignal, 1 << fieldChannel
	for name, header := range map[string][]byte{
		"an antenna's signal comes second": radiotap([]uint32{channel | signal | nextRadiotap | moreWords, signal}, halves(2412, 0), []byte{216, 200}),
		"after a vendor's fields": radiotap([]uint32{signal | nextVendor | moreWords, 0xff | nextRadiotap | moreWords, channel},
			[]byte{216, 0, 1, 2, 3, 0, 3, 0, 9, 9, 9, 0}, halves(2412, 0)),
		"before unknown fields": radiotap([]uint32{channel | signal | moreWords, 0x30}, halves(2412, 0), []byte{216, 1, 2, 3}),
		"XChannel":              radiotap([]uint32{signal | 1<<fieldXChannel}, []byte{216, 0, 0, 0}, halves(0, 0, 2412, 0)),
	} {
		if f := decode(t, header, frames.Ack(ap)); f.Freq != 2412 || f.Signal != model.Known(-40) || f.Receiver != ap {
			t.Errorf("%s: %+v", name, f.Radio)
		}
	}
	for _, bad := range [][]byte{nil, {1, 0, 8, 0, 0, 0, 0, 0}, {0, 0, 9, 0, 0, 0, 0, 0}, radiotap([]uint32{moreWords})} {
		if err := new(Frame).Decode(bad, 100); !errors.Is(err, ErrRadioHeader) {
			t.Errorf("% x: %v", bad, err)
		}
	}
}

func TestFCSAndLength(t *testing.T) {
	mpdu := frames.Data(ap, station, 200)
	whole := mpdu.WithFCS()
	damaged := slices.Clone(whole)
	damaged[100] ^= 1
	for name, tt := range map[string]struct {
		flags byte
		data  []byte
		cut   int
		body  int
		want  FCS
	}{
		"good":       {flagHasFCS, whole, 0, 170, FCSGood},
		"damaged":    {flagHasFCS, damaged, 0, 170, FCSBad},
		"flagged":    {flagBadFCS, mpdu, 0, 170, FCSBad},
		"absent":     {0, mpdu, 0, 170, FCSUnknown},
		"cut":        {flagHasFCS, whole, 164, 10, FCSUnknown},
		"cut in FCS": {flagHasFCS, whole, 2, 170, FCSUnknown},
		"padded":     {flagHasFCS | flagPadded, slices.Insert(slices.Clone(whole), 26, 9, 9), 0, 170, FCSGood},
	} {
		var f Frame
		data := append(legacy(2412, tt.flags, 2), tt.data...)
		err := f.Decode(data[:len(data)-tt.cut], len(data))
		if err != nil || f.Length != 200 || len(f.Body) != tt.body || f.FCS() != tt.want {
			t.Errorf("%s: error %v, length %d, body %d, FCS %d", name, err, f.Length, len(f.Body), f.FCS())
		}
	}
	for _, data := range [][]byte{whole, mpdu} {
		var f Frame
		if f.DecodeBare(data, len(data)); f.Length != 200 || len(f.Body) != 170 || f.Corrupt() {
			t.Errorf("bare frame of %d bytes: %+v", len(data), f)
		}
	}
}

func TestHeader(t *testing.T) {
	other := frames.Addr(3)
	three := slices.Concat([]byte{0, 0}, ap[:], station[:], other[:], []byte{0x12, 0x01})
	for name, tt := range map[string]struct {
		data []byte
		want Header
	}{
		"to the AP, with HT control": {slices.Concat([]byte{0x88, 0xc9}, three, []byte{6, 0, 0, 0, 0, 0}), Header{
			Type: Data, Subtype: QoSData, ToDS: true, Retry: true, Protected: true,
			Receiver: ap, Transmitter: station, BSSID: ap, Sequence: 17, Fragment: 2, TID: model.Known[uint8](6),
		}},
		"four addresses": {slices.Concat([]byte{0x88, 0x03}, three, other[:], []byte{5, 0}), Header{
			Type: Data, Subtype: QoSData, ToDS: true, FromDS: true,
			Receiver: ap, Transmitter: station, Sequence: 17, Fragment: 2, TID: model.Known[uint8](5),
		}},
		"RTS that signals its width": {slices.Concat([]byte{0xb4, 0, 0, 0}, ap[:], []byte{3}, station[1:]), Header{
			Type: Control, Subtype: RTS, Receiver: ap, Transmitter: station,
		}},
		"cut short":       {slices.Concat([]byte{0x88, 0x01}, three), Header{}},
		"another version": {slices.Concat([]byte{0x09, 0x01}, three), Header{}},
	} {
		if f := decode(t, legacy(2412, 0, 2), tt.data); f.Header != tt.want || f.Type != Unreadable && len(f.Body) > 0 {
			t.Errorf("%s: %+v with body % x", name, f.Header, f.Body)
		}
	}
}

var (
	element = frames.Element
	ht36    = element(61, 36, 5, 0, 0, 0, 0)
	he37    = element(255, 36, 0, 0x80, 0x02, 0, 0, 0, 3, 37, 3, 39, 47, 6)
)

var announcements = []struct {
	name     string
	heard    int
	elements [][]byte
	want     [3]int // primary, width, centre
}{
	{"nothing", 5180, nil, [3]int{5180, 20, 5180}},
	{"nothing, heard nowhere", 0, [][]byte{element(61, 0, 5, 0, 0)}, [3]int{}},
	{"heard next door", 2417, [][]byte{element(3, 1)}, [3]int{2412, 20, 2412}},
	{"no such channel", 2417, [][]byte{element(3, 200)}, [3]int{2417, 20, 2417}},
	{"40 MHz below", 0, [][]byte{element(3, 6), element(61, 6, 7, 0, 0)}, [3]int{2437, 40, 2427}},
	{"40 MHz not in use", 2437, [][]byte{element(61, 6, 3, 0, 0)}, [3]int{2437, 20, 2437}},
	{"80 MHz", 5200, [][]byte{ht36, element(192, 1, 42, 0)}, [3]int{5180, 80, 5210}},
	{"160 MHz", 5180, [][]byte{ht36, element(192, 1, 42, 50)}, [3]int{5180, 160, 5250}},
	{"160 MHz, the old way", 5180, [][]byte{ht36, element(192, 2, 50, 0)}, [3]int{5180, 160, 5250}},
	{"160 MHz, in the HT element", 5180, [][]byte{element(61, 36, 5, 50<<5&255, 50>>3), element(192, 1, 42, 0)}, [3]int{5180, 160, 5250}},
	{"80+80 MHz", 5180, [][]byte{ht36, element(192, 1, 42, 155)}, [3]int{5180, 80, 5210}},
	{"a centre elsewhere", 5180, [][]byte{ht36, element(192, 1, 155, 0)}, [3]int{5180, 40, 5190}},
	{"6 GHz", 0, [][]byte{he37}, [3]int{6135, 160, 6185}},
	{"320 MHz", 6135, [][]byte{he37, element(255, 106, 1, 0, 0, 0, 0, 4, 47, 63)}, [3]int{6135, 320, 6265}},
	{"cut short", 5180, [][]byte{ht36, {192, 5, 1, 42, 0}}, [3]int{5180, 40, 5190}},
}

func TestParseBSS(t *testing.T) {
	for _, tt := range announcements {
		got := ParseBSS(slices.Concat(element(0, 'a'), slices.Concat(tt.elements...), element(0, 'b')[:1]), tt.heard)
		if c := got.Channel; [3]int{c.Freq, c.Width, c.Center} != tt.want || string(got.SSID) != "a" {
			t.Errorf("%s: %#v, want %v", tt.name, got, tt.want)
		}
	}
}

func TestMemoNoticesEveryChangeThatMatters(t *testing.T) {
	tim := element(5, 0, 1, 0, 0)
	for _, tt := range announcements[:len(announcements)-1] {
		beacon := frames.Beacon(ap, "the longest name that can be had", 0, append([][]byte{tim}, tt.elements...)...)
		header := legacy(uint16(tt.heard), 0, 2)
		first := decode(t, header, beacon)
		want, _ := first.BSS()
		var m Memo
		m.Remember(first)
		timAt := bytes.LastIndex(beacon, tim)
		for i := 24; i < len(beacon); i++ {
			changed := slices.Clone(beacon)
			changed[i] ^= 4
			f := decode(t, header, changed)
			got, _ := f.BSS()
			if harmless := i < 36 || i == timAt+2; harmless && !m.Repeats(f) {
				t.Errorf("%s: a change of byte %d does not matter", tt.name, i)
			}
			// A wrong length before the elements that matter is damage, not news.
			if i != timAt+1 && m.Repeats(f) && !reflect.DeepEqual(got, want) {
				t.Errorf("%s: a change of byte %d was missed", tt.name, i)
			}
		}
	}
}

func TestDecodingLayer(t *testing.T) {
	var f Frame
	var body gopacket.Payload
	var found []gopacket.LayerType
	parser := gopacket.NewDecodingLayerParser(layers.LayerTypeRadioTap, &f, &body)
	err := parser.DecodeLayers(frames.Data(ap, station, 100).Heard(2412, 1), &found)
	if err != nil || f.Receiver != station || len(body) != 70 {
		t.Errorf("error %v, receiver %v, %d bytes of payload", err, f.Receiver, len(body))
	}
}

func FuzzDecode(f *testing.F) {
	beacon := frames.Beacon(ap, "a", 36, ht36, element(192, 1, 42, 0))
	for _, r := range rates {
		f.Add(slices.Concat(r.header, []byte(beacon)), r.header, 0)
	}
	ppi := slices.Concat(halves(0, 32, ppiLinkWiFi, 0, ppiCommon, 20, 0, 0, 0, 0, 1, 2, 2412, 0, 0, 0xc0), beacon.WithFCS())
	f.Add(ppi, beacon.Heard(2412, 1), 7)
	f.Fuzz(func(t *testing.T, data, earlier []byte, cut int) {
		length := len(data) + cut
		var fresh, reused Frame
		var timer Timer
		_ = reused.Decode(earlier, len(earlier))
		timer.Time(&reused)
		check := func(f *Frame) {
			if onAir, space := timer.Time(f); onAir < 0 || space < 0 || len(f.Body) > len(data) {
				t.Errorf("%v and %v for %+v", onAir, space, f)
			}
			f.Corrupt()
			var m Memo
			if m.Remember(f); m.length > 0 && !m.Repeats(f) {
				t.Error("a frame does not repeat itself")
			}
		}
		err := fresh.Decode(data, length)
		if !errors.Is(reused.Decode(data, length), err) || fresh.Radio != reused.Radio || fresh.Header != reused.Header {
			t.Errorf("the earlier frame left its mark: %+v, want %+v", reused, fresh)
		}
		check(&fresh)
		_ = fresh.DecodePPI(data, length)
		check(&fresh)
		fresh.DecodeBare(data, length)
		check(&fresh)
	})
}

func FuzzElements(f *testing.F) {
	for _, a := range announcements {
		f.Add(slices.Concat(a.elements...), uint16(a.heard))
	}
	f.Fuzz(func(t *testing.T, elements []byte, heard uint16) {
		bss := ParseBSS(elements, int(heard))
		if c := bss.Channel; len(bss.SSID) > maxSSID || 2*max(c.Center-c.Freq, c.Freq-c.Center) > c.Width || c.Width > 320 {
			t.Errorf("%#v", bss)
		}
	})
}
