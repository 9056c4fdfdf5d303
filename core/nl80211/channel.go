package nl80211

import (
	"cmp"
	"fmt"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// widths maps MHz to the kernel's names for them.
var widths = map[int]uint32{
	20:  unix.NL80211_CHAN_WIDTH_20,
	40:  unix.NL80211_CHAN_WIDTH_40,
	80:  unix.NL80211_CHAN_WIDTH_80,
	160: unix.NL80211_CHAN_WIDTH_160,
	320: unix.NL80211_CHAN_WIDTH_320,
}

// channel reads a channel definition, or returns the zero Channel. Of 80+80
// MHz it gives the block that holds the primary channel.
func (a attrs) channel() model.Channel {
	freq := a.int(unix.NL80211_ATTR_WIPHY_FREQ)
	if freq == 0 {
		return model.Channel{}
	}
	ch := model.Channel{Freq: freq, Width: 20, Center: cmp.Or(a.int(unix.NL80211_ATTR_CENTER_FREQ1), freq)}
	width := uint32(a.int(unix.NL80211_ATTR_CHANNEL_WIDTH))
	if width == unix.NL80211_CHAN_WIDTH_80P80 {
		width = unix.NL80211_CHAN_WIDTH_80
	}
	for mhz, w := range widths {
		if w == width {
			ch.Width = mhz
		}
	}
	return ch
}

// Tune sets the channel of a monitor interface, or of an AP that has yet to
// start. For a monitor the kernel refuses, with EBUSY, while the radio has an
// interface of another type that is up.
func (c *Client) Tune(ifindex int, ch model.Channel) error {
	width, ok := widths[ch.Width]
	if !ok {
		return fmt.Errorf("nl80211: tune to %d MHz: no channel is %d MHz wide", ch.Freq, ch.Width)
	}
	_, err := c.do(fmt.Sprintf("tune to channel %v", ch), unix.NL80211_CMD_SET_CHANNEL, ifindex, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(ch.Freq))
		e.Uint32(unix.NL80211_ATTR_CHANNEL_WIDTH, width)
		e.Uint32(unix.NL80211_ATTR_CENTER_FREQ1, uint32(ch.Center))
	})
	return err
}
