package redact

import (
	"bytes"
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// A shape says what an attribute holds.
type shape uint8

const (
	unknown shape = iota // and so left out
	number               // or a flag
	numbers              // of 32 bits
	octets
	mac
	ssid
	ifname
	frame
	elements

	// These hold further attributes.
	message
	links
	bss
	station
	bands
	band
	combinations
	combination
	limits
	limit
	radios
	radio
	numberList
	numberLists // a list of those
	tids
	tid
	link
	linkInfo
	bridge
	bridgePort
)

// of returns the shape of the attribute typ within s.
func (s shape) of(typ uint16) shape {
	pick := func(rest, special shape, types ...uint16) shape {
		if slices.Contains(types, typ) {
			return special
		}
		return rest
	}
	switch s {
	case message:
		return inMessage(typ)
	case links:
		return message
	case bss:
		rest := pick(unknown, number, unix.NL80211_BSS_FREQUENCY, unix.NL80211_BSS_BEACON_INTERVAL, unix.NL80211_BSS_CAPABILITY,
			unix.NL80211_BSS_SIGNAL_MBM, unix.NL80211_BSS_SIGNAL_UNSPEC, unix.NL80211_BSS_STATUS, unix.NL80211_BSS_SEEN_MS_AGO)
		return pick(pick(rest, mac, unix.NL80211_BSS_BSSID), elements, unix.NL80211_BSS_INFORMATION_ELEMENTS)
	case station:
		rest := pick(number, numberList, unix.NL80211_STA_INFO_TX_BITRATE, unix.NL80211_STA_INFO_RX_BITRATE,
			unix.NL80211_STA_INFO_BSS_PARAM, unix.NL80211_STA_INFO_CHAIN_SIGNAL, unix.NL80211_STA_INFO_CHAIN_SIGNAL_AVG)
		return pick(pick(rest, numbers, unix.NL80211_STA_INFO_STA_FLAGS), tids, unix.NL80211_STA_INFO_TID_STATS)
	case tids:
		return tid
	case tid: // the rest would double the size of a report
		return pick(unknown, number, unix.NL80211_TID_STATS_RX_MSDU, unix.NL80211_TID_STATS_TX_MSDU)
	case bands:
		return band
	case band:
		rest := pick(unknown, number, unix.NL80211_BAND_ATTR_HT_CAPA, unix.NL80211_BAND_ATTR_VHT_CAPA)
		return pick(rest, numberLists, unix.NL80211_BAND_ATTR_FREQS, unix.NL80211_BAND_ATTR_RATES)
	case combinations:
		return combination
	case combination:
		return pick(number, limits, unix.NL80211_IFACE_COMB_LIMITS)
	case limits:
		return limit
	case limit:
		return pick(number, numberList, unix.NL80211_IFACE_LIMIT_TYPES)
	case radios:
		return radio
	case radio:
		return pick(pick(number, numberList, unix.NL80211_WIPHY_RADIO_ATTR_FREQ_RANGE), combination, unix.NL80211_WIPHY_RADIO_ATTR_INTERFACE_COMBINATION)
	case numberLists:
		return numberList
	case link:
		return pick(pick(pick(unknown, number, unix.IFLA_MASTER), ifname, unix.IFLA_IFNAME), linkInfo, unix.IFLA_LINKINFO)
	case linkInfo:
		rest := pick(unknown, octets, unix.IFLA_INFO_KIND, unix.IFLA_INFO_SLAVE_KIND)
		return pick(pick(rest, bridge, unix.IFLA_INFO_DATA), bridgePort, unix.IFLA_INFO_SLAVE_DATA)
	case bridge:
		return pick(unknown, number, unix.IFLA_BR_VLAN_FILTERING)
	case bridgePort:
		return pick(unknown, number, unix.IFLA_BRPORT_ISOLATED)
	}
	return number
}

func inMessage(typ uint16) shape {
	switch typ {
	case unix.NL80211_ATTR_WIPHY, unix.NL80211_ATTR_IFINDEX, unix.NL80211_ATTR_IFTYPE, unix.NL80211_ATTR_4ADDR,
		unix.NL80211_ATTR_WIPHY_FREQ, unix.NL80211_ATTR_CHANNEL_WIDTH, unix.NL80211_ATTR_CENTER_FREQ1, unix.NL80211_ATTR_CENTER_FREQ2,
		unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL, unix.NL80211_ATTR_MLO_LINK_ID, unix.NL80211_ATTR_MLO_SUPPORT,
		unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, unix.NL80211_ATTR_FEATURE_FLAGS, unix.NL80211_ATTR_MAX_NUM_SCAN_SSIDS,
		unix.NL80211_ATTR_WIPHY_ANTENNA_TX, unix.NL80211_ATTR_WIPHY_ANTENNA_RX, unix.NL80211_ATTR_MAX_AP_ASSOC_STA,
		unix.NL80211_ATTR_MAX_REMAIN_ON_CHANNEL_DURATION, unix.NL80211_ATTR_OFFCHANNEL_TX_OK, unix.NL80211_ATTR_DEVICE_AP_SME,
		unix.NL80211_ATTR_DFS_REGION, unix.NL80211_ATTR_RADAR_EVENT, unix.NL80211_ATTR_CH_SWITCH_COUNT,
		unix.NL80211_ATTR_COOKIE, unix.NL80211_ATTR_ACK, unix.NL80211_ATTR_DURATION, unix.NL80211_ATTR_AIRTIME_WEIGHT,
		unix.NL80211_ATTR_SCAN_FLAGS, unix.NL80211_ATTR_MEASUREMENT_DURATION, unix.NL80211_ATTR_SURVEY_RADIO_STATS:
		return number
	case unix.NL80211_ATTR_REG_ALPHA2, unix.NL80211_ATTR_EXT_FEATURES, unix.NL80211_ATTR_QOS_MAP:
		return octets
	case unix.NL80211_ATTR_SURVEY_INFO, unix.NL80211_ATTR_SCAN_FREQUENCIES, unix.NL80211_ATTR_SUPPORTED_IFTYPES, unix.NL80211_ATTR_SUPPORTED_COMMANDS:
		return numberList
	case unix.NL80211_ATTR_REG_RULES, unix.NL80211_ATTR_WIPHY_TXQ_PARAMS:
		return numberLists
	case unix.NL80211_ATTR_MAC, unix.NL80211_ATTR_MLD_ADDR:
		return mac
	case unix.NL80211_ATTR_IFNAME, unix.NL80211_ATTR_WIPHY_NAME:
		return ifname
	case unix.NL80211_ATTR_SSID:
		return ssid
	case unix.NL80211_ATTR_FRAME:
		return frame
	case unix.NL80211_ATTR_IE:
		return elements
	case unix.NL80211_ATTR_MLO_LINKS:
		return links
	case unix.NL80211_ATTR_BSS:
		return bss
	case unix.NL80211_ATTR_STA_INFO:
		return station
	case unix.NL80211_ATTR_WIPHY_BANDS:
		return bands
	case unix.NL80211_ATTR_INTERFACE_COMBINATIONS:
		return combinations
	case unix.NL80211_ATTR_WIPHY_RADIOS:
		return radios
	}
	return unknown
}

// Nl80211 redacts a generic netlink message in the given byte order. The result is
// little-endian, so that any router's can be replayed on a laptop.
func (r *Redactor) Nl80211(order binary.ByteOrder, b []byte) []byte {
	if len(b) < unix.GENL_HDRLEN {
		return nil
	}
	return append([]byte{b[0], 0, 0, 0}, r.attributes(order, message, b[unix.GENL_HDRLEN:])...)
}

// Link is like Nl80211, for the rtnetlink attributes of an interface.
func (r *Redactor) Link(order binary.ByteOrder, b []byte) []byte { return r.attributes(order, link, b) }

func (r *Redactor) attributes(order binary.ByteOrder, within shape, b []byte) (out []byte) {
	le := binary.LittleEndian
	for len(b) >= unix.NLA_HDRLEN {
		n, typ := int(order.Uint16(b)), order.Uint16(b[2:])&^(unix.NLA_F_NESTED|unix.NLA_F_NET_BYTEORDER)
		if n < unix.NLA_HDRLEN || n > len(b) {
			break
		}
		if v, ok := r.attribute(order, within.of(typ), b[unix.NLA_HDRLEN:n]); ok {
			out = append(le.AppendUint16(le.AppendUint16(out, uint16(unix.NLA_HDRLEN+len(v))), typ), v...)
			out = append(out, make([]byte, -len(v)&3)...)
		}
		b = b[min((n+3)&^3, len(b)):]
	}
	return out
}

func (r *Redactor) attribute(order binary.ByteOrder, s shape, v []byte) ([]byte, bool) {
	le := binary.LittleEndian
	switch {
	case s >= message:
		return r.attributes(order, s, v), true
	case s == number && len(v) <= 1, s == octets:
		return v, true
	case s == number && len(v) == 2:
		return le.AppendUint16(nil, order.Uint16(v)), true
	case s == number && len(v) == 4:
		return le.AppendUint32(nil, order.Uint32(v)), true
	case s == number && len(v) == 8:
		return le.AppendUint64(nil, order.Uint64(v)), true
	case s == numbers && len(v) == 8:
		return le.AppendUint32(le.AppendUint32(nil, order.Uint32(v)), order.Uint32(v[4:])), true
	case s == mac && len(v) == len(model.MAC{}):
		replaced := r.MAC(model.MAC(v))
		return replaced[:], true
	case s == ssid:
		return []byte(r.SSID(model.SSID(v))), true
	case s == ifname:
		name, _, _ := bytes.Cut(v, []byte{0})
		return []byte(r.Iface(string(name)) + "\x00"), true
	case s == frame:
		return r.Frame(v), true
	case s == elements:
		return r.elements(v), true
	}
	return nil, false
}
