package survey

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/test/driver"
)

const (
	ch1, ch6, ch11 = 2412, 2437, 2462
	unknown        = -1
)

// A rig is a radio on channel 11 with one client, on a model of its driver.
type rig struct {
	Radio
	profile *driver.Profile
	driver  *driver.Radio
	radio   model.Radio
	snap    model.Snapshot
	set     Settings
	step    model.Seconds

	others  map[int]float64 // the true load
	tx, rx  float64         // our own airtime
	looks   []int
	refusal error
}

func newRig(p *driver.Profile) *rig {
	r := &rig{profile: p, step: Period, others: map[int]float64{}, set: Settings{Window: 150, GoodEnough: 0.1}}
	r.radio = model.Radio{Name: "phy0", Up: true, Channel: model.Channel20(ch11)}
	r.snap.Stations = []model.Station{{MAC: model.MAC{2}, Radio: "phy0", TxRate: model.Known(12.0), RxRate: model.Known(12.0)}}
	r.allow(model.Band2G, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13)
	return r
}

func (r *rig) allow(band model.Band, numbers ...int) {
	var freqs []int
	r.radio.Allowed = nil
	for _, n := range numbers {
		freqs = append(freqs, band.Freq(n))
		r.radio.Allowed = append(r.radio.Allowed, model.Frequency{Freq: band.Freq(n), MaxWidth: 80, DFS: n >= 52 && n <= 144})
	}
	r.driver = driver.NewRadio(r.profile, freqs)
	r.driver.Tune(r.radio.Channel.Freq)
}

func part(d time.Duration, share float64) time.Duration { return time.Duration(float64(d) * share) }

// turn moves the clock on, and takes dump for the driver's.
func (r *rig) turn(dump []nl80211.Survey, scan Scan) {
	r.snap.Now += r.step
	for i := range r.snap.Stations {
		st := &r.snap.Stations[i]
		const perPacket = 0.001 + 170e-6 // 1500 bytes at 12 Mb/s
		t := model.Traffic{TxPackets: r.tx / perPacket, TxBytes: 1500 * r.tx / perPacket, RxPackets: r.rx / perPacket, RxBytes: 1500 * r.rx / perPacket}
		if r.profile.Stations.RxAirtime {
			t.RxAirtime = model.Known(r.rx)
		}
		st.Traffic, st.Connected = model.Known(t), model.Known(st.Connected.Value+r.step)
	}
	r.Turn(&r.snap, &r.radio, r.set)
	r.Read(r.snap.Now, dump, scan)
	r.Describe(&r.radio)
}

func (r *rig) visit(freq int) {
	r.driver.BeginScan(freq)
	r.driver.Pass(r.profile.Dwell, driver.Air{OtherRx: part(r.profile.Dwell, r.others[freq])})
	r.driver.EndScan()
}

func (r *rig) look(freq int, found ...Network) {
	_, away := r.profile.Look(0)
	r.looks = append(r.looks, freq)
	if r.Left(r.snap.Now, &r.radio, freq, away, r.refusal); r.refusal == nil {
		r.visit(freq)
		r.Read(r.snap.Now, r.driver.Survey(), Scan{Freqs: []int{freq}, Networks: found})
	}
}

// run lets time pass, with the routine looks, and returns how many those were.
func (r *rig) run(span model.Seconds) int {
	before, d := len(r.looks), r.step.Duration()
	for end := r.snap.Now + span; r.snap.Now < end; {
		r.driver.Pass(d, driver.Air{Tx: part(d, r.tx), OwnRx: part(d, r.rx), OtherRx: part(d, r.others[r.radio.Channel.Freq])})
		r.turn(r.driver.Survey(), Scan{})
		if freq := r.Next(&r.snap, &r.radio); freq != 0 {
			r.look(freq)
		}
	}
	return len(r.looks) - before
}

func (r *rig) on(freq int) model.ChannelLoad {
	return r.radio.Air[slices.IndexFunc(r.radio.Air, func(l model.ChannelLoad) bool { return l.Freq == freq })]
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.3f, want %.3f", what, got, want)
	}
}

func TestTheChannelInUseIsMeasuredUnderLoad(t *testing.T) {
	for _, p := range driver.Profiles {
		t.Run(p.Name, func(t *testing.T) {
			r := newRig(p)
			r.others[ch11] = 0.08
			r.run(300)
			r.tx, r.rx, r.others[ch11] = 0.1, 0.15, 0.7
			if n := r.run(200); n > 0 {
				t.Errorf("%d looks under load", n)
			}
			if !p.HasCounters() {
				near(t, "busy", r.on(ch11).Busy.Or(unknown), unknown, 0)
				return
			}
			near(t, "others' share", r.on(ch11).Busy.Or(unknown), 0.7, 0.01)
			near(t, "all traffic", r.radio.Busy.Or(unknown), 0.95, 0.01)
			if r.radio.Measuring {
				t.Error("still measuring")
			}
		})
	}
}

// Bytes and rates suggest the wrong airtime, and ath10k's own count must win.
func TestOwnReceiveTimeIsRecognised(t *testing.T) {
	for name, prepare := range map[string]func(*rig){
		"by a scan": func(r *rig) { r.run(20) },
		"by name":   func(r *rig) { r.set.Driver, r.set.Off = "ath10k_pci", "off" },
	} {
		r := newRig(driver.Ath10k)
		prepare(r)
		r.snap.Stations[0].RxRate, r.rx, r.others[ch11] = model.Known(54.0), 0.5, 0.1
		r.run(200)
		near(t, name, r.on(ch11).Busy.Or(unknown), 0.1, 0.01)
	}
}

// dump returns a survey of channel 11 in milliseconds; negative is absent.
func dump(active, busy, tx, rx, ownRx int) nl80211.Survey {
	ms := func(n int) model.Maybe[time.Duration] {
		return model.Maybe[time.Duration]{Value: time.Duration(max(n, 0)) * time.Millisecond, Known: n >= 0}
	}
	return nl80211.Survey{Freq: ch11, InUse: true, Active: ms(active), Busy: ms(busy), Tx: ms(tx), Rx: ms(rx), OwnRx: ms(ownRx)}
}

func plain(active, busy int) nl80211.Survey { return dump(active, busy, -1, -1, -1) }

// openwrt/mt76 88 and wlan-ap PR 337.
func TestCounters(t *testing.T) {
	type readings = []nl80211.Survey // two seconds apart
	for _, tt := range []struct {
		name     string
		readings readings
		loud     bool
		want     float64
	}{
		{name: "growing", readings: readings{plain(1000, 900), plain(3000, 1400), plain(5000, 1700)}, want: 0.2},
		{name: "one reading", readings: readings{plain(1000, 900)}, want: unknown},
		{name: "missing", readings: readings{plain(1000, -1), plain(3000, -1)}, want: unknown},
		{name: "stuck", readings: readings{plain(1000, 900), plain(1000, 900)}, want: unknown},
		{name: "shrinking", readings: readings{plain(1000, 0), plain(3000, 1900), plain(2000, 10)}, want: unknown},
		{name: "recovered", readings: readings{plain(9000, 900), plain(10, 5), plain(2010, 205)}, want: 0.1},
		{name: "busier than active", readings: readings{plain(1000, 0), plain(3000, 4000)}, want: unknown},
		{name: "faster than time", readings: readings{plain(1000, 0), plain(90000, 80000)}, want: unknown},
		{name: "cleared by each read", readings: readings{plain(1990, 100), plain(2010, 119)}, want: unknown},
		{name: "ours taken out", readings: readings{dump(0, 0, 0, -1, 0), dump(2000, 1800, 1000, -1, 600)}, loud: true, want: 0.1},
		{name: "ours inseparable", readings: readings{plain(0, 0), plain(2000, 1800)}, loud: true, want: unknown},
		{name: "mt7615, busy below rx", readings: readings{dump(0, 0, 0, 0, 0), dump(2000, 900, 600, 1000, 200)}, loud: true, want: 0.4},
	} {
		r := newRig(driver.MT7915)
		if tt.loud {
			r.tx = 0.5
		}
		for _, s := range tt.readings {
			r.turn(readings{s}, Scan{})
		}
		near(t, tt.name, r.on(ch11).Busy.Or(unknown), tt.want, 1e-9)
		for range 80 {
			r.turn(nil, Scan{})
		}
		if r.on(ch11).Busy.Known || r.radio.Busy.Known {
			t.Errorf("%s: still known a window after the counters stopped", tt.name)
		}
	}
}

func TestMwlwifiScansAreNotBelieved(t *testing.T) {
	r := newRig(driver.Mwlwifi)
	r.others[ch11] = 0.6
	r.run(200)
	near(t, "the channel in use", r.on(ch11).Busy.Or(unknown), 0.6, 0.01)
	if l := r.on(ch1); l.Busy.Known || !l.Soon.Known || l.Soon.Value.Mean > 0.05 || r.on(ch11).Listened < 140 {
		t.Errorf("channel 1, where no network was heard: %+v; channel 11: %+v", l, r.on(ch11))
	}
}

func TestLooksArePooled(t *testing.T) {
	r := newRig(driver.MT7915)
	r.set.Off = "off"
	r.run(10)
	var first model.Estimate
	for i := range 30 { // as adjacent channels read on a BPI-R4
		r.others[ch6] = []float64{0, 0.49, 0.05, 0.73, 0.08}[i%5]
		r.look(ch6)
		if r.run(20); i == 3 {
			first = r.on(ch6).Soon.Value
		}
	}
	last := r.on(ch6).Soon.Value
	near(t, "the mean", last.Mean, 0.27, 0.03)
	if first.Error < 0.1 || last.Error > first.Error/2 {
		t.Errorf("the error went from %v to %v", first.Error, last.Error)
	}
	r.run(freshFor)
	if l := r.on(ch6); l.Busy.Known || l.Soon.Value.Error <= last.Error || math.Abs(l.Usual.Value.Mean-0.27) > 0.03 {
		t.Errorf("half an hour later: %+v", l)
	}
}

func TestAChannelIsRememberedAsItWasLeft(t *testing.T) {
	r := newRig(driver.Ath9k)
	r.tx, r.others[ch11] = 0.1, 0.08
	r.run(hour)
	r.others[ch11] = 0.7
	r.run(200)
	r.radio.Channel = model.Channel20(ch1)
	r.driver.Tune(ch1)
	r.run(10)
	near(t, "the old channel", r.on(ch11).Busy.Or(unknown), 0.7, 0.1)
	if !r.radio.Switched || !r.radio.Measuring || r.on(ch1).Busy != model.Known(0.0) {
		t.Errorf("on the new one: %+v", r.radio)
	}
}

func TestTheTimeOfDayCounts(t *testing.T) {
	r := newRig(driver.MT7915)
	r.step = 30
	for h := range 3*24 + 20 {
		// Channel 1 is busy in the evening, when our client is too, and 6 as much in the morning.
		r.others[ch1], r.others[ch6] = 0, 0
		if h%24 >= 18 && h%24 < 22 {
			r.others[ch1], r.tx = 0.6, 0.3
		} else if h%24 >= 6 && h%24 < 10 {
			r.others[ch6] = 0.6
		}
		r.run(hour / 2)
		r.tx = 0
		r.run(hour / 2)
	}
	if one, six := r.on(ch1), r.on(ch6); one.Usual.Value.Mean < 2*six.Usual.Value.Mean {
		t.Errorf("channel 1: %+v; channel 6: %+v", one, six)
	}
}

func network(id byte, c model.Channel, dBm int, claim float64) Network {
	return Network{Neighbor: model.Neighbor{BSSID: model.MAC{2, id}, Channel: c, Signal: model.Known(dBm)}, Claim: model.Known(claim)}
}

func TestClaims(t *testing.T) {
	six := model.Channel20(ch6)
	for _, tt := range []struct {
		name      string
		profile   *driver.Profile
		found     []Network
		low, high float64
	}{
		{"a counter wins", driver.MT7915, []Network{network(1, six, -60, 0.86)}, 0, 0.08},
		{"a faint network", driver.Mwlwifi, []Network{network(1, six, -88, 0.86)}, 0, 0.08},
		{"no counter", driver.Mwlwifi, []Network{network(1, six, -60, 0.86)}, 0.7, 0.86},
		{"they do not add up", driver.Mwlwifi, []Network{network(1, six, -60, 0.2), network(2, six, -60, 0.2), network(3, six, -60, 0.2)}, 0.15, 0.25},
	} {
		r := newRig(tt.profile)
		r.set.Off, r.others[ch6] = "off", 0.02
		for range 3 {
			r.run(4)
			r.look(ch6, tt.found...)
		}
		r.run(2)
		if soon, _, _ := spectrum.Forecast(r.radio.Air, six, 0.5); soon.Mean < tt.low || soon.Mean > tt.high {
			t.Errorf("%s: %+v", tt.name, soon)
		}
	}
}

func TestWhatIsFree(t *testing.T) {
	r := newRig(driver.Ath10k)
	r.set.Off, r.others[ch6] = "off", 0.8
	r.visit(ch1)
	r.visit(ch6)
	r.run(10)
	if one, six := r.on(ch1), r.on(ch6); six.Busy.Known || six.Soon.Value.Mean < one.Soon.Value.Mean+0.2 {
		t.Errorf("from a scan of unknown age: %+v and %+v", one, six)
	}
	r.others[ch1] = 0.5
	r.visit(ch1)
	if r.run(2); r.on(ch1).Busy.Value < 0.2 {
		t.Errorf("after somebody else's scan: %+v", r.on(ch1))
	}

	told := []model.PeerRadio{{Air: []model.Reading{{Freq: 2417, Busy: 0.9}, {Freq: 2457, Busy: 0.9}, {Freq: 7, Busy: 0.9}}}}
	r.Hear([]model.Peer{{Alive: true, Hops: 2, Radios: told}})
	if r.run(2); r.on(2417).Soon.Known {
		t.Error("a distant peer was believed")
	}
	r.Hear([]model.Peer{{Alive: true, Hops: 1, Radios: told}})
	if r.run(2); r.on(2417).Soon.Value.Mean < 0.3 || r.on(2417).Busy.Known || r.on(2457).Soon.Known || r.channels[7] != nil {
		t.Errorf("from a peer: %+v; beside our channel: %+v", r.on(2417), r.on(2457))
	}
}

func wideRig(primary, center int) *rig {
	r := newRig(driver.MT7915)
	r.radio.Channel = model.Channel{Freq: primary, Width: 80, Center: center}
	r.allow(model.Band5G, 36, 40, 44, 48, 52, 56, 60, 64, 149, 153, 157, 161)
	return r
}

func TestSignalAndWidth(t *testing.T) {
	r := wideRig(5180, 5210)
	r.set.Off = "off"
	r.run(2)
	r.turn(nil, Scan{Freqs: []int{5200, 5745, 5805}, Networks: []Network{
		{Neighbor: model.Neighbor{BSSID: model.MAC{2, 1}, Channel: model.Channel{Freq: 5745, Width: 80, Center: 5775}, Signal: model.Known(-60)}},
		{Neighbor: model.Neighbor{BSSID: model.MAC{2, 2}, Channel: model.Channel20(5200), Signal: model.Known(-93)}},
	}})
	near(t, "under a loud wide network", r.on(5805).Soon.Value.Mean, emptyLoad+perNetwork, 0.001)
	near(t, "under a faint one", r.on(5200).Soon.Value.Mean, emptyLoad, 0.001)
}

func TestOnARadarChannel(t *testing.T) {
	r := wideRig(5260, 5290)
	r.others[5260] = 0.4
	if n := r.run(200); n > 0 || r.Unable(&r.radio) == "" {
		t.Errorf("%d looks", n)
	}
	near(t, "the block, by its primary channel", spectrum.Interference(r.radio.Air, r.radio.Channel, 0.5).Or(unknown), 0.4, 0.01)
	if r.set.ETSI = true; r.run(200) == 0 {
		t.Error("no look under Europe's rules")
	}
}

func TestNoLooksWhereOnlyOneBlockIsPermitted(t *testing.T) {
	r := wideRig(5180, 5210)
	r.allow(model.Band5G, 36, 40, 44, 48, 52, 56, 60, 64)
	if n := r.run(hour); n > 0 {
		t.Errorf("%d looks", n)
	}
}

func TestRoutineLooks(t *testing.T) {
	for _, tt := range []struct {
		name      string
		change    func(*rig)
		low, high int // in a day
	}{
		{"content", func(*rig) {}, 50, 80},
		{"with cause to move", func(r *rig) { r.others[ch11] = 0.5 }, 100, 140},
		{"pinned", func(r *rig) { r.others[ch11], r.radio.Pinned = 0.5, "pinned" }, 5, 20},
		{"no clients", func(r *rig) { r.snap.Stations = nil }, 700, 1500},
		{"turned off", func(r *rig) { r.set.Off = "off" }, 0, 0},
		{"tied", func(r *rig) { r.radio.Tied = "uplink" }, 0, 0},
		{"nowhere to go", func(r *rig) { r.radio.Listed = []int{ch11} }, 0, 0},
		{"in a call", func(r *rig) { r.snap.Stations[0].Call = true }, 0, 0},
		{"a client checks on us", func(r *rig) { r.snap.Stations[0].Inactive = model.Known[model.Seconds](30) }, 0, 0},
		{"slow", func(r *rig) { r.profile = driver.Mwlwifi }, slowLooks, slowLooks + 1},
		{"refused", func(r *rig) { r.refusal = errors.New("busy") }, 5, 13},
	} {
		r := newRig(driver.MT7915)
		r.step = 30
		tt.change(r)
		if n := r.run(day); n < tt.low || n > tt.high {
			t.Errorf("%s: %d looks in a day", tt.name, n)
		}
		if slices.ContainsFunc(r.looks, func(freq int) bool { return freq != ch1 && freq != ch6 && freq != ch11 }) {
			t.Errorf("%s: it looked where it would not go", tt.name)
		}
		if troubled := tt.name == "slow" || tt.name == "refused"; troubled != (r.Trouble() != "") {
			t.Errorf("%s: the trouble is %q", tt.name, r.Trouble())
		}
	}
}

func TestAnInsistentPluginIsBudgeted(t *testing.T) {
	for pinned, most := range map[string]int{"": MaxAbsences, "pinned": MaxAbsences / pinnedCost} {
		r := newRig(driver.MT7915)
		r.radio.Pinned, r.step = pinned, 30
		var worst int
		for r.snap.Now < 2*day {
			for r.run(10); r.Homebound(&r.radio) == ""; {
				r.look(ch1)
			}
			worst = max(worst, r.radio.Absences)
		}
		if worst > most || worst < most*9/10 {
			t.Errorf("%q: %d absences in 24 hours", pinned, worst)
		}
	}
}

func TestLosingAClientStopsTheLooks(t *testing.T) {
	r := newRig(driver.MT7915)
	r.step = 5
	for _, pause := range []model.Seconds{hour, day} {
		for looks := 0; looks == 0; {
			looks = r.run(2)
		}
		r.snap.Stations[0].Connected.Value = -r.step // it associates again
		if n := r.run(pause - 10); n > 0 || !strings.Contains(r.Trouble(), "left just after a scan") {
			t.Errorf("%d looks within %v; the trouble is %q", n, pause, r.Trouble())
		}
		if r.run(minute*3) == 0 {
			t.Errorf("no look after %v", pause)
		}
	}
}

func TestAClientThatWeSendAwayIsNotLost(t *testing.T) {
	r := newRig(driver.MT7915)
	for looks := 0; looks == 0; {
		looks = r.run(2)
	}
	r.Excuse(r.snap.Stations[0].MAC)
	r.snap.Stations[0].Connected.Value = -r.step
	if r.run(blameFor); r.Trouble() != "" {
		t.Error(r.Trouble())
	}
}

func TestMemoryIsBounded(t *testing.T) {
	r := newRig(driver.MT7915)
	for i := range 2000 {
		r.run(2)
		n := network(0, model.Channel20(2400+i%100), -60, 0.5)
		n.BSSID = model.MAC{2, byte(i), byte(i >> 8)}
		r.Read(r.snap.Now, nil, Scan{Freqs: []int{i}, Networks: []Network{n}})
	}
	if len(r.networks) > maxNetworks || len(r.channels) > 14 || len(r.home) > lasting*buckets+2 {
		t.Errorf("%d networks, %d channels and %d samples", len(r.networks), len(r.channels), len(r.home))
	}
}

// ath9k starts a channel's counters afresh at each visit, and mt76 counts on.
func TestSpare(t *testing.T) {
	for _, p := range []*driver.Profile{driver.Ath9k, driver.MT7915} {
		var s Spare
		d, now := driver.NewRadio(p, []int{ch1, ch6, ch11}), model.Seconds(0)
		for i := range 200 {
			for freq, load := range map[int]float64{ch1: 0.4, ch6: 0.1} {
				dwell := time.Duration(90+i*7%30) * time.Millisecond
				d.Tune(freq)
				d.Pass(dwell, driver.Air{OtherRx: part(dwell, load+0.1*float64(i%3-1))})
			}
			d.Tune(ch11)
			now += Period
			s.Read(now, 150, d.Survey(), func(freq int, _ model.Seconds) bool { return freq == ch6 })
		}
		near(t, p.Name, s.Busy(ch1, now-150).Or(unknown), 0.4, 0.02)
		near(t, p.Name+" beside our own traffic", s.Busy(ch6, 0).Or(unknown), unknown, 0)
	}
}
