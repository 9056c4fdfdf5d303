package wireless

import (
	"fmt"

	"smartap/core/model"
)

// A Key is a passphrase. Only [Key.Reveal] gives it out: neither fmt nor an
// encoder can reach it, however it is nested.
type Key struct{ secret *string }

// Reveal returns the passphrase, or "" if k is unset.
func (k Key) Reveal() string {
	if k.secret == nil {
		return ""
	}
	return *k.secret
}

// String returns a placeholder.
func (Key) String() string { return "(secret)" }

// Key returns the passphrase of the access points named ssid. Disabled ones
// count only if none is enabled. The key is unset if the network is open or
// not in the file. It is an error if the network is protected by other means
// than one passphrase, so that a caller never takes it for open.
func (c Config) Key(ssid model.SSID) (Key, error) {
	var aps []Interface
	for _, i := range c.Interfaces {
		if i.Mode == "ap" && i.SSID == ssid {
			aps = append(aps, i)
		}
	}
	aps = prefer(aps, func(i Interface) bool { return !i.Disabled })

	var key Key
	for n, ap := range aps {
		if ap.Encryption != "none" && ap.Key.Reveal() == "" {
			return Key{}, fmt.Errorf("network %q has encryption %q and no passphrase", string(ssid), ap.Encryption)
		}
		if n > 0 && ap.Key.Reveal() != key.Reveal() {
			return Key{}, fmt.Errorf("the wifi-iface sections of network %q differ in their passphrase", string(ssid))
		}
		key = ap.Key
	}
	return key, nil
}
