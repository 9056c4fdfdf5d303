//go:build lab

package scenarios

import (
	"testing"
	"time"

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
