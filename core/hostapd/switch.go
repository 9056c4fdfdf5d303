package hostapd

import (
	"context"
	"fmt"

	"smartap/core/model"
)

// SwitchChannel has every BSS of the radio announce, in count beacons, a move
// to ch. Pass the modes from [Status]: hostapd turns off those left out.
//
// hostapd answers OK if one BSS accepted, and before anything has moved. For a
// DFS channel that has not been checked it restarts the radio instead.
func (c *Conn) SwitchChannel(ctx context.Context, ch model.Channel, modes Modes, count int) error {
	cmd, err := switchCommand(ch, modes, count)
	if err != nil {
		return c.errorf("CHAN_SWITCH", err)
	}
	return c.Do(ctx, cmd)
}

func switchCommand(ch model.Channel, modes Modes, count int) (string, error) {
	if count < 1 || count > 255 {
		return "", fmt.Errorf("a count of %d beacons is not between 1 and 255", count)
	}
	// The primary's distance from the lowest 20 MHz channel of the block.
	above := ch.Freq - (ch.Center - ch.Width/2 + 10)
	known := ch.Width >= 20 && ch.Width <= 320 && 320%ch.Width == 0 && ch.Width%20 == 0
	if !known || ch.Band() == "" || above < 0 || above >= ch.Width || above%20 != 0 {
		return "", fmt.Errorf("%d MHz is not a channel of a %d MHz block around %d MHz", ch.Freq, ch.Width, ch.Center)
	}
	cmd := fmt.Sprintf("CHAN_SWITCH %d %d center_freq1=%d bandwidth=%d", count, ch.Freq, ch.Center, ch.Width)
	if ch.Width > 20 {
		cmd += fmt.Sprint(" sec_channel_offset=", secondary(ch))
	}
	for _, m := range []struct {
		on   bool
		word string
	}{{modes.HT, " ht"}, {modes.VHT, " vht"}, {modes.HE, " he"}, {modes.EHT, " eht"}} {
		if m.on {
			cmd += m.word
		}
	}
	return cmd, nil
}

// secondary returns 1 if the secondary channel of ch is above its primary, or -1.
func secondary(ch model.Channel) int {
	if below := (ch.Freq - (ch.Center - ch.Width/2)) / 20; below%2 == 1 {
		return -1
	}
	return 1
}
