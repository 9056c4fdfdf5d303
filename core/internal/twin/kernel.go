package twin

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/core/nl80211"
)

const defaultWeight = nl80211.DefaultAirtimeWeight

// An iface is a Wi-Fi interface.
type iface struct {
	ap      *AP
	index   int
	name    string
	wiphy   int
	kind    nl80211.InterfaceType
	mac     model.MAC
	foreign bool // a daemon made it
	bridge  string

	bsses    []*bss     // one for each link; none while it is down
	stations []*station // those of its AP_VLAN interfaces too
	parent   *iface     // of an AP_VLAN interface
	wds      bool

	qosMap  []byte // nil while it is hostapd's
	unicast bool
	taps    []*socketTap
}

// A station is an entry in the kernel's table.
type station struct {
	mac     model.MAC
	on      *iface
	flags   nl80211.StationFlags
	aid     int
	key     string
	weight  int
	adopted bool // a daemon added it
	link    int  // the serial of the client's association that it was made for

	added, heard time.Time
	signal       model.Maybe[int]
	rate         float64
	counters
}

type counters struct {
	tx, rx          flow
	retries, failed float64
}

type flow struct{ packets, bytes, airtime float64 }

func (s *station) authorized() bool { return s != nil && s.flags.Has(nl80211.Authorized) }

func (ap *AP) iface(name string) *iface {
	return find(ap.ifaces, func(ifi *iface) bool { return ifi.name == name })
}

func (ap *AP) indexed(index int) *iface {
	return find(ap.ifaces, func(ifi *iface) bool { return ifi.index == index })
}

func (ap *AP) addIface(ifi iface) *iface {
	ifi.ap, ifi.index = ap, ap.home.next()
	ap.ifaces = append(ap.ifaces, &ifi)
	ifi.announce(groupConfig, unix.NL80211_CMD_NEW_INTERFACE, attrs{}.text(unix.NL80211_ATTR_IFNAME, ifi.name))
	return &ifi
}

func (ifi *iface) remove() {
	ap := ifi.ap
	if ap.indexed(ifi.index) == nil {
		return
	}
	ifi.stop()
	ap.ifaces = without(ap.ifaces, ifi)
	ifi.announce(groupConfig, unix.NL80211_CMD_DEL_INTERFACE, attrs{}.text(unix.NL80211_ATTR_IFNAME, ifi.name))
}

// stop takes ifi off the air.
func (ifi *iface) stop() {
	for _, s := range ifi.stations {
		ifi.deleteStation(s.mac)
	}
	for _, child := range ifi.ap.ifaces {
		if child.parent == ifi {
			child.remove()
		}
	}
	for _, b := range ifi.bsses {
		if r := b.radio; r.scan != 0 && r.scanner == ifi {
			r.endScan(unix.NL80211_CMD_SCAN_ABORTED)
		}
		b.radio.bsses = without(b.radio.bsses, b)
		ifi.announce(groupMLME, unix.NL80211_CMD_STOP_AP, nil)
	}
	ifi.bsses, ifi.qosMap, ifi.unicast = nil, nil, false
}

// base returns the AP interface that ifi is, or belongs to.
func (ifi *iface) base() *iface { return cmp.Or(ifi.parent, ifi) }

func (ifi *iface) station(mac model.MAC) *station {
	return find(ifi.base().stations, func(s *station) bool { return s.mac == mac })
}

func (ifi *iface) addStation(mac model.MAC, aid int, flags nl80211.StationFlags) *station {
	s := &station{mac: mac, on: ifi, aid: aid, flags: flags | nl80211.Authenticated | nl80211.Associated, weight: defaultWeight, added: time.Now(), heard: time.Now()}
	if c := ifi.ap.home.client(mac); c != nil && c.link != nil {
		s.link = c.link.serial
	}
	ifi.stations = append(ifi.stations, s)
	ifi.announce(groupMLME, unix.NL80211_CMD_NEW_STATION, attrs{}.put(unix.NL80211_ATTR_MAC, mac[:]))
	return s
}

func (ifi *iface) deleteStation(mac model.MAC) {
	s := ifi.station(mac)
	if s == nil {
		return
	}
	ifi.base().stations = without(ifi.base().stations, s)
	s.on.announce(groupMLME, unix.NL80211_CMD_DEL_STATION, attrs{}.put(unix.NL80211_ATTR_MAC, mac[:]))
	if s.on.wds {
		s.on.remove()
	}
}

func (ifi *iface) describe() attrs {
	a := attrs{}.u32(unix.NL80211_ATTR_IFINDEX, ifi.index).text(unix.NL80211_ATTR_IFNAME, ifi.name).u32(unix.NL80211_ATTR_WIPHY, ifi.wiphy).
		u32(unix.NL80211_ATTR_IFTYPE, int(ifi.kind)).put(unix.NL80211_ATTR_MAC, ifi.mac[:])
	if ifi.wds {
		a = a.u8(unix.NL80211_ATTR_4ADDR, 1)
	}
	if c := ifi.ap.uplink; ifi.kind == nl80211.TypeStation && c.link != nil {
		return a.put(unix.NL80211_ATTR_SSID, []byte(c.spec.SSID)).channel(model.Channel20(c.link.freq))
	}
	if len(ifi.bsses) == 0 {
		return a
	}
	first := ifi.bsses[0]
	a = a.put(unix.NL80211_ATTR_SSID, []byte(first.conf.ssid()))
	if !first.conf.on("mld_ap") {
		return a.channel(first.radio.Channel).u32(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL, int(100*(20+first.radio.Power)))
	}
	var links attrs
	for i, b := range ifi.bsses {
		links = links.put(uint16(i+1), attrs{}.u8(unix.NL80211_ATTR_MLO_LINK_ID, b.radio.number).put(unix.NL80211_ATTR_MAC, b.bssid[:]).channel(b.radio.Channel))
	}
	return a.put(unix.NL80211_ATTR_MLO_LINKS, links)
}

// describe gives s as the driver would.
func (s *station) describe() attrs {
	count := func(f float64) model.Maybe[uint64] { return model.Known(uint64(f)) }
	airtime := func(f flow) model.Maybe[time.Duration] { return model.Known(model.Seconds(f.airtime).Duration()) }
	h := s.on.ap.home
	k := s.on.base().bsses[0].radio.Driver.Station(nl80211.Station{
		Signal: s.signal, SignalAvg: s.signal, TxRetries: count(s.retries), TxFailed: count(s.failed),
		TxAirtime: airtime(s.tx), RxAirtime: airtime(s.rx), Throughput: model.Known(s.rate * 0.7),
	})
	rate := attrs{}.u32(unix.NL80211_RATE_INFO_BITRATE32, int(10*s.rate))
	info := make(attrs, 0, 256).
		dBm(unix.NL80211_STA_INFO_SIGNAL, k.Signal).dBm(unix.NL80211_STA_INFO_SIGNAL_AVG, k.SignalAvg).
		u64(unix.NL80211_STA_INFO_RX_BYTES64, uint64(s.rx.bytes)).u64(unix.NL80211_STA_INFO_TX_BYTES64, uint64(s.tx.bytes)).
		u32(unix.NL80211_STA_INFO_RX_PACKETS, int(s.rx.packets)).u32(unix.NL80211_STA_INFO_TX_PACKETS, int(s.tx.packets)).
		maybe(unix.NL80211_STA_INFO_TX_RETRIES, k.TxRetries).maybe(unix.NL80211_STA_INFO_TX_FAILED, k.TxFailed).
		put(unix.NL80211_STA_INFO_RX_BITRATE, rate).put(unix.NL80211_STA_INFO_TX_BITRATE, rate).
		span(unix.NL80211_STA_INFO_RX_DURATION, k.RxAirtime, time.Microsecond).span(unix.NL80211_STA_INFO_TX_DURATION, k.TxAirtime, time.Microsecond).
		u32(unix.NL80211_STA_INFO_INACTIVE_TIME, int(time.Since(s.heard).Milliseconds())).
		u32(unix.NL80211_STA_INFO_CONNECTED_TIME, int(time.Since(s.added).Seconds())).
		u64(unix.NL80211_STA_INFO_ASSOC_AT_BOOTTIME, uint64(s.added.Sub(h.began)+time.Minute)).
		u32(unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT, int(1000*k.Throughput.Value)).u32(unix.NL80211_STA_INFO_AIRTIME_WEIGHT, s.weight).
		put(unix.NL80211_STA_INFO_STA_FLAGS, native.AppendUint32(native.AppendUint32(nil, 0xff), uint32(s.flags)))
	return attrs{}.put(unix.NL80211_ATTR_MAC, s.mac[:]).put(unix.NL80211_ATTR_STA_INFO, info)
}

func (ap *AP) wiphys() (list []attrs) {
	if ap.spec.OneWiphy {
		return []attrs{describeWiphy(ap.radios)}
	}
	for i := range ap.radios {
		list = append(list, describeWiphy(ap.radios[i:i+1]))
	}
	return list
}

const maxInterfaces = 16 // of a radio

func describeWiphy(radios []*radio) attrs {
	first := radios[0]
	types := attrs{}.flag(unix.NL80211_IFTYPE_STATION, true).flag(unix.NL80211_IFTYPE_AP, true).flag(unix.NL80211_IFTYPE_AP_VLAN, true)
	combination := func(radios int) attrs {
		limit := attrs{}.u32(unix.NL80211_IFACE_LIMIT_MAX, radios*maxInterfaces).put(unix.NL80211_IFACE_LIMIT_TYPES, types)
		return attrs{}.put(unix.NL80211_IFACE_COMB_LIMITS, attrs{}.put(1, limit)).
			u32(unix.NL80211_IFACE_COMB_MAXNUM, radios*maxInterfaces).u32(unix.NL80211_IFACE_COMB_NUM_CHANNELS, radios)
	}
	var parts, bands, commands attrs
	freqs := map[model.Band]attrs{}
	for i, r := range radios {
		edges := attrs{}.u32(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_START, 1000*(r.freqs[0]-10)).u32(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_END, 1000*(r.freqs[len(r.freqs)-1]+10))
		parts = parts.put(uint16(i), attrs{}.u32(unix.NL80211_WIPHY_RADIO_ATTR_INDEX, i).
			put(unix.NL80211_WIPHY_RADIO_ATTR_FREQ_RANGE, edges).put(unix.NL80211_WIPHY_RADIO_ATTR_INTERFACE_COMBINATION, combination(1)))
		for j, f := range r.freqs {
			band := model.BandOf(f)
			freqs[band] = freqs[band].put(uint16(j), attrs{}.u32(unix.NL80211_FREQUENCY_ATTR_FREQ, f).u32(unix.NL80211_FREQUENCY_ATTR_MAX_TX_POWER, 2000))
		}
	}
	for n, band := range []model.Band{unix.NL80211_BAND_2GHZ: model.Band2G, unix.NL80211_BAND_5GHZ: model.Band5G, unix.NL80211_BAND_6GHZ: model.Band6G} {
		const ht40 = 1 << 1
		a := attrs{}.u32(unix.NL80211_BAND_ATTR_HT_CAPA, ht40).put(unix.NL80211_BAND_ATTR_FREQS, freqs[band])
		if band == model.Band5G {
			a = a.u32(unix.NL80211_BAND_ATTR_VHT_CAPA, 0)
		}
		if freqs[band] != nil {
			bands = bands.put(uint16(n), a)
		}
	}
	if first.Driver.Switches {
		commands = commands.u32(1, unix.NL80211_CMD_CHANNEL_SWITCH)
	}
	features := make([]byte, 8)
	for bit, has := range map[int]bool{
		unix.NL80211_EXT_FEATURE_AIRTIME_FAIRNESS: first.Driver.Stations.TxAirtime, unix.NL80211_EXT_FEATURE_TXQS: true,
		unix.NL80211_EXT_FEATURE_SET_SCAN_DWELL: first.Driver.TakesDwell,
	} {
		if has {
			features[bit/8] |= 1 << (bit % 8)
		}
	}
	a := attrs{}.u32(unix.NL80211_ATTR_WIPHY, first.wiphy).text(unix.NL80211_ATTR_WIPHY_NAME, first.name[:len("phy0")]).
		put(unix.NL80211_ATTR_SUPPORTED_IFTYPES, types).put(unix.NL80211_ATTR_INTERFACE_COMBINATIONS, attrs{}.put(1, combination(len(radios)))).
		put(unix.NL80211_ATTR_SUPPORTED_COMMANDS, commands).put(unix.NL80211_ATTR_EXT_FEATURES, features).
		u32(unix.NL80211_ATTR_FEATURE_FLAGS, unix.NL80211_FEATURE_AP_SCAN|unix.NL80211_FEATURE_FULL_AP_CLIENT_STATE).
		put(unix.NL80211_ATTR_WIPHY_BANDS, bands)
	if len(radios) > 1 {
		a = a.put(unix.NL80211_ATTR_WIPHY_RADIOS, parts).flag(unix.NL80211_ATTR_MLO_SUPPORT, true)
	}
	return a
}
