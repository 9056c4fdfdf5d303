package lab

import (
	"fmt"
	"os"
	"time"
)

// OpenWrt reports whether the runner's -overlay has brought OpenWrt's hostapd,
// which is driven by a script and needs ubus.
func OpenWrt() bool {
	_, err := os.Stat("/usr/share/hostap/hostapd.uc")
	return err == nil
}

func (ap *AP) startUbus() {
	ap.lab.t.Helper()
	ap.Run("mkdir", "/var/run/ubus")
	ap.Start("ubusd").await("listen", 5*time.Second, func() bool { return ap.onUbus() })
}

// onUbus reports whether ubusd answers, and has these objects.
func (ap *AP) onUbus(objects ...string) bool {
	_, err := ap.Try(append([]string{"ubus", "list"}, objects...)...)
	return err == nil
}

// configureOverUbus gives hostapd its radios, as netifd would.
func (ap *AP) configureOverUbus() {
	ap.lab.t.Helper()
	ap.Hostapd.await("appear on ubus", 10*time.Second, func() bool { return ap.onUbus("hostapd") })
	for _, r := range ap.Radios {
		if !r.config.Part { // the script would ask the wiphy for its radio 0, and hwsim's lists none
			ap.Run("ubus", "call", "hostapd", "config_set", fmt.Sprintf(`{"phy": %q, "radio": -1, "config": %q}`, r.Phy(), r.configFile()))
		}
	}
}
