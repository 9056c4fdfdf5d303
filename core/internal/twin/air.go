package twin

import (
	"math"
	"math/rand/v2"
	"time"

	"smartap/core/model"
)

// A Point is a place, in metres. In 2.4 GHz a signal is -65 dBm at about 16 m, and
// ends at 70 m; in 5 GHz at 10 m and 44 m.
type Point struct{ X, Y float64 }

// sensitivity is the weakest signal that carries a frame, in dBm.
const sensitivity = -88

type air struct {
	busy   map[int]float64 // by frequency
	fading float64
	loss   float64
}

// SetBusy has a stranger's network fill a share of the time on a channel.
func (h *Home) SetBusy(ch model.Channel, share float64) {
	h.do(func() { h.air.busy[ch.Freq] = share; h.note("channel %v is %.2f busy", ch, share) })
}

// SetFading gives each signal a standard deviation, in dB. It changes twice a second.
func (h *Home) SetFading(dB float64) { h.do(func() { h.air.fading = dB }) }

// SetFrameLoss has a share of the frames that daemons send, or their
// acknowledgements, get lost in spite of the radio's retries.
func (h *Home) SetFrameLoss(share float64) {
	h.do(func() { h.air.loss = share; h.note("frame loss is %.2f", share) })
}

func (h *Home) lost() bool { return h.rand.Float64() < h.air.loss }

// Channel returns the 20 MHz channel with a number of 2.4 or 5 GHz.
func Channel(number int) model.Channel {
	return model.Channel20(max(model.Band2G.Freq(number), model.Band5G.Freq(number)))
}

// strength returns the mean signal in dBm, by the log-distance model indoors.
func strength(a, b Point, freq int) float64 {
	const exponent, atOneMetre = 3.5, -23
	d := max(math.Hypot(a.X-b.X, a.Y-b.Y), 1)
	return atOneMetre - 20*math.Log10(float64(freq)/2437) - 10*exponent*math.Log10(d)
}

// reaches reports whether c and r can hear each other. Retries outlast a fade.
func (c *Client) reaches(r *radio) bool {
	return c.path(r)+min(r.Power, 0) >= sensitivity
}

// path returns the mean signal between c and r.
func (c *Client) path(r *radio) float64 {
	if p := &c.lastPath; p.radio != r || p.at != c.at || p.freq != r.Channel.Freq {
		*p = path{r, c.at, r.Channel.Freq, strength(c.at, r.ap.spec.At, r.Channel.Freq)}
	}
	return c.lastPath.dBm
}

type path struct {
	radio *radio
	at    Point
	freq  int
	dBm   float64
}

// faded depends only on the seed, the two ends and the time, so that two runs of
// one home can be compared.
func (c *Client) faded(r *radio) float64 {
	if c.home.air.fading == 0 {
		return c.path(r)
	}
	when := uint64(time.Since(c.home.began) / (500 * time.Millisecond))
	source := rand.New(rand.NewPCG(c.home.seed^when<<32, uint64(c.number<<16|r.ap.number<<8|r.number)))
	return c.path(r) + c.home.air.fading*source.NormFloat64()
}

// downlink is r's signal at c, and uplink what r's driver makes of c's.
func (c *Client) downlink(r *radio) float64 { return min(c.faded(r)+r.Power, -10) }
func (c *Client) uplink(r *radio) int       { return int(math.Round(min(c.faded(r)+r.Offset, -10))) }

// bitrate returns the Mbit/s of one stream of 802.11n at a signal.
func bitrate(dBm float64, ch model.Channel) float64 {
	return min(max((dBm-sensitivity)*2.6, 6.5), 72) * float64(ch.Width/20)
}
