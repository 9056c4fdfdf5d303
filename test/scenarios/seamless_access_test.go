//go:build lab

package scenarios

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
)

// seamlessFinding returns the doctor's finding with this code, if it has one.
func seamlessFinding(d *lab.Daemon, code string) (model.Finding, bool) {
	var report api.Doctor
	_ = d.Call("doctor", nil, &report) // then it has none
	i := slices.IndexFunc(report.Findings, func(f model.Finding) bool { return f.Code == code })
	if i < 0 {
		return model.Finding{}, false
	}
	return report.Findings[i], true
}

func awaitFinding(l *lab.Lab, d *lab.Daemon, code string) {
	l.Await("the doctor to find "+code, 15*time.Second, func() bool {
		f, ok := seamlessFinding(d, code)
		if ok {
			l.Logf("doctor: %s; %s", f.Text, f.Fix)
		} else {
			time.Sleep(time.Second)
		}
		return ok
	})
}

// What the operator takes away on the ordinary BSS, a moved client loses too.
func TestSeamlessRevoked(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.PerClient})
	phone := r.join("phone", 0, lab.ClientConfig{})
	loses := func(what string, revoke func(*lab.AP)) {
		t.Helper()
		r.move(phone)
		r.Mark("%s", what)
		began, drops := lab.Now(), phone.Disconnections()
		revoke(r.aps[r.at(phone)])
		r.Await("the phone to lose its link", 30*time.Second, func() bool { return phone.Disconnections() > drops })
		r.Figure("after "+what, (lab.Now() - began).Seconds(), "s")
	}
	loses("its address is denied", func(ap *lab.AP) { ap.BSS().Request("DENY_ACL ADD_MAC " + phone.MAC.String()) })
	r.awaitMovable(phone)
	if r.at(phone) != 0 {
		t.Fatal("it got back in")
	}
	r.aps[1].BSS().Request("DENY_ACL CLEAR")

	loses("the passphrase is changed", func(ap *lab.AP) {
		const next = "a new passphrase"
		file := "/var/run/hostapd-" + ap.Radios[0].Phy() + ".conf"
		ap.WriteFile(file, strings.Replace(ap.Run("cat", file), lab.Passphrase, next, 1))
		ap.BSS().Request("SET wpa_passphrase " + next)
	})
	r.Await("the BSS with the old one to go", 5*time.Second, func() bool { return !strings.Contains(r.aps[1].Run("iw", "dev"), model.PrivateBSSPrefix) })
}

// The guests of an isolated network get no BSSs, by which they would reach each other.
func TestSeamlessIsolated(t *testing.T) {
	r := newSeamlessRig(t, seamlessSetup{style: model.PerClient, hostapd: []string{"ap_isolate=1"}})
	var guests []*lab.Client
	for i := range 2 {
		guests = append(guests, r.Client(fmt.Sprint("guest", i), lab.ClientConfig{At: lab.Point{X: 2}, Join: r.aps[0].BSS()}))
	}
	time.Sleep(5 * time.Second)
	if _, err := guests[0].Try("busybox", "ping", "-c1", "-W1", guests[1].Addr.String()); err == nil || len(r.private()) > 0 {
		t.Errorf("one guest reached the other, or has a BSS: %+v", r.private())
	}
	awaitFinding(r.Lab, r.daemons[0], "seamless.bridge")

	r.Mark("the port is put in hairpin mode, as OpenWrt does for a network that is not isolated")
	r.aps[0].IP("link set " + r.aps[0].BSS().Iface + " type bridge_slave hairpin on")
	r.awaitMovable(guests[0])
}

// On a bridge that filters by VLAN, control_port=0 locks WPA clients out. The doctor
// does not advise it there, and objects to it.
//
//lab:full
func TestSeamlessVLAN(t *testing.T) {
	for name, lines := range map[string][]string{"stock": nil, "control-port-off": {"driver_params=control_port=0"}} {
		t.Run(name, func(t *testing.T) {
			l, network := lab.New(t), lab.Network{SSID: "voice"}
			ap := l.AP("ap1", lab.APConfig{Networks: []lab.Network{network}, Radios: []lab.RadioConfig{{Channel: 1, Hostapd: lines}}})
			ap.IP("link set br-lan type bridge vlan_filtering 1", "link add link br-lan name br-lan.10 up type vlan id 10")
			ap.Run("bridge", "vlan", "add", "vid", "10", "dev", "br-lan", "self")
			ap.Run("bridge", "vlan", "add", "vid", "10", "dev", ap.BSS().Iface, "pvid", "untagged")
			d := ap.Smartap(seamlessSetup{style: model.Shared}.uci())
			phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 2}, Network: network, Block: []string{"scan_freq=2412"}})
			if joined := lab.Within(8*time.Second, phone.Connected); joined != (lines == nil) {
				t.Errorf("the phone has joined: %v", joined)
			}
			awaitFinding(l, d, map[bool]string{true: "seamless.vlan", false: "seamless.lockout"}[lines == nil])
			if f, advised := seamlessFinding(d, "seamless.no_handshakes"); advised {
				t.Errorf("the doctor advises: %s", f.Fix)
			}
		})
	}
}
