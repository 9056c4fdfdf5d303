package twin

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

// hostapd is the process, which is one for all the radios of an AP.
type hostapd struct {
	running bool
	life    int // changes when it ends
	stalls  int
	backlog []func()
	conns   []*control
}

// run has hostapd do f: now, after its stall, or never if it is not running.
func (d *hostapd) run(f func()) {
	if d.stalls > 0 && d.running {
		d.backlog = append(d.backlog, f)
	} else if d.running {
		f()
	}
}

// StallHostapd keeps hostapd from doing anything for d. It then catches up,
// even on commands whose senders have given up. The kernel carries on.
func (ap *AP) StallHostapd(d time.Duration) {
	h, p := ap.home, &ap.hostapd
	h.do(func() {
		h.note("%v: hostapd stalls for %v", ap, d)
		p.stalls++
		h.after(d, func() {
			for p.stalls--; p.stalls == 0 && len(p.backlog) > 0; {
				f := p.backlog[0]
				p.backlog = p.backlog[1:]
				f()
			}
		})
	})
}

// RestartHostapd ends hostapd and its interfaces, and after down starts it on
// the channels of the spec. One that crashes tells nobody, and leaves its sockets.
func (ap *AP) RestartHostapd(down time.Duration, crash bool) {
	h, p := ap.home, &ap.hostapd
	h.do(func() {
		if !p.running {
			return
		}
		h.note("%v: hostapd ends for %v; crash: %v", ap, down, crash)
		for _, b := range slices.Collect(ap.bsses) {
			if !crash {
				b.emit("CTRL-EVENT-TERMINATING")
				b.end()
			}
		}
		for _, ifi := range ap.ifaces {
			if ifi.stop(); !ifi.foreign && ifi.kind == nl80211.TypeAP {
				ifi.remove()
			}
		}
		p.running, p.backlog = false, nil
		p.life++
		h.after(down, ap.startHostapd)
	})
}

func (ap *AP) startHostapd() {
	ap.home.note("%v: hostapd starts", ap)
	ap.hostapd.running = true
	ap.makeSocket("global")
	for _, r := range ap.radios {
		r.writeHostapdFile()
		r.switching, r.queues = 0, map[uint8]nl80211.TxQueue{}
		r.tune(r.first)
		for i := range r.Networks {
			conf := parseOptions(r.lines(i))
			conf["interface"] = r.ifname(i)
			r.startBSS(conf, i)
		}
	}
}

// makeSocket makes a file that looks like a control socket.
func (ap *AP) makeSocket(name string) {
	path := filepath.Join(ap.hostapdDir(), name)
	_ = os.Remove(path) // left by a crash
	ap.must(unix.Mknod(path, unix.S_IFSOCK|0o660, 0))
	ap.must(os.Chtimes(path, time.Now(), time.Now()))
}

// A bss is a network that hostapd runs.
type bss struct {
	radio   *radio
	iface   *iface
	network int // its place among the radio's Networks, or -1
	socket  string
	bssid   model.MAC

	conf, initial options
	allow, deny   acl
	neighbors     []neighbor
	members       map[model.MAC]*member
	token         uint8
}

// A member is a station as hostapd knows it.
type member struct {
	aid        int
	request    []byte // the elements that it associated with
	akm        string
	associated bool
	authorized bool
}

type neighbor struct {
	bssid        model.MAC
	ssid, report string // in hex
}

func (b *bss) private() bool { return b.network < 0 }

func (b *bss) onAir() bool { return slices.Contains(b.radio.bsses, b) }

func (ap *AP) bsses(yield func(*bss) bool) {
	for _, r := range ap.radios {
		for _, b := range r.bsses {
			if !yield(b) {
				return
			}
		}
	}
}

func (h *Home) bsses(yield func(*bss) bool) {
	for _, ap := range h.aps {
		for b := range ap.bsses {
			if !yield(b) {
				return
			}
		}
	}
}

func (ap *AP) bss(socket string) *bss {
	for b := range ap.bsses {
		if b.socket == socket {
			return b
		}
	}
	return nil
}

// startBSS takes over the interface that conf names, or makes it.
func (r *radio) startBSS(conf options, network int) {
	ap := r.ap
	b := &bss{radio: r, network: network, socket: conf["interface"], iface: ap.iface(conf["interface"])}
	b.bssid, _ = model.ParseMAC(conf["bssid"])
	if b.iface == nil {
		b.iface = ap.addIface(iface{name: b.socket, wiphy: r.wiphy, kind: nl80211.TypeAP, mac: b.bssid, foreign: b.private()})
	}
	if conf.on("mld_ap") {
		ap.makeSocket(b.socket)
		b.socket += fmt.Sprint("_link", r.number)
	}
	ap.makeSocket(b.socket)
	b.iface.bsses, r.bsses = append(b.iface.bsses, b), append(r.bsses, b)
	b.configure(conf)
	b.iface.announce(groupMLME, unix.NL80211_CMD_START_AP, nil)
}

func (b *bss) configure(conf options) {
	b.conf, b.initial, b.iface.bridge = conf, maps.Clone(conf), conf["bridge"]
	b.allow, b.deny = readList(conf["accept_mac_file"]), readList(conf["deny_mac_file"])
	b.members, b.neighbors = map[model.MAC]*member{}, nil
	b.iface.qosMap, b.iface.unicast = nil, false
	b.reportSelf()
}

// reload gives b other settings, with no event.
func (b *bss) reload(conf options) {
	b.flush()
	b.configure(conf)
}

// flush drops every station, those too that hostapd does not know.
func (b *bss) flush() {
	if b.conf.get("broadcast_deauth") != "0" {
		b.send(mgmt.Deauth, broadcast, 3, 0)
	}
	for mac := range b.members {
		b.free(mac)
	}
	for _, s := range b.iface.stations {
		b.iface.deleteStation(s.mac)
	}
}

func (b *bss) end() {
	b.flush()
	b.emit("AP-DISABLED")
	b.iface.stop()
	_ = os.Remove(filepath.Join(b.radio.ap.hostapdDir(), b.socket)) // a daemon may have
}

// reportSelf puts b into its own list of neighbours, while 802.11k is on.
func (b *bss) reportSelf() {
	if ch := b.radio.Channel; b.conf.on("rrm_neighbor_report") {
		const phyHT = 7
		report := append(b.bssid[:], 0xaf, 0x08, 0, 0, byte(spectrum.OperatingClass(ch)), byte(ch.Number()), phyHT)
		b.setNeighbor(neighbor{b.bssid, fmt.Sprintf("%x", string(b.conf.ssid())), fmt.Sprintf("%x", report)})
	}
}

func (b *bss) findNeighbor(n neighbor) int {
	return slices.IndexFunc(b.neighbors, func(o neighbor) bool { return o.bssid == n.bssid && (n.ssid == "" || o.ssid == n.ssid) })
}

func (b *bss) setNeighbor(n neighbor) {
	if i := b.findNeighbor(n); i >= 0 {
		b.neighbors[i] = n
	} else {
		b.neighbors = slices.Insert(b.neighbors, 0, n)
	}
}

// admits applies the lists of addresses.
func (b *bss) admits(mac model.MAC) bool {
	_, allowed := b.allow[mac]
	_, denied := b.deny[mac]
	return allowed || !denied && b.conf.get("macaddr_acl") == "0"
}

// authenticate makes room for a station, or says why there is none.
func (b *bss) authenticate(mac model.MAC) (refusal string) {
	limit := options{"": b.conf.get("max_num_sta")}.int("")
	switch {
	case !b.admits(mac):
		return "the address filter refused it"
	case b.members[mac] == nil && len(b.members) >= limit:
		return "the BSS is full"
	}
	for _, other := range b.radio.bsses {
		if other != b && other.members[mac] != nil {
			other.drop(mac)
		}
	}
	m := new(member)
	if old := b.members[mac]; old != nil {
		m.aid, m.authorized = old.aid, old.authorized // so its return is not announced
	}
	taken := func(aid int) bool {
		return slices.ContainsFunc(slices.Collect(maps.Values(b.members)), func(o *member) bool { return o.aid == aid })
	}
	for aid := 1; m.aid == 0; aid++ {
		if !taken(aid) {
			m.aid = aid
		}
	}
	b.members[mac] = m
	b.iface.deleteStation(mac)
	return ""
}

// associate gives the kernel a station that has authenticated.
func (b *bss) associate(c *Client, flags nl80211.StationFlags) *station {
	ifi, m := b.iface, b.members[c.MAC]
	m.associated = true
	ifi.deleteStation(c.MAC)
	s := ifi.addStation(c.MAC, m.aid, flags)
	child := iface{wiphy: ifi.wiphy, kind: nl80211.TypeAPVLAN, mac: ifi.mac, parent: ifi, bridge: ifi.bridge}
	if vlan := b.allow[c.MAC]; vlan != 0 {
		child.name, child.bridge = fmt.Sprintf("%s.%d", ifi.name, vlan), fmt.Sprint("br-vlan", vlan)
	} else if c.spec.FourAddress && b.conf.on("wds_sta") {
		child.name, child.wds = fmt.Sprintf("%s.sta%d", ifi.name, m.aid), true
	} else {
		return s
	}
	if s.on = ifi.ap.iface(child.name); s.on == nil {
		s.on = ifi.ap.addIface(child)
	}
	return s
}

func (b *bss) authorize(s *station) {
	s.flags |= nl80211.Authorized
	if m := b.members[s.mac]; !m.authorized {
		m.authorized = true
		b.emit("AP-STA-CONNECTED %v auth_alg=open", s.mac)
	}
	if s.key != "" {
		b.emit("EAPOL-4WAY-HS-COMPLETED %v", s.mac)
	}
}

// drop ends an association. hostapd remembers the station for five seconds, and
// then deletes it from the kernel once more, whoever has added it since.
func (b *bss) drop(mac model.MAC) {
	m := b.members[mac]
	if m == nil {
		return
	}
	b.free(mac)
	ghost := &member{aid: m.aid}
	b.members[mac] = ghost
	b.later(5*time.Second, func() {
		if b.members[mac] == ghost {
			b.free(mac)
		}
	})
}

func (b *bss) free(mac model.MAC) {
	if b.members[mac].authorized {
		b.emit("AP-STA-DISCONNECTED %v", mac)
	}
	delete(b.members, mac)
	b.iface.deleteStation(mac)
}

// later has hostapd do f after d, if b is still there.
func (b *bss) later(d time.Duration, f func()) {
	ap := b.radio.ap
	ap.home.after(d, func() {
		ap.hostapd.run(func() {
			if b.onAir() {
				f()
			}
		})
	})
}

// expire drops the stations that have been silent for ap_max_inactivity.
func (b *bss) expire() {
	for _, s := range b.iface.stations {
		if time.Since(s.heard) > 300*time.Second && b.members[s.mac] != nil && b.radio.ap.hostapd.stalls == 0 {
			b.send(mgmt.Deauth, s.mac, 4, 0)
			b.drop(s.mac)
		}
	}
}

// receive takes a management frame, and then does f unless that is nil.
func (b *bss) receive(kind mgmt.Subtype, from model.MAC, body []byte, f func()) {
	b.later(0, func() {
		if b.conf.on("notify_mgmt_frames") {
			b.emit("AP-MGMT-FRAME-RECEIVED buf=%x", mgmt.Frame{Subtype: kind, To: b.bssid, From: from, BSSID: b.bssid, Body: body}.Bytes())
		}
		if f != nil {
			f()
		}
	})
}

// receiveAction takes an action frame, and tells of it if hostapd knows the sender.
func (b *bss) receiveAction(from model.MAC, body []byte, event string) {
	b.receive(mgmt.Action, from, body, func() {
		if m := b.members[from]; m != nil && m.associated && event != "" {
			b.emit("%s", event)
		}
	})
}

// send transmits a frame of hostapd's own.
func (b *bss) send(kind mgmt.Subtype, to model.MAC, body ...byte) {
	b.transmit(b.radio.Channel.Freq, mgmt.Frame{Subtype: kind, To: to, From: b.bssid, BSSID: b.bssid, Body: body}.Bytes(), nil)
}
