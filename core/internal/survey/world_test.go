package survey_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/spectrum"
)

const (
	minutesADay = 24 * 60
	days        = 7
	minutes     = days * minutesADay
)

// A world is a week in one neighbourhood, by the minute. What happens in it does
// not depend on what our AP does.
type world struct {
	name    string
	allowed []model.Frequency
	blocks  []model.Channel // that our AP may use
	burst   time.Duration   // the mean length of the neighbours' bursts
	// rateError is our clients' true airtime over what their bytes and rates suggest.
	rateError float64

	neighbors []neighbor
	oven      []bool
	busy      map[model.Channel][]float32 // each block, and each 20 MHz channel
	own       []session                   // our AP's traffic
	camera    float64                     // airtime that it always receives
}

type neighbor struct {
	bssid      model.MAC
	signal     int
	advertises bool
	channel    []model.Channel // by the minute
	load       []float32
}

type session struct {
	load, upload float64 // airtime, and the share of it that clients send
	call         bool
}

// awake returns how likely a household is to start something at an hour of the
// day, against its evening peak.
func awake(hour, peak float64) float64 {
	bump := func(at, width float64) float64 {
		d := math.Mod(hour-at+48+12, 24) - 12
		return math.Exp(-d * d / (2 * width * width))
	}
	return 0.03 + bump(peak, 2) + 0.3*bump(13, 3.5)
}

// sessions calls f for each spell of traffic of a household that starts perHour
// of them at its peak. boot is the hour of the day at minute 0.
func sessions(rng *rand.Rand, boot, perHour float64, f func(from, to int)) {
	peak := 20.5 + rng.NormFloat64()
	for m := -180; m < minutes; m++ {
		if rng.Float64() < perHour/60*awake(boot+float64(m)/60, peak) {
			length := int(25*math.Exp(rng.NormFloat64())) + 1
			f(max(m, 0), min(max(m+length, 0), minutes))
		}
	}
}

// newWorld draws a neighbourhood. Of every ten seeds, seven are at 2.4 GHz and one
// each at 20, 40 and 80 MHz in 5 GHz. One AP in seven is never idle.
func newWorld(seed uint64) *world {
	rng := rand.New(rand.NewPCG(seed, 11))
	w := &world{
		burst:     time.Duration(20*math.Pow(25, rng.Float64())) * time.Millisecond,
		rateError: 0.7 + 0.6*rng.Float64(), oven: make([]bool, minutes), own: make([]session, minutes),
	}
	band, width, numbers := model.Band2G, 20, []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}
	if seed%10 >= 7 {
		band, width, numbers = model.Band5G, 20<<(seed%10-7), []int{36, 40, 44, 48, 149, 153, 157, 161, 165}
	}
	for _, n := range numbers {
		w.allowed = append(w.allowed, model.Frequency{Freq: band.Freq(n), MaxWidth: 80, MaxPower: 23})
	}
	w.blocks = spectrum.Blocks(w.allowed, width)

	boot := 24 * rng.Float64()
	for i := range 3 + rng.IntN(16) {
		w.neighbors = append(w.neighbors, w.newNeighbor(rng, i, boot))
	}
	w.name = fmt.Sprintf("%s/%d, %d APs", band, width, len(w.neighbors))
	if band == model.Band2G && rng.IntN(2) == 0 {
		w.name += ", oven"
		for d := range days + 1 {
			for _, meal := range []float64{7.5, 12.5, 19, 21} {
				from := int((24*float64(d)+meal-boot)*60 + 30*rng.NormFloat64())
				for m := range 2 + rng.IntN(7) {
					if from+m >= 0 && from+m < minutes {
						w.oven[from+m] = true
					}
				}
			}
		}
	}

	sessions(rng, boot, 1.2, func(from, to int) {
		s := session{load: 0.04 + 0.4*rng.Float64()*rng.Float64(), upload: 0.1}
		switch rng.IntN(10) {
		case 0:
			s.upload = 0.9
		case 1:
			s = session{load: 0.05, upload: 0.5, call: true}
		}
		for m := from; m < to; m++ {
			o := &w.own[m]
			o.upload = (o.upload*o.load + s.upload*s.load) / (o.load + s.load)
			o.load, o.call = min(o.load+s.load, 0.8), o.call || s.call
		}
	})
	if seed%7 == 3 {
		w.name, w.camera = w.name+", camera", 0.04
	}

	w.busy = make(map[model.Channel][]float32)
	for _, c := range append(spectrum.Blocks(w.allowed, 20), w.blocks...) {
		if w.busy[c] == nil {
			w.busy[c] = w.busyOn(c)
		}
	}
	return w
}

func (w *world) newNeighbor(rng *rand.Rand, i int, boot float64) neighbor {
	n := neighbor{
		bssid: model.MAC{2, 0, 0, 0, 1, byte(i)}, signal: -55 - rng.IntN(36), advertises: rng.IntN(5) < 2,
		channel: make([]model.Channel, minutes), load: make([]float32, minutes),
	}
	blocks := spectrum.Blocks(w.allowed, []int{20, 40, 80, 80}[rng.IntN(4)])
	if w.blocks[0].Band() == model.Band2G {
		if blocks = spectrum.Blocks(w.allowed, 20); rng.IntN(5) > 0 {
			blocks = slices.DeleteFunc(blocks, spectrum.OffGrid)
		}
	}
	// A third of them choose another channel about every second day.
	c, moves, beacons := blocks[rng.IntN(len(blocks))], rng.IntN(3) == 0, 0.003+0.012*rng.Float32()
	for m := range minutes {
		if moves && rng.IntN(2*minutesADay) == 0 {
			c = blocks[rng.IntN(len(blocks))]
		}
		n.channel[m], n.load[m] = c, beacons
	}
	appetite := 0.12 * math.Exp(0.8*rng.NormFloat64())
	sessions(rng, boot, 0.3+1.2*rng.Float64(), func(from, to int) {
		load := float32(appetite * (0.3 + 1.4*rng.Float64()))
		for m := from; m < to; m++ {
			n.load[m] = min(n.load[m]+load, 0.85)
		}
	})
	return n
}

// busyOn returns the share of each minute in which any part of c is busy.
func (w *world) busyOn(c model.Channel) []float32 {
	free := slices.Repeat([]float32{1}, minutes)
	for _, n := range w.neighbors {
		var on model.Channel
		var reach float32
		for m := range free {
			if on != n.channel[m] {
				// What spills over from next door is weaker, and counts only if it is still heard.
				on, reach = n.channel[m], 0
				if overlap := spectrum.Overlap(on, c, 1); overlap > 0 {
					reach = float32(min(max((float64(n.signal)+10*math.Log10(overlap)+88)/10, 0), 1))
				}
			}
			free[m] *= 1 - reach*n.load[m]
		}
	}
	oven := float32(0.5 * math.Exp(-math.Pow(float64(c.Freq-2455)/18, 2)))
	for m := range free {
		if w.oven[m] {
			free[m] *= 1 - oven
		}
		free[m] = 1 - free[m]
	}
	return free
}

// glimpse returns the busy time in one look at a channel of the given load.
func (w *world) glimpse(rng *rand.Rand, load float64, dwell time.Duration) (busy time.Duration) {
	if load <= 0 {
		return 0
	}
	for left, on := dwell, rng.Float64() < load; left > 0; on = !on {
		mean := float64(w.burst)
		if !on {
			mean *= (1 - load) / load
		}
		d := time.Duration(min(mean*rng.ExpFloat64()+1, float64(left)))
		if left -= d; on {
			busy += d
		}
	}
	return busy
}

// met returns the interference on c in some minutes, and our airtime then, by
// which it is weighted.
func (w *world) met(c model.Channel, from, to int) (sum, airtime float64) {
	for m, busy := range w.busy[c][from:to] {
		own := w.own[from+m].load + w.camera
		sum, airtime = sum+own*float64(busy), airtime+own
	}
	return sum, airtime
}

// bootChoice returns the block that is best in the first minute.
func (w *world) bootChoice() model.Channel {
	return slices.MinFunc(w.blocks, func(a, b model.Channel) int { return int(1e6 * (w.busy[a][0] - w.busy[b][0])) })
}

// baselines returns the interference that our traffic meets on the boot choice,
// and on the best block of each day in hindsight.
func (w *world) baselines() (boot, hindsight float64) {
	boot, airtime := w.met(w.bootChoice(), 0, minutes)
	for d := range days {
		least := math.Inf(1)
		for _, c := range w.blocks {
			sum, _ := w.met(c, d*minutesADay, (d+1)*minutesADay)
			least = min(least, sum)
		}
		hindsight += least
	}
	return boot / airtime, hindsight / airtime
}
