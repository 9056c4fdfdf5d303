package report_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/core/api"
	"smartap/core/internal/report"
	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/test/bubble"
)

// fetch orders a report, does what is to happen meanwhile, and returns its text.
func fetch(t *testing.T, ap *twin.AP, seconds uint8, meanwhile func()) []byte {
	t.Helper()
	var text []byte
	for args := (api.ReportArgs{Seconds: seconds}); ; {
		var r api.Report
		if err := ap.Call("report", args, &r); err != nil {
			t.Fatal(err)
		}
		if args.ID == 0 {
			meanwhile()
		}
		if text, args.ID, args.Part = append(text, r.Text...), r.ID, r.Next; r.Wait > 0 {
			time.Sleep(time.Second)
		} else if r.Next == 0 {
			return text
		}
	}
}

func read(t *testing.T, text []byte) *report.Report {
	t.Helper()
	r, err := report.Read(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// sameView replays r, and compares what the daemon makes of it with what the
// router's own did.
func sameView(t *testing.T, r *report.Report) (*twin.Home, *twin.AP) {
	t.Helper()
	home := twin.New(t, 2)
	ap := home.Replay(r, "")
	time.Sleep(r.Seconds.Duration())
	s := ap.Snapshot()

	var got, want []string
	for _, radio := range s.Radios {
		got = append(got, fmt.Sprint(radio.Name, radio.Up, radio.Channel, radio.BSSs))
	}
	for _, radio := range r.Radios {
		want = append(want, fmt.Sprint(radio.Name, radio.Up, radio.Channel, radio.BSSs))
	}
	for _, st := range s.Stations {
		got = append(got, fmt.Sprint(st.MAC, st.Iface, st.Signal.Known, st.Abilities.BTM))
	}
	for _, st := range r.Stations {
		want = append(want, fmt.Sprint(st.MAC, st.Iface, st.Signal.Known, st.Abilities.BTM))
	}
	slices.Sort(got)
	slices.Sort(want)
	if diff := cmp.Diff(want, got); diff != "" || len(r.Stations) == 0 {
		t.Errorf("the radios and %d stations (-router +replay):\n%s", len(r.Stations), diff)
	}
	for i, radio := range r.Radios {
		if got, want := s.Radios[i].Busy, radio.Busy; got.Known != want.Known || max(got.Value-want.Value, want.Value-got.Value) > 0.05 {
			t.Errorf("%s is busy for %v of the time, and was for %v on the router", radio.Name, got, want)
		}
	}
	return home, ap
}

func TestAReportHidesAndReplays(t *testing.T) {
	const passphrase = "31415926535"
	for _, basic := range []bool{false, true} {
		var r *report.Report
		bubble.Test(t, func(t *testing.T) {
			home := twin.New(t, 1)
			network := twin.Network{SSID: `Smith "café"`, Passphrase: passphrase, Bridge: "br-smith"}
			hall := home.AddAP(twin.APSpec{Name: "smith-hall", Basic: basic, Radios: []twin.RadioSpec{twin.On(6, network), twin.On(36, network)}})
			attic := home.AddAP(twin.APSpec{Name: "smith-attic", At: twin.Point{X: 15}, Radios: []twin.RadioSpec{twin.On(11, network)}})
			join := func(last byte) *twin.Client {
				return home.AddClient(twin.ClientSpec{MAC: model.MAC{0xa4, 0x83, 0xe7, 0x5a, 0xc3, last}, SSID: network.SSID, Passphrase: passphrase, At: twin.Point{X: 3}})
			}
			phone := join(1)
			join(2)
			home.SetBusy(twin.Channel(6), 0.3)
			hall.Start(twin.Settings{UCI: "config plugin mobility\nlist exclude_mac a4:83:e7:5a:c3:02\nconfig seamless\noption ssid SmithVoice\noption key " + passphrase})
			attic.Start(twin.Settings{})
			time.Sleep(30 * time.Second)

			text := fetch(t, hall, 0, func() {
				time.Sleep(5 * time.Second)
				join(3)
				time.Sleep(10 * time.Second)
				if err := hall.Call("move_station", api.MoveArgs{MAC: phone.MAC.String(), Peer: attic.Name}, nil); err != nil {
					t.Error(err)
				}
			})
			r = read(t, text)

			private := []string{"Smith", "smith", "caf", passphrase, "\xa4\x83\xe7", "a4:83:e7"}
			for _, b := range slices.Concat(hall.BSSs(), attic.BSSs()) {
				private = append(private, b.BSSID.String(), string(b.BSSID[:]))
			}
			private = append(private, hall.Snapshot().Peers[0].Address)
			all := []string{string(text)}
			for _, e := range r.Tape {
				all = append(all, string(e.Request), string(bytes.Join(e.Replies, nil)))
			}
			whole := strings.Join(all, "\n")
			for _, p := range private {
				for _, spelling := range []string{p, hex.EncodeToString([]byte(p))} {
					if i := strings.Index(whole, spelling); i >= 0 && len(spelling) > 3 {
						t.Errorf("the report holds %q: %q", p, whole[max(0, i-80):min(len(whole), i+80)])
					}
				}
			}

			// One client has one address, in the settings, the events, hostapd's words and frames.
			i := slices.IndexFunc(r.Events, func(e model.Event) bool { return e.Kind == model.KindMove && e.Origin == model.Operator })
			if i < 0 || !strings.Contains(r.Events[i].Summary, " to "+r.Peers[0].Name) {
				t.Fatalf("no move to %s among %v", r.Peers[0].Name, r.Events)
			}
			moved := r.Events[i].Subject
			for _, want := range []string{
				"AP-STA-DISCONNECTED " + moved, "exclude_mac '" + moved[:15], "buf=0000", "config seamless", "#option key",
			} {
				if !bytes.Contains(text, []byte(want)) {
					t.Errorf("the report lacks %q", want)
				}
			}
			if r.Seconds < 60 || r.Full || r.Missed > 0 || r.System.Drivers["phy0"] == "" || len(r.Findings) == 0 {
				t.Errorf("its head is %+v", r.Head)
			}
			t.Logf("%d entries in %d bytes", len(r.Tape), len(text))
		})
		bubble.Test(t, func(t *testing.T) { sameView(t, r) })
	}
}

func TestOrders(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		ap := twin.New(t, 1).AddAP(twin.APSpec{Name: "hall"})
		ap.Start(twin.Settings{})
		call := func(args api.ReportArgs, wantErr string) (r api.Report) {
			t.Helper()
			if err := ap.Call("report", args, &r); (err == nil) != (wantErr == "") || !strings.Contains(fmt.Sprint(err), wantErr) {
				t.Fatalf("%+v: %v, want %q", args, err, wantErr)
			}
			return r
		}
		call(api.ReportArgs{Seconds: 61}, "at most 60 seconds")
		first := call(api.ReportArgs{Seconds: 5}, "")
		time.Sleep(2 * time.Second)
		if second := call(api.ReportArgs{}, ""); second.ID != first.ID || second.Wait != 3 {
			t.Errorf("a second order got %+v after %+v", second, first)
		}
		time.Sleep(4 * time.Second)
		if r := call(api.ReportArgs{ID: first.ID}, ""); !json.Valid([]byte(r.Text)) {
			t.Errorf("a router without radios gave %+v", r)
		}
		call(api.ReportArgs{ID: first.ID, Part: 1 << 31}, "no part")
		time.Sleep(2 * time.Minute)
		call(api.ReportArgs{ID: first.ID}, "is gone")
	})
}

// The file is from the scenario Report: real hostapd, wpa_supplicant and Linux.
func TestTheLabsReportReplays(t *testing.T) {
	f, err := os.Open("testdata/lab.json.gz")
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	text, err := gzip.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	r, err := report.Read(text)
	if err != nil {
		t.Fatal(err)
	}
	bubble.Test(t, func(t *testing.T) {
		home, _ := sameView(t, r)
		// The operator switched the radio, which to this daemon is somebody else's doing.
		if events := home.Records().Events; !slices.ContainsFunc(events, func(e twin.Event) bool { return e.Kind == model.KindSwitch && e.Outcome == model.Noticed }) {
			t.Errorf("the switch went unnoticed: %v", events)
		}
	})
}
