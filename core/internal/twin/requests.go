package twin

import (
	"bytes"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/core/nl80211"
)

// request carries out a command of nl80211.
func (p *process) request(cmd uint8, a attrs) (replies []attrs, err error) {
	ap, index := p.ap, a.int(unix.NL80211_ATTR_IFINDEX)
	ifi := ap.indexed(index)
	switch {
	case cmd == unix.NL80211_CMD_GET_WIPHY:
		return ap.wiphys(), nil
	case cmd == unix.NL80211_CMD_GET_REG:
		return []attrs{attrs{}.text(unix.NL80211_ATTR_REG_ALPHA2, "US").u8(unix.NL80211_ATTR_DFS_REGION, unix.NL80211_DFS_FCC)}, nil
	case cmd == unix.NL80211_CMD_GET_INTERFACE && index == 0:
		for _, ifi := range ap.ifaces {
			replies = append(replies, ifi.describe())
		}
		return replies, nil
	case cmd == unix.NL80211_CMD_NEW_INTERFACE:
		return p.newInterface(a)
	case ifi == nil:
		return nil, unix.ENODEV
	}

	switch cmd {
	case unix.NL80211_CMD_GET_INTERFACE:
		return []attrs{ifi.describe()}, nil
	case unix.NL80211_CMD_GET_STATION:
		return ifi.getStations(a.mac())
	case unix.NL80211_CMD_GET_SURVEY:
		return ifi.getSurvey(), nil
	case unix.NL80211_CMD_GET_SCAN:
		return ifi.getScan(), nil
	case unix.NL80211_CMD_DEL_INTERFACE:
		p.change("DEL_INTERFACE", ifi, model.MAC{}, ifi.foreign)
		p.blame(ifi)
		ifi.remove()
		return nil, nil
	case unix.NL80211_CMD_SET_CHANNEL:
		p.change("SET_CHANNEL", ifi, model.MAC{}, false)
		if len(ifi.bsses) > 0 {
			return nil, unix.EBUSY
		}
		return nil, nil
	}
	if len(ifi.base().bsses) == 0 {
		return nil, unix.ENETDOWN
	}

	switch r := ifi.base().bsses[0].radio; cmd {
	case unix.NL80211_CMD_TRIGGER_SCAN:
		return nil, p.triggerScan(ifi, a)
	case unix.NL80211_CMD_ABORT_SCAN:
		if r.scan == 0 {
			return nil, unix.ENOENT
		}
		p.change("ABORT_SCAN", ifi, model.MAC{}, true)
		r.endScan(unix.NL80211_CMD_SCAN_ABORTED)
	case unix.NL80211_CMD_FRAME:
		return p.sendFrame(ifi.base(), a.int(unix.NL80211_ATTR_WIPHY_FREQ), bytes.Clone(a.get(unix.NL80211_ATTR_FRAME)))
	case unix.NL80211_CMD_SET_QOS_MAP:
		if ifi.qosMap = append([]byte{}, a.get(unix.NL80211_ATTR_QOS_MAP)...); bytes.Equal(ifi.qosMap, ifi.base().bsses[0].initial.qosMap()) {
			ifi.qosMap = nil
		}
		p.change("SET_QOS_MAP", ifi, model.MAC{}, ifi.qosMap == nil)
	case unix.NL80211_CMD_SET_WIPHY:
		p.change("SET_WIPHY", ifi, model.MAC{}, r.setQueue(a.get(unix.NL80211_ATTR_WIPHY_TXQ_PARAMS).get(1)))
	case unix.NL80211_CMD_SET_MULTICAST_TO_UNICAST:
		ifi.unicast = a.get(unix.NL80211_ATTR_MULTICAST_TO_UNICAST_ENABLED) != nil
		p.change("SET_MULTICAST_TO_UNICAST", ifi, model.MAC{}, !ifi.unicast)
	case unix.NL80211_CMD_NEW_STATION:
		p.change("NEW_STATION", ifi, a.mac(), false)
		if ifi.station(a.mac()) != nil {
			return nil, unix.EEXIST
		}
		s := ifi.addStation(a.mac(), a.int(unix.NL80211_ATTR_STA_AID), 0)
		m := ifi.bsses[0].members[s.mac]
		s.adopted = m == nil || !m.authorized
		s.setFlags(a)
	default:
		return nil, p.changeStation(cmd, ifi, a)
	}
	return nil, nil
}

func (p *process) changeStation(cmd uint8, ifi *iface, a attrs) error {
	h, s := p.ap.home, ifi.station(a.mac())
	if s == nil {
		return unix.ENOENT
	}
	switch weight := a.int(unix.NL80211_ATTR_AIRTIME_WEIGHT); {
	case cmd == unix.NL80211_CMD_DEL_STATION:
		p.change("DEL_STATION", ifi, s.mac, s.adopted || ifi.foreign)
		p.blameFor(s)
		ifi.deleteStation(s.mac)
	case cmd == unix.NL80211_CMD_SET_STATION && weight != 0:
		p.change("SET_STATION weight", ifi, s.mac, weight == defaultWeight)
		s.weight = weight
	case cmd == unix.NL80211_CMD_SET_STATION:
		p.change("SET_STATION", ifi, s.mac, false)
		s.setFlags(a)
	case cmd == unix.NL80211_CMD_NEW_KEY:
		p.change("NEW_KEY", ifi, s.mac, false)
		if s.key = string(a.get(unix.NL80211_ATTR_KEY_DATA)); h.keys[s.key] {
			h.t.Errorf("%v installed a key of %v that had been in use, so packet numbers repeat", p.ap, s.mac)
		}
		h.keys[s.key] = true
	case cmd == unix.NL80211_CMD_PROBE_CLIENT:
		p.change("PROBE_CLIENT", ifi, s.mac, false)
		if c := h.client(s.mac); c != nil && c.link != nil && slices.ContainsFunc(ifi.base().bsses, c.tunedTo) {
			s.heard = time.Now()
		}
	default:
		h.t.Errorf("the twin lacks command %d of nl80211", cmd)
		return unix.EOPNOTSUPP
	}
	return nil
}

func (s *station) setFlags(a attrs) {
	if b := a.get(unix.NL80211_ATTR_STA_FLAGS2); len(b) == 8 {
		mask, set := nl80211.StationFlags(native.Uint32(b)), nl80211.StationFlags(native.Uint32(b[4:]))
		s.flags = s.flags&^mask | set&mask
	}
}

func (p *process) newInterface(a attrs) ([]attrs, error) {
	ifi := iface{
		name: string(bytes.TrimRight(a.get(unix.NL80211_ATTR_IFNAME), "\x00")), wiphy: a.int(unix.NL80211_ATTR_WIPHY),
		kind: nl80211.InterfaceType(a.int(unix.NL80211_ATTR_IFTYPE)), mac: a.mac(), foreign: true,
	}
	p.change("NEW_INTERFACE", &ifi, model.MAC{}, false)
	switch {
	case ifi.kind != nl80211.TypeAP:
		return nil, unix.EOPNOTSUPP
	case p.ap.iface(ifi.name) != nil:
		return nil, unix.ENFILE
	}
	return []attrs{p.ap.addIface(ifi).describe()}, nil
}

func (ifi *iface) getStations(mac model.MAC) (list []attrs, _ error) {
	if s := ifi.station(mac); s != nil {
		return []attrs{s.describe()}, nil
	} else if !mac.IsZero() {
		return nil, unix.ENOENT
	}
	for _, s := range ifi.base().stations {
		if s.on == ifi {
			list = append(list, s.describe())
		}
	}
	return list, nil
}

// radios returns those of ifi's wiphy.
func (ifi *iface) radios() []*radio {
	return slices.DeleteFunc(slices.Clone(ifi.ap.radios), func(r *radio) bool { return r.wiphy != ifi.wiphy })
}

func (ifi *iface) getSurvey() (list []attrs) {
	for _, r := range ifi.radios() {
		r.count()
		for _, c := range r.survey.Counters() {
			list = append(list, attrs{}.put(unix.NL80211_ATTR_SURVEY_INFO, attrs{}.
				u32(unix.NL80211_SURVEY_INFO_FREQUENCY, c.Freq).flag(unix.NL80211_SURVEY_INFO_IN_USE, c.InUse).dBm(unix.NL80211_SURVEY_INFO_NOISE, c.Noise).
				maybe(unix.NL80211_SURVEY_INFO_TIME, c.Active).maybe(unix.NL80211_SURVEY_INFO_TIME_BUSY, c.Busy).
				maybe(unix.NL80211_SURVEY_INFO_TIME_RX, c.Rx).maybe(unix.NL80211_SURVEY_INFO_TIME_BSS_RX, c.OwnRx).maybe(unix.NL80211_SURVEY_INFO_TIME_TX, c.Tx)))
		}
	}
	return list
}

func (ifi *iface) getScan() (list []attrs) {
	for _, r := range ifi.radios() {
		for _, s := range r.found {
			if age := time.Since(s.at); age < 30*time.Second {
				list = append(list, attrs{}.put(unix.NL80211_ATTR_BSS, attrs{}.
					put(unix.NL80211_BSS_BSSID, s.bssid[:]).u32(unix.NL80211_BSS_FREQUENCY, s.freq).u32(unix.NL80211_BSS_BEACON_INTERVAL, 100).
					u32(unix.NL80211_BSS_SEEN_MS_AGO, int(age.Milliseconds())).u32(unix.NL80211_BSS_SIGNAL_MBM, int(100*s.signal)).
					put(unix.NL80211_BSS_INFORMATION_ELEMENTS, append(element(elementSSID, []byte(s.ssid)...), element(elementDS, byte(model.ChannelNumber(s.freq)))...))))
			}
		}
	}
	return list
}

func (p *process) triggerScan(ifi *iface, a attrs) error {
	p.change("TRIGGER_SCAN", ifi, model.MAC{}, false)
	var freqs []int
	for _, f := range a.get(unix.NL80211_ATTR_SCAN_FREQUENCIES).all() {
		freqs = append(freqs, int(native.Uint32(f)))
	}
	r := find(ifi.radios(), func(r *radio) bool { return slices.Contains(r.freqs, freqs[0]) })
	switch {
	case r == nil:
		return unix.EINVAL
	case r.switching != 0 || slices.ContainsFunc(ifi.radios(), func(r *radio) bool { return r.scan != 0 }):
		return unix.EBUSY
	}
	r.startScan(ifi, freqs, time.Duration(a.int(unix.NL80211_ATTR_MEASUREMENT_DURATION))*1024*time.Microsecond)
	return nil
}

// defaultQueues are hostapd's, for the two classes that a daemon may change.
var defaultQueues = map[uint8]model.Contention{
	unix.NL80211_AC_BE: {AIFS: 3, CWMin: 15, CWMax: 63},
	unix.NL80211_AC_BK: {AIFS: 7, CWMin: 15, CWMax: 1023},
}

// setQueue reports whether the queue is then as hostapd set it.
func (r *radio) setQueue(a attrs) bool {
	class := uint8(a.int(unix.NL80211_TXQ_ATTR_AC))
	q := nl80211.TxQueue{TXOP: a.int(unix.NL80211_TXQ_ATTR_TXOP), Contention: model.Contention{
		AIFS: a.int(unix.NL80211_TXQ_ATTR_AIFS), CWMin: a.int(unix.NL80211_TXQ_ATTR_CWMIN), CWMax: a.int(unix.NL80211_TXQ_ATTR_CWMAX),
	}}
	if q == (nl80211.TxQueue{Contention: defaultQueues[class]}) {
		delete(r.queues, class)
		return true
	}
	r.queues[class] = q
	return false
}

// link answers rtnetlink.
func (p *process) link(index int) (a []byte, err error) {
	err = p.call(func() error {
		h, ifi := p.ap.home, p.ap.indexed(index)
		switch {
		case index >= firstBridge:
			a = attrs{}.text(unix.IFLA_IFNAME, h.bridges[index-firstBridge])
		case ifi == nil:
			return unix.ENODEV
		case ifi.bridge != "":
			if !slices.Contains(h.bridges, ifi.bridge) {
				h.bridges = append(h.bridges, ifi.bridge)
			}
			a = attrs{}.u32(unix.IFLA_MASTER, firstBridge+slices.Index(h.bridges, ifi.bridge)).
				put(unix.IFLA_LINKINFO, attrs{}.text(unix.IFLA_INFO_SLAVE_KIND, "bridge"))
		}
		return nil
	})
	return a, err
}

// firstBridge is the index of a bridge, and far above that of any other interface.
const firstBridge = 1 << 30
