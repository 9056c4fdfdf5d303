// Package wireless reads /etc/config/wireless, to learn what the router's
// owner has asked of each radio.
//
// The file is netifd's, and its options vary with release and vendor, so
// whatever this package does not know it ignores. Where a value is in doubt it
// takes the reading under which smartap changes least.
package wireless

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
	"smartap/openwrt/uci"
)

// Path is where OpenWrt keeps the file.
const Path = "/etc/config/wireless"

// A Config is the whole file. The zero Config has no radios and may be used.
type Config struct {
	Radios     []Radio
	Interfaces []Interface
}

// A Radio is a wifi-device section.
type Radio struct {
	Name     string
	Band     model.Band // empty if the section does not say
	Disabled bool

	// Pinned is set unless the channel is left to be chosen ("auto").
	Pinned bool
	// Channel is the pinned channel's number, or 0.
	Channel int
	// Channels are the numbers to choose among; none means any.
	Channels []int
	// Linked is set if an enabled sta, mesh or adhoc interface ties the radio
	// to another device's channel.
	Linked bool

	// One of Phy and Path names the hardware. Index tells apart the radios of
	// a wiphy that has several.
	Phy   string
	Path  string
	Index model.Maybe[int]
}

// An Interface is a wifi-iface section.
type Interface struct {
	Name       string   // empty if the section is anonymous
	Radios     []string // several for a multi-link AP
	Ifname     string   // usually empty: netifd makes one up
	Mode       string   // ap, sta, mesh, adhoc or monitor
	SSID       model.SSID
	Encryption string // as written, such as "psk2+ccmp"; "none" if absent
	Key        Key    // the passphrase; unset unless Encryption is PSK or SAE
	Disabled   bool
	// No11k and No11v are set if the section turns those off in so many words.
	// Left out, they are off too, but nobody has chosen that.
	No11k, No11v bool
}

// Load reads the file at path. If there is none, as on other systems than
// OpenWrt, the error is [os.ErrNotExist].
func Load(path string) (Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return Config{}, err
	}
	defer f.Close()
	c, err := Parse(f)
	if err != nil {
		return Config{}, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// Parse reads a file from r.
func Parse(r io.Reader) (Config, error) {
	f, err := uci.Parse(r)
	if err != nil {
		return Config{}, err
	}
	var c Config
	linked := make(map[string]bool)
	for _, s := range f.Sections {
		if s.Type != "wifi-iface" {
			continue
		}
		i := parseInterface(s)
		c.Interfaces = append(c.Interfaces, i)
		if !i.Disabled && slices.Contains([]string{"sta", "mesh", "adhoc"}, i.Mode) {
			for _, name := range i.Radios {
				linked[name] = true
			}
		}
	}
	for _, s := range f.Sections {
		if s.Type == "wifi-device" {
			r := parseRadio(s)
			r.Linked = linked[r.Name]
			c.Radios = append(c.Radios, r)
		}
	}
	return c, nil
}

func parseRadio(s *uci.Section) Radio {
	r := Radio{
		Name:     s.Name,
		Band:     parseBand(s),
		Disabled: isTrue(s.Get("disabled")),
		Channels: parseChannels(cmp.Or(s.Get("channels"), s.Get("chanlist"), s.Get("channel_list"))),
		Phy:      s.Get("phy"),
		Path:     s.Get("path"),
	}
	if ch := strings.TrimSpace(s.Get("channel")); ch != "" && ch != "0" && ch != "auto" {
		r.Pinned, r.Channel = true, channelNumber(ch)
	}
	if n, err := strconv.Atoi(s.Get("radio")); err == nil && n >= 0 {
		r.Index = model.Known(n)
	}
	return r
}

func parseBand(s *uci.Section) model.Band {
	if band := s.Get("band"); band != "" {
		return model.Band(band)
	}
	switch strings.TrimPrefix(s.Get("hwmode"), "11") {
	case "b", "g", "bg", "ng":
		return model.Band2G
	case "a", "na", "ac":
		return model.Band5G
	}
	return ""
}

// parseChannels reads numbers and ranges, as in "1 6 11" or "36-48".
func parseChannels(list string) []int {
	var listed [256]bool
	for item := range strings.FieldsSeq(strings.ReplaceAll(list, ",", " ")) {
		from, to, _ := strings.Cut(item, "-")
		for n, last := channelNumber(from), channelNumber(cmp.Or(to, from)); 0 < n && n <= last; n++ {
			listed[n] = true
		}
	}
	var channels []int
	for n, ok := range listed {
		if ok {
			channels = append(channels, n)
		}
	}
	return channels
}

// channelNumber returns s as a channel number, or 0.
func channelNumber(s string) int {
	n, err := strconv.ParseUint(s, 10, 8)
	if err != nil {
		return 0
	}
	return int(n)
}

func parseInterface(s *uci.Section) Interface {
	i := Interface{
		Name:       s.Name,
		Radios:     strings.Fields(s.Get("device")),
		Ifname:     s.Get("ifname"),
		Mode:       cmp.Or(s.Get("mode"), "ap"),
		SSID:       model.SSID(s.Get("ssid")),
		Encryption: cmp.Or(s.Get("encryption"), "none"),
		Disabled:   isTrue(s.Get("disabled")),
		No11k:      isFalse(s.Get("ieee80211k")) || isFalse(s.Get("rrm_neighbor_report")) || isFalse(s.Get("rrm_beacon_report")),
		No11v:      isFalse(s.Get("bss_transition")),
	}
	// With other kinds the key is a RADIUS secret, or left over.
	if key := s.Get("key"); key != "" && (strings.Contains(i.Encryption, "psk") || strings.Contains(i.Encryption, "sae")) {
		i.Key = Key{&key}
	}
	return i
}

func isFalse(s string) bool { return s != "" && !isTrue(s) }

func isTrue(s string) bool {
	return slices.Contains([]string{"1", "true", "yes", "on", "enabled"}, s)
}
