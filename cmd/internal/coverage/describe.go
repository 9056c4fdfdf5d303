package coverage

import (
	"maps"
	"math/rand/v2"
	"slices"

	"smartap/core/model"
)

const (
	// maxPairs bounds the work on neighbours, which grows with the square of the
	// density. Beyond it the shares come from a random sample of access points.
	maxPairs = 100_000_000
	// crowd is the count from which neighbours are lumped together.
	crowd = 10
)

// A Description is the access points themselves, as in section 6.4.2. Neighbours
// are access points within range of each other.
type Description struct {
	Channels []ChannelCount `json:"channels"`
	// Neighbors is the share of access points with 0, 1, … 10 or more neighbours.
	Neighbors []float64 `json:"neighbors"`
	// Sharing is the same for neighbours on the access point's own channel.
	Sharing []float64 `json:"sharing"`
	// Separation is the share of pairs of 2.4 GHz neighbours that are 0, 1, … 13
	// channels apart.
	Separation []float64 `json:"separation"`
	// Signals is the share of sightings stronger than each level.
	Signals []SignalShare `json:"signals"`
}

// A ChannelCount is the number of access points on one channel.
type ChannelCount struct {
	Freq    int `json:"freq"`
	Channel int `json:"channel"`
	APs     int `json:"aps"`
}

// A SignalShare is the share of sightings that were stronger than a level in dBm.
type SignalShare struct {
	Above int     `json:"above"`
	Share float64 `json:"share"`
}

func describe(w world, signals []int) Description {
	d := Description{
		Channels: []ChannelCount{}, Signals: []SignalShare{},
		Neighbors: make([]float64, crowd+1), Sharing: make([]float64, crowd+1), Separation: make([]float64, 14),
	}
	byFreq := make(map[int]int)
	for _, s := range w.sites {
		byFreq[s.freq]++
	}
	delete(byFreq, 0)
	for _, freq := range slices.Sorted(maps.Keys(byFreq)) {
		d.Channels = append(d.Channels, ChannelCount{freq, model.ChannelNumber(freq), byFreq[freq]})
	}

	d.countNeighbors(w)

	if all := sum(signals); all > 0 {
		for level := -100; level <= -30; level += 5 {
			d.Signals = append(d.Signals, SignalShare{level, float64(sum(signals[:-level])) / float64(all)})
		}
	}
	return d
}

func (d *Description) countNeighbors(w world) {
	pairs := 0
	for _, i := range rand.New(rand.NewPCG(0, 0)).Perm(len(w.sites)) {
		s := &w.sites[i]
		var all, sharing int
		w.sites.within(s.at, w.reach, func(o *site) {
			if o == s {
				return
			}
			if all++; o.freq == s.freq {
				sharing++
			}
			if model.BandOf(s.freq) == model.Band2G && model.BandOf(o.freq) == model.Band2G {
				d.Separation[min(max(s.freq-o.freq, o.freq-s.freq)/5, len(d.Separation)-1)]++
			}
		})
		if d.Neighbors[min(all, crowd)]++; s.freq != 0 {
			d.Sharing[min(sharing, crowd)]++
		}
		if pairs += all; pairs > maxPairs {
			break
		}
	}
	for _, counts := range [][]float64{d.Neighbors, d.Sharing, d.Separation} {
		total := max(sum(counts), 1)
		for i := range counts {
			counts[i] /= total
		}
	}
}

func sum[T int | float64](values []T) (total T) {
	for _, v := range values {
		total += v
	}
	return total
}
