package channel

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"smartap/core/model"
)

// A site is APs that each run the plugin, and hear each other along links.
type site struct {
	band     model.Band
	allowed  []int
	channels []int          // of each AP
	links    map[[2]int]int // signal, dBm
	foreign  map[int]float64
	shared   bool
}

func (s *site) signal(a, b int) model.Maybe[int] {
	dBm, ok := s.links[[2]int{min(a, b), max(a, b)}]
	return model.Maybe[int]{Value: dBm, Known: ok}
}

func (s *site) hops(a, b int) int {
	if s.signal(a, b).Known {
		return 1
	}
	for via := range s.channels {
		if s.signal(a, via).Known && s.signal(via, b).Known {
			return 2
		}
	}
	return 0
}

func (s *site) snapshot(ap int, now model.Seconds) *model.Snapshot {
	bssid := model.MAC{2}
	channel := func(ap int) model.Channel { return model.Channel20(s.band.Freq(s.channels[ap])) }
	r := model.Radio{Name: "radio", Up: true, Channel: channel(ap), BSSs: []model.BSS{{BSSID: bssid}}}
	for _, n := range s.allowed {
		r.Allowed = append(r.Allowed, model.Frequency{Freq: s.band.Freq(n), MaxWidth: 20})
		r.Air = append(r.Air, model.ChannelLoad{Freq: s.band.Freq(n), Load: model.Known(s.foreign[n])})
	}
	snap := &model.Snapshot{Now: now, Radios: []model.Radio{r}}
	for other := range s.channels {
		if other == ap {
			continue
		}
		p := model.Peer{Alive: true, Hops: s.hops(ap, other), Signal: s.signal(ap, other)}
		p.Radios = []model.PeerRadio{{Channel: channel(other), BSS: []model.PeerBSS{{BSSID: bssid, Shared: s.shared}}}}
		if len(s.links) > 0 {
			p.Neighbors = []string{"somebody"}
		}
		snap.Peers = append(snap.Peers, p)
	}
	return snap
}

// settle lets the APs take turns for an hour, and returns the number of switches.
func (s *site) settle(t *testing.T) (switches int) {
	plugins := make([]*Plugin, len(s.channels))
	for i := range plugins {
		plugins[i] = New()
		plugins[i].random = rand.New(rand.NewPCG(uint64(i), 0)).Float64
	}
	for now := model.Seconds(600); now < 4200; now += 10 {
		for ap, p := range plugins {
			for _, proposal := range p.Analyze(s.snapshot(ap, now)) {
				s.channels[ap] = proposal.Switch.Channel.Number()
				if switches++; now > 2400 {
					t.Fatalf("still switching after %v: %v", now, s.channels)
				}
			}
		}
	}
	return switches
}

var all2G = []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}

func TestPeersSpreadOutWithinTwoHops(t *testing.T) {
	row := func(n int) map[[2]int]int {
		links := make(map[[2]int]int)
		for i := range n - 1 {
			links[[2]int{i, i + 1}] = -70
		}
		return links
	}
	grid := make(map[[2]int]int)
	for i := range 9 {
		if i%3 < 2 {
			grid[[2]int{i, i + 1}] = -70
		}
		if i < 6 {
			grid[[2]int{i, i + 3}] = -70
		}
	}
	for name, s := range map[string]*site{
		"three in a row": {band: model.Band2G, allowed: all2G, channels: []int{1, 1, 1}, links: row(3)},
		"a floor of nine": {
			band: model.Band5G, allowed: []int{36, 40, 44, 48, 149, 153, 157, 161, 165},
			channels: slices.Repeat([]int{36}, 9), links: grid,
		},
	} {
		t.Run(name, func(t *testing.T) {
			s.settle(t)
			for a := range s.channels {
				for b := range a {
					apart := max(s.channels[a]-s.channels[b], s.channels[b]-s.channels[a])
					if s.hops(a, b) > 0 && apart < 4 {
						t.Errorf("APs %d and %d overlap: %v", a, b, s.channels)
					}
				}
			}
		})
	}
}

func TestDistantPeersMayShareAChannel(t *testing.T) {
	s := &site{band: model.Band2G, allowed: all2G, channels: []int{1, 6, 11, 1}, links: map[[2]int]int{{0, 1}: -70, {1, 2}: -70, {2, 3}: -70}}
	if n := s.settle(t); n != 0 {
		t.Errorf("%d switches, to %v", n, s.channels)
	}
}

func TestTheFaintestPairSharesWhenChannelsRunOut(t *testing.T) {
	s := &site{band: model.Band2G, allowed: all2G, channels: []int{1, 6, 11, 1}, links: map[[2]int]int{
		{0, 1}: -50, {0, 2}: -50, {0, 3}: -50, {1, 2}: -50, {1, 3}: -50, {2, 3}: -84,
	}}
	if s.settle(t); fmt.Sprint(s.channels) != "[1 6 11 11]" {
		t.Errorf("channels %v", s.channels)
	}
}

func TestASharedBSSIDOutweighsForeignTraffic(t *testing.T) {
	for _, tc := range []struct {
		shared bool
		links  map[[2]int]int
		apart  bool
	}{
		{false, map[[2]int]int{{0, 1}: -70}, false},
		{true, map[[2]int]int{{0, 1}: -70}, true},
		{true, nil, true}, // nothing tells them whether they are near
	} {
		s := &site{
			band: model.Band5G, allowed: []int{36, 40}, channels: []int{36, 36},
			foreign: map[int]float64{40: 0.9}, shared: tc.shared, links: tc.links,
		}
		if s.settle(t); (s.channels[0] != s.channels[1]) != tc.apart {
			t.Errorf("%+v: channels %v", tc, s.channels)
		}
	}
}
