package nl80211

import "golang.org/x/sys/unix"

// SendFrame queues a management frame on an interface's own channel. The frame
// runs from its header to the end of its body, and its source must be the
// interface's address. The kernel numbers it, protects it if the station uses
// MFP, and holds it while the station sleeps. A [FrameSent] event with the
// returned cookie tells whether it was acknowledged.
func (c *Client) SendFrame(ifindex int, frame []byte) (cookie uint64, err error) {
	replies, err := c.do("send a frame", unix.NL80211_CMD_FRAME, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_FRAME, frame)
	})
	return only(replies).uint(unix.NL80211_ATTR_COOKIE).Value, err
}
