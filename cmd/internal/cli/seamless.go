package cli

import (
	"cmp"
	"fmt"
	"io"

	"smartap/core/model"
)

var seamlessCommands = []command{
	view("seamless", "the BSSs and clients of seamless handover", printSeamless),
}

func printSeamless(w io.Writer, s model.Seamless) {
	if len(s.BSSs) == 0 {
		fmt.Fprintln(w, "No BSS has seamless handover. If one should, see smartap doctor.")
		return
	}
	var private int
	var beacons float64
	for _, b := range s.BSSs {
		kind := "ordinary"
		if b.Private {
			kind, private, beacons = "private", private+1, beacons+b.BeaconAirtime.Value
		}
		fmt.Fprintf(w, "%s  '%v'  %v  channel %v  %s", model.Printable(b.Iface), b.SSID, b.BSSID, b.Channel, b.Style)
		if b.Style == model.PerClient {
			fmt.Fprintf(w, " (%s)", kind)
		}
		if share, ok := b.BeaconAirtime.Get(); ok {
			fmt.Fprintf(w, "  beacons %.2f%%", 100*share)
		}
		fmt.Fprintln(w)
		for _, st := range b.Stations {
			how := "joined here"
			if st.Adopted {
				how = "moved here"
			}
			fmt.Fprintf(w, "  %v  %s  %s\n", st.MAC, how, cmp.Or(st.Unmovable, "can be moved"))
		}
	}
	if private > 0 {
		fmt.Fprintf(w, "Private BSSs: %d, whose beacons take %.2f%% of the air.\n", private, 100*beacons)
	}
	fmt.Fprintf(w, "Moves: %d in, %d out, %d failed.\n", s.MovedIn, s.MovedOut, s.Failed)
}
