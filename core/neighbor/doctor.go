package neighbor

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"smartap/core/internal/doctor"
	"smartap/core/model"
	"smartap/core/peer"
)

// Diagnose returns the doctor's findings on the group.
func Diagnose(s *model.Snapshot, status peer.Status) []model.Finding {
	r := doctor.Report{Topic: "peers"}
	alive := 0
	for _, p := range s.Peers {
		if p.Alive {
			alive++
		}
	}
	switch {
	case !status.Enabled:
		r.Add(model.OK, "peers.no_key", "if you have other APs, run smartap keygen once, and on each: uci set smartap.peers.key=KEY",
			"there is no key, so this AP works alone")
	case status.Address == "":
		r.Problem("peers.not_listening", "set option device in config peers to the LAN that the APs share",
			"not listening for peers: %s", status.Error)
	case alive == 0:
		r.Warn("peers.alone", "give the other APs the same key, let that UDP port through, and list any in other subnets as addresses in config peers",
			"no peer answers on %s", status.Address)
	default:
		r.OK("peers.up", "%d of %d peers are up", alive, len(s.Peers))
	}
	// Two groups may share a LAN on purpose.
	level := model.Warning
	if alive == 0 {
		level = model.Problem
	}
	for _, st := range status.Strangers {
		if st.Reason == peer.WrongKey {
			r.Add(level, "peers.other_key", "if that AP is yours, give both the same option key in config peers",
				"the AP at %v uses another key", st.Address)
		} else {
			r.Add(level, "peers.other_version", "upgrade smartap on this AP", "the AP at %v speaks a protocol that this one does not", st.Address)
		}
	}
	if n := status.Dropped.Forged + status.Dropped.Replayed; n > 0 {
		r.Warn("peers.forged", "if the count grows, look for a loop in the LAN or a device that meddles",
			"%d messages were forged, damaged or repeated, and changed nothing", n)
	}
	for _, p := range s.Peers {
		if !p.Alive {
			r.Warn("peers.down", "", "peer %s at %s is down; last heard %v ago", p.Name, p.Address, s.Now-p.Seen)
		}
		duplicates(&r, s, &p)
	}
	roaming(&r, s)
	return r.Findings
}

// roaming reports where clients cannot go from one BSS to another.
func roaming(r *doctor.Report, s *model.Snapshot) {
	shared := make(map[string]bool) // the peers that have an SSID of ours
	for _, radio := range s.Radios {
		for _, b := range radio.BSSs {
			for _, to := range s.Siblings(b.Iface) {
				shared[to.Peer] = true
				why := model.Obstacle(b.Security.KeyMgmt, to.KeyMgmt, to.Mismatches, nil)
				text := fmt.Sprintf("clients of '%v' are not sent to %s on channel %v: %s", b.SSID, to.Peer, to.Channel, why.Reason())
				switch why {
				case model.MismatchCredentials:
					r.Warn("peers.other_credentials", "give both the same option key, and the same wifi-station sections, in /etc/config/wireless", "%s", text)
				case model.MismatchKeyMgmt:
					r.Warn("peers.other_security", "give both the same option encryption in /etc/config/wireless", "%s", text)
				case model.MismatchLAN:
					r.Warn("peers.other_lan", "bridge both to the same network; if they are, give each AP an address in it", "%s", text)
				case model.MismatchFT:
					r.Warn("peers.other_ft", "give both the same 802.11r options; with WPA3, set ft_psk_generate_local '0'", "%s", text)
				}
			}
		}
	}
	for _, p := range s.Peers {
		if p.Alive && len(p.Radios) > 0 && len(s.Radios) > 0 && !shared[p.Name] {
			r.Warn("peers.no_common_ssid", "give both the same option ssid in /etc/config/wireless; capitals and spaces count",
				"no client can roam between here and %s, which serves none of our SSIDs", p.Name)
		}
	}
}

// duplicates reports the BSSIDs that p and we both serve.
func duplicates(r *doctor.Report, s *model.Snapshot, p *model.Peer) {
	for _, ours := range s.Radios {
		for _, b := range ours.BSSs {
			switch radio, theirs, ok := p.Serves(b.BSSID); {
			case !ok || !ours.Up:
			case !theirs.Shared || theirs.SSID != b.SSID:
				r.Problem("peers.duplicate_bssid", "remove or change option macaddr in /etc/config/wireless on one of them; a copied configuration is the usual cause",
					"duplicate BSSID: %s and peer %s both use %v", b.Iface, p.Name, b.BSSID)
			case radio.Channel.Freq == ours.Channel.Freq && (p.Hops > 0 || len(p.Neighbors) == 0):
				r.Problem("peers.shared_channel", "move one with smartap switch, or set its channel to 'auto' for the channel plugin",
					"%s and peer %s share the BSSID %v and channel %v, so both may answer one client", b.Iface, p.Name, b.BSSID, ours.Channel)
			}
		}
	}
}

// Diagnose returns the doctor's findings on the 802.11k lists.
func (k *Keeper) Diagnose() []model.Finding {
	k.mu.Lock()
	defer k.mu.Unlock()
	r := doctor.Report{Topic: "peers"}
	for _, iface := range slices.Sorted(maps.Keys(k.troubles)) {
		err, fix := k.troubles[iface], ""
		if errors.Is(err, errOff) {
			fix = "set option ieee80211k '1' on that wifi-iface in /etc/config/wireless"
		}
		r.Warn("peers.no_list", fix, "%s gives clients no neighbour list: %v", iface, err)
	}
	return r.Findings
}
