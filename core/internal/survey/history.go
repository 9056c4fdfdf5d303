package survey

import (
	"math"

	"smartap/core/model"
)

const (
	minute model.Seconds = 60
	hour                 = 60 * minute
	day                  = 24 * hour

	// Evidence on what a channel is usually like fades by 1/e in habitLife, and on
	// what it is like now in momentLife, which is about as long as a download.
	habitLife  = 36 * hour
	momentLife = 20 * minute
)

// Evidence is weighed in looks.
const (
	// A minute on a channel says less about tomorrow than looks that are further
	// apart. The last window before leaving it says much about the present.
	minuteWeight, windowWeight = 0.2, 12
	// hearsay is the weight of a peer's figure, or of a look of unknown age.
	hearsay = 0.5

	// Each estimate starts from a broader one, which has this weight: the networks
	// that were heard give the channel's level, that gives each hour's, and the
	// hour gives the present.
	crowdWeight, levelWeight, hourWeight = 1, 3, 2
)

// A pool is weighted evidence on a share of the time.
type pool struct{ sum, weight float32 }

func (p *pool) add(share, weight float64) {
	p.sum, p.weight = p.sum+float32(share*weight), p.weight+float32(weight)
}

func (p *pool) scale(f float64) { p.sum, p.weight = p.sum*float32(f), p.weight*float32(f) }

// mean returns p's, drawn towards a prior that has the given weight.
func (p pool) mean(prior, weight float64) float64 {
	return (float64(p.sum) + prior*weight) / (float64(p.weight) + weight)
}

func hourOf(t model.Seconds) int { return int(t/hour) % 24 }

// A history pools all the evidence on one 20 MHz channel.
type history struct {
	hours   [24]pool
	moment  pool
	fadedAt model.Seconds

	seen     model.Maybe[model.Seconds] // when we last measured it ourselves
	scanned  model.Maybe[model.Seconds] // when its networks were last listed
	triedAt  model.Seconds              // when we last set out to look at it
	tries    int
	served   model.Channel // the last block that the radio has left from here
	listened model.Seconds // in looks since the last gap of freshFor

	soon, usual model.Estimate // as of fadedAt
}

// fade ages the evidence.
func (h *history) fade(now model.Seconds) {
	if now <= h.fadedAt {
		return
	}
	age := float64(now - h.fadedAt)
	h.fadedAt = now
	h.moment.scale(math.Exp(-age / float64(momentLife)))
	f := math.Exp(-age / float64(habitLife))
	for i := range h.hours {
		h.hours[i].scale(f)
	}
}

// add notes that the channel was busy for share of the time.
func (h *history) add(now model.Seconds, share, nowWeight, habitWeight float64) {
	if now > h.fadedAt+minute {
		h.fade(now)
	}
	h.moment.add(share, nowWeight)
	h.hours[hourOf(now)].add(share, habitWeight)
}

// leave notes how busy the channel was when the radio left it, as part of c.
func (h *history) leave(now model.Seconds, c model.Channel, share float64) {
	h.fade(now)
	h.served, h.moment = c, pool{}
	h.moment.add(share, windowWeight)
}

// estimate sets soon and usual. crowd is what the networks there suggest, and use
// says how our own traffic is spread over the day, adding up to 1.
func (h *history) estimate(now model.Seconds, crowd float64, use *[24]float64) {
	h.fade(now)
	var all pool
	for _, p := range h.hours {
		all.sum, all.weight = all.sum+p.sum, all.weight+p.weight
	}
	level := all.mean(crowd, crowdWeight)
	at := func(i int) float64 {
		before, p, after := h.hours[(i+23)%24], h.hours[i], h.hours[(i+1)%24]
		return pool{p.sum + (before.sum+after.sum)/2, p.weight + (before.weight+after.weight)/2}.mean(level, levelWeight)
	}

	h.usual = model.Estimate{}
	for i, share := range use {
		h.usual.Mean += share * at(i)
	}
	h.usual.Error = spread(h.usual.Mean) / math.Sqrt(float64(all.weight)+crowdWeight)

	h.soon.Mean = h.moment.mean(at(hourOf(now)), hourWeight)
	h.soon.Error = spread(h.soon.Mean) / math.Sqrt(float64(h.moment.weight)+min(float64(all.weight)+crowdWeight, hourWeight))
}

// spread is the standard deviation of one look at a channel of this load. Traffic
// comes in bursts that are about half as long as a look.
func spread(load float64) float64 { return math.Sqrt(unit(load)*(1-unit(load))/2 + 0.005) }
