package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
)

var mobilityCommands = []command{
	view("mobility", "which clients can be steered, and who else hears them", printMobility),
	{"move", "MAC PEER", "move a client to another AP, and wait for it", runMove},
}

func runMove(env *env, args []string) error {
	flags, asJSON := newFlags("move")
	bssid := flags.String("bssid", "", "which of the AP's networks, to choose a band")
	args, err := env.parse(flags, args, "MAC", "PEER")
	if err != nil {
		return err
	}
	if _, err := model.ParseMAC(args[0]); err != nil {
		return usageError(err.Error())
	}
	return act(env, "move_station", api.MoveArgs{MAC: args[0], Peer: args[1], BSSID: *bssid}, *asJSON)
}

func printMobility(w io.Writer, m api.Mobility) {
	yes := func(b model.Maybe[bool]) string {
		if !b.Known {
			return unknown
		}
		return map[bool]string{true: "yes", false: "no"}[b.Value]
	}
	t := newTable(w, "CLIENT", "802.11V", "802.11K", "BANDS", "BEST OTHER", "LEFT ALONE BECAUSE")
	for _, c := range m.Clients {
		best, held := unknown, c.Held
		if len(c.Candidates) > 0 {
			b := c.Candidates[0]
			best = fmt.Sprintf("%s, channel %v: %+.0f dB by %s, %s ago", b.Peer, b.Channel, b.Gain, b.By, age(m.Now, b.At))
			held = cmp.Or(held, b.Held)
		}
		bands := strings.Trim(fmt.Sprint(c.Bands), "[]")
		t.row(c.MAC, yes(c.Transition), yes(c.Measurement), bands, best, cmp.Or(held, unknown))
	}
	t.flush()
}
