package qos

import (
	"math"
	"net/netip"
	"testing"

	"smartap/core/internal/nft"
	"smartap/core/model"
)

var (
	phone   = model.MAC{2, 0, 0, 0, 0, 1}
	laptop  = model.MAC{2, 0, 0, 0, 0, 2}
	rtp     = model.Flow{Port: 4000, Remote: netip.MustParseAddrPort("192.0.2.1:5004")}
	theCall = nft.Key{Station: phone, Flow: rtp}
)

// A pace says how many packets have been sent after t seconds.
type pace func(t float64) float64

func every(ms float64) pace { return func(t float64) float64 { return t * 1000 / ms } }

func bursts(packets, period float64) pace {
	return func(t float64) float64 { return packets * math.Ceil(t/period) }
}

func (p pace) until(end float64) pace { return func(t float64) float64 { return p(min(t, end)) } }

// counted applies the kernel's filter, which skips five packets and then one a second.
func (p pace) counted(t model.Seconds) uint64 {
	if p == nil || t <= 0 {
		return 0
	}
	return uint64(max(0, p(float64(t))-5-math.Floor(float64(t))))
}

// A source is a flow that starts at time zero.
type source struct {
	nft.Key
	down, up pace
	dscp     uint8
}

func (s source) between(from, to model.Seconds) []nft.Count {
	count := func(p pace, up bool) nft.Count {
		n := max(p.counted(to), p.counted(from)) - p.counted(from)
		return nft.Count{Key: s.Key, Up: up, DSCP: s.dscp, Packets: n, Bytes: n * 200}
	}
	return []nft.Count{count(s.down, false), count(s.up, true)}
}

// watch reads src as the service would, from start, and returns when it became
// a call and when that ended.
func watch(src source, cfg Config, traffic model.Traffic, start model.Seconds) (call model.Call, began, ended model.Seconds) {
	st := &model.Station{MAC: phone, SSID: "home", Traffic: model.Known(traffic)}
	d := detector{read: start}
	for now := start; now < 30; now += d.interval() {
		if !d.update(now, src.between(d.read, now), &cfg, func(model.MAC) *model.Station { return st }) {
			continue
		}
		if calls := d.list(); len(calls) > 0 {
			call, began = calls[0], now
		} else {
			ended = now
		}
	}
	return call, began, ended
}

func TestDetector(t *testing.T) {
	to := func(addr string) nft.Key {
		return nft.Key{Station: phone, Flow: model.Flow{Port: 4000, Remote: netip.MustParseAddrPort(addr)}}
	}
	quiet := model.Traffic{TxPackets: 50, TxBytes: 10_000, RxPackets: 50, RxBytes: 10_000}
	downloading := model.Traffic{TxPackets: 100, TxBytes: 130_000, RxPackets: 50, RxBytes: 4000}
	uploading := model.Traffic{RxPackets: 100, RxBytes: 130_000, TxPackets: 50, TxBytes: 4000}
	cfg := Config{VoiceDSCP: []uint8{46}, Rules: []Rule{
		{Ports: [2]uint16{7000, 7010}, Class: model.Voice},
		{Ports: [2]uint16{8000, 8000}, Protocol: UDP, Class: model.BestEffort},
		{Ports: [2]uint16{5004, 5004}, Protocol: TCP, Class: model.Background},
		{Selector: Selector{SSID: "guest"}, Class: model.Background},
	}}

	for _, tt := range []struct {
		name string
		source
		traffic model.Traffic
		want    model.Sign
		within  model.Seconds
	}{
		{"G.711", source{theCall, every(20), every(20), 0}, quiet, model.ByBehaviour, 2},
		{"IPv6", source{to("[2001:db8::1]:3478"), every(20), every(20), 0}, quiet, model.ByBehaviour, 2},
		{"10 ms", source{theCall, every(10), every(10), 0}, quiet, model.ByBehaviour, 2},
		{"60 ms", source{theCall, every(60), every(60), 0}, quiet, model.ByBehaviour, 2},
		{"beside a download", source{theCall, every(20), every(20), 0}, downloading, model.ByBehaviour, 2},
		{"bunched by a busy channel", source{theCall, every(20), bursts(5, 0.1), 0}, quiet, model.ByBehaviour, 2},
		{"silence suppressed", source{theCall, every(20), every(160), 0}, quiet, model.ByBehaviour, 2},
		{"one-way EF", source{theCall, every(20), nil, 46}, quiet, model.ByDSCP, 2},
		{"one-way by rule", source{to("192.0.2.1:7010"), every(20), nil, 0}, quiet, model.ByRule, 2},

		{name: "one-way unmarked", source: source{theCall, every(20), nil, 0}, traffic: quiet},
		{name: "ruled out", source: source{to("192.0.2.1:8000"), every(20), every(20), 46}, traffic: quiet},
		{name: "steady DNS", source: source{to("192.0.2.1:53"), every(20), every(20), 0}, traffic: quiet},
		{name: "bursts", source: source{theCall, bursts(30, 0.7), bursts(30, 0.7), 0}, traffic: quiet},
		{name: "one burst", source: source{theCall, every(10).until(0.6), every(10).until(0.6), 0}, traffic: quiet},
		{name: "keep-alives", source: source{theCall, every(200), every(200), 0}, traffic: quiet},
		{name: "flood", source: source{theCall, every(1), every(1), 46}, traffic: quiet},
		{name: "QUIC download", source: source{theCall, every(200), every(20), 0}, traffic: downloading},
		{name: "QUIC download marked EF", source: source{theCall, nil, every(20), 46}, traffic: downloading},
		{name: "QUIC upload marked EF", source: source{theCall, every(20), nil, 46}, traffic: uploading},
	} {
		t.Run(tt.name, func(t *testing.T) {
			// Try every phase of the readings against the start of the flow.
			for start := model.Seconds(-1); start < -0.5; start += 0.02 {
				call, began, ended := watch(tt.source, cfg, tt.traffic, start)
				if call.By != tt.want || began > tt.within || ended != 0 {
					t.Fatalf("phase %.2f: a call by %q from %.2f s to %.2f s, want one by %q within %v", start, call.By, began, ended, tt.want, tt.within)
				}
			}
		})
	}
}

func TestCallEnds(t *testing.T) {
	// One party falls silent long before the other.
	call, _, ended := watch(source{theCall, every(20).until(20), every(20).until(5), 34}, Config{}, model.Traffic{}, -1)
	if ended < 22 || ended > 24 {
		t.Errorf("a call that stopped at 20 s was forgotten at %v", ended)
	}
	if d := call.Down; math.Abs(d.Packets-50) > 2 || math.Abs(d.Bytes-10_000) > 400 || d.DSCP != 34 {
		t.Errorf("got %+v, want 50 packets and 10000 bytes a second with DSCP 34", d)
	}
}

func TestTracksAreBounded(t *testing.T) {
	var d detector
	station := func(model.MAC) *model.Station { return &model.Station{} }
	for now := model.Seconds(0); now < 10; now += fastPoll {
		var counts []nft.Count
		for port := range uint16(2 * maxTracks) {
			key := nft.Key{Station: phone, Flow: model.Flow{Port: 10_000 + port, Remote: rtp.Remote}}
			counts = append(counts, source{key, every(20), every(20), 0}.between(d.read, now)...)
		}
		d.update(now, counts, &Config{}, station)
	}
	if len(d.tracks) != maxTracks || len(d.list()) != maxCalls {
		t.Errorf("%d tracks and %d calls, want the limits", len(d.tracks), len(d.list()))
	}
	if d.update(20, nil, &Config{}, station); len(d.tracks) != 0 || d.calls != 0 {
		t.Errorf("%d tracks and %d calls outlived their traffic", len(d.tracks), d.calls)
	}
}
