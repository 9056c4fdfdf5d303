package analyze

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"smartap/core/model"
	"smartap/test/frames"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A reading is what tshark found in a public capture.
type reading struct {
	Frames   int64
	PerFreq  map[string]int64 `json:"frames_per_frequency"`
	PHYs     map[string]int64 `json:"phy_mix"`
	BSS      []network
	Duration struct {
		PerFreq map[string]struct {
			Sum int64 `json:"sum_us"`
		} `json:"per_frequency"`
	}
}

type network struct {
	BSSID   model.MAC
	SSIDHex string `json:"ssid_hex"`
	Channel int
}

func TestPublicCaptures(t *testing.T) {
	// Where tshark departs from the standard: what we may add to its airtime, for
	// each frame, beyond the signal extension.
	slack := map[string][2]float64{
		"hopping-2g-beacons": {29, 32}, // an FCS that was not captured, mostly at 1 Mb/s
		"vht-ch149-multibss": {3, 6},   // the same at 6 Mb/s, and whole VHT symbols
		"ht-ampdu-xchannel":  {0, 1},   // whole HT symbols
		"ht-stbc":            {0, 2},   // the same
		"ppi":                {76, 76}, // long preambles, less an FCS that it counts twice
		"he-vendorns":        {64, 64}, // it has no figure for HE
	}
	warnings := map[string]string{
		"eht-beacon-badfcs": "no FCS verifies", "ht-stbc": "no FCS verifies",
		"bg-ch1-badfcs": "bad FCS", "exthdr-tx": "sent itself", "plain-80211": "no frequency",
		"hopping-2g-beacons": "out of order",
	}
	for _, path := range frames.Samples(t) {
		stem := strings.TrimSuffix(path, filepath.Ext(path))
		name := filepath.Base(stem)
		t.Run(name, func(t *testing.T) {
			var want reading
			if err := json.Unmarshal(must(os.ReadFile(stem+".expected.json")), &want); err != nil {
				t.Fatal(err)
			}
			r := must(Run(bytes.NewReader(must(os.ReadFile(path))), nil))

			got := reading{Frames: r.Frames, PerFreq: map[string]int64{}, BSS: []network{}, PHYs: want.PHYs, Duration: want.Duration}
			for _, b := range r.BSS {
				got.BSS = append(got.BSS, network{b.BSSID, b.SSIDHex, b.Channel})
			}
			var excess, timed int64
			for _, c := range r.Channels {
				got.PerFreq[strconv.Itoa(c.Freq)] = c.Frames
				excess += c.OnAir - want.Duration.PerFreq[strconv.Itoa(c.Freq)].Sum
				timed += c.Frames
			}
			delete(want.PerFreq, "unknown")
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("-tshark +ours:\n%s", diff)
			}
			if len(r.in(model.Band2G)) > 0 {
				excess -= 6 * (want.PHYs["g"] + want.PHYs["n"])
			}
			if each := float64(excess) / float64(max(timed, 1)); each < slack[name][0] || each > slack[name][1] {
				t.Errorf("airtime differs from tshark's by %.2f µs a frame, want %v", each, slack[name])
			}
			if all := strings.Join(r.Warnings, "\n"); !strings.Contains(all, warnings[name]) || warnings[name] == "" && all != "" {
				t.Errorf("warnings %q, want %q", all, warnings[name])
			}
		})
	}
}

// A heard is one frame of a made-up capture.
type heard struct {
	at    float64 // seconds
	freq  int
	mpdu  frames.MPDU
	radio int
}

func capture(link layers.LinkType, all ...heard) []byte {
	var b bytes.Buffer
	w := must(pcapgo.NewNgWriter(&b, link))
	must(w.AddInterface(pcapgo.NgInterface{LinkType: link}))
	for _, h := range all {
		data := h.mpdu.Heard(h.freq, 1)
		at := time.Unix(1e9, 0).Add(time.Duration(h.at * 1e9))
		must(0, w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(data), Length: len(data), InterfaceIndex: h.radio}, data))
	}
	must(0, w.Flush())
	return b.Bytes()
}

func run(own []model.MAC, all ...heard) *Report {
	return must(Run(bytes.NewReader(capture(layers.LinkTypeIEEE80211Radio, all...)), own))
}

var (
	busy, idle = frames.Addr(1), frames.Addr(2)
	data       = frames.Data(busy, frames.Addr(3), 1000)
)

const beaconAir, dataAir = (50 + 192 + 8*46) * 1e-6, (50 + 192 + 8*1000) * 1e-6

func wantLoads(t *testing.T, r *Report, want ...float64) {
	t.Helper()
	if !slices.EqualFunc(r.Channels, want, func(c Channel, w float64) bool {
		return c.Load.Known && math.Abs(c.Load.Value-w) < 1e-7
	}) {
		t.Errorf("channels %+v, want loads %v", r.Channels, want)
	}
}

var hopping = []heard{
	{at: 0, freq: 2412, mpdu: frames.Beacon(busy, "\x1b", 1)},
	{at: 0.01, freq: 2412, mpdu: data},
	{at: 0.1, freq: 2422, mpdu: data}, // overheard
	{at: 0.3, freq: 2462, mpdu: frames.Beacon(idle, "b", 11)},
	{at: 2.3, freq: 2462, mpdu: frames.Beacon(idle, "b", 11)},
}

func TestHopping(t *testing.T) {
	const one = (beaconAir + dataAir) / 0.1
	r := run(nil, hopping...)
	wantLoads(t, r, one, 0, beaconAir)
	if got, want := r.Channels[1].Interference.Value, one*math.Sqrt(0.2714); math.Abs(got-want) > 1e-7 {
		t.Errorf("interference on channel 3 is %v, want %v", got, want)
	}
	const want = `Frames: 5. Networks: 2.

BSSID              channel  width  signal    load  SSID
02:00:00:00:00:01        1     20     -50    8.9%  \x1b
02:00:00:00:00:02       11     20     -50    0.1%  b

2.4 GHz
channel   MHz   listened   frames    load  interference  █ here  ░ next door
      1  2412      0.1 s        2    8.9%          8.9%  ███████████████████████████
      3  2422      0.2 s        1    0.0%          4.6%  ░░░░░░░░░░░░░░
     11  2462      2.0 s        2    0.1%          0.1%  █
Recommended: channel 11, with 0.1% interference.
Never heard (not listened to, or silent): 2, 4-10, 12-13.
`
	if diff := cmp.Diff(want, r.Text()); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestOwnNetwork(t *testing.T) {
	r := run([]model.MAC{busy, frames.Addr(9)}, hopping...)
	wantLoads(t, r, 0, 0, beaconAir)
	if r.Best[model.Band2G] != 1 || !r.BSS[0].Own || r.Channels[0].Frames != 2 {
		t.Errorf("%+v", r)
	}
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], frames.Addr(9).String()) {
		t.Errorf("warnings: %q", r.Warnings)
	}
}

func TestTwoRadiosListenAtOnce(t *testing.T) {
	var all []heard
	for i := range 101 {
		all = append(all, heard{float64(i), 2412, data, 0}, heard{float64(i) + 0.5, 5180, data, 1})
	}
	r := run(nil, all...)
	for _, c := range r.Channels {
		if c.Listened != 100 || math.Abs(c.Load.Value/dataAir-1) > 0.02 {
			t.Errorf("%+v", c)
		}
	}
}

func TestDateJumps(t *testing.T) {
	var all []heard
	for _, at := range []float64{0, 1, 0.9, 5e8, 5e8 + 1, -100, -99} {
		all = append(all, heard{at: at, freq: 2412, mpdu: data})
	}
	r := run(nil, all...)
	wantLoads(t, r, 7*dataAir/3)
	if len(r.Warnings) != 1 || !strings.HasSuffix(r.Warnings[0], ": 2") {
		t.Errorf("warnings: %q", r.Warnings)
	}
}

func TestOneFrameMeasuresNothing(t *testing.T) {
	if r := run(nil, hopping[0]); r.Channels[0].Load.Known || len(r.Best) > 0 || !strings.Contains(r.Text(), "No recommendation") {
		t.Errorf("%+v", r)
	}
}

func TestCutOffFile(t *testing.T) {
	file := capture(layers.LinkTypeIEEE80211Radio, hopping...)
	r := must(Run(bytes.NewReader(file[:len(file)-9]), nil))
	if r.Frames != 4 || len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "cut off") {
		t.Errorf("%d frames, warnings %q", r.Frames, r.Warnings)
	}
}

func TestShortSnapshotLength(t *testing.T) {
	var b bytes.Buffer
	w := pcapgo.NewWriter(&b)
	must(0, w.WriteFileHeader(52, layers.LinkTypeIEEE80211Radio))
	for _, h := range hopping {
		data := h.mpdu.Heard(h.freq, 1)
		must(0, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1e9, int64(h.at*1e9)), CaptureLength: 52, Length: len(data)}, data[:52]))
	}
	r := must(Run(&b, nil))
	if r.Channels[0].OnAir != run(nil, hopping...).Channels[0].OnAir || len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "snapshot length") {
		t.Errorf("%+v", r)
	}
}

func TestEthernetCapture(t *testing.T) {
	_, err := Run(bytes.NewReader(capture(layers.LinkTypeEthernet, hopping...)), nil)
	if err == nil || !strings.Contains(err.Error(), "Ethernet") || !strings.Contains(err.Error(), "monitor mode") {
		t.Errorf("got %v", err)
	}
}

func FuzzRun(f *testing.F) {
	f.Add(capture(layers.LinkTypeIEEE80211Radio, hopping[0], hopping[3], hopping[4]))
	f.Add(capture(layers.LinkTypeIEEE80211Radio, heard{0, 2412, frames.Data(busy, idle, 40), 0}, heard{1, 2417, frames.Ack(idle), 1}))
	f.Add(capture(layers.LinkTypeIEEE802_11, hopping[0]))
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := Run(bytes.NewReader(file), []model.MAC{idle})
		if err != nil {
			return
		}
		if err := json.NewEncoder(io.Discard).Encode(r); err != nil || strings.Contains(r.Text(), "\x1b") {
			t.Errorf("error %v, text %q", err, r.Text())
		}
		for _, c := range r.Channels {
			if c.Load.Value < 0 || c.Load.Value > 1 {
				t.Errorf("%+v", c)
			}
		}
	})
}
