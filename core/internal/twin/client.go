package twin

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A ClientSpec describes a device. With only a network and a place it is a phone
// that has both bands, does all that it is asked to, and never roams by itself.
type ClientSpec struct {
	MAC        model.MAC // made up if zero
	At         Point
	SSID       model.SSID
	Passphrase string
	KeyMgmt    []string     // in order of preference; SAE and then WPA-PSK if nil
	Bands      []model.Band // 2.4 and 5 GHz if nil
	Traffic    Traffic

	BTM             BTM
	CSA             CSA
	NoBeaconReports bool
	Extended        []byte // its Extended Capabilities; nil announces BTM as above, and QoS maps
	IgnoresRekey    bool
	ProbesByName    bool
	// RoamsBelow is the signal in dBm at which it looks for a better BSS, or 0.
	RoamsBelow float64
	// ScanTime is how long it takes to look for a network once it has none. If it
	// is 0, the seed chooses between 1 and 3 s.
	ScanTime time.Duration

	MultiLink   bool
	FourAddress bool
	// UplinkOf makes it the station interface by which a repeater reaches the LAN.
	UplinkOf *AP
}

// BTM is what a client does with a BSS transition request.
type BTM int

// The ways.
const (
	Obeys BTM = iota
	Refuses
	Ignores // although it announces the ability
	LacksBTM
)

// CSA says which channel switches a client follows beside its AP's own.
type CSA int

// The ways.
const (
	FollowsAny     CSA = iota
	FollowsBeacons     // but no action frame
	FollowsNone
)

// Traffic is what a client does with its link. The zero value is next to nothing.
type Traffic struct {
	Call     bool
	Down, Up float64 // Mbit/s, if there is room
}

const (
	retuneTime = 10 * time.Millisecond
	// beaconLoss is how long mac80211 waits for beacons and then for its probes.
	beaconLoss = 1200 * time.Millisecond
	// chatter is the time between the packets of an idle client.
	chatter = 5 * time.Second
	// renewTime is how long a client takes to see that its address is of another LAN.
	renewTime = 10 * time.Second

	callRate, callBytes = 50, 200 // packets a second, and of each
)

// A Client is a device that keeps trying to be on its network.
type Client struct {
	MAC model.MAC

	home     *Home
	spec     ClientSpec
	number   int
	at, goal Point
	speed    float64
	lastPath path

	link    *link // nil while it has none
	attempt int   // the serial of its latest plan to join
	shunned map[model.MAC]time.Time
	away    time.Time // until when it is on another channel
	scanned time.Time
	lan     string
	renewed time.Time

	using            *radio // as of the last tick
	txShare, rxShare float64

	state   state
	since   time.Time
	offline time.Duration
	strayed int
}

// A link is an association, as the client sees it.
type link struct {
	serial int
	bssid  model.MAC
	freq   int
	up     bool // the client has joined, and thinks that it is served
	handed bool
	blamed blame
	own    bool // the client roamed here of its own accord

	busy          time.Duration // for how long it has carried traffic
	beacon, spoke time.Time     // when it last heard one, and sent something

	rsn, snonce []byte
	ptk         ptk
	key         string
	counter     uint64
}

// A blame says that a daemon has taken a link away, unless the client is served again.
type blame struct {
	ap   *AP
	busy time.Duration
}

func (c *Client) blame(ap *AP) { c.link.blamed = blame{ap, c.link.busy} }

type state struct {
	online, stranded bool
	servers          int
}

func (c *Client) String() string { return c.MAC.String() }

// AddClient adds a device, which begins to look for its network.
func (h *Home) AddClient(spec ClientSpec) *Client {
	c := &Client{home: h, spec: spec, at: spec.At, shunned: map[model.MAC]time.Time{}, since: time.Now()}
	h.do(func() {
		h.clients = append(h.clients, c)
		c.number = len(h.clients)
		c.MAC = cmp.Or(spec.MAC, model.MAC{2, 0xc0, 0, 0, byte(c.number >> 8), byte(c.number)})
		c.spec.ScanTime = cmp.Or(spec.ScanTime, time.Second+time.Duration((h.seed+uint64(c.number))*2654435761%2000)*time.Millisecond)
		if spec.KeyMgmt == nil {
			c.spec.KeyMgmt = []string{"SAE", "WPA-PSK"}
		}
		if spec.Bands == nil {
			c.spec.Bands = []model.Band{model.Band2G, model.Band5G}
		}
		if ap := spec.UplinkOf; ap != nil {
			ap.uplink, c.at = c, ap.spec.At
			ap.addIface(iface{name: "phy0-sta0", kind: nl80211.TypeStation, mac: c.MAC, wds: spec.FourAddress})
		}
		c.search()
	})
	return c
}

// Walk sends c towards a place at a speed in m/s.
func (c *Client) Walk(to Point, speed float64) { c.home.do(func() { c.goal, c.speed = to, speed }) }

// SetTraffic changes what c sends and receives.
func (c *Client) SetTraffic(t Traffic) {
	c.home.do(func() { c.spec.Traffic = t; c.home.note("%v has the traffic %+v", c, t) })
}

// Rejoin has c leave its network and look for it afresh, as when its Wi-Fi is toggled.
func (c *Client) Rejoin() {
	c.home.do(func() {
		c.home.note("%v leaves, to join afresh", c)
		for b := range c.home.bsses {
			if c.link != nil && c.tunedTo(b) {
				b.receive(mgmt.Deauth, c.MAC, []byte{3, 0}, func() {
					if b.members[c.MAC] != nil {
						b.free(c.MAC)
					}
				})
			}
		}
		c.search()
	})
}

// A Link is how a client is served. Its BSS and AP are zero if no data can pass.
type Link struct {
	AP *AP
	BSS
	Signal  float64 // dBm, without fading
	Adopted bool    // the kernel serves it, and hostapd does not know
	LAN     string  // the bridge that its traffic reaches

	// Online is set if it also has an address there, and the AP a way to the LAN.
	Online bool
	// Stranded is set if it thinks that it is associated, and nobody serves it.
	Stranded bool
	// Servers counts the BSSs that would pass data for its present association.
	Servers int
	// For is how long these last three have been as they are.
	For time.Duration
}

// Link returns how c is served now.
func (c *Client) Link() Link {
	return get(c.home, func() Link {
		l := Link{Online: c.state.online, Stranded: c.state.stranded, Servers: c.state.servers, For: time.Since(c.since)}
		if b := c.server(); b != nil {
			s := b.iface.station(c.MAC)
			l.AP, l.BSS, l.Signal, l.Adopted, l.LAN = b.radio.ap, b.describe(), c.path(b.radio)+b.radio.Power, s.adopted, s.on.bridge
		}
		return l
	})
}

// Offline returns for how long in all c has not been online.
func (c *Client) Offline() time.Duration {
	return get(c.home, func() time.Duration {
		if c.state.online {
			return c.offline
		}
		return c.offline + time.Since(c.since)
	})
}

// tunedTo reports whether b is what c, which has a link, takes for its AP.
func (c *Client) tunedTo(b *bss) bool {
	return b.bssid == c.link.bssid && b.radio.Channel.Freq == c.link.freq && c.reaches(b.radio)
}

// listens reports whether c would get a frame that r sends at freq.
func (c *Client) listens(r *radio, freq int) bool {
	return c.link != nil && c.link.freq == freq && !c.isAway() && !r.away && c.reaches(r)
}

func (c *Client) isAway() bool { return time.Now().Before(c.away) }

func (c *Client) leaveFor(d time.Duration) { c.away = time.Now().Add(d) }

// understands reports whether c and b can read each other's data frames.
func (c *Client) understands(b *bss) bool {
	s := b.iface.station(c.MAC)
	return s != nil && c.tunedTo(b) && s.key == c.link.key
}

// server returns the BSS that passes c's data, or nil.
func (c *Client) server() *bss {
	b, _ := c.servers()
	return b
}

func (c *Client) servers() (server *bss, n int) {
	if c.link == nil {
		return nil, 0
	}
	for b := range c.home.bsses {
		if b.bssid != c.link.bssid {
			continue
		}
		if s := b.iface.station(c.MAC); s.authorized() && s.link == c.link.serial {
			if n++; c.understands(b) {
				server = b
			}
		}
	}
	return server, n
}

// account takes note of a change in how c is served.
func (c *Client) account() {
	b, n := c.servers()
	now := state{stranded: b == nil && c.link != nil && c.link.up, servers: n}
	if b != nil {
		s := b.iface.station(c.MAC)
		if c.lan != s.on.bridge && c.lan != "" {
			c.renewed = time.Now().Add(renewTime)
		}
		c.lan, c.link.handed = s.on.bridge, s.adopted || b.private()
		now.online = !time.Now().Before(c.renewed) && b.radio.ap.connected(0)
	}
	if now == c.state {
		return
	}
	if !c.state.online {
		c.offline += time.Since(c.since)
	}
	c.state, c.since = now, time.Now()
}

func (c *Client) tick() {
	if dx, dy := c.goal.X-c.at.X, c.goal.Y-c.at.Y; c.speed > 0 && (dx != 0 || dy != 0) {
		part := min(c.speed*tick.Seconds()/math.Hypot(dx, dy), 1)
		c.at = Point{c.at.X + part*dx, c.at.Y + part*dy}
	}
	c.using = nil
	l := c.link
	if l == nil || !l.up {
		return
	}
	if l.busy += tick; c.spec.Traffic == (Traffic{}) {
		l.busy = 0
	}
	speaks := c.spec.Traffic != Traffic{} || time.Since(l.spoke) >= chatter
	var stranger *bss
	known := false
	for b := range c.home.bsses {
		if b.bssid != l.bssid {
			continue
		}
		s := b.iface.station(c.MAC)
		if !c.tunedTo(b) {
			if s.authorized() && s.link == l.serial && speaks {
				s.failed++
			}
			continue
		}
		if l.beacon = time.Now(); s == nil {
			stranger = b
			continue
		}
		if known = known || s.link == l.serial; speaks && !c.isAway() && !b.radio.away {
			c.exchange(b, s)
		}
	}
	switch {
	case time.Since(l.beacon) > beaconLoss:
		c.drop("it lost its AP's beacons")
	case !known && stranger != nil && speaks && stranger.radio.ap.hostapd.stalls == 0:
		stranger.send(mgmt.Deauth, c.MAC, 7, 0) // a data frame from a station that is not associated
	case c.state.online && !c.isAway():
		l.blamed = blame{}
		c.considerRoaming()
	}
}

// exchange counts a tick's traffic between c and b, whose kernel knows it as s.
func (c *Client) exchange(b *bss, s *station) {
	r, t := b.radio, c.spec.Traffic
	s.heard, c.link.spoke = time.Now(), time.Now()
	s.signal, s.rate = model.Known(c.uplink(r)), bitrate(c.path(r)+r.Power, r.Channel)
	if !s.authorized() || s.key != c.link.key {
		return
	}
	const size, overhead = 1500, 100e-6 // of a full packet in bytes, and of any in seconds
	demand := func(mbits, reverse float64) (f flow) {
		acks := reverse * 1e6 / 8 / size / 4
		f.packets = mbits*1e6/8/size + acks
		f.bytes = mbits*1e6/8 + acks*60
		if t.Call {
			f.packets, f.bytes = f.packets+callRate, f.bytes+callRate*callBytes
		} else if f.packets == 0 {
			f.packets, f.bytes = 1/tick.Seconds(), 100/tick.Seconds()
		}
		f.airtime = f.bytes*8/(s.rate*1e6) + f.packets*overhead
		return f
	}
	down, up := demand(t.Down, t.Up), demand(t.Up, t.Down)
	c.using, c.txShare, c.rxShare = r, down.airtime, up.airtime
	part := tick.Seconds()
	if !t.Call { // which keeps its pace
		part /= max(r.tx+r.rx+r.ap.home.air.busy[r.Channel.Freq], 1)
	}
	for total, f := range map[*flow]flow{&s.tx: down, &s.rx: up} {
		*total = flow{total.packets + part*f.packets, total.bytes + part*f.bytes, total.airtime + part*f.airtime}
	}
	s.retries += 0.05 * part * down.packets
	if table := r.ap.table; table != nil && t.Call {
		table.count(c, s.on)
	}
}

// drop ends c's link against its will.
func (c *Client) drop(why string) {
	h, l := c.home, c.link
	if l.up {
		h.records.Drops = append(h.records.Drops, Drop{time.Now(), c, why, l.blamed.ap, l.handed, l.blamed.busy})
		h.note("%v is dropped by %v: %s", c, l.blamed.ap, why)
	}
	c.search()
}

// transition answers a BSS transition request. A client looks for each candidate
// on its channel, and takes the first that it finds and can use.
func (c *Client) transition(token byte, candidates []byte) {
	if c.spec.BTM == Ignores || c.spec.BTM == LacksBTM {
		return
	}
	var target *bss
	var took time.Duration
	for report := range reports(candidates) {
		took += probeTime
		for b := range c.home.bsses {
			if b.bssid == model.MAC(report) && b.radio.Channel.Number() == int(report[11]) && c.spec.BTM == Obeys && c.sees(b) {
				c.probe(b)
				target = cmp.Or(target, b)
			}
		}
	}
	l := c.link
	c.leaveFor(took)
	c.home.after(took, func() {
		if c.link != l {
			return
		}
		const noCandidate = 7
		body, detail := []byte{categoryWNM, actionTransition + 1, token, noCandidate, 0}, ""
		if target != nil {
			body, detail = slices.Concat(body[:3], []byte{0, 0}, target.bssid[:]), fmt.Sprint(" target_bssid=", target.bssid)
		}
		c.reply(body, func(b *bss) string {
			if b.radio.ap.spec.Basic {
				return ""
			}
			return fmt.Sprintf("BSS-TM-RESP %v status_code=%d bss_termination_delay=0%s", c.MAC, body[3], detail)
		})
		if target != nil && target.bssid != l.bssid {
			c.join(target)
		}
	})
}

// measure answers a beacon request for one channel.
func (c *Client) measure(token byte, request []byte) {
	if c.spec.NoBeaconReports || len(request) < 16 {
		return
	}
	request = request[3:]
	l, number, ssid := c.link, request[1], model.SSID(elementOf(request[13:], elementSSID))
	took := time.Duration(little.Uint16(request[4:]))*1024*time.Microsecond + 2*retuneTime
	c.leaveFor(took)
	c.home.after(took, func() {
		if c.link != l {
			return
		}
		send := func(report []byte) {
			body := append([]byte{categoryRRM, 1, token}, element(elementReport, append([]byte{1, 0, measureBeacon}, report...)...)...)
			c.reply(body, func(*bss) string { return fmt.Sprintf("BEACON-RESP-RX %v %d 00 %x", c.MAC, token, report) })
		}
		none := true
		for b := range c.home.bsses {
			if b.radio.Channel.Number() != int(number) || ssid != "" && b.conf.ssid() != ssid || !c.detects(b) {
				continue
			}
			if request[6] == 1 { // the active mode
				c.probe(b)
			}
			report := make([]byte, 26)
			report[0], report[1], report[13] = request[0], number, byte(2*max(c.downlink(b.radio)+110, 1))
			copy(report[15:], b.bssid[:])
			send(report)
			none = false
		}
		if none {
			send(nil)
		}
	})
}
