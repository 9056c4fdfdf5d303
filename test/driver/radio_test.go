package driver

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/test/need"
)

const ms = time.Millisecond

// table returns the rows of a public dump in ../shared/counters, beside the repository.
func table(t *testing.T, prefix string) (rows [][]string) {
	t.Helper()
	paths, _ := filepath.Glob("../../../shared/counters/" + prefix + "*.txt")
	if len(paths) == 0 {
		need.Missing(t, "the public dumps are not in ../shared/counters")
	}
	text, err := os.ReadFile(paths[0])
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if !strings.HasPrefix(line, "#") {
			rows = append(rows, strings.Fields(line))
		}
	}
	return rows[1:]
}

func number(s string) model.Maybe[uint64] {
	n, err := strconv.ParseUint(s, 10, 64)
	return model.Maybe[uint64]{Value: n, Known: err == nil}
}

func dump(t *testing.T, prefix string) (list []Counters) {
	t.Helper()
	for _, f := range table(t, prefix) {
		list = append(list, Counters{
			Freq: int(number(f[0]).Value), InUse: f[1] == "1",
			Active: number(f[3]), Busy: number(f[4]), Rx: number(f[5]), OwnRx: number(f[6]), Tx: number(f[7]),
		})
	}
	return list
}

// Air that would explain a router's dump must give that dump, with the same
// counters absent.
func TestDumps(t *testing.T) {
	for _, c := range []struct {
		prefix  string
		profile *Profile
	}{{"01", MT7915}, {"02", MT7915}, {"03", MT7915}, {"04", MT7915}, {"08", Ath9k}, {"09", Ath9k}, {"10", Ath10k}, {"11", Ath11k}, {"12", Ath11k}} {
		t.Run(c.prefix, func(t *testing.T) {
			want := dump(t, c.prefix)
			var freqs []int
			for _, w := range want {
				freqs = append(freqs, w.Freq)
			}
			r := NewRadio(c.profile, freqs)
			for _, w := range want {
				d := func(n model.Maybe[uint64]) time.Duration { return time.Duration(n.Value) * ms }
				air := Air{Tx: d(w.Tx), OwnRx: d(w.OwnRx), OtherRx: d(w.Rx) - d(w.OwnRx), Energy: d(w.Busy) - d(w.Rx) - d(w.Tx)}
				if c.profile.survey == athFirmware { // all that is not ours is a neighbour's
					air = Air{Tx: air.Tx, OwnRx: d(w.Rx), OtherRx: air.Energy}
				}
				if w.InUse {
					r.Tune(w.Freq)
				} else if w.Active.Value > 0 {
					r.BeginScan(w.Freq)
					r.Pass(time.Second, Air{OtherRx: time.Second}) // a visit that the next one replaces
					r.BeginScan(w.Freq)
				} else {
					continue
				}
				r.Pass(d(w.Active), air)
				r.EndScan()
			}
			for i, got := range r.Counters() {
				w := want[i]
				if w.Noise = got.Noise; c.profile.survey == mt76 {
					w.OwnRx.Known, w.Tx.Known = true, true // most versions of iw omit the one, and an excerpt ends before the other
				}
				if got != w {
					t.Errorf("got  %+v\nwant %+v", got, w)
				}
			}
		})
	}
}

var second = Air{Tx: 100 * ms, OwnRx: 50 * ms, OtherRx: 300 * ms, Energy: 20 * ms}

func inUse(t *testing.T, r *Radio) nl80211.Survey {
	t.Helper()
	list := r.Survey()
	i := slices.IndexFunc(list, func(s nl80211.Survey) bool { return s.InUse })
	if i < 0 {
		t.Fatalf("no channel in use in %+v", list)
	}
	return list[i]
}

func TestJump(t *testing.T) {
	r := NewRadio(MT7915Jump, []int{2412})
	r.Tune(2412)
	r.Pass(time.Second, second)
	if busy := inUse(t, r).Busy.Value; busy != 470*ms {
		t.Errorf("busy before the jump: %v", busy)
	}
	r.Pass(JumpAfter, Air{})
	before := inUse(t, r)
	r.Pass(time.Second, second)
	if after := inUse(t, r); after.Busy.Value-before.Busy.Value != 470*ms || after.Tx.Value-before.Tx.Value != 100*ms {
		t.Errorf("a second after the jump went from %+v to %+v", before, after)
	}
	got := r.Counters()[0]
	for _, seen := range []Counters{dump(t, "05")[0], dump(t, "06")[0]} {
		if ratio := float64(got.Busy.Value) / float64(seen.Busy.Value); math.Abs(math.Log10(ratio)) > 1 || got.Active.Value != 12000 {
			t.Errorf("got %+v, which is not like %+v", got, seen)
		}
	}
}

func TestChannelInUse(t *testing.T) {
	for p, kept := range map[*Profile]time.Duration{MT7915: 2 * time.Second, Ath9k: 0, Ath10k: 0, Mwlwifi: 0} {
		r := NewRadio(p, []int{2412, 2437})
		r.Tune(2412)
		r.Pass(time.Second, second)
		r.Survey()
		r.BeginScan(2437)
		r.Pass(p.Dwell, Air{OtherRx: p.Dwell})
		r.EndScan()
		r.Survey()
		r.Pass(time.Second, second)
		if s := inUse(t, r); s.Active.Value != 2*time.Second || s.Busy.Value != 940*ms {
			t.Errorf("%v, across a scan: %+v", p, s)
		}
		r.Tune(2437)
		r.Tune(2412)
		if s := inUse(t, r); s.Active.Value != kept {
			t.Errorf("%v, on coming back: %+v", p, s)
		}
	}
}

func TestMwlwifiMisattributesScans(t *testing.T) {
	r := NewRadio(Mwlwifi, []int{2412, 2437})
	r.Tune(2412)
	r.Pass(time.Second, second)
	r.BeginScan(2437)
	r.Pass(111*ms, Air{})
	r.EndScan()
	got := r.Counters()
	if len(got) != 2 || got[0].Freq != 2437 || got[0].Busy.Value != 470 || got[1].Freq != 2412 || got[1].Active.Value != 111 || got[1].InUse || got[1].Rx.Known {
		t.Errorf("after a scan: %+v", got)
	}
	if got = r.Counters(); len(got) != 1 || !got[0].InUse {
		t.Errorf("at the next read: %+v", got)
	}
}

func TestBrcmfmacHasNoCounters(t *testing.T) {
	r := NewRadio(Brcmfmac, []int{2412})
	r.Tune(2412)
	r.Pass(time.Second, second)
	if got := r.Survey(); len(got) != 0 || r.Reads() != 1 {
		t.Errorf("%d reads gave %+v", r.Reads(), got)
	}
}

func TestLook(t *testing.T) {
	if dwell, away := Ath10k.Look(40 * ms); dwell != 40*ms || away != 50*ms {
		t.Errorf("ath10k: %v of %v", dwell, away)
	}
	if dwell, away := Mwlwifi.Look(40 * ms); dwell != 111*ms || away != 491*ms {
		t.Errorf("mwlwifi: %v of %v", dwell, away)
	}
}

func TestStations(t *testing.T) {
	for _, f := range table(t, "stations") {
		retries, failed := number(f[3]), number(f[4])
		truth := nl80211.Station{
			Signal: model.Known(-50), SignalAvg: model.Known(-50), TxRetries: retries, TxFailed: model.Known[uint64](7),
			TxAirtime: model.Known(ms), RxAirtime: model.Known(ms), Throughput: model.Known(1.0),
		}
		var s nl80211.Station
		switch f[1] {
		case "mt7986":
			if s = MT7915.Station(truth); s.TxFailed != failed {
				t.Errorf("mt7986 failed %v, want %v", s.TxFailed, failed)
			}
		case "ath11k-ipq5018":
			if s = Ath11k.Station(truth); s.Signal.Known || strconv.Itoa(s.SignalAvg.Value) != f[6] {
				t.Errorf("ath11k: signal %v, average %v", s.Signal, s.SignalAvg)
			}
		default:
			continue
		}
		if s.TxAirtime.Known != (f[8] != "-") || s.RxAirtime.Known != (f[9] != "-") || s.Throughput.Known != (f[10] != "-") {
			t.Errorf("%s: got %+v for %q", f[1], s, f)
		}
	}
}
