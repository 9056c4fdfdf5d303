package twin

import (
	"iter"
	"slices"
	"time"

	"smartap/core/dot11"
	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// These follow wpa_supplicant and hostapd.
const (
	probeTime   = 30 * time.Millisecond // on one channel
	stepTime    = 10 * time.Millisecond // to authenticate, to associate, and for the handshake
	authTimeout = 600 * time.Millisecond
	// hostapd repeats message 1 for keyTimeout. A client that has failed so waits for keyPause.
	keyTimeout = 4 * time.Second
	keyPause   = 10 * time.Second
	// shunTime is how long a BSS that has failed is taken only if there is no other.
	shunTime  = 30 * time.Second
	scanPause = 5 * time.Second

	roamPeriod = 30 * time.Second
	roamMargin = 5 // dB
)

// plan has c do f after d, unless it makes another plan first.
func (c *Client) plan(d time.Duration, f func()) {
	id := c.home.next()
	c.attempt = id
	c.home.after(d, func() {
		if c.attempt == id {
			f()
		}
	})
}

// search gives up any link, scans, and joins the best BSS.
func (c *Client) search() {
	c.link = nil
	c.plan(c.spec.ScanTime, func() {
		if b := c.scan(); b != nil {
			c.join(b)
		} else {
			c.plan(scanPause, c.search)
		}
	})
}

// scan returns the best BSS that c could join, or nil.
func (c *Client) scan() (best *bss) {
	for b := range c.home.bsses {
		if c.detects(b) {
			c.probe(b)
		}
		if c.sees(b) && (best == nil || c.score(b) > c.score(best)) {
			best = b
		}
	}
	c.scanned = time.Now()
	return best
}

func (c *Client) score(b *bss) float64 {
	score := c.downlink(b.radio)
	if b.radio.Channel.Band() != model.Band2G && score > -70 {
		score += 10
	}
	if time.Now().Before(c.shunned[b.bssid]) {
		score -= 100
	}
	return score
}

func (c *Client) shun(bssid model.MAC) { c.shunned[bssid] = time.Now().Add(shunTime) }

func (c *Client) considerRoaming() {
	if c.spec.RoamsBelow == 0 || time.Since(c.scanned) < roamPeriod {
		return
	}
	if here := c.server(); here != nil && c.downlink(here.radio) < c.spec.RoamsBelow {
		if b := c.scan(); b != nil && b.bssid != here.bssid && c.score(b) > c.score(here)+roamMargin {
			c.join(b)
			c.link.own = true
		}
	}
}

// detects reports whether a scan would find b.
func (c *Client) detects(b *bss) bool {
	return slices.Contains(c.spec.Bands, b.radio.Channel.Band()) && c.reaches(b.radio) && !b.conf.on("ignore_broadcast_ssid")
}

// sees reports whether b's beacons show a network that c can use.
func (c *Client) sees(b *bss) bool {
	return c.detects(b) && b.conf.ssid() == c.spec.SSID && (c.choose(b) != "" || c.spec.Passphrase == "" && !b.conf.on("wpa"))
}

// choose returns the key management that c would use with b, or "".
func (c *Client) choose(b *bss) string {
	for _, name := range c.spec.KeyMgmt {
		if c.spec.Passphrase != "" && slices.Contains(b.conf.keyMgmt(), name) {
			return name
		}
	}
	return ""
}

func (c *Client) probe(b *bss) {
	signal := c.uplink(b.radio)
	b.later(0, func() {
		b.emit("RX-PROBE-REQUEST sa=%v signal=%d", c.MAC, signal)
		if c.spec.ProbesByName && b.conf.ssid() == c.spec.SSID {
			body := append(make([]byte, 12), rsnElement(b.conf.keyMgmt(), b.conf.on("ieee80211w"))...)
			b.iface.sent(0, mgmt.Frame{Subtype: mgmt.ProbeResponse, To: c.MAC, From: b.bssid, BSSID: b.bssid, Body: body}.Bytes(), true)
		}
	})
}

// reports yields the neighbour reports among elements.
func reports(elements []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for id, body := range dot11.Elements(elements) {
			if id == elementNeighbor && len(body) >= 13 && !yield(body) {
				return
			}
		}
	}
}

// join leaves any link without a word, as a client that roams does, and tries b.
func (c *Client) join(b *bss) {
	h := c.home
	l := &link{serial: h.next(), bssid: b.bssid, freq: b.radio.Channel.Freq}
	keyless := c.lacksFTKeys(b)
	c.link = l
	fail := func(why string) {
		h.note("%v fails to join %s of %v: %s", c, b.socket, b.radio.ap, why)
		if l.own {
			c.strayed++
		}
		c.shun(b.bssid)
		c.search()
	}
	// step sends a frame a little later, and has hostapd do f about it.
	step := func(kind mgmt.Subtype, body []byte, f func()) {
		h.after(stepTime, func() {
			b.receive(kind, c.MAC, body, func() {
				if c.link == l && c.tunedTo(b) {
					f()
				}
			})
		})
	}
	c.plan(authTimeout, func() { fail("no answer came") })
	request := c.request(b)
	if keyless {
		step(mgmt.Auth, []byte{2, 0, 1, 0, 0, 0}, func() { fail("it has no keys for 802.11r") })
		return
	}
	step(mgmt.Auth, []byte{0, 0, 1, 0, 0, 0}, func() {
		if refusal := b.authenticate(c.MAC); refusal != "" {
			fail(refusal)
			return
		}
		step(mgmt.AssocRequest, append([]byte{1, 0, 10, 0}, request...), func() {
			if b.members[c.MAC] != nil {
				c.associate(b, request, fail)
			}
		})
	})
}

var (
	rates = element(elementRates, 0x8c, 18, 0x98, 36, 0xb0, 72, 96, 108)
	wmm   = element(elementVendor, 0x00, 0x50, 0xf2, 2, 0, 1, 0)
	ht    = element(elementHT, make([]byte, 26)...)
	// multiLink is a Basic Multi-Link element, without its contents.
	multiLink = element(elementExtension, 107, 0, 0)
)

func (c *Client) protects(b *bss) bool { return b.conf.on("ieee80211w") || c.choose(b) == "SAE" }

// request returns the elements by which c asks b for an association.
func (c *Client) request(b *bss) []byte {
	const btm, qosMap = 1 << 3, 1 // bits 19 and 32
	extended, classes := []byte{0, 0, btm, 0, qosMap}, []byte{81}
	if c.spec.BTM == LacksBTM {
		extended[2] = 0
	}
	if c.spec.Extended != nil {
		extended = c.spec.Extended
	}
	for _, band := range c.spec.Bands {
		classes = append(classes, map[model.Band]byte{model.Band2G: 81, model.Band5G: 115, model.Band6G: 131}[band])
	}
	classes[0] = classes[1]
	if akm := c.choose(b); akm != "" {
		c.link.rsn = rsnElement([]string{akm}, c.protects(b))
	}
	e := slices.Concat(element(elementSSID, []byte(c.spec.SSID)...), rates, c.link.rsn, element(elementClasses, classes...), ht, element(elementExtended, extended...), wmm)
	// A client offers to measure only where the beacon says that the AP has 802.11k.
	if !c.spec.NoBeaconReports && (b.conf.on("rrm_neighbor_report") || b.conf.on("rrm_beacon_report")) {
		e = append(e, element(elementRRM, 0x70, 0, 0, 0, 0)...)
	}
	if c.spec.MultiLink && b.conf.on("mld_ap") {
		e = append(e, multiLink...)
	}
	return e
}

func (c *Client) associate(b *bss, request []byte, fail func(why string)) {
	h, l, m, flags := c.home, c.link, b.members[c.MAC], nl80211.WMM
	if c.protects(b) {
		flags |= nl80211.MFP
	}
	m.request, m.akm = request, c.choose(b)
	s := b.associate(c, flags)
	s.signal, s.rate = model.Known(c.uplink(b.radio)), bitrate(c.path(b.radio), b.radio.Channel)
	response := slices.Concat([]byte{1, 0, 0, 0}, little.AppendUint16(nil, 0xc000|uint16(m.aid)), rates, ht, wmm)
	if c.spec.MultiLink && b.conf.on("mld_ap") {
		response = append(response, multiLink...)
	}
	b.iface.sent(0, mgmt.Frame{Subtype: mgmt.AssocResponse, To: c.MAC, From: b.bssid, BSSID: b.bssid, Body: response}.Bytes(), true)

	c.plan(keyPause, func() { fail("the handshake timed out") })
	b.later(stepTime, func() {
		switch {
		case c.link != l || b.iface.station(c.MAC) != s || b.members[c.MAC] != m:
		case l.rsn != nil && !b.handshake(c, s):
			b.emit("AP-STA-POSSIBLE-PSK-MISMATCH %v", c.MAC)
			c.plan(keyTimeout, func() {
				b.later(0, func() { b.drop(c.MAC) })
				fail("the passphrase is another")
				c.plan(keyPause, c.search)
			})
		default:
			b.authorize(s)
			c.attempt, l.up, l.beacon, l.spoke = 0, true, time.Now(), time.Now()
			h.note("%v joins %s of %v", c, b.socket, b.radio.ap)
		}
	})
}

// Strayed counts the times that c, unasked, left a working link for a BSS that it could not join.
func (c *Client) Strayed() int { return get(c.home, func() int { return c.strayed }) }
