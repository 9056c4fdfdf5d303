package nl80211

import (
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// SetQoSMap sets how an AP interface turns a packet's DSCP into a TID. The map
// is the body of a QoS Map element; nil brings back the kernel's own. Stations
// are not told.
func (c *Client) SetQoSMap(ifindex int, qosMap []byte) error {
	_, err := c.do("set the QoS map", unix.NL80211_CMD_SET_QOS_MAP, ifindex, func(e *encoder) {
		if qosMap != nil {
			e.Bytes(unix.NL80211_ATTR_QOS_MAP, qosMap)
		}
	})
	return err
}

// A TxQueue says how one of an AP's own queues contends for the channel.
type TxQueue struct {
	model.Contention
	TXOP int // in units of 32 µs
}

var accessCategories = map[model.Class]uint8{
	model.Voice:      unix.NL80211_AC_VO,
	model.Video:      unix.NL80211_AC_VI,
	model.BestEffort: unix.NL80211_AC_BE,
	model.Background: unix.NL80211_AC_BK,
}

// SetTxQueue sets the parameters of a queue. The kernel cannot read them back.
func (c *Client) SetTxQueue(ifindex int, class model.Class, q TxQueue) error {
	_, err := c.do("set a transmit queue", unix.NL80211_CMD_SET_WIPHY, ifindex, func(e *encoder) {
		e.Nested(unix.NL80211_ATTR_WIPHY_TXQ_PARAMS, func(list *encoder) error {
			list.Nested(1, func(e *encoder) error {
				e.Uint8(unix.NL80211_TXQ_ATTR_AC, accessCategories[class])
				e.Uint16(unix.NL80211_TXQ_ATTR_TXOP, uint16(q.TXOP))
				e.Uint16(unix.NL80211_TXQ_ATTR_CWMIN, uint16(q.CWMin))
				e.Uint16(unix.NL80211_TXQ_ATTR_CWMAX, uint16(q.CWMax))
				e.Uint8(unix.NL80211_TXQ_ATTR_AIFS, uint8(q.AIFS))
				return nil
			})
			return nil
		})
	})
	return err
}

// DefaultAirtimeWeight is the weight that a station starts with.
const DefaultAirtimeWeight = 256

// SetAirtimeWeight sets a station's share of the airtime, relative to the
// others'. Without airtime fairness in the driver, the error wraps
// [errors.ErrUnsupported].
func (c *Client) SetAirtimeWeight(ifindex int, mac model.MAC, weight uint16) error {
	_, err := c.do("set an airtime weight", unix.NL80211_CMD_SET_STATION, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
		e.Uint16(unix.NL80211_ATTR_AIRTIME_WEIGHT, weight)
	})
	return err
}
