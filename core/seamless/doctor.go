package seamless

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"smartap/core/model"
)

// An examination collects the findings about one network.
type examination struct {
	*Mover
	Network
	// device names the section of /etc/config/wireless for the radio of a BSS.
	device   func(iface string) string
	findings []model.Finding
}

func (e *examination) add(level model.Level, fix, format string, args ...any) {
	f := model.Finding{Level: level, Topic: "seamless", Fix: fix, Text: fmt.Sprintf("'%v': ", e.SSID) + fmt.Sprintf(format, args...)}
	if !slices.Contains(e.findings, f) {
		e.findings = append(e.findings, f)
	}
}

// Examine says what stands in the way of moving clients, and how to mend it.
// device names the section of /etc/config/wireless for the radio of a BSS.
func (m *Mover) Examine(device func(iface string) string) []model.Finding {
	m.mu.Lock()
	settings, trouble, all := m.settings, m.trouble, m.sortedBSSs()
	m.mu.Unlock()
	e := &examination{Mover: m, device: device}
	for _, e.Network = range settings.Networks {
		ordinary := slices.DeleteFunc(slices.Clone(all), func(b *bss) bool { return b.private || b.ssid != e.SSID })
		switch {
		case settings.Observe:
			e.add(model.Warning, "", "no client is moved while the mode is 'observe'")
		case trouble != nil:
			e.add(model.Problem, "", "%v", trouble)
		case len(ordinary) == 0:
			e.add(model.Problem, "add a wifi-iface with this ssid to /etc/config/wireless, without multi-link operation", "no BSS here serves it")
		case !m.cfg.Node.Status().Enabled:
			e.add(model.Problem, "set option key in config peers, from: smartap keygen", "there are no peers to move clients to")
		}
		for _, b := range ordinary {
			before := len(e.findings)
			if e.security(b) {
				e.style(b)
			}
			if len(e.findings) == before {
				e.add(model.OK, "", "%s is ready, in style %s", b.name, e.Style)
			}
		}
	}
	return e.findings
}

// security reports whether any client of b could be moved.
func (e *examination) security(b *bss) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	const setKey = "uci set smartap.@seamless[N].key='PASSPHRASE', where N counts the seamless sections from 0"
	switch {
	case errors.Is(b.unfit, errNoKey):
		e.add(model.Problem, setKey, "%v", b.unfit)
	case errors.Is(b.unfit, errOpen):
		e.add(model.Problem, "uci delete smartap.@seamless[N].key, or turn on encryption 'psk2'", "%v", b.unfit)
	case errors.Is(b.unfit, errSilent):
		e.add(model.Problem, "upgrade to hostapd 2.10 or later", "%v", b.unfit)
	case b.unfit != nil:
		e.add(model.Warning, "for seamless moves, set option encryption 'psk2' in its wifi-iface", "clients of %s are steered instead, as %v", b.name, b.unfit)
	}
	if b.unfit != nil {
		return false
	}

	if b.pmk != nil && !b.seenEAPOL && (b.blames(errNoHandshake) || !anyoneReadsEAPOL()) {
		e.add(model.Problem, fmt.Sprintf("uci add_list wireless.%s.hostapd_options='driver_params=control_port=0'; uci commit wireless; wifi", e.device(b.name)),
			"hostapd keeps the handshakes of %s to itself, so no client can be given a new key", b.name)
	}
	if b.blames(errWrongKey) {
		e.add(model.Problem, setKey, "a client of %s joined with another passphrase than the one that smartap has", b.name)
	}
	if b.blames(errMFP) {
		e.add(model.Warning, "for seamless moves, set option ieee80211w '0' in its wifi-iface",
			"clients of %s that protect their management frames are steered instead", b.name)
	}
	return true
}

// anyoneReadsEAPOL reports whether some process has a packet socket for EAPOL, as
// hostapd has only with control_port=0. It answers before any client has joined.
func anyoneReadsEAPOL() bool {
	sockets, err := os.ReadFile("/proc/net/packet")
	return err != nil || strings.Contains(string(sockets), " 888e ")
}

func (e *examination) style(b *bss) {
	if e.Style == model.Shared {
		e.shared(b)
		return
	}
	ctx, cancel := context.WithTimeout(b.life, time.Second)
	defer cancel()
	if conn, err := e.dial(ctx, "global"); err != nil {
		e.add(model.Problem, "start hostapd with -g "+e.hostapdDir()+"/global, as OpenWrt does", "BSSs cannot be added: %v", err)
	} else {
		conn.Close()
	}
	if _, err := b.bridge(); err != nil {
		e.add(model.Problem, "use option style 'shared', or put the network in a plain bridge", "%v", err)
	}
	if _, err := e.freeName(b); err != nil {
		e.add(model.Warning, "", "further clients of %s stay in the ordinary BSS and are steered, as %v", b.name, err)
	}
}

func (e *examination) shared(b *bss) {
	e.mu.Lock()
	channel := b.channel
	e.mu.Unlock()
	peers := e.cfg.Peers()
	if twin := twinOn(peers, b.bssid, channel); twin != "" {
		e.add(model.Problem, "give the two APs different channels, or set channel 'auto' and leave it to the channel plugin",
			"%s has the same BSSID and overlaps channel %v: both answer the same clients, and moves to either are refused", twin, channel)
	}
	for _, p := range peers {
		for _, r := range p.Radios {
			for _, theirs := range r.BSS {
				if theirs.SSID == b.ssid && r.Channel.Band() == channel.Band() && theirs.BSSID != b.bssid {
					// Every AP names the same address.
					common := slices.MinFunc([]model.MAC{b.bssid, theirs.BSSID}, model.MAC.Compare)
					e.add(model.Problem, fmt.Sprintf("in this network's %s wifi-iface on every AP, set: option macaddr '%v'", channel.Band(), common),
						"%s uses the BSSID %v, and %s here uses %v", p.Name, theirs.BSSID, b.name, b.bssid)
				}
			}
		}
	}
}
