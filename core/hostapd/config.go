package hostapd

import (
	"context"
	"errors"
	"slices"
	"strings"

	"smartap/core/model"
)

// Config is the identity and security of one BSS. With WPS on, hostapd's reply
// also holds the passphrase, which is dropped. It never says whether
// management frames are protected.
type Config struct {
	BSSID model.MAC
	SSID  model.SSID

	WPA           int      // 0 for none; bit 0 is WPA, and bit 1 is RSN (WPA2 and WPA3)
	KeyMgmt       []string // such as "WPA-PSK", "FT-PSK", "SAE", "WPA-EAP", "OWE"
	Pairwise      []string // RSN ciphers, such as "CCMP"
	Group         string
	ExtendedKeyID bool
}

// Config asks for the settings of the BSS.
func (c *Conn) Config(ctx context.Context) (Config, error) {
	reply, err := c.Request(ctx, "GET_CONFIG")
	if err != nil {
		return Config{}, err
	}
	cfg := parseConfig(reply)
	if cfg.BSSID.IsZero() {
		return Config{}, c.errorf("GET_CONFIG", errors.New("the reply names no BSSID"))
	}
	return cfg, nil
}

func parseConfig(reply string) Config {
	f := parseFields(reply)
	// A substring would keep the whole reply in memory, secrets and all.
	words := func(key string) []string { return slices.Collect(strings.FieldsSeq(strings.Clone(f[key]))) }
	return Config{
		BSSID:         f.mac("bssid"),
		SSID:          f.ssid("ssid"),
		WPA:           f.int("wpa"),
		KeyMgmt:       words("key_mgmt"),
		Pairwise:      words("rsn_pairwise_cipher"),
		Group:         strings.Clone(f["group_cipher"]),
		ExtendedKeyID: f.bool("extended_key_id"),
	}
}
