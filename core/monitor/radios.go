package monitor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"smartap/core/hostapd"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
	"smartap/openwrt/wireless"
)

// subRadio finds the radio and the wiphy in a name such as "phy0.1" or
// "phy0.1-ap0", which OpenWrt gives where one wiphy holds several radios.
var subRadio = regexp.MustCompile(`^((phy\d+)\.\d+)(-|$)`)

// assemble groups BSSs into radios. Where the kernel knows an interface, its
// word on the channel counts for more than hostapd's.
func assemble(list []system.BSS, interfaces []nl80211.Interface, wiphys []nl80211.Wiphy) []model.Radio {
	// Links of a multi-link AP go last, to join the radios that others named.
	var plain, links []system.BSS
	for _, b := range list {
		if _, link := system.SplitLink(b.Iface); link.Known {
			links = append(links, b)
		} else {
			plain = append(plain, b)
		}
	}

	var radios []model.Radio
	for _, b := range append(plain, links...) {
		r, bss, named := radioOf(b, interfaces, wiphys)
		i := slices.IndexFunc(radios, func(o model.Radio) bool {
			sameBand := o.Channel.Band() == r.Channel.Band() || o.Channel.Freq == 0 || r.Channel.Freq == 0
			return o.Name == r.Name && sameBand || !named && o.Phy == r.Phy && o.Up && o.Channel == r.Channel
		})
		switch {
		case i < 0:
			if slices.ContainsFunc(radios, func(o model.Radio) bool { return o.Name == r.Name }) {
				r.Name += "-" + string(r.Channel.Band())
			}
			r.BSSs = []model.BSS{bss}
			radios = append(radios, r)
		case r.Up && !radios[i].Up: // a radio is its BSSs that serve, if any do
			r.Name, r.BSSs = radios[i].Name, []model.BSS{bss}
			radios[i] = r
		case r.Up == radios[i].Up:
			radios[i].BSSs = append(radios[i].BSSs, bss)
		}
	}
	return radios
}

// radioOf describes b, and its radio as if that had no other BSS. named reports
// whether its name tells it from the other radios of its wiphy.
func radioOf(b system.BSS, interfaces []nl80211.Interface, wiphys []nl80211.Wiphy) (r model.Radio, bss model.BSS, named bool) {
	bss = model.BSS{Iface: b.Iface, BSSID: b.Config.BSSID, SSID: b.Config.SSID, Security: model.Security{KeyMgmt: b.Config.KeyMgmt}, Basic: b.Basic}
	ifname, _ := system.SplitLink(b.Iface)
	// hostapd's name for the radio need not be the kernel's for the wiphy.
	r = model.Radio{Name: cmp.Or(b.Status.Phy, b.Iface), Phy: b.Status.Phy, Channel: b.Status.Channel, Why: stopped(b.Status)}
	if sub := subRadio.FindStringSubmatch(r.Name); sub != nil {
		r.Phy, named = sub[2], true
	} else if sub := subRadio.FindStringSubmatch(ifname); sub != nil {
		r.Name, named = sub[1], true
	}
	if i := slices.IndexFunc(interfaces, func(ifi nl80211.Interface) bool { return ifi.Name == ifname }); i >= 0 {
		bss.Ifindex = interfaces[i].Index
		if c := tuned(interfaces[i], b.Iface); c.Freq != 0 {
			r.Channel = c
		} else if r.Why == "" {
			r.Why = "its interface is down"
		}
		if w := findWiphy(wiphys, func(w nl80211.Wiphy) bool { return w.Index == interfaces[i].Wiphy }); w != nil {
			r.Phy, r.Allowed = w.Name, w.Radio(r.Channel.Freq).Serve[r.Channel.Band()]
		}
	}
	r.Up = r.Why == "" && r.Channel.Freq != 0
	return r, bss, named
}

func findWiphy(all []nl80211.Wiphy, match func(nl80211.Wiphy) bool) *nl80211.Wiphy {
	if i := slices.IndexFunc(all, match); i >= 0 {
		return &all[i]
	}
	return nil
}

// interfaces lists the Wi-Fi interfaces, or returns nil if the kernel cannot.
func (m *Monitor) interfaces() []nl80211.Interface {
	c, err := m.Kernel()
	if err != nil {
		return nil
	}
	all, err := c.Interfaces()
	if err != nil {
		m.log.Debugf("nl80211: %v", err)
	}
	return all
}

// Tuned asks the kernel which channel b is on. It is zero if b is not beaconing.
func (m *Monitor) Tuned(b model.BSS) (model.Channel, error) {
	c, err := m.Kernel()
	if err != nil {
		return model.Channel{}, err
	}
	ifi, err := c.Interface(b.Ifindex)
	if err != nil {
		return model.Channel{}, fmt.Errorf("%s: %w", b.Iface, err)
	}
	return tuned(ifi, b.Iface), nil
}

// tuned returns the channel of the BSS on ifi that has the named socket.
func tuned(ifi nl80211.Interface, socket string) model.Channel {
	_, link := system.SplitLink(socket)
	for _, l := range ifi.Links {
		if l.ID == link.Or(l.ID) {
			return l.Channel
		}
	}
	return ifi.Channel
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
func (m *Monitor) describe(r *model.Radio, list []system.BSS, interfaces []nl80211.Interface) {
	m.served[r.Phy] = true
	band := r.Channel.Band()
	r.Tied = tied(r, list, interfaces)
	if len(r.BSSs) == 0 {
		return
	}

	path := m.settings().Main.Wireless
	if m.wireless.err != nil {
		r.Pinned = fmt.Sprintf("%s cannot be read, so it may pin the channel", path)
		return
	}
	ifname, _ := system.SplitLink(r.BSSs[0].Iface)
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
	list, _ := m.sys.BSSs()
	return tied(r, list, interfaces)
}

// tied names an interface that holds r to its channel, if there is one: one that
// follows another device, or an AP that no socket of r's would move along.
func tied(r *model.Radio, list []system.BSS, interfaces []nl80211.Interface) string {
	wiphy, moves := -1, make(map[string]bool)
	for _, b := range list {
		if r.BSS(b.Iface) != nil {
			ifname, _ := system.SplitLink(b.Iface)
			moves[ifname] = true
			for _, sibling := range b.Status.BSSs {
				moves[sibling.Interface] = true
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
