package nl80211

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// StationParams describe a client as its association request did. The byte
// slices are the contents of its elements, and nil for those that it lacks.
type StationParams struct {
	MAC                        model.MAC
	AID                        int
	Capability, ListenInterval uint16
	Flags                      StationFlags // WMM and ShortPreamble
	QoSInfo                    uint8        // with WMM
	OpMode                     model.Maybe[uint8]
	Rates, Extended            []byte
	HT, VHT, HE, EHT           []byte
}

// AddStation makes a client associated, but not yet authorized, without
// hostapd's knowledge. It fails with EEXIST if the kernel has it already.
func (c *Client) AddStation(ifindex int, p StationParams) error {
	_, err := c.do("add a station", unix.NL80211_CMD_NEW_STATION, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, p.MAC[:])
		e.Uint16(unix.NL80211_ATTR_STA_AID, uint16(p.AID))
		e.Uint16(unix.NL80211_ATTR_STA_CAPABILITY, p.Capability)
		e.Uint16(unix.NL80211_ATTR_STA_LISTEN_INTERVAL, p.ListenInterval)
		for typ, b := range map[uint16][]byte{
			unix.NL80211_ATTR_STA_SUPPORTED_RATES: p.Rates,
			unix.NL80211_ATTR_STA_EXT_CAPABILITY:  p.Extended,
			unix.NL80211_ATTR_HT_CAPABILITY:       p.HT,
			unix.NL80211_ATTR_VHT_CAPABILITY:      p.VHT,
			unix.NL80211_ATTR_HE_CAPABILITY:       p.HE,
			unix.NL80211_ATTR_EHT_CAPABILITY:      p.EHT,
		} {
			if len(b) > 0 {
				e.Bytes(typ, b)
			}
		}
		if mode, ok := p.OpMode.Get(); ok {
			e.Uint8(unix.NL80211_ATTR_OPMODE_NOTIF, mode)
		}
		// Without a word on Authenticated and Associated, the kernel sets both.
		encodeFlags(e, WMM|ShortPreamble|Authorized, p.Flags&(WMM|ShortPreamble))
		if p.Flags.Has(WMM) {
			e.Nested(unix.NL80211_ATTR_STA_WME, func(e *encoder) error {
				e.Uint8(unix.NL80211_STA_WME_UAPSD_QUEUES, p.QoSInfo&0x0f)
				e.Uint8(unix.NL80211_STA_WME_MAX_SP, p.QoSInfo>>5&3)
				return nil
			})
		}
	})
	if err != nil {
		return err
	}
	// Any frame for a WMM station, even one that is then dropped as unauthorized,
	// makes mac80211 ask it to aggregate. If it is not there to answer, its
	// traffic is held up for a second. The driver is not told of this change.
	if err := c.setFlags("add a station", ifindex, p.MAC, WMM, 0); err != nil {
		return errors.Join(err, c.DeleteStation(ifindex, p.MAC))
	}
	return nil
}

func encodeFlags(e *encoder, mask, set StationFlags) {
	b := binary.NativeEndian.AppendUint32(nil, uint32(mask))
	e.Bytes(unix.NL80211_ATTR_STA_FLAGS2, binary.NativeEndian.AppendUint32(b, uint32(set)))
}

func (c *Client) setFlags(what string, ifindex int, mac model.MAC, mask, set StationFlags) error {
	_, err := c.do(what, unix.NL80211_CMD_SET_STATION, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
		encodeFlags(e, mask, set)
	})
	return err
}

// Authorize lets a station that was added with p pass data. The kernel then
// sends a frame in its name, from which bridges and switches learn where it is.
func (c *Client) Authorize(ifindex int, p StationParams) error {
	return c.setFlags("authorize a station", ifindex, p.MAC, Authorized|WMM, Authorized|p.Flags&WMM)
}

// SetPairwiseKey installs a station's CCMP key, with packet numbers from zero.
// A key must therefore never be installed twice, here or anywhere else.
func (c *Client) SetPairwiseKey(ifindex int, mac model.MAC, key []byte) error {
	const ccmp = 0x000fac04
	_, err := c.do("install a key", unix.NL80211_CMD_NEW_KEY, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
		e.Bytes(unix.NL80211_ATTR_KEY_DATA, key)
		e.Uint32(unix.NL80211_ATTR_KEY_CIPHER, ccmp)
		e.Uint8(unix.NL80211_ATTR_KEY_IDX, 0)
	})
	return err
}

// DeleteStation forgets a station and its keys, without telling it.
func (c *Client) DeleteStation(ifindex int, mac model.MAC) error {
	_, err := c.do("delete a station", unix.NL80211_CMD_DEL_STATION, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
	})
	return err
}

// PollStation sends a station an empty frame. If it answers, its
// [Station.Inactive] starts again from zero.
func (c *Client) PollStation(ifindex int, mac model.MAC) error {
	_, err := c.do("poll a station", unix.NL80211_CMD_PROBE_CLIENT, ifindex, func(e *encoder) {
		e.Bytes(unix.NL80211_ATTR_MAC, mac[:])
	})
	return err
}

// SetMulticastToUnicast has an AP send each station its own copy of ARP, IPv4
// and IPv6 group traffic. hostapd restores its own setting with each change to
// the beacon.
func (c *Client) SetMulticastToUnicast(ifindex int, on bool) error {
	_, err := c.do("set multicast to unicast", unix.NL80211_CMD_SET_MULTICAST_TO_UNICAST, ifindex, func(e *encoder) {
		e.Flag(unix.NL80211_ATTR_MULTICAST_TO_UNICAST_ENABLED, on)
	})
	return err
}

// SendFrameOn is like [Client.SendFrame], on another channel. The radio leaves
// its own for a moment, which the kernel does not allow from a DFS channel.
func (c *Client) SendFrameOn(ifindex, freq int, frame []byte) (cookie uint64, err error) {
	const stay = 30 // ms; the least that the kernel takes
	replies, err := c.do("send a frame off-channel", unix.NL80211_CMD_FRAME, ifindex, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(freq))
		e.Flag(unix.NL80211_ATTR_OFFCHANNEL_TX_OK, true)
		e.Uint32(unix.NL80211_ATTR_DURATION, stay)
		e.Bytes(unix.NL80211_ATTR_FRAME, frame)
	})
	return only(replies).uint(unix.NL80211_ATTR_COOKIE).Value, err
}
