package monitor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/openwrt/wireless"
)

// subRadio finds the radio in a name such as "phy0.1-ap0", which OpenWrt gives
// where one wiphy holds several.
var subRadio = regexp.MustCompile(`^(phy\d+\.\d+)-`)

// assemble groups BSSs into radios. Where the kernel knows an interface, its
// word on the channel counts for more than hostapd's.
func assemble(list []bssState, interfaces []nl80211.Interface) []model.Radio {
	// Links of a multi-link AP go last, to join the radios that others named.
	var plain, links []bssState
	for _, b := range list {
		if _, link := splitLink(b.Iface); link.Known {
			links = append(links, b)
		} else {
			plain = append(plain, b)
		}
	}

	var radios []model.Radio
	for _, b := range append(plain, links...) {
		r := model.Radio{Phy: b.status.Phy, Channel: b.status.Channel, Why: stopped(b.status)}
		ifname, _ := splitLink(b.Iface)
		if i := slices.IndexFunc(interfaces, func(ifi nl80211.Interface) bool { return ifi.Name == ifname }); i >= 0 {
			b.Ifindex = interfaces[i].Index
			if c := tuned(interfaces[i], b.Iface); c.Freq != 0 {
				r.Channel = c
			} else if r.Why == "" {
				r.Why = "its interface is down"
			}
		}
		r.Up = r.Why == "" && r.Channel.Freq != 0
		r.Name = cmp.Or(r.Phy, b.Iface)
		sub := subRadio.FindStringSubmatch(ifname)
		if sub != nil {
			r.Name = sub[1]
		}

		i := slices.IndexFunc(radios, func(o model.Radio) bool {
			sameBand := o.Channel.Band() == r.Channel.Band() || o.Channel.Freq == 0 || r.Channel.Freq == 0
			return o.Name == r.Name && sameBand || sub == nil && o.Phy == r.Phy && o.Up && o.Channel == r.Channel
		})
		switch {
		case i < 0:
			if slices.ContainsFunc(radios, func(o model.Radio) bool { return o.Name == r.Name }) {
				r.Name += "-" + string(r.Channel.Band())
			}
			r.BSSs = []model.BSS{b.BSS}
			radios = append(radios, r)
		case r.Up && !radios[i].Up: // a radio is its BSSs that serve, if any do
			r.Name, r.BSSs = radios[i].Name, []model.BSS{b.BSS}
			radios[i] = r
		case r.Up == radios[i].Up:
			radios[i].BSSs = append(radios[i].BSSs, b.BSS)
		}
	}
	return radios
}

// stopped says why hostapd is not serving, or returns "" if it is.
func stopped(s hostapd.Status) string {
	switch s.State {
	case hostapd.StateEnabled:
		return ""
	case "DISABLED":
		return "it was disabled in hostapd"
	case "DFS":
		return "hostapd is checking the channel for radar"
	case "ACS":
		return "hostapd is choosing a channel"
	}
	return "hostapd is in state " + model.Printable(s.State)
}

// describe adds what r is allowed to do. The caller holds m.mu.
func (m *Monitor) describe(r *model.Radio, list []bssState, interfaces []nl80211.Interface) {
	m.served[r.Phy] = true
	band := r.Channel.Band()
	if w := findWiphy(m.wiphys, func(w nl80211.Wiphy) bool { return w.Name == r.Phy }); w != nil {
		r.Allowed = w.Serve[band]
	}
	r.Tied = tied(r, list, interfaces)
	if len(r.BSSs) == 0 {
		return
	}

	path := m.settings().Main.Wireless
	if m.wireless.err != nil {
		r.Pinned = fmt.Sprintf("%s cannot be read, so it may pin the channel", path)
		return
	}
	ifname, _ := splitLink(r.BSSs[0].Iface)
	section, ok := m.wireless.RadioOf(wireless.BSS{Ifname: ifname, Band: band, SSID: r.BSSs[0].SSID, Phy: r.Phy})
	if !ok {
		return
	}
	name := model.Printable(section.Name)
	if section.Pinned {
		r.Pinned = fmt.Sprintf("%s pins the channel of %s", path, name)
	}
	if section.Linked && r.Tied == "" {
		r.Tied = name + " has a sta, mesh or adhoc interface, which fixes its channel"
	}
	for _, n := range section.Channels {
		r.Listed = append(r.Listed, band.Freq(n))
	}
}

// Tied is like [model.Radio.Tied], but asks the kernel now.
func (m *Monitor) Tied(r *model.Radio) string {
	interfaces := m.interfaces()
	m.mu.Lock()
	defer m.mu.Unlock()
	return tied(r, m.bssList(), interfaces)
}

// tied names an interface that holds r to its channel, if there is one: one that
// follows another device, or an AP that no socket of r's would move along.
func tied(r *model.Radio, list []bssState, interfaces []nl80211.Interface) string {
	wiphy, moves := -1, make(map[string]bool)
	for _, b := range list {
		if r.BSS(b.Iface) != nil {
			ifname, _ := splitLink(b.Iface)
			moves[ifname] = true
			for _, sibling := range b.siblings {
				moves[sibling] = true
			}
		}
	}
	if i := slices.IndexFunc(interfaces, func(ifi nl80211.Interface) bool { return moves[ifi.Name] }); i >= 0 {
		wiphy = interfaces[i].Wiphy
	}

	for _, ifi := range interfaces {
		if ifi.Wiphy != wiphy || moves[ifi.Name] || spectrum.Overlap(ifi.Channel, r.Channel, 1) == 0 {
			continue
		}
		switch name := model.Printable(ifi.Name); ifi.Type {
		case nl80211.TypeStation, nl80211.TypeMesh, nl80211.TypeAdHoc:
			return fmt.Sprintf("the %v interface %s fixes the radio's channel", ifi.Type, name)
		case nl80211.TypeAP:
			return name + " is on the same radio, and has no hostapd socket that answers"
		}
	}
	return ""
}
