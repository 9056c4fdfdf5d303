package hostapd

import (
	"context"
	"fmt"

	"smartap/core/model"
)

// Revive starts a stopped radio again on ch, whose width is the radio's own.
//
// When the kernel gives up on a channel switch it stops the BSSs. hostapd then
// tries once to start them on the new channel, and if that fails stays disabled.
func (c *Conn) Revive(ctx context.Context, ch model.Channel, modes Modes) error {
	_ = c.Do(ctx, "DISABLE") // refused if it is disabled already

	commands := []string{fmt.Sprint("SET channel ", ch.Number())}
	if ch.Width > 20 {
		capability := "[HT40+]"
		if secondary(ch) < 0 {
			capability = "[HT40-]"
		}
		commands = append(commands, "SET ht_capab "+capability)
	}
	for prefix, on := range map[string]bool{"vht": modes.VHT, "he": modes.HE, "eht": modes.EHT} {
		if on {
			commands = append(commands, fmt.Sprintf("SET %s_oper_centr_freq_seg0_idx %d", prefix, model.ChannelNumber(ch.Center)))
		}
	}
	for _, cmd := range append(commands, "ENABLE") {
		if err := c.Do(ctx, cmd); err != nil {
			return err
		}
	}
	return nil
}
