//go:build lab

package scenarios

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/test/lab"
)

// iwd joins the AP that it is given, and passes traffic.
func TestLabIwd(t *testing.T) {
	f := newSteeringFloor(t, false)
	first, _ := f.ap(0, lab.APConfig{}, 1), f.ap(10, lab.APConfig{}, 6)
	laptop := f.Client("laptop", lab.ClientConfig{Kind: lab.Iwd, At: lab.Point{X: 8}, Join: first.BSS()})
	if mbps := f.UDP(f.Host, laptop, 0.2).Measure(time.Second); mbps < 0.1 || laptop.AP() != first {
		t.Errorf("it receives %.2f Mb/s on channel %v", mbps, laptop.Radio.Channel())
	}
}

// roughWalk is the walk as a home would have it: no spare radios, wpad-basic, 4 dB
// of fading, and receivers that are each 6 dB out.
func roughWalk(t *testing.T, on bool, kind lab.Kind, networks []lab.Network) walk {
	f := newSteeringFloor(t, on)
	for i, offset := range []float64{+6, -6, +6} {
		f.ap(walkSpacing*float64(i), lab.APConfig{Basic: true, Networks: networks}, 1+5*i).Radios[0].SetOffset(offset)
	}
	f.start("")
	phone := f.Client("phone", lab.ClientConfig{Kind: kind, At: lab.Point{Y: 2}, Join: f.aps[0].BSS()})
	phone.Fade(4)
	w := f.walk(phone)
	f.moves(model.PolicyRoaming) // for the timeline
	return w
}

// roughWalks makes that walk on five seeds, with smartap off and then on. The
// median run must be well served for a part of the time, and have no gap so long.
func roughWalks(t *testing.T, kind lab.Kind, networks []lab.Network, served float64, gap time.Duration) {
	first, _ := strconv.ParseUint(os.Getenv("SMARTAP_LAB_SEED"), 10, 64)
	seeds := lab.Pick[uint64](1, 5)
	for _, state := range []string{"off", "on"} {
		t.Run(state, func(t *testing.T) {
			var parts []float64
			var gaps []time.Duration
			for seed := first; seed < first+seeds; seed++ {
				t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
					t.Setenv("SMARTAP_LAB_SEED", fmt.Sprint(seed))
					w := roughWalk(t, state == "on", kind, networks)
					parts, gaps = append(parts, w.served), append(gaps, w.gap)
				})
			}
			if len(parts) == 0 {
				return
			}
			slices.Sort(parts)
			slices.Sort(gaps)
			part, longest := parts[len(parts)/2], gaps[len(gaps)/2]
			t.Logf("the median run is well served %.0f%% of the time, and has a gap of %v", 100*part, longest.Round(time.Millisecond))
			if state == "on" && (part < served || longest >= gap) {
				t.Errorf("want %.0f%%, and less than %v", 100*served, gap)
			}
		})
	}
}

// A sticky client walks through fading, past APs that misread its signal.
//
//lab:full
func TestSteerRoughSticky(t *testing.T) {
	roughWalks(t, lab.Sticky, steeringHome(lab.WPA2), 0.85, 150*time.Millisecond)
}

// The rough walk with a wpa_supplicant that roams by itself.
//
//lab:full
func TestSteerRoughRoaming(t *testing.T) {
	roughWalks(t, lab.Roaming, steeringHome(lab.WPA2), 0.85, 150*time.Millisecond)
}

// The rough walk with iwd. It answers any request with a scan of the target's
// channel and its own, which takes 137 ms, and so misses the others' 150 ms.
//
//lab:full
func TestSteerRoughIwd(t *testing.T) {
	roughWalks(t, lab.Iwd, steeringHome(lab.WPA2), 0.85, 170*time.Millisecond)
}

// The rough walk with a sticky client that makes no beacon reports, as
// wpa_supplicant does not where the AP lacks 802.11k.
//
//lab:full
func TestSteerRoughMute(t *testing.T) {
	roughWalks(t, lab.Sticky, []lab.Network{{}}, 0.6, 250*time.Millisecond)
}
