package daemon_test

import (
	"strings"
	"testing"
	"time"

	"smartap/core/internal/twin"
	"smartap/test/bubble"
)

// Whoever has just installed smartap runs the doctor at once.
func TestTheDoctorInTheFirstSeconds(t *testing.T) {
	for _, hang := range []time.Duration{0, 2 * time.Second} {
		bubble.Test(t, func(t *testing.T) {
			ap := twin.New(t, 1).AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(6, twin.Network{SSID: "home"})}})
			ap.StallHostapd(hang)
			ap.Start(twin.Settings{})
			var codes []string
			for range 40 {
				for _, f := range ap.Doctor() {
					if codes = append(codes, f.Code); f.Code == "hostapd.missing" || strings.Contains(f.Text, "no radio is serving") {
						t.Fatalf("the doctor says: %s", f.Text)
					}
				}
				time.Sleep(100 * time.Millisecond)
			}
			if all := strings.Join(codes, " "); !strings.Contains(all, "radio.serving") || hang > 0 && !strings.Contains(all, "hostapd.silent") {
				t.Errorf("with hostapd silent for %v, the doctor said only: %s", hang, all)
			}
		})
	}
}
