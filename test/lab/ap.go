package lab

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/test/driver"
	"smartap/test/lab/medium"
)

const (
	hostapdDir  = "/var/run/hostapd"
	networkUser = 101 // hostapd's user and group, as on OpenWrt
)

// An APConfig describes an access point.
type APConfig struct {
	At        Point
	Radios    []RadioConfig
	Networks  []Network  // on each radio that names none; default: the zero Network
	Spare     bool       // it has one more radio, an mt7915 that serves nothing
	SpareBand model.Band // that radio's one band; default: it has all three
	Basic     bool       // hostapd answers as wpad-basic does
}

// A RadioConfig describes a serving radio. It has one band, with 802.11n in
// 2.4 GHz, 802.11ac in 5 GHz and 802.11ax in 6 GHz.
type RadioConfig struct {
	Channel  int             // see [Channel]; with 0, hostapd's ACS chooses
	Band     model.Band      // default: 5 GHz for a channel above 14, else 2.4 GHz
	Width    int             // MHz; default 20
	Driver   *driver.Profile // default: driver.MT7915
	Legacy   bool            // 802.11a or g only
	AX       bool            // 802.11ax too
	Part     bool            // hostapd calls it phyN.0, as on a wiphy that holds several radios; it has one network
	Pinned   bool            // /etc/config/wireless names the channel, in place of "auto"
	Networks []Network
	Hostapd  []string // further lines for hostapd's configuration
}

func (rc RadioConfig) withDefaults(networks []Network) RadioConfig {
	rc.Band = cmp.Or(rc.Band, Channel(max(rc.Channel, 1), 20).Band())
	rc.Width, rc.Driver = cmp.Or(rc.Width, 20), cmp.Or(rc.Driver, driver.MT7915)
	rc.AX = rc.AX || rc.Band == model.Band6G
	if rc.Networks == nil {
		rc.Networks = networks
	}
	if rc.Networks == nil {
		rc.Networks = []Network{{}}
	}
	return rc
}

// On returns one 20 MHz radio for each channel.
func On(channels ...int) []RadioConfig {
	radios := make([]RadioConfig, len(channels))
	for i, c := range channels {
		radios[i].Channel = c
	}
	return radios
}

// An AP is a router: one hostapd, not run as root, with its BSSs and eth0
// bridged in br-lan. APs are at 192.0.2.11 and up.
type AP struct {
	*Node
	*medium.Site
	Radios  []*Radio
	Spare   *medium.Radio // nil if there is none
	Hostapd *Process

	spareBands []model.Band
}

// A Radio is a serving radio of an AP.
type Radio struct {
	*medium.Radio
	BSSs []*BSS

	config RadioConfig
}

// A BSS is one network on one radio.
type BSS struct {
	Network
	Iface string // such as "phy0-ap0"
	AP    *AP
	Radio *Radio
}

// AP adds an access point, and waits until it serves.
func (l *Lab) AP(name string, cfg APConfig) *AP {
	l.t.Helper()
	if len(l.aps) == maxAPs {
		l.t.Fatalf("the LAN has addresses for %d APs", maxAPs)
	}
	ap := &AP{Node: l.newNode(name, 11+len(l.aps)), Site: l.Air.Site(name, cfg.At)}
	l.aps = append(l.aps, ap)
	ap.plugIn()
	ap.address("br-lan",
		fmt.Sprintf("link add br-lan address 02:00:00:fe:00:%02x type bridge mcast_snooping 0", ap.number), "link set eth0 up master br-lan")
	l.must(ap.Do(func() error {
		return errors.Join(os.Mkdir(hostapdDir, 0o770), os.Chown(hostapdDir, networkUser, networkUser))
	}))
	ap.restrictHostapd(cfg.Basic)

	argv := []string{"hostapd", "-t", "-g", hostapdDir + "/global"}
	var wireless strings.Builder
	for i, rc := range cfg.Radios {
		r := ap.addServingRadio(rc.withDefaults(cfg.Networks))
		ap.WriteFile(r.configFile(), r.hostapdConfig())
		switch {
		case rc.Part:
			argv = append(argv, "-b", r.Phy()+".0:"+r.configFile())
		case !OpenWrt(): // which is told over ubus
			argv = append(argv, r.configFile())
		}
		wireless.WriteString(r.wirelessConfig(fmt.Sprint("radio", i)))
	}
	ap.WriteFile("/etc/config/wireless", wireless.String())
	if ap.spareBands = []model.Band{cfg.SpareBand}; cfg.SpareBand == "" {
		ap.spareBands = []model.Band{model.Band2G, model.Band5G, model.Band6G}
	}
	if cfg.Spare {
		ap.PlugSpare()
	}

	if OpenWrt() {
		ap.startUbus()
	}
	ap.Hostapd = ap.newProcess(argv...)
	ap.Hostapd.attr = &syscall.SysProcAttr{
		Credential:  &syscall.Credential{Uid: networkUser, Gid: networkUser},
		AmbientCaps: []uintptr{unix.CAP_NET_ADMIN, unix.CAP_NET_RAW},
	}
	ap.Hostapd.ready = ap.awaitService
	ap.Hostapd.Start()
	return ap
}

func (ap *AP) addServingRadio(cfg RadioConfig) *Radio {
	ap.lab.t.Helper()
	r := &Radio{Radio: ap.addRadio(ap.Site, cfg.Driver, cfg.Band), config: cfg}
	for i, n := range cfg.Networks {
		n.BSSID = cmp.Or(n.BSSID, model.MAC{0x02, 0, 0, byte(len(ap.lab.aps)), byte(len(ap.Radios)), byte(i)})
		r.BSSs = append(r.BSSs, &BSS{Network: n.withDefaults(), Iface: fmt.Sprintf("%s-ap%d", r.Phy(), i), AP: ap, Radio: r})
	}
	ap.Radios = append(ap.Radios, r)
	ap.Run("iw", "phy", r.Phy(), "interface", "add", r.BSSs[0].Iface, "type", "__ap", "addr", r.BSSs[0].BSSID.String())
	return r
}

func (r *Radio) configFile() string { return "/var/run/hostapd-" + r.Phy() + ".conf" }

func (ap *AP) awaitService() {
	ap.lab.t.Helper()
	if OpenWrt() {
		ap.configureOverUbus()
	}
	for _, r := range ap.Radios {
		last := r.BSSs[len(r.BSSs)-1]
		ap.Hostapd.await("enable "+last.Iface, 90*time.Second, func() bool { // a check for radar takes 60 s
			status, _ := ap.request(hostapdDir+"/"+last.Iface, "STATUS")
			return fields(status)["state"] == "ENABLED"
		})
		for _, b := range r.BSSs {
			ap.Run(append([]string{"iw", "dev", b.Iface, "set", "bitrates"}, r.bitrates(ap.lab.Air.MaxRate())...)...)
		}
		ap.lab.Logf("%s serves %q on channel %v", ap.Name, r.BSSs[0].SSID, r.Channel())
	}
}

// bitrates returns the arguments of iw that confine an interface to about mbps.
// The medium chooses the real rates; this makes the kernel report their like.
func (r *Radio) bitrates(mbps int) []string {
	mcs := map[int]int{6: 0, 9: 0, 12: 1, 18: 2, 24: 3, 36: 4, 48: 5, 54: 5}[mbps]
	format := map[model.Band]string{
		model.Band2G: "legacy-2.4 6 %d ht-mcs-2.4 %d",
		model.Band5G: "legacy-5 6 %d ht-mcs-5 %d vht-mcs-5 1:%[2]d",
		model.Band6G: "he-mcs-6 1:%[2]d",
	}[r.config.Band]
	return strings.Fields(fmt.Sprintf(format, mbps, mcs))
}

// BSS returns the first BSS of the first radio.
func (ap *AP) BSS() *BSS { return ap.Radios[0].BSSs[0] }

// Channel returns the channel that the first radio is really tuned to.
func (ap *AP) Channel() model.Channel { return ap.Radios[0].Channel() }

// PlugSpare gives ap a spare radio, with no interface.
func (ap *AP) PlugSpare() {
	ap.lab.t.Helper()
	ap.Spare = ap.addRadio(ap.Site, driver.MT7915, ap.spareBands...)
}

// UnplugSpare pulls out the spare radio.
func (ap *AP) UnplugSpare() {
	ap.lab.t.Helper()
	ap.lab.must(ap.Do(ap.Spare.Remove))
	ap.Spare = nil
}

// Request sends a command to b's control socket, and returns the reply.
func (b *BSS) Request(command string) string {
	b.AP.lab.t.Helper()
	reply, err := b.AP.request(hostapdDir+"/"+b.Iface, command)
	b.AP.lab.must(err)
	return reply
}

// Status returns hostapd's STATUS of b.
func (b *BSS) Status() map[string]string {
	b.AP.lab.t.Helper()
	return fields(b.Request("STATUS"))
}

// Has reports whether the kernel has c as a station of b.
func (b *BSS) Has(c *Client) bool {
	_, err := b.AP.Try("iw", "dev", b.Iface, "station", "get", c.MAC.String())
	return err == nil
}

// Radar makes r detect a radar.
func (r *Radio) Radar() error {
	return os.WriteFile("/sys/kernel/debug/ieee80211/"+r.Phy()+"/hwsim/dfs_simulate_radar", []byte("1"), 0)
}
