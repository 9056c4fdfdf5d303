package twin

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/dot11"
	"smartap/core/internal/mgmt"
	"smartap/core/model"
)

// IEEE 802.11-2020, 9.4.1.11, 9.4.2 and 9.6.
const (
	elementSSID      = 0
	elementRates     = 1
	elementDS        = 3
	elementSwitch    = 37
	elementMeasure   = 38
	elementReport    = 39
	elementHT        = 45
	elementRSN       = 48
	elementNeighbor  = 52
	elementClasses   = 59
	elementRRM       = 70
	elementExtended  = 127
	elementVendor    = 221
	elementExtension = 255

	categorySpectrum = 0
	categoryQoS      = 1
	categoryBlockAck = 3
	categoryRRM      = 5
	categoryWNM      = 10

	actionSwitch     = 4
	actionTransition = 7
	measureBeacon    = 5
)

const (
	frameTime = time.Millisecond // until a frame is acknowledged
	retryTime = 4 * time.Millisecond
)

var (
	little    = binary.LittleEndian
	broadcast = model.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
)

func element(id byte, body ...byte) []byte { return append([]byte{id, byte(len(body))}, body...) }

func elementOf(elements []byte, want dot11.ElementID) []byte {
	for id, body := range dot11.Elements(elements) {
		if id == want {
			return body
		}
	}
	return nil
}

// kindOf names a frame for the log of changes.
func kindOf(f mgmt.Frame) string {
	switch {
	case f.Subtype == mgmt.Deauth, f.Subtype == mgmt.Disassoc:
		return "deauth"
	case f.Subtype == mgmt.Beacon, bytes.HasPrefix(f.Body, []byte{categorySpectrum, actionSwitch}):
		return "csa"
	case bytes.HasPrefix(f.Body, []byte{categoryWNM, actionTransition}):
		return "btm"
	case bytes.HasPrefix(f.Body, []byte{categoryRRM, 0}):
		return "beacon request"
	case bytes.HasPrefix(f.Body, []byte{categoryQoS}):
		return "qos map"
	case bytes.HasPrefix(f.Body, []byte{categoryBlockAck}):
		return "delba"
	}
	return "other"
}

func (p *process) sendFrame(ifi *iface, freq int, raw []byte) ([]attrs, error) {
	f, ok := mgmt.Parse(raw)
	b := find(ifi.bsses, func(b *bss) bool { return b.bssid == f.From })
	if !ok || b == nil {
		return nil, unix.EINVAL
	}
	kind, s := kindOf(f), ifi.station(f.To)
	undo := kind == "deauth" && (ifi.foreign || s != nil && s.adopted) || kind == "qos map" && bytes.Equal(f.Body[4:], options{"qos_map_set": defaultQoSMap}.qosMap())
	p.change("frame "+kind, ifi, f.To, undo)
	if freq == 0 {
		freq = b.radio.Channel.Freq
	}
	return []attrs{attrs{}.u64(unix.NL80211_ATTR_COOKIE, b.transmit(freq, raw, p))}, nil
}

// transmit sends a management frame for a daemon, or if that is nil for hostapd.
// The kernel tells all who listen what became of it.
func (b *bss) transmit(freq int, raw []byte, by *process) (cookie uint64) {
	h := b.radio.ap.home
	f, _ := mgmt.Parse(raw)
	cookie = uint64(h.next())
	took, acked := retryTime, false
	for _, c := range h.clients {
		if f.To != c.MAC && f.To != broadcast || !c.listens(b.radio, freq) || by != nil && h.lost() {
			continue
		}
		took, acked = frameTime, f.To == c.MAC && (by == nil || !h.lost())
		l := c.link
		h.after(frameTime, func() {
			if c.link == l && f.BSSID == l.bssid {
				c.hear(f, by)
			}
		})
	}
	h.after(took, func() { b.iface.sent(cookie, raw, acked) })
	return cookie
}

func (ifi *iface) sent(cookie uint64, frame []byte, acked bool) {
	ifi.announce(groupMLME, unix.NL80211_CMD_FRAME_TX_STATUS,
		attrs{}.put(unix.NL80211_ATTR_FRAME, frame).u64(unix.NL80211_ATTR_COOKIE, cookie).flag(unix.NL80211_ATTR_ACK, acked))
}

// hear takes a frame from the BSS that c is associated with.
func (c *Client) hear(f mgmt.Frame, by *process) {
	switch kindOf(f) {
	case "deauth":
		if by != nil {
			c.blame(by.ap)
		}
		c.shun(c.link.bssid)
		c.drop("it was deauthenticated")
	case "csa":
		elements, obeys := f.Body[2:], c.spec.CSA == FollowsAny
		if f.Subtype == mgmt.Beacon {
			elements, obeys = f.Body[12:], c.spec.CSA != FollowsNone
		}
		if e := elementOf(elements, elementSwitch); obeys && len(e) == 3 && by != nil {
			c.link.freq = model.BandOf(c.link.freq).Freq(int(e[1]))
			c.blame(by.ap)
			c.leaveFor(retuneTime)
			c.home.note("%v follows a switch to channel %d", c, e[1])
		}
	case "btm":
		c.transition(f.Body[2], f.Body[7:])
	case "beacon request":
		c.measure(f.Body[2], elementOf(f.Body[5:], elementMeasure))
	}
}

// reply sends an action frame, about which hostapd has an event.
func (c *Client) reply(body []byte, event func(*bss) string) {
	for b := range c.home.bsses {
		if c.tunedTo(b) && !b.radio.away {
			b.receiveAction(c.MAC, slices.Clone(body), event(b))
		}
	}
}
