package seamless

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/doctor"
	"smartap/core/model"
)

// Examine says what stands in the way of moving clients, and how to mend it.
// device names the section of /etc/config/wireless for the radio of a BSS.
func (m *Mover) Examine(device func(iface string) string) []model.Finding {
	e, r := m.env, &doctor.Report{Topic: "seamless"}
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
			switch fit := b.examineSecurity(r, device(b.name)); {
			case fit && n.Style == model.Shared:
				b.examineShared(r)
			case fit:
				b.examinePerClient(r)
			}
			if len(r.Findings) == before {
				r.OK("seamless.ready", "'%v': %s is ready, in style %s", n.SSID, b.name, n.Style)
			}
		}
	}
	return r.Findings
}

// examineSecurity reports whether any client of b could be moved.
func (b *bss) examineSecurity(r *doctor.Report, device string) bool {
	const setKey = "uci set smartap.@seamless[N].key='PASSPHRASE', where N counts the seamless sections from 0"
	p := b.policy.Load()
	switch {
	case errors.Is(p.unfit, errNoKey):
		r.Problem("seamless.no_key", setKey, "'%v': %v", b.ssid, p.unfit)
	case errors.Is(p.unfit, errOpen):
		r.Problem("seamless.open", "uci delete smartap.@seamless[N].key, or turn on encryption 'psk2'", "'%v': %v", b.ssid, p.unfit)
	case errors.Is(p.unfit, errSilent):
		r.Problem("seamless.old_hostapd", "upgrade to hostapd 2.10 or later", "'%v': %v", b.ssid, p.unfit)
	case p.unfit != nil:
		r.Warn("seamless.security", "for seamless moves, set option encryption 'psk2' in its wifi-iface", "'%v': clients of %s are steered instead, as %v", b.ssid, b.name, p.unfit)
	}
	if p.unfit != nil {
		return false
	}

	if p.pmk != nil && !b.seenEAPOL.Load() && (b.blames(errNoHandshake) || !anyoneReadsEAPOL()) {
		r.Problem("seamless.no_handshakes", fmt.Sprintf("uci add_list wireless.%s.hostapd_options='driver_params=control_port=0'; uci commit wireless; wifi", device),
			"'%v': hostapd keeps the handshakes of %s to itself, so no client can be given a new key", b.ssid, b.name)
	}
	if b.blames(errWrongKey) {
		r.Problem("seamless.wrong_key", setKey, "'%v': a client of %s joined with another passphrase than the one that smartap has", b.ssid, b.name)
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
	if _, err := b.bridge(); err != nil {
		r.Problem("seamless.bridge", "use option style 'shared', or put the network in a plain bridge", "'%v': %v", b.ssid, err)
	}
	if _, err := b.freeName(); err != nil {
		r.Warn("seamless.full", "", "'%v': further clients of %s stay in the ordinary BSS and are steered, as %v", b.ssid, b.name, err)
	}
}

func (b *bss) examineShared(r *doctor.Report) {
	peers, channel := b.env.cfg.Peers(), b.channel()
	if other := cochannel(peers, b.bssid, channel); other != "" {
		r.Problem("seamless.cochannel", "give the two APs different channels, or set channel 'auto' and leave it to the channel plugin",
			"'%v': %s has the same BSSID and overlaps channel %v: both answer the same clients, and moves to either are refused", b.ssid, other, channel)
	}
	for _, p := range peers {
		for _, radio := range p.Radios {
			for _, theirs := range radio.BSS {
				if theirs.SSID == b.ssid && radio.Channel.Band() == channel.Band() && theirs.BSSID != b.bssid {
					// Every AP names the same address.
					common := slices.MinFunc([]model.MAC{b.bssid, theirs.BSSID}, model.MAC.Compare)
					r.Problem("seamless.bssid", fmt.Sprintf("in this network's %s wifi-iface on every AP, set: option macaddr '%v'", channel.Band(), common),
						"'%v': %s uses the BSSID %v, and %s here uses %v", b.ssid, p.Name, theirs.BSSID, b.name, b.bssid)
				}
			}
		}
	}
}
