package neighbor

import (
	"encoding/json"
	"testing"

	"smartap/core/internal/wnm"
	"smartap/core/model"
	"smartap/core/peer"
)

// FuzzDescription checks that whatever a peer says, what reaches hostapd is well formed.
func FuzzDescription(f *testing.F) {
	f.Add(`{"radios":[{"name":"r","bss":[{"bssid":"06:00:00:00:02:00","ssid":"home","report":"0600000002000f000000510600"}]}]}`)
	f.Add(`{"radios":[{"bss":[{"ssid":"home","report":"00"}]}],"found":["02:00:00:00:00:01"]}`)
	cache := New(Config{Node: peer.New(peer.Config{})})
	f.Fuzz(func(t *testing.T, text string) {
		var d description
		if json.Unmarshal([]byte(text), &d) != nil || d.clean() != nil {
			return
		}
		for _, n := range cache.appendMatches(nil, model.BSS{SSID: "home"}, &entry{about: d}, maxListed) {
			if n.SSID != "home" || !wnm.Describes(n.Report, n.BSSID) {
				t.Errorf("listed %v", n)
			}
		}
		for _, r := range (&entry{about: d}).radios(0) {
			if r.Name != model.Printable(r.Name) {
				t.Errorf("a radio is called %q", r.Name)
			}
		}
	})
}
