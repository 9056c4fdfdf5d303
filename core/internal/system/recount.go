package system

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"smartap/core/hostapd"
)

// Recount advances the WMM parameter set count of one BSS, by which its stations
// notice new parameters. aifs is that of background in the beacons, and cwMax
// that of hostapd's own background queue. Both are as they were afterwards.
//
// From version 2.12, hostapd advances the count only of the BSS that first builds
// a beacon after a change, and a SET that succeeds builds the radio's first BSS's
// first. A SET that fails hostapd's check of its configuration keeps its value
// and builds none. So the check is made to fail for a moment, by a queue setting
// that hostapd reads only when it starts. The change is to bits of the AIFS that
// a beacon has no room for, so the air carries nothing new but the count.
func (s *System) Recount(ctx context.Context, socket string, aifs, cwMax int) error {
	s.links.recounting.Lock()
	defer s.links.recounting.Unlock()
	const queue, announced = "SET tx_queue_data3_cwmax ", "SET wmm_ac_bk_aifs "
	return s.with(ctx, socket, func(c *hostapd.Conn) (err error) {
		for _, cmd := range []string{queue + "1", fmt.Sprint(announced, aifs+16), "UPDATE_BEACON", fmt.Sprint(announced, aifs), "UPDATE_BEACON"} {
			if err = c.Do(ctx, cmd); refusedSet(cmd, err) {
				err = nil
			} else if err != nil {
				break
			}
		}
		return cmp.Or(c.Do(context.WithoutCancel(ctx), fmt.Sprint(queue, cwMax)), err)
	})
}

// command is c.Do, but repeats a SET that may have met a Recount.
func (s *System) command(ctx context.Context, c *hostapd.Conn, cmd string) error {
	err := c.Do(ctx, cmd)
	if refusedSet(cmd, err) {
		s.links.recounting.Lock()
		defer s.links.recounting.Unlock()
		return c.Do(ctx, cmd)
	}
	return err
}

func refusedSet(cmd string, err error) bool {
	return strings.HasPrefix(cmd, "SET ") && errors.Is(err, hostapd.ErrFailed)
}
