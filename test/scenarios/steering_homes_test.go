//go:build lab

package scenarios

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// measured is an AP with one network, 802.11k, and further lines for hostapd.
func measured(n lab.Network, lines ...string) lab.APConfig {
	n.Hostapd = append(steeringHome(n.Security)[0].Hostapd, lines...)
	return lab.APConfig{Basic: true, Networks: []lab.Network{n}}
}

// finding returns the text of the doctor's finding with this code, or "".
func finding(t *testing.T, d *lab.Daemon, code string) string {
	t.Helper()
	var reply api.Doctor
	if err := d.Call("doctor", nil, &reply); err != nil {
		t.Fatal(err)
	}
	for _, f := range reply.Findings {
		if f.Code == code {
			return f.Text
		}
	}
	return ""
}

// badTarget has a client that is weak on ap1. ap2 is the loudest, and cannot serve
// it; ap3 can. It returns once the client is there, with its tries at ap2.
func badTarget(t *testing.T, good, bad lab.APConfig, spoil func(*lab.BSS), block ...string) (f *steeringFloor, tries int32) {
	f = newSteeringFloor(t, true)
	first, loud, right := f.ap(0, good, 1), f.ap(33, bad, 6), f.ap(40, good, 11)
	if spoil != nil {
		spoil(loud.BSS())
	}
	phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 30}, Join: first.BSS(), Block: block})
	var requests atomic.Int32
	t.Cleanup(f.Air.Tap(func(frame *medium.Frame) {
		const authentication = 0xb0
		if frame.Bytes[0] == authentication && frame.To() == loud.BSS().BSSID && frame.Attempt == 1 {
			requests.Add(1)
		}
	}))
	f.start("")
	f.daemons[0].Narrate()
	f.Await("the client to reach ap3", 2*time.Minute, func() bool { return phone.AP() == right })
	time.Sleep(lab.Pick(time.Second, 30*time.Second))
	if phone.AP() != right || requests.Load() == 0 && phone.Disconnections() > 0 {
		t.Errorf("it associated %d times, and was disconnected %d times", phone.Associations(), phone.Disconnections())
	}
	return f, requests.Load()
}

// spared checks that the client never tried ap2, and that the doctor says why.
func spared(t *testing.T, good, bad lab.APConfig, code string, block ...string) {
	f, tries := badTarget(t, good, bad, nil, block...)
	if tries > 0 {
		t.Errorf("it tried ap2 %d times", tries)
	}
	if text := finding(t, f.daemons[0], code); code != "" && !strings.Contains(text, "ap2") {
		t.Errorf("the doctor's %s is %q", code, text)
	}
}

// The loudest AP has another passphrase, and the client is sent to the next.
func TestSteerOtherKey(t *testing.T) {
	spared(t, measured(lab.Network{}), measured(lab.Network{Passphrase: "that of last year"}), "peers.other_credentials")
}

// The loudest AP is full (usteer PR 4), filters addresses, has WPA3 alone (opensoho
// 59), or cannot get the keys for 802.11r (openwrt 22199).
//
//lab:full
func TestSteerOtherTerms(t *testing.T) {
	wpa2, wpa3 := lab.Network{}, lab.Network{Security: lab.WPA3}
	t.Run("full", func(t *testing.T) { spared(t, measured(wpa2), measured(wpa2, "max_num_sta=0"), "") })
	t.Run("filter", func(t *testing.T) { spared(t, measured(wpa2), measured(wpa2, "macaddr_acl=1"), "") })
	t.Run("wpa3", func(t *testing.T) {
		spared(t, measured(wpa2, "wpa_key_mgmt=WPA-PSK SAE", "ieee80211w=1"), measured(wpa3), "")
	})
	t.Run("ft", func(t *testing.T) {
		const ft, key = "wpa_key_mgmt=SAE FT-SAE\nmobility_domain=4f57\nft_over_ds=0", "00112233445566778899aabbccddeeff"
		holders := measured(wpa3, ft, "r0kh=ff:ff:ff:ff:ff:ff * "+key, "r1kh=00:00:00:00:00:00 00:00:00:00:00:00 "+key)
		spared(t, holders, measured(wpa3, ft, "ft_psk_generate_local=1"), "peers.other_ft", "key_mgmt=FT-SAE")
	})
}

// 802.11r fails at the loudest AP for a reason that its file does not show. It is
// tried once, the events say what happened, and the doctor names it.
//
//lab:full
func TestSteerFailedArrival(t *testing.T) {
	ft := measured(lab.Network{Security: lab.FT})
	f, _ := badTarget(t, ft, ft, func(b *lab.BSS) {
		for _, command := range []string{"SET ft_psk_generate_local 0", "RELOAD"} {
			b.Request(command)
		}
	})
	var tries []model.Event
	for _, d := range f.daemons {
		tries = append(tries, slices.DeleteFunc(d.Events(model.KindMove), func(e model.Event) bool { return e.Move.Peer != "ap2" || e.Outcome == model.Vetoed })...)
	}
	if len(tries) != 1 || tries[0].Count > 1 || !strings.Contains(tries[0].Detail, "could not join ap2") {
		t.Errorf("the moves to ap2 were %v", tries)
	}
	if text := finding(t, f.daemons[0], "steer.failed_arrival"); !strings.Contains(text, "ap2") || !strings.Contains(text, "802.11r") {
		t.Errorf("the doctor says %q", text)
	}
}

// The louder AP has the SSID on another network (openwrt 15139), and then on the
// right one by way of a bridge that filters VLANs.
func TestSteerOtherLAN(t *testing.T) {
	f := newSteeringFloor(t, true)
	first, other := f.ap(0, lab.APConfig{}, 1), f.ap(35, lab.APConfig{}, 11)
	port := other.BSS().Iface
	other.IP("link set br-lan type bridge vlan_filtering 1")
	other.Run("bridge", "vlan", "add", "dev", "eth0", "vid", "20")
	other.Run("bridge", "vlan", "add", "dev", port, "vid", "20", "pvid", "untagged")
	phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 30}, Join: first.BSS()})
	f.start("")
	time.Sleep(lab.Pick(12*time.Second, time.Minute))
	if requests, _ := f.requests(phone); requests > 0 || !strings.Contains(finding(t, f.daemons[0], "peers.other_lan"), "ap2") {
		t.Fatalf("%d requests; the doctor says %q", requests, finding(t, f.daemons[0], "peers.other_lan"))
	}

	f.Mark("the owner mends it")
	other.Run("bridge", "vlan", "add", "dev", port, "vid", "1", "pvid", "untagged")
	f.Await("the move", 30*time.Second, func() bool { return phone.AP() == other })
	if mbps := f.UDP(f.Host, phone, 0.2).Measure(2 * time.Second); mbps < 0.05 {
		t.Errorf("it receives %.2f Mb/s from its LAN", mbps)
	}
}

// The nearer AP is turned down, so that it hears the client well and the client
// hears it 5 dB worse than its own.
//
//lab:full
func TestSteerLowPower(t *testing.T) {
	f := newSteeringFloor(t, true)
	first, quiet := f.ap(0, lab.APConfig{Spare: true}, 1), f.ap(46, lab.APConfig{Spare: true}, 11)
	quiet.SetPower(5)
	phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 30}, Join: first.BSS()})
	f.start("")
	f.UDP(phone, f.Host, 0.25) // enough to be overheard
	time.Sleep(30 * time.Second)
	if requests, _ := f.requests(phone); requests > 0 {
		t.Errorf("it got %d requests", requests)
	}
	f.Mark("ap2 is turned up")
	quiet.SetPower(20)
	f.Await("the move", 3*time.Minute, func() bool { return phone.AP() == quiet })
}

// A repeater serves the SSID that its uplink joins, and the uplink hears that best
// (openwrt/packages 21875, openwrt 21282).
//
//lab:full
func TestSteerRepeater(t *testing.T) {
	for name, tt := range map[string]struct {
		x       float64
		channel int
		wds     bool
	}{"weak": {25, 11, false}, "strong": {8, 36, false}, "wds": {25, 11, true}} {
		t.Run(name, func(t *testing.T) {
			f := newSteeringFloor(t, true)
			main, repeater := f.ap(0, measured(lab.Network{}, "wds_sta=1", "wds_bridge=br-lan"), 1, 149), f.ap(tt.x, lab.APConfig{Spare: true}, tt.channel)
			uplink := &lab.Client{MAC: model.MAC{2, 0, 0, 0x77, 0, 1}}
			repeater.Run("iw", "phy", repeater.Spare.Phy(), "interface", "add", "uplink", "type", "station", "addr", uplink.MAC.String())
			device := "uplink"
			if repeater.IP("link set eth0 down"); tt.wds {
				device = "br-lan"
				repeater.Run("iw", "dev", "uplink", "set", "4addr", "on")
				repeater.IP("link set uplink master br-lan up")
			} else {
				repeater.IP("address flush dev br-lan", "link set uplink up", fmt.Sprintf("address add %s/24 broadcast + dev uplink", repeater.Addr))
			}
			repeater.WriteFile("/var/run/uplink.conf", fmt.Sprintf("p2p_disabled=1\nnetwork={\nssid=\"home\"\npsk=%q\nscan_freq=2412\n}\n", lab.Passphrase))
			repeater.Start("wpa_supplicant", "-i", "uplink", "-b", "br-lan", "-c", "/var/run/uplink.conf")
			online := func() bool { _, err := repeater.Try("ping", "-c1", "-W1", f.Host.Addr.String()); return err == nil }
			f.Await("the uplink", 30*time.Second, online)

			uci := fmt.Sprintf("config peers 'peers'\n option key '%s'\n", peer.GenerateKey())
			repeater.Smartap(uci + " option device '" + device + "'\n")
			d := main.Smartap(uci).Narrate()
			time.Sleep(40 * time.Second)
			var reply api.Mobility
			d.JSON(&reply, "mobility")
			if len(reply.Clients) != 1 || reply.Clients[0].Held == "" {
				t.Errorf("ap1's clients are %+v", reply.Clients)
			}
			if transitions, measurements := f.requests(uplink); transitions+measurements > 0 || !online() {
				t.Errorf("the uplink got %d requests to move and %d to measure; online: %v", transitions, measurements, online())
			}
		})
	}
}

// On wpad-basic too, the beacons advertise 802.11v while smartap runs, but not
// those of an excluded SSID, and a client's refusal is heard.
func TestSteerHeard(t *testing.T) {
	f := newSteeringFloor(t, true)
	networks := append(steeringHome(lab.WPA2), lab.Network{SSID: "iot"})
	basic, full := f.ap(0, lab.APConfig{Basic: true, Networks: networks}, 1), f.ap(10, lab.APConfig{Networks: networks}, 6)
	advertises := func(b *lab.BSS) bool {
		var bit atomic.Bool
		defer f.Air.Tap(func(frame *medium.Frame) {
			const fixed, extendedCapabilities = 12, 127
			if frame.Kind() == medium.Beacon && frame.From() == b.BSSID {
				for id, e := range dot11.Elements(frame.Body()[fixed:]) {
					bit.CompareAndSwap(false, id == extendedCapabilities && len(e) > 2 && e[2]&(1<<3) != 0)
				}
			}
		})()
		time.Sleep(300 * time.Millisecond)
		return bit.Load()
	}
	f.start("list exclude_ssid 'iot'")
	for _, ap := range f.aps {
		f.Await(ap.Name+" to advertise 802.11v", 10*time.Second, func() bool { return advertises(ap.BSS()) })
		if advertises(ap.Radios[0].BSSs[1]) {
			t.Errorf("%s advertises it for the excluded SSID", ap.Name)
		}
	}

	phone := f.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: basic.BSS()})
	phone.Request("BSSID 0 " + basic.BSS().BSSID.String())
	time.Sleep(1500 * time.Millisecond)
	if _, err := f.daemons[0].CLI("move", phone.MAC.String(), full.Name); err == nil || !strings.Contains(err.Error(), "it declined") {
		t.Errorf("the move gave %v", err)
	}
	for i, ap := range f.aps {
		if f.daemons[i].Stop(); advertises(ap.BSS()) {
			t.Errorf("%s still advertises it", ap.Name)
		}
	}
}
