package wireless

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"smartap/core/model"
)

// A BSS is what is known of a running access point. Any field may be empty.
type BSS struct {
	Ifname string
	Band   model.Band
	SSID   model.SSID
	Phy    string // the wiphy's name, such as "phy0"
}

// RadioOf returns the section of the radio that serves b. It may consult sysfs
// for the path of b's wiphy. Of several sections that fit equally well, it
// prefers one that is linked or pinned.
func (c Config) RadioOf(b BSS) (Radio, bool) { return c.radioOf(b, "/sys") }

// InterfaceOf returns the wifi-iface section of b.
func (c Config) InterfaceOf(b BSS) (Interface, bool) {
	radio, _ := c.RadioOf(b)
	aps := slices.DeleteFunc(slices.Clone(c.Interfaces), func(i Interface) bool {
		return i.Disabled || i.Mode != "ap" || i.SSID != b.SSID || !slices.Contains(i.Radios, radio.Name)
	})
	if len(aps) == 0 {
		return Interface{}, false
	}
	return prefer(aps, func(i Interface) bool { return i.Ifname == b.Ifname })[0], true
}

func (c Config) radioOf(b BSS, sysfs string) (Radio, bool) {
	radios := slices.DeleteFunc(slices.Clone(c.Radios), func(r Radio) bool {
		return r.Band != "" && b.Band != "" && r.Band != b.Band
	})
	if len(radios) == 0 {
		return Radio{}, false
	}
	has := func(r Radio, match func(Interface) bool) bool {
		return slices.ContainsFunc(c.Interfaces, func(i Interface) bool {
			return !i.Disabled && slices.Contains(i.Radios, r.Name) && match(i)
		})
	}
	for _, clue := range []func(Radio) bool{ // strongest first
		func(r Radio) bool { return !r.Disabled },
		func(r Radio) bool {
			return b.Ifname != "" && has(r, func(i Interface) bool { return i.Ifname == b.Ifname })
		},
		func(r Radio) bool { return b.Phy != "" && (r.Phy == b.Phy || atPath(sysfs, b.Phy, r.Path)) },
		func(r Radio) bool {
			return r.Index.Known && strings.Contains(b.Ifname, fmt.Sprintf(".%d-", r.Index.Value))
		},
		func(r Radio) bool {
			return has(r, func(i Interface) bool { return i.Mode == "ap" && i.SSID == b.SSID })
		},
		func(r Radio) bool { return r.Band == b.Band },
		func(r Radio) bool { return r.Linked },
		func(r Radio) bool { return r.Pinned },
	} {
		if len(radios) > 1 {
			radios = prefer(radios, clue)
		}
	}
	return radios[0], true
}

// atPath reports whether the wiphy is the one that a path option names: the
// end of its device's path in sysfs, with "+N" for a device's further wiphys.
func atPath(sysfs, phy, path string) bool {
	device, err := filepath.EvalSymlinks(filepath.Join(sysfs, "class/ieee80211", phy, "device"))
	if err != nil || path == "" {
		return false
	}
	siblings, _ := filepath.Glob(filepath.Join(device, "ieee80211/*")) // on error there are none
	slices.SortStableFunc(siblings, func(a, b string) int { return len(a) - len(b) })
	if n := slices.Index(siblings, filepath.Join(device, "ieee80211", phy)); n > 0 {
		device += fmt.Sprintf("+%d", n)
	}
	return strings.HasSuffix(device, "/"+path)
}

// prefer returns the items that are good, or all of them if none is.
func prefer[T any](items []T, good func(T) bool) []T {
	if kept := slices.DeleteFunc(slices.Clone(items), func(v T) bool { return !good(v) }); len(kept) > 0 {
		return kept
	}
	return items
}
