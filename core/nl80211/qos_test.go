package nl80211

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

func TestQoSMessages(t *testing.T) {
	iface := nla(unix.NL80211_ATTR_IFINDEX, uint32(7))
	qosMap := []byte{46, 6, 2, 16, 1, 1, 255, 255, 18, 22, 24, 38, 40, 40, 44, 46, 48, 56}
	for _, tt := range []struct {
		name string
		call func(*Client) error
		cmd  uint8
		want attrs
	}{
		{
			"map", func(c *Client) error { return c.SetQoSMap(7, qosMap) },
			unix.NL80211_CMD_SET_QOS_MAP, join(iface, nla(unix.NL80211_ATTR_QOS_MAP, qosMap)),
		},
		{"no map", func(c *Client) error { return c.SetQoSMap(7, nil) }, unix.NL80211_CMD_SET_QOS_MAP, iface},
		{
			"weight", func(c *Client) error { return c.SetAirtimeWeight(7, testMAC, 512) },
			unix.NL80211_CMD_SET_STATION,
			join(iface, nla(unix.NL80211_ATTR_MAC, testMAC), nla(unix.NL80211_ATTR_AIRTIME_WEIGHT, uint16(512))),
		},
		{
			"queue", func(c *Client) error {
				return c.SetTxQueue(7, model.BestEffort, TxQueue{model.Contention{AIFS: 6, CWMin: 31, CWMax: 63}, 62})
			},
			unix.NL80211_CMD_SET_WIPHY,
			join(iface, nla(unix.NL80211_ATTR_WIPHY_TXQ_PARAMS|unix.NLA_F_NESTED, nla(1|unix.NLA_F_NESTED,
				nla(unix.NL80211_TXQ_ATTR_AC, uint8(2)), nla(unix.NL80211_TXQ_ATTR_TXOP, uint16(62)),
				nla(unix.NL80211_TXQ_ATTR_CWMIN, uint16(31)), nla(unix.NL80211_TXQ_ATTR_CWMAX, uint16(63)),
				nla(unix.NL80211_TXQ_ATTR_AIFS, uint8(6))))),
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var cmd uint8
			var got attrs
			c, _ := fakeKernel(func(c uint8, req attrs) ([]attrs, error) { cmd, got = c, req; return nil, nil })
			err := tt.call(c)
			same(t, got, err, tt.want)
			same(t, cmd, nil, tt.cmd)

			c, _ = fakeKernel(func(uint8, attrs) ([]attrs, error) { return nil, unix.EOPNOTSUPP })
			if err := tt.call(c); !errors.Is(err, errors.ErrUnsupported) {
				t.Errorf("a driver without it gave %v", err)
			}
		})
	}
}
