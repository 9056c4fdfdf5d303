package airtime

import (
	"time"

	"smartap/core/model"
	"smartap/core/spectrum"
)

// The two parts of a network's airtime: frames of 20 MHz, and wider ones.
const (
	narrow = iota
	wide
)

// settling is how soon after one move a BSS can really make another.
const settling = 10 * time.Second

// settle credits what n has sent in this dwell to the channel that it is on.
//
// Airtime overheard from another channel is kept apart: that channel's load comes
// from the time spent listening there, and this would count it twice.
func (m *Meter) settle(n *network) {
	d, air := &m.dwell, n.pending
	if air == (byWidth{}) {
		return
	}
	n.pending = byWidth{}
	var total time.Duration
	for _, a := range air {
		total += a
	}
	apart := (n.channel.Freq - d.freq) / 5
	switch {
	case n.channel.Freq == d.freq:
		n.settled[narrow] += air[0]
		n.settled[wide] += total - air[0]
		m.credit(n.channel, &air)
	case n.channel.Band() == model.Band2G && apart >= -reach && apart <= reach:
		d.beside[reach+apart] += total
	case n.channel.Freq != 0 && (n.heardAt == d.freq || spectrum.Overlap(n.channel, model.Channel20(d.freq), 1) >= 1):
		// It leaks from afar, or we are on one of its secondary channels.
	default:
		// It has yet to announce a channel, or has moved here since.
		m.credit(model.Channel20(d.freq), &air)
	}
}

// credit adds to the dwell's channel the airtime of a network that uses bss.
func (m *Meter) credit(bss model.Channel, air *byWidth) {
	for width, a := range air {
		if a == 0 {
			continue
		}
		on, ok := spectrum.Resize(bss, 20<<width)
		if !ok {
			on = model.Channel20(bss.Freq)
		}
		m.dwell.channel.block(on).pending += a
	}
}

// block finds or adds a block. No primary channel has more than six.
func (c *channel) block(on model.Channel) *block {
	for i := range c.blocks {
		if c.blocks[i].channel == on {
			return &c.blocks[i]
		}
	}
	c.blocks = append(c.blocks, block{channel: on})
	return &c.blocks[len(c.blocks)-1]
}

// move takes the past load of n along to its new channel. Otherwise that channel
// would look free for most of a window, and others would pile onto it.
//
// A quick second move shows that the first was not one: the beacon was false, or
// two access points share a BSSID. The first is then undone, and until the moves
// stop, the load stays where it is heard.
func (m *Meter) move(n *network, to model.Channel, now time.Duration) {
	m.settle(n)
	air, carry := n.air, now >= n.steady || n.carried
	n.carried = now >= n.steady
	n.air, n.settled, n.steady = [2]series{}, [2]time.Duration{}, now+settling
	left, joined := m.channels[n.channel.Freq], m.channels[to.Freq]
	if !carry || left == nil || m.window.length == forever {
		return
	}
	if !spectrum.Exists(to) {
		to = model.Channel20(to.Freq)
	}
	for part, on := range [...]model.Channel{narrow: model.Channel20(to.Freq), wide: to} {
		for slot, a := range air[part] {
			left.withdraw(slot, part, a)
			if a > 0 && joined != nil {
				a = time.Duration(share(a, left.listened[slot]) * float64(joined.listened[slot]))
				joined.block(on).air[slot] += a
				if on.Width > 20 {
					n.air[wide][slot] += a
				} else {
					n.air[narrow][slot] += a
				}
			}
		}
	}
}

// withdraw takes narrow or wide airtime out of one slot.
func (c *channel) withdraw(slot, part int, air time.Duration) {
	for i := range c.blocks {
		if b := &c.blocks[i]; (b.channel.Width > 20) == (part == wide) {
			taken := min(air, b.air[slot])
			b.air[slot], air = b.air[slot]-taken, air-taken
		}
	}
}
