//go:build lab

package scenarios

import (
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
func roughWalk(f *steeringFloor, kind lab.Kind, networks []lab.Network) {
	for i, offset := range []float64{+6, -6, +6} {
		f.ap(walkSpacing*float64(i), lab.APConfig{Basic: true, Networks: networks}, 1+5*i).Radios[0].SetOffset(offset)
	}
	f.start("")
	phone := f.Client("phone", lab.ClientConfig{Kind: kind, At: lab.Point{Y: 2}, Join: f.aps[0].BSS()})
	phone.Fade(4)
	f.walk(phone)
	f.moves(model.PolicyRoaming) // for the timeline
}

// roughWalks makes that walk on five seeds, with smartap off and then on. The
// median run must be well served for so many percent, and have no gap of so many ms.
func roughWalks(t *testing.T, kind lab.Kind, networks []lab.Network, served, gap float64) {
	s := lab.Seeds(t, func(t *testing.T) {
		steeringBeside(t, func(_ *testing.T, f *steeringFloor) { roughWalk(f, kind, networks) })
	})
	for _, state := range []string{"off", "on"} {
		t.Logf("%s: well served %s, longest gap %s", state, s.Spread(state+"/well served", "%"), s.Spread(state+"/longest gap", " ms"))
	}
	if s.Median("on/well served") < served || s.Median("on/longest gap") >= gap {
		t.Errorf("want %v%%, and less than %v ms", served, gap)
	}
}

// A sticky client walks through fading, past APs that misread its signal.
//
//lab:full
func TestSteerRoughSticky(t *testing.T) {
	roughWalks(t, lab.Sticky, steeringHome(lab.WPA2), 85, 150)
}

// The rough walk with a wpa_supplicant that roams by itself.
//
//lab:full
func TestSteerRoughRoaming(t *testing.T) {
	roughWalks(t, lab.Roaming, steeringHome(lab.WPA2), 85, 150)
}

// The rough walk with iwd. It answers any request with a scan of the target's
// channel and its own, which takes 137 ms, and so misses the others' 150 ms.
//
//lab:full
func TestSteerRoughIwd(t *testing.T) {
	roughWalks(t, lab.Iwd, steeringHome(lab.WPA2), 85, 170)
}

// The rough walk with a sticky client that makes no beacon reports, as
// wpa_supplicant does not where the AP lacks 802.11k.
//
//lab:full
func TestSteerRoughMute(t *testing.T) {
	roughWalks(t, lab.Sticky, []lab.Network{{}}, 60, 250)
}
