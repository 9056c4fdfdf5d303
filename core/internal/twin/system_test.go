package twin

import (
	"testing"

	"github.com/sirupsen/logrus"

	"smartap/core/internal/gate"
	"smartap/core/internal/system"
	"smartap/test/bubble"
)

// A radio that hostapd reports before the kernel is followed must have its channels.
func TestWiphysAreKnownFromTheStart(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		ap := New(t, 1).AddAP(APSpec{Name: "hall", Radios: []RadioSpec{On(6, Network{SSID: "home"})}})
		ap.Start(Settings{})
		sys := system.New(ap.current().machine(), new(gate.Gate), logrus.New(), nil)
		if wiphys := sys.Wiphys(); len(wiphys) != 1 {
			t.Errorf("got %+v", wiphys)
		}
		if kernel, err := sys.Kernel(system.Commands); err == nil {
			kernel.Close()
		}
	})
}
