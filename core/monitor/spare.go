package monitor

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"

	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/openwrt/wireless"
)

// monitorName is the name of the interface that we create.
const monitorName = "smartap-mon"

// ErrNoSpare means that no radio is free to listen.
var ErrNoSpare = errors.New("there is no spare radio")

// A spare is a radio that we may tune as we like.
type spare struct {
	wiphy nl80211.Wiphy
	// ifi is its monitor interface. If that has yet to be created, only the
	// name is set.
	ifi nl80211.Interface
}

// An inventory is what choosing a spare radio depends on.
type inventory struct {
	wanted     string // the option "monitor"
	radios     []model.Radio
	wiphys     []nl80211.Wiphy
	interfaces []nl80211.Interface
	served     map[string]bool
	wireless   wireless.Config
	isUp       func(nl80211.Interface) bool
}

func (m *Monitor) inventory() inventory {
	m.mu.Lock()
	defer m.mu.Unlock()
	return inventory{
		wanted: m.settings().Main.Monitor, radios: m.latest.Load().Radios, wiphys: m.sys.Wiphys(), interfaces: m.ifaces,
		served: maps.Clone(m.served), wireless: m.wireless.Config,
		isUp: isUp,
	}
}

// isUp errs towards leaving a radio alone.
func isUp(ifi nl80211.Interface) bool {
	n, err := net.InterfaceByIndex(ifi.Index)
	return err != nil || n.Flags&net.FlagUp != 0
}

// pick chooses the spare radio, preferring one that has a monitor interface.
func (inv inventory) pick() (spare, error) {
	if inv.wanted == config.NoMonitor {
		return spare{}, fmt.Errorf("%w: option monitor is '%s'", ErrNoSpare, config.NoMonitor)
	}
	for _, ifi := range inv.interfaces {
		w := findWiphy(inv.wiphys, func(w nl80211.Wiphy) bool { return w.Index == ifi.Wiphy })
		named, isMonitor := ifi.Name == inv.wanted, ifi.Type == nl80211.TypeMonitor
		switch {
		case w == nil:
		case named && !isMonitor:
			return spare{}, fmt.Errorf("%w: %s is not a monitor interface", ErrNoSpare, ifi.Name)
		case named && inv.occupied(*w):
			return spare{}, fmt.Errorf("%w: %s is on %s, which serves", ErrNoSpare, ifi.Name, w.Name)
		case named && !inv.hears(*w):
			return spare{}, fmt.Errorf("%w: %s cannot hear a band that we serve", ErrNoSpare, w.Name)
		case named, inv.wanted == "" && isMonitor && !inv.occupied(*w) && inv.hears(*w):
			return spare{wiphy: *w, ifi: ifi}, nil
		}
	}

	promised := func(i wireless.Interface) bool { return i.Ifname == inv.wanted && !i.Disabled }
	if inv.wanted != "" && slices.ContainsFunc(inv.wireless.Interfaces, promised) {
		return spare{}, fmt.Errorf("%w: %s has not come up", ErrNoSpare, inv.wanted)
	}
	for _, w := range inv.wiphys {
		if slices.Contains(w.Types, nl80211.TypeMonitor) && !inv.occupied(w) && inv.hears(w) {
			return spare{wiphy: w, ifi: nl80211.Interface{Name: cmp.Or(inv.wanted, monitorName)}}, nil
		}
	}
	return spare{}, ErrNoSpare
}

// hears reports whether w could measure anything. A radio that the user has turned
// off is often of another band.
func (inv inventory) hears(w nl80211.Wiphy) bool { return len(sweepList(inv.radios, w.Listen)) > 0 }

// occupied reports whether w has other work, had some, or is about to. A radio
// whose hostapd is starting or restarting has no interface, and is not spare.
func (inv inventory) occupied(w nl80211.Wiphy) bool {
	if inv.served[w.Name] {
		return true
	}
	for _, ifi := range inv.interfaces {
		if ifi.Wiphy == w.Index && ifi.Type != nl80211.TypeMonitor && (ifi.Type == nl80211.TypeAP || inv.isUp(ifi)) {
			return true
		}
	}
	return inv.wireless.Claims(w.Name)
}
