package nl80211

import (
	"encoding/binary"
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

func TestStationHasNoWMMUntilAuthorized(t *testing.T) {
	var requests []attrs
	var flags []StationFlags
	c, _ := fakeKernel(func(_ uint8, req attrs) ([]attrs, error) {
		requests = append(requests, req)
		flags = append(flags, StationFlags(binary.NativeEndian.Uint32(req.get(unix.NL80211_ATTR_STA_FLAGS2)[4:])))
		return nil, nil
	})
	p := StationParams{MAC: testMAC, AID: 300, Flags: WMM | Authorized, QoSInfo: 0x2f, Rates: []byte{12}}
	err := errors.Join(c.AddStation(7, p), c.Authorize(7, p))
	same(t, flags, err, []StationFlags{WMM, 0, WMM | Authorized})
	added, wme := requests[0], requests[0].get(unix.NL80211_ATTR_STA_WME)
	same(t, []any{
		added.int(unix.NL80211_ATTR_STA_AID), added.has(unix.NL80211_ATTR_HT_CAPABILITY),
		wme.int(unix.NL80211_STA_WME_UAPSD_QUEUES), wme.int(unix.NL80211_STA_WME_MAX_SP),
	}, nil, []any{300, false, 15, 1})
}

func TestTIDsInUse(t *testing.T) {
	tid := func(n uint16, sent uint64) []byte { return nla(n+1, nla(unix.NL80211_TID_STATS_TX_MSDU, sent)) }
	got, err := replying(nla(unix.NL80211_ATTR_STA_INFO, nla(unix.NL80211_STA_INFO_TID_STATS, tid(0, 256), tid(1, 0), tid(5, 2), tid(16, 9)))).Station(7, testMAC)
	same(t, got, err, Station{TxTIDs: model.Known[uint8](0b100001)})
}

func TestBridge(t *testing.T) {
	links := map[int]attrs{
		7: join(nla(unix.IFLA_MASTER, uint32(2)), nla(unix.IFLA_LINKINFO,
			nla(unix.IFLA_INFO_SLAVE_KIND, "bridge"), nla(unix.IFLA_INFO_SLAVE_DATA, nla(unix.IFLA_BRPORT_ISOLATED, uint8(1))))),
		2: join(nla(unix.IFLA_IFNAME, "br-lan"), nla(unix.IFLA_LINKINFO, nla(unix.IFLA_INFO_DATA, nla(unix.IFLA_BR_VLAN_FILTERING, uint8(1))))),
	}
	for ifindex, want := range map[int]Bridge{7: {Name: "br-lan", Index: 2, VLANs: true, Isolated: true}, 2: {}} {
		got, err := readBridge(ifindex, func(i int) (attrs, error) { return links[i], nil })
		same(t, got, err, want)
	}
}
