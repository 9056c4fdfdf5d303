package seamless

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/doctor"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/seamless/internal/access"
)

// Examine says what stands in the way of moving clients, and how to mend it.
// device names the section of /etc/config/wireless for the radio of a BSS.
func (m *Mover) Examine(device func(iface string) string) []model.Finding {
	e, r := m.env, &doctor.Report{Topic: "seamless"}
	lockouts := examineControlPort(r, e.sys, device)
	for _, n := range e.settings.Load().Networks {
		ordinary := slices.DeleteFunc(slices.Clone(e.bsss.all()), func(b *bss) bool { return b.private || b.ssid != n.SSID })
		switch trouble := *m.trouble.Load(); {
		case e.sys.Gate.Observing():
			r.Warn("seamless.observe", "", "'%v': no client is moved while the mode is 'observe'", n.SSID)
		case trouble != nil:
			r.Problem("seamless.stopped", "", "'%v': %v", n.SSID, trouble)
		case len(ordinary) == 0:
			r.Problem("seamless.no_bss", "add a wifi-iface with this ssid to /etc/config/wireless, without multi-link operation", "'%v': no BSS here serves it", n.SSID)
		case !e.cfg.Node.Status().Enabled:
			r.Problem("seamless.no_peers", "set option key in config peers, from: smartap keygen", "'%v': there are no peers to move clients to", n.SSID)
		}
		for _, b := range ordinary {
			before := len(r.Findings)
			switch fit := b.examineSecurity(r, device(b.name), lockouts[b.wiphy]); {
			case fit && n.Style == model.Shared:
				b.examineShared(r)
			case fit:
				b.examinePerClient(r)
			}
			if b.examineSegment(r); len(r.Findings) == before {
				r.OK("seamless.ready", "'%v': %s is ready, in style %s", n.SSID, b.name, n.Style)
			}
		}
	}
	return r.Findings
}

// examineControlPort looks for WPA networks on bridges that filter by VLAN, and
// names one for each device. With control_port=0 hostapd reads EAPOL from the
// bridge, where theirs does not arrive. The radios of a device may share the option.
func examineControlPort(r *doctor.Report, sys *system.System, device func(iface string) string) map[int]string {
	k, err := sys.Kernel(system.Commands)
	if err != nil {
		return nil
	}
	all, _ := k.Interfaces()
	lockouts := make(map[int]string)
	for _, ifi := range all {
		info, _, _ := sys.BSS(ifi.Name)
		if bridge, _ := k.Bridge(ifi.Index); info.Config.WPA != 0 && bridge.VLANs {
			lockouts[ifi.Wiphy] = ifi.Name
		}
	}
	for _, ifi := range all {
		if victim := lockouts[ifi.Wiphy]; victim != "" {
			if rules, _ := access.Find(sys.Paths().HostapdDir, ifi.Name); rules.NoControl {
				r.Problem("seamless.lockout", "uci del_list "+controlPortOption(device(ifi.Name)),
					"control_port=0 keeps clients from joining %s, if its VLAN is not the bridge's own", victim)
			}
		}
	}
	return lockouts
}

func controlPortOption(device string) string {
	return fmt.Sprintf("wireless.%s.hostapd_options='driver_params=control_port=0'; uci commit wireless; wifi", device)
}

// examineSecurity reports whether any client of b could be moved. lockout names
// a BSS that control_port=0 would shut clients out of.
func (b *bss) examineSecurity(r *doctor.Report, device, lockout string) bool {
	p := b.policy.Load()
	switch {
	case errors.Is(p.unfit, errNoKey):
		r.Problem("seamless.no_key", "set option key in its wifi-iface", "'%v': %v", b.ssid, p.unfit)
	case errors.Is(p.unfit, errOpen):
		r.Problem("seamless.open", "uci delete smartap.@seamless[N].key, or turn on encryption 'psk2'", "'%v': %v", b.ssid, p.unfit)
	case errors.Is(p.unfit, errSilent):
		r.Problem("seamless.old_hostapd", "upgrade to hostapd 2.10 or later", "'%v': %v", b.ssid, p.unfit)
	case errors.Is(p.unfit, access.ErrNoFile):
		r.Problem("seamless.no_file", "link hostapd's file as "+filepath.Clean(b.env.sys.Paths().HostapdDir+"/../hostapd-"+b.name+".conf"), "'%v': %s: %v", b.ssid, b.name, p.unfit)
	case errors.Is(p.unfit, errStaleFile), errors.Is(p.NoAdoption, errStaleFile):
		r.Problem("seamless.wrong_key", "have hostapd read its settings again: wifi", "'%v': %s: %v", b.ssid, b.name, cmp.Or(p.unfit, p.NoAdoption))
	case errors.Is(p.unfit, errUnanswered):
		r.Problem("seamless.stopped", "", "'%v': %v", b.ssid, p.unfit)
	case p.unfit != nil:
		r.Warn("seamless.security", "for seamless moves, set option encryption 'psk2' in its wifi-iface", "'%v': clients of %s are steered instead, as %v", b.ssid, b.name, p.unfit)
	case p.NoAdoption != nil:
		r.Warn("seamless.restricted", "for seamless moves, do without it on this network", "'%v': no client is moved to %s, as %v", b.ssid, b.name, p.NoAdoption)
	}
	if p.unfit != nil {
		return false
	}

	switch hidden := p.pmk != nil && !b.seenEAPOL.Load() && (b.blames(errNoHandshake) || !anyoneReadsEAPOL()); {
	case hidden && lockout != "":
		r.Problem("seamless.vlan", "serve the network from a device that has no WPA network on such a bridge, or leave its clients to be steered",
			"'%v': clients of %s cannot be given a new key: that takes an option of hostapd's which would lock everybody out of %s, whose bridge filters by VLAN", b.ssid, b.name, lockout)
	case hidden:
		r.Problem("seamless.no_handshakes", "uci add_list "+controlPortOption(device),
			"'%v': hostapd keeps the handshakes of %s to itself, so no client can be given a new key", b.ssid, b.name)
	}
	if b.blames(errMFP) {
		r.Warn("seamless.pmf", "for seamless moves, set option ieee80211w '0' in its wifi-iface",
			"'%v': clients of %s that protect their management frames are steered instead", b.ssid, b.name)
	}
	return true
}

// anyoneReadsEAPOL reports whether some process has a packet socket for EAPOL, as
// hostapd has only with control_port=0. It answers before any client has joined.
func anyoneReadsEAPOL() bool {
	sockets, err := os.ReadFile("/proc/net/packet")
	return err != nil || strings.Contains(string(sockets), " 888e ")
}

func (b *bss) examinePerClient(r *doctor.Report) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if err := b.env.sys.Do(ctx, hostapd.GlobalSocket); err != nil {
		r.Problem("seamless.no_global", "start hostapd with -g "+b.env.sys.Paths().HostapdDir+"/global, as OpenWrt does", "'%v': BSSs cannot be added: %v", b.ssid, err)
	}
	switch p := b.policy.Load(); {
	case errors.Is(p.NoSibling, errBridge):
		r.Problem("seamless.bridge", "use option style 'shared', or put the network in a plain bridge", "'%v': %v", b.ssid, p.NoSibling)
	case p.NoSibling != nil && p.NoAdoption == nil:
		r.Problem("seamless.option", "use option style 'shared', or do without it on this network", "'%v': clients of %s are steered instead, as %v", b.ssid, b.name, p.NoSibling)
	}
	if _, err := b.freeName(); err != nil {
		r.Warn("seamless.full", "", "'%v': further clients of %s stay in the ordinary BSS and are steered, as %v", b.ssid, b.name, err)
	}
}

func (b *bss) examineShared(r *doctor.Report) {
	peers, channel := b.env.cfg.Peers(), b.channel()
	if bridge := b.policy.Load().bridge; bridge.MAC == b.bssid {
		r.Problem("seamless.bridge_address", "in /etc/config/network, give the device "+bridge.Name+" an option macaddr that differs from AP to AP",
			"'%v': %s has taken the shared BSSID as its address; APs whose bridges have the same cannot reach each other", b.ssid, bridge.Name)
	}
	if other := cochannel(peers, b.bssid, channel); other != "" {
		r.Problem("seamless.cochannel", "give the two APs different channels, or set channel 'auto'; if there are too few, give one of them another macaddr",
			"'%v': %s has the same BSSID and overlaps channel %v: both answer the same clients, and moves to either are refused", b.ssid, other, channel)
	}
	for _, p := range peers {
		for _, radio := range p.Radios {
			for _, theirs := range radio.BSS {
				switch {
				case theirs.SSID != b.ssid || radio.Channel.Band() != channel.Band() || theirs.BSSID == b.bssid:
				case overlap(radio.Channel, channel):
					r.Warn("seamless.steered", "if they can have different channels, give them the same macaddr",
						"'%v': %s overlaps channel %v with another BSSID, so clients are steered between the two", b.ssid, p.Name, channel)
				default:
					// Every AP names the same address.
					common := slices.MinFunc([]model.MAC{b.bssid, theirs.BSSID}, model.MAC.Compare)
					r.Problem("seamless.bssid", fmt.Sprintf("in this network's %s wifi-iface on every AP, set: option macaddr '%v'", channel.Band(), common),
						"'%v': %s uses the BSSID %v, and %s here uses %v", b.ssid, p.Name, theirs.BSSID, b.name, b.bssid)
				}
			}
		}
	}
}
