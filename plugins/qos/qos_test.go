package qos

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
)

var _ sdk.Plugin = (*Plugin)(nil)

// options reads "name=value,name=value".
func options(text string) (values []option.Value) {
	for i, field := range strings.Split(text, ",") {
		if name, value, ok := strings.Cut(field, "="); ok {
			values = append(values, option.Value{Name: name, Items: []string{value}, Line: i + 1})
		}
	}
	return values
}

// A second is the state of a radio with one phone.
type second struct {
	busy    float64
	foreign float64 // the part of busy that is not ours
	call    bool
	dscp    uint8
	kbps    float64   // that the phone sends
	noMaps  bool      // it did not announce QoS maps
	uploads []float64 // the airtime in which other stations send; if nil, two have a quarter each
}

// play runs the plugin for 100 s and lists its proposals, which take effect if act is set.
func play(t *testing.T, settings string, act bool, at func(now int) second) (log []string) {
	p := New()
	if err := p.Configure(options(settings)); err != nil {
		t.Fatal(err)
	}
	phone := model.MAC{2, 0, 0, 0, 0, 1}
	call := model.Call{Station: phone, Flow: model.Flow{Port: 4000, Remote: netip.MustParseAddrPort("192.0.2.1:5004")}}
	var raised bool
	for now := range 100 {
		state := at(now)
		s := &model.Snapshot{
			Now:      model.Seconds(now),
			Radios:   []model.Radio{{Name: "phy0", Up: true, Busy: model.Known(state.busy)}},
			Stations: []model.Station{{MAC: phone, Radio: "phy0", Call: state.call, Abilities: model.Abilities{QoSMap: model.Known(!state.noMaps)}, Traffic: model.Known(model.Traffic{RxBytes: state.kbps * 125, Airtime: model.Known(state.busy - state.foreign)})}},
			QoS:      model.QoS{Detecting: true, Access: []model.RadioAccess{{Radio: "phy0", Raised: raised}}},
		}
		if state.uploads == nil {
			state.uploads = []float64{0.25, 0.25}
		}
		for _, share := range state.uploads {
			s.Stations = append(s.Stations, model.Station{Radio: "phy0", Traffic: model.Known(model.Traffic{Airtime: model.Known(0.0), RxAirtime: model.Known(share)})})
		}
		if call.Up.DSCP = state.dscp; state.call {
			s.QoS.Calls = []model.Call{call}
		} else {
			call.Marked, call.Uplink = false, false
		}
		for _, proposal := range p.Analyze(s) {
			what := "mark"
			if a := proposal.Access; a != nil {
				what = fmt.Sprint("access ", a.AIFS, a.CWMin)
				raised = act && !a.Restores()
			} else {
				if proposal.Mark.Uplink {
					what = "mark both"
				}
				call.Marked, call.Uplink = act, act && proposal.Mark.Uplink
			}
			log = append(log, fmt.Sprint(now, " ", what))
		}
	}
	return log
}

func TestDecisions(t *testing.T) {
	between := func(now, from, to int) bool { return now >= from && now < to }
	busyCall := func(now int) second { return second{busy: 0.9, call: between(now, 5, 30)} }
	for _, tt := range []struct {
		name, settings string
		observe        bool
		at             func(int) second
		want           []string
	}{
		{name: "busy without a call", at: func(int) second { return second{busy: 1} }},
		{name: "a call on a quiet channel", at: func(int) second { return second{busy: 0.4, call: true} }, want: []string{"0 mark"}},
		{name: "a call on a busy channel", at: busyCall, want: []string{"5 access 6 63", "5 mark both", "44 access 0 0"}},
		{name: "other values", settings: "aifs=8,cw_min=127,hold=5,uplink=0", at: busyCall, want: []string{"5 access 8 127", "5 mark", "34 access 0 0"}},
		{name: "without adapting", settings: "adapt=0", at: busyCall, want: []string{"5 mark both"}},
		{
			name: "a phone that marks its call",
			at:   func(int) second { return second{busy: 0.9, call: true, dscp: 46} },
			want: []string{"0 access 6 63", "0 mark"},
		},
		{
			name: "a phone without QoS maps",
			at:   func(int) second { return second{busy: 0.9, call: true, noMaps: true} },
			want: []string{"0 access 6 63", "0 mark"},
		},
		{
			name: "downloads and a lone upload",
			at:   func(int) second { return second{busy: 0.9, call: true, uploads: []float64{0.05, 0.6, 0.05}} },
			want: []string{"0 mark both"},
		},
		{
			name: "downloads, when any load counts", settings: "uploads=0",
			at:   func(int) second { return second{busy: 0.9, call: true, uploads: []float64{}} },
			want: []string{"0 access 6 63", "0 mark both"},
		},
		{
			name: "a second upload that wanes and ends",
			at: func(now int) second {
				return second{busy: 0.9, call: true, uploads: []float64{0.4, []float64{0, 0.3, 0.15, 0}[min(now/10, 3)]}}
			},
			want: []string{"0 mark both", "10 access 6 63", "44 access 0 0"},
		},
		{
			name: "load around the threshold",
			at:   func(now int) second { return second{busy: 0.55 - 0.2*float64(min(now, 1)), call: true} },
			want: []string{"0 access 6 63", "0 mark both"},
		},
		{
			name: "load in bursts, then none",
			at: func(now int) second {
				if now%10 == 0 && now <= 50 {
					return second{busy: 1, call: true}
				}
				return second{call: true}
			},
			want: []string{"0 access 6 63", "0 mark both", "65 access 0 0", "65 mark"},
		},
		{
			name: "a busy neighbour",
			at:   func(int) second { return second{busy: 0.9, foreign: 0.5, call: true} },
			want: []string{"0 mark both"},
		},
		{
			name: "a neighbour that takes what we yield",
			at: func(now int) second {
				if now == 3 {
					return second{busy: 0.9, foreign: 0.5, call: true}
				}
				return second{busy: 0.9, foreign: 0.2, call: true}
			},
			want: []string{"0 access 6 63", "0 mark both", "3 access 0 0"},
		},
		{
			name: "a caller that uploads",
			at: func(now int) second {
				if between(now, 10, 20) {
					return second{busy: 1, call: true, kbps: 5000}
				}
				return second{busy: 1, call: true, kbps: 80}
			},
			want: []string{"0 access 6 63", "0 mark both", "10 mark", "49 mark both"},
		},
		{
			name: "observed", observe: true,
			at:   func(now int) second { return second{call: now < 25} },
			want: []string{"0 mark", "10 mark", "20 mark"},
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if diff := cmp.Diff(tt.want, play(t, tt.settings, !tt.observe, tt.at)); diff != "" {
				t.Errorf("-want +got:\n%s", diff)
			}
		})
	}
}

func TestAGuessRaisesNothing(t *testing.T) {
	s := &model.Snapshot{
		Radios:   []model.Radio{{Name: "phy0", Up: true, Busy: model.Known(1.0)}},
		Stations: []model.Station{{Radio: "phy0", Call: true}},
		QoS:      model.QoS{Access: []model.RadioAccess{{Radio: "phy0"}}},
	}
	if got := New().Analyze(s); len(got) != 0 {
		t.Errorf("proposed %v", got[0].Access)
	}
}

func TestSettings(t *testing.T) {
	s, err := ParseSettings(options("voice_dscp=ef  CS5 34,bulk_dscp=LE"))
	if err != nil || !slices.Equal(s.VoiceDSCP, []uint8{46, 40, 34}) || !slices.Equal(s.BulkDSCP, []uint8{1}) {
		t.Errorf("got %+v, %v", s, err)
	}
	for text, want := range map[string]string{
		"hold=5,cw_min=32": "line 2: option cw_min: '32' is not allowed; must be 15, 31",
		"voice_dscp=0":     "DSCPs from 1 to 63",
		"bulk_dscp=64":     "DSCPs from 1 to 63",
		"bulk_dscp=EF":     "DSCP 46 is in voice_dscp too",
		"voice_dscp=" + strings.Repeat("40 ", 15): "at most 16",
	} {
		p := New()
		if err := p.Configure(options(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
		if diff := cmp.Diff(New().settings, p.settings); diff != "" {
			t.Errorf("%s changed the settings:\n%s", text, diff)
		}
	}
}

func FuzzSettings(f *testing.F) {
	f.Add("voice_dscp=EF 40,bulk_dscp=cs1,cw_min=63,busy=0.5")
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseSettings(options(text))
		bad := func(d uint8) bool { return d == 0 || d > 63 }
		if err == nil && (s.Raised.CWMin > s.Raised.CWMax || slices.ContainsFunc(slices.Concat(s.VoiceDSCP, s.BulkDSCP), bad)) {
			t.Errorf("accepted %+v", s)
		}
	})
}
