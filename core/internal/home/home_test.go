package home

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/core/peer/peertest"
	"smartap/test/bubble"
)

func mac(n int) model.MAC { return model.MAC{2, 0, 0, 0, byte(n >> 8), byte(n)} }

// serving returns a snapshot with the stations from first up to last.
func serving(now model.Seconds, first, last int) *model.Snapshot {
	s := &model.Snapshot{Now: now, Radios: []model.Radio{{Name: "phy0", Up: true, Channel: model.Channel20(2437)}}}
	for n := first; n <= last; n++ {
		s.Stations = append(s.Stations, model.Station{MAC: mac(n), Radio: "phy0", Signal: model.Known(-60), Connected: model.Known(now)})
	}
	return s
}

func noRadios(*model.Snapshot) []api.Radio { return nil }

func homeOn(node *peer.Node, s *model.Snapshot, leases string) *Home {
	return New(Config{
		Node: node, Clock: model.NewClock(), Diary: new(Diary),
		Settings:  func() *config.Config { return &config.Config{Main: config.Main{Leases: leases}} },
		Snapshot:  func() *model.Snapshot { return s },
		Checklist: func() api.Checklist { return api.Checklist{} },
	})
}

func TestALargeHomeWithAnOldPeer(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		var text strings.Builder
		for n := 1; n <= 300; n++ {
			text.WriteString("0 " + mac(n).String() + " 192.0.2.1 " + strings.Repeat("<", 200) + " *\n")
		}
		leases := filepath.Join(t.TempDir(), "leases")
		if err := os.WriteFile(leases, []byte(text.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		lan := peertest.NewLAN(t)
		a, b, old := lan.Start("a"), lan.Start("b"), lan.Start("old")
		h := homeOn(a.Node, serving(500, 1, 2), "")
		homeOn(b.Node, serving(5, 2, 300), leases)
		lan.Converge(a, b, old)

		got, _ := h.View(t.Context(), api.None{})
		if len(got.Clients) != 300 || got.Clients[0].AP != "a" || got.Clients[1].AP != "b" {
			t.Fatalf("%d clients; the second has left an association behind at a: %+v", len(got.Clients), got.Clients[:2])
		}
		if i := slices.IndexFunc(got.Clients, func(c api.HomeClient) bool { return len(c.Name) != maxName }); i >= 0 {
			t.Errorf("a client is named %q", got.Clients[i].Name)
		}
		if got.APs[1].Unlisted != "" || got.APs[2].Unlisted != "it runs an older smartap" {
			t.Errorf("the APs are %+v", got.APs)
		}
		if d, _ := h.ClientDay(t.Context(), api.ClientDayArgs{MAC: mac(1).String()}); !slices.Equal(d.Missing, []string{"old"}) {
			t.Errorf("missing from the day: %q", d.Missing)
		}

		b.Crash()
		time.Sleep(time.Second)
		began := time.Now()
		if got, _ = h.View(t.Context(), api.None{}); len(got.Clients) != 2 || got.APs[1].Unlisted == "" || time.Since(began) > patience {
			t.Errorf("after %v with a silent peer: %+v", time.Since(began), got)
		}
	})
}

func TestADayIsBoundedAndFitsAMessage(t *testing.T) {
	var d Diary
	var now model.Seconds
	for n := 0; now < 3*day; now, n = now+60, n+1 { // too seldom for two spans to be one
		s := serving(now, 1, 1)
		s.Stations[0].Call = true
		s.Stations = append(s.Stations, serving(now, 2+n, 2+n).Stations...)
		d.Observe(s, func(*model.Snapshot) []api.Radio {
			return []api.Radio{{Name: "phy0", Up: true, Channel: 1 + int(now/day)}}
		})
		long := strings.Repeat("<", 500)
		d.Record(model.Event{At: now, Outcome: model.Failed, Detail: long, Proposal: model.Proposal{Move: &model.Move{Station: mac(1), Peer: long}}})
	}
	now -= 60
	h := &Home{cfg: Config{Diary: &d, Clock: func() model.Seconds { return now }}}
	log, _ := h.answerClientDay(t.Context(), "", mac(1))
	if len(d.clients) != maxDiaryClients || len(log.Signal.Values) != slots || len(log.Stays) != maxStays || len(log.Calls) != maxCalls {
		t.Errorf("%d clients, %d samples, %d stays, %d calls", len(d.clients), len(log.Signal.Values), len(log.Stays), len(log.Calls))
	}
	if size(log) > peer.MaxBody || len(log.Moves) == 0 {
		t.Errorf("%d moves in %d bytes", len(log.Moves), size(log))
	}
	if r, _ := d.radio("phy0", now); len(r.Channel.Values) != slots || r.Channel.Values[0].Value != 3 || size(r) > peer.MaxBody {
		t.Errorf("%d bytes, with the channels %v", size(r), r.Channel)
	}
	if d.Observe(serving(now+day+1, 1, 0), noRadios); len(d.clients)+len(d.radios) > 0 {
		t.Error("a day later, something is left")
	}
}

func TestACrowdPushesNobodyOut(t *testing.T) {
	var d Diary
	d.Observe(serving(0, 1000, 1000), noRadios)
	d.Observe(serving(1, 1, 1000), noRadios)
	if stays := d.client(mac(1000), 1).Stays; len(d.clients) != maxDiaryClients || len(stays) != 1 || stays[0].From != -1 {
		t.Errorf("%d clients, and the first has the stays %v", len(d.clients), stays)
	}
}

func TestSeries(t *testing.T) {
	var s series
	s.add(period, -50)
	s.add(period+1, -60)
	s.add(3*period, -70)
	got := s.before(4 * period)
	if v := got.Values; got.Start != -3*period || len(v) != 3 || v[0] != model.Known(-55) || v[1].Known || v[2] != model.Known(-70) {
		t.Errorf("got %+v", got)
	}
	if got := s.before(day + 2*period); len(got.Values) != 1 {
		t.Errorf("a day later: %+v", got)
	}
}

func TestLeases(t *testing.T) {
	names := readLeases(strings.NewReader(`1700000000 02:00:00:00:00:01 192.0.2.1 phone 01:02:00:00:00:00:01
0 02:00:00:00:00:02 192.0.2.2 * *
0 02:00:00:00:00:03 192.0.2.3 `+"a\x1b[2J"+` *
0 02:00:00:00:00:04 192.0.2.4 unasked *
duid 00:01:00:01
1700000000 12345 2001:db8::1 six 00:01`), []model.MAC{mac(1), mac(2), mac(3)})
	if len(names) != 2 || names[mac(1)] != "phone" || names[mac(3)] != `a\x1b[2J` {
		t.Errorf("got %q", names)
	}
}

func FuzzLeases(f *testing.F) {
	f.Add("0 02:00:00:00:00:01 192.0.2.1 " + strings.Repeat("é", 40) + " *")
	f.Fuzz(func(t *testing.T, text string) {
		if name := readLeases(strings.NewReader(text), []model.MAC{mac(1)})[mac(1)]; len(name) > maxName || name != model.Printable(name) {
			t.Errorf("got %q", name)
		}
	})
}
