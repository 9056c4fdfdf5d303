package twin

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"smartap/core/model"
	"smartap/core/peer/peertest"
	"smartap/test/driver"
)

// An APSpec describes a router.
type APSpec struct {
	Name   string
	At     Point
	Basic  bool // it has wpad-basic
	Radios []RadioSpec
	// UbusObjects are those of other programs, such as usteer.
	UbusObjects []string
	// OneWiphy puts all the radios into phy0, as phy0.0, phy0.1 and so on.
	OneWiphy bool
	// SlowDump is how long the driver takes over each station of a dump. The wait
	// stops the clock if the daemon has a [sync.Mutex] that another wants.
	SlowDump time.Duration
}

// A RadioSpec describes a radio, and what it serves.
type RadioSpec struct {
	Channel  model.Channel // where hostapd starts it
	Pinned   bool
	Driver   *driver.Profile // MT7915 if nil
	Networks []Network

	Power  float64 // dB above the usual
	Offset float64 // dB by which its driver overstates signals
	// Range has the edges in MHz of a radio that reaches only a part of its band.
	Range [2]int
}

// On returns a radio that serves networks on a 20 MHz channel.
func On(channel int, networks ...Network) RadioSpec {
	return RadioSpec{Channel: Channel(channel), Networks: networks}
}

// An AP is a router: its kernel, its hostapd, and perhaps a daemon.
type AP struct {
	Name string

	home   *Home
	spec   APSpec
	number int
	dir    string // stands for /var/run and /etc/config
	host   *peertest.Host
	radios []*radio
	uplink *Client // if it is a repeater
	tape   *tape   // if it replays a report

	ifaces  []*iface
	sockets []*socket // of nl80211
	table   *table
	brakes  int
	dumps   int

	hostapd hostapd
	process *process // the daemon that runs, or nil
	runDir  string   // that of the last, or a copy of it as it was killed
}

func (ap *AP) String() string {
	if ap == nil {
		return "no AP"
	}
	return ap.Name
}

// AddAP adds a router whose hostapd runs. Its daemon does not; see [AP.Start].
func (h *Home) AddAP(spec APSpec) *AP {
	ap := &AP{Name: spec.Name, home: h, spec: spec, dir: h.t.TempDir(), host: h.lan.Add()}
	ap.runDir = filepath.Join(ap.dir, "smartap")
	ap.must(os.Mkdir(ap.hostapdDir(), 0o755))
	h.do(func() {
		h.aps = append(h.aps, ap)
		ap.number = len(h.aps)
		for i, s := range spec.Radios {
			s.Driver, s.Networks = cmp.Or(s.Driver, driver.MT7915), slices.Clone(s.Networks)
			ap.radios = append(ap.radios, newRadio(ap, i, s))
		}
		ap.writeWireless()
		ap.startHostapd()
	})
	return ap
}

func (ap *AP) hostapdDir() string { return filepath.Join(ap.dir, "hostapd") }

func (ap *AP) must(err error) {
	if err != nil {
		ap.home.t.Errorf("%v: %v", ap, err)
	}
}

// write replaces a file, so that a reader sees that it is another.
func (ap *AP) write(path, text string) {
	ap.must(os.WriteFile(path+".new", []byte(text), 0o600))
	ap.must(os.Rename(path+".new", path))
}

// connected reports whether the AP has a way to the LAN.
func (ap *AP) connected(hops int) bool {
	if ap.uplink == nil {
		return true
	}
	b := ap.uplink.server()
	return b != nil && hops < len(ap.home.aps) && b.radio.ap.connected(hops+1)
}

// Channel returns where a radio is. Radios are numbered as in the spec.
func (ap *AP) Channel(radio int) model.Channel {
	return get(ap.home, func() model.Channel { return ap.radios[radio].Channel })
}

// Dumps returns how many station dumps the kernel has given.
func (ap *AP) Dumps() int { return get(ap.home, func() int { return ap.dumps }) }

// Reconfigure edits each network with this SSID, and does as "wifi reload": the
// BSS drops its clients and forgets what it was told. Other BSSs carry on.
func (ap *AP) Reconfigure(ssid model.SSID, edit func(*Network)) {
	ap.home.do(func() {
		ap.home.note("%v: '%v' is reconfigured", ap, ssid)
		for _, r := range ap.radios {
			for i := range r.Networks {
				if r.Networks[i].SSID != ssid {
					continue
				}
				edit(&r.Networks[i])
				r.writeHostapdFile()
				if b := find(r.bsses, func(b *bss) bool { return b.network == i }); b != nil {
					ap.hostapd.run(func() { b.reload(parseOptions(r.lines(i))) })
				}
			}
		}
		ap.writeWireless()
	})
}

// Command gives a BSS's hostapd a command, as its owner might with hostapd_cli.
func (ap *AP) Command(socket, command string) (reply string) {
	ap.home.do(func() {
		if b := ap.bss(socket); b != nil {
			reply = b.command(command)
		}
	})
	return reply
}

// A BSS is what one of hostapd's networks is like now.
type BSS struct {
	Iface   string // the name of its socket
	BSSID   model.MAC
	SSID    model.SSID
	Channel model.Channel
	Private bool // a daemon made it

	Options     map[string]string // as hostapd runs it
	Allow, Deny map[model.MAC]int // each with its VLAN
	Neighbors   []model.MAC       // but for itself
	// Stations are those that the kernel lets pass data, known to hostapd or not.
	Stations []model.MAC
}

// BSSs returns the networks that are on the air.
func (ap *AP) BSSs() []BSS {
	return get(ap.home, func() (list []BSS) {
		for b := range ap.bsses {
			list = append(list, b.describe())
		}
		return list
	})
}

func (b *bss) describe() BSS {
	d := BSS{
		Iface: b.socket, BSSID: b.bssid, SSID: b.conf.ssid(), Channel: b.radio.Channel, Private: b.private(),
		Options: maps.Clone(b.conf), Allow: maps.Clone(b.allow), Deny: maps.Clone(b.deny),
	}
	for _, n := range b.neighbors {
		if n.bssid != b.bssid {
			d.Neighbors = append(d.Neighbors, n.bssid)
		}
	}
	for _, s := range b.iface.stations {
		if s.authorized() {
			d.Stations = append(d.Stations, s.mac)
		}
	}
	return d
}

// Leftovers names all that daemons have changed on the AP and not put back. A
// channel stays as it is, and so does 802.11k, which hostapd cannot turn off.
func (ap *AP) Leftovers() []string {
	return get(ap.home, func() (left []string) {
		add := func(when bool, format string, args ...any) {
			if when {
				left = append(left, fmt.Sprintf(format, args...))
			}
		}
		add(ap.table != nil, "the nftables table")
		add(ap.brakes > 0, "a brake")
		add(len(ap.sockets) > 0, "%d sockets of nl80211", len(ap.sockets))
		add(len(ap.hostapd.conns) > 0, "%d sockets of hostapd", len(ap.hostapd.conns))
		for _, r := range ap.radios {
			add(len(r.queues) > 0, "the transmit queues of %s", r.name)
		}
		for _, ifi := range ap.ifaces {
			add(ifi.foreign, "the interface %s", ifi.name)
			add(len(ifi.taps) > 0, "a tap on %s", ifi.name)
			add(ifi.qosMap != nil, "the QoS map of %s", ifi.name)
			add(ifi.unicast, "multicast to unicast on %s", ifi.name)
			for _, s := range ifi.stations {
				add(s.adopted, "the station %v on %s", s.mac, ifi.name)
				add(s.weight != defaultWeight, "the airtime weight of %v on %s", s.mac, ifi.name)
			}
		}
		for b := range ap.bsses {
			add(b.describe().Neighbors != nil, "the neighbours of %s", b.socket)
			for key := range b.conf {
				add(b.conf.get(key) != b.initial.get(key) && key != "rrm_neighbor_report" && key != "rrm_beacon_report", "%s=%s on %s", key, b.conf[key], b.socket)
			}
		}
		_ = filepath.WalkDir(ap.runDir, func(path string, e os.DirEntry, err error) error { // as a rule there is none
			add(err == nil && !e.IsDir(), "the file %s", path[len(ap.runDir):])
			return nil
		})
		return left
	})
}
