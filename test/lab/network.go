package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"smartap/core/model"
)

// Security is how a network admits its clients.
type Security int

// The kinds of security.
const (
	WPA2 Security = iota // pre-shared key
	Open
	WPA3 // SAE, with protected management frames
	FT   // WPA2 with 802.11r
)

// Passphrase is the key of every network that names no other.
const Passphrase = "lab passphrase"

// A Network is an SSID. The zero value is "home", on WPA2.
type Network struct {
	SSID       string
	Security   Security
	Passphrase string
	BSSID      model.MAC // default: a different one for each BSS
	Hostapd    []string  // further lines for its part of hostapd's configuration
}

func (n Network) withDefaults() Network {
	n.SSID, n.Passphrase = cmp.Or(n.SSID, "home"), cmp.Or(n.Passphrase, Passphrase)
	return n
}

// securities holds each kind's settings for hostapd, wpa_supplicant and uci.
var securities = map[Security]struct{ hostapd, supplicant, uci string }{
	Open: {"", "key_mgmt=NONE", "none"},
	WPA2: {"wpa_key_mgmt=WPA-PSK", "key_mgmt=WPA-PSK\nieee80211w=1", "psk2"},
	WPA3: {"wpa_key_mgmt=SAE\nsae_pwe=2\nieee80211w=2", "key_mgmt=SAE\nieee80211w=2", "sae"},
	FT:   {"wpa_key_mgmt=WPA-PSK FT-PSK\nmobility_domain=4f57\nft_psk_generate_local=1\nft_over_ds=0", "key_mgmt=FT-PSK", "psk2"},
}

// Channel returns the block of width MHz whose primary channel has this number:
// 1 to 13 in 2.4 GHz, 36 and above in 5 GHz.
func Channel(number, width int) model.Channel {
	if number <= 14 {
		c := model.Channel{Freq: model.Band2G.Freq(number), Width: width}
		if c.Center = c.Freq + width/2 - 10; number > 7 {
			c.Center = c.Freq - width/2 + 10
		}
		return c
	}
	if number >= 149 {
		return block(5735, model.Band5G.Freq(number), width)
	}
	return block(5170, model.Band5G.Freq(number), width)
}

// Channel6 is like [Channel], in 6 GHz.
func Channel6(number, width int) model.Channel { return block(5945, model.Band6G.Freq(number), width) }

// block returns the block that holds freq, of those that follow each other from edge.
func block(edge, freq, width int) model.Channel {
	return model.Channel{Freq: freq, Width: width, Center: edge + (freq-edge)/width*width + width/2}
}

// hostapdConfig returns the configuration of r, much as OpenWrt would write it.
func (r *Radio) hostapdConfig() string {
	cfg := r.config
	lines := []string{
		"driver=nl80211", "country_code=" + country, "ieee80211d=1", fmt.Sprint("channel=", cfg.Channel),
		"supported_rates=60 90 120 180 240 360 480 540", "basic_rates=60 120 240",
	}
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	center, secondary := 0, byte('+') // for ACS
	if cfg.Channel != 0 {
		c := Channel(cfg.Channel, cfg.Width)
		if cfg.Band == model.Band6G {
			c = Channel6(cfg.Channel, cfg.Width)
		}
		center, secondary = model.ChannelNumber(c.Center), "+-"[(c.Freq-c.Center+c.Width/2)/20%2]
	}
	switch cfg.Band {
	case model.Band2G:
		add("hw_mode=g")
	case model.Band5G:
		add("hw_mode=a\nieee80211h=1")
	case model.Band6G:
		add("hw_mode=a\nop_class=%d", map[int]int{20: 131, 40: 132, 80: 133, 160: 134}[cfg.Width])
	}
	if !cfg.Legacy && cfg.Band != model.Band6G {
		add("ieee80211n=1")
		if cfg.Width > 20 {
			add("ht_capab=[HT40%c]", secondary)
		}
	}
	if !cfg.Legacy && cfg.Band == model.Band5G {
		add("ieee80211ac=1\nvht_oper_chwidth=%d\nvht_oper_centr_freq_seg0_idx=%d", cfg.Width/80, center)
		if cfg.Width == 160 {
			add("vht_capab=[VHT160-80PLUS80]")
		}
	}
	if cfg.AX {
		add("ieee80211ax=1")
	}
	if cfg.AX && cfg.Band != model.Band2G {
		add("he_oper_chwidth=%d\nhe_oper_centr_freq_seg0_idx=%d", cfg.Width/80, center)
	}
	lines = append(lines, cfg.Hostapd...)
	// Rates belong to the radio in older hostapd, and to each BSS in newer.
	rates := slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return !strings.Contains(line, "_rates=") })
	for i, b := range r.BSSs {
		if i == 0 {
			add("interface=%s", b.Iface)
		} else {
			add("bss=%s", b.Iface)
			lines = append(lines, rates...)
		}
		add("bssid=%s\nssid2=%x\nctrl_interface=%s\nbridge=br-lan\nwmm_enabled=1", b.BSSID, b.SSID, hostapdDir)
		if b.Security != Open {
			add("wpa=2\nrsn_pairwise=CCMP\nwpa_passphrase=%s\nnas_identifier=%x\n%s", b.Passphrase, b.BSSID[:], securities[b.Security].hostapd)
		}
		lines = append(lines, b.Hostapd...)
	}
	return strings.Join(lines, "\n") + "\n"
}

// wirelessConfig returns r's part of /etc/config/wireless.
func (r *Radio) wirelessConfig(name string) string {
	channel := "auto"
	if r.config.Pinned {
		channel = fmt.Sprint(r.config.Channel)
	}
	var s strings.Builder
	fmt.Fprintf(&s, "config wifi-device '%s'\n\toption type 'mac80211'\n\toption phy '%s'\n\toption band '%s'\n\toption channel '%s'\n\n",
		name, r.Phy(), r.config.Band, channel)
	for _, b := range r.BSSs {
		fmt.Fprintf(&s, "config wifi-iface\n\toption device '%s'\n\toption mode 'ap'\n\toption network 'lan'\n\toption ssid '%s'\n\toption encryption '%s'\n",
			name, b.SSID, securities[b.Security].uci)
		if b.Security != Open {
			fmt.Fprintf(&s, "\toption key '%s'\n", b.Passphrase)
		}
		s.WriteString("\n")
	}
	return s.String()
}
