package twin

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"smartap/core/internal/mgmt"
	"smartap/core/model"
	"smartap/core/spectrum"
)

// fullCommands are those that wpad-basic lacks.
var fullCommands = []string{"STA", "STA-FIRST", "STA-NEXT", "BSS_TM_REQ"}

const unknown = "UNKNOWN COMMAND"

// command carries out a command on b's socket, and returns the reply.
func (b *bss) command(cmd string) string {
	verb, args, _ := strings.Cut(cmd, " ")
	first, rest, _ := strings.Cut(args, " ")
	mac, _ := model.ParseMAC(first)
	named := parseOptions(strings.Fields(args))
	if b.radio.ap.spec.Basic && slices.Contains(fullCommands, verb) {
		return unknown
	}

	switch verb {
	case "STATUS":
		return b.status()
	case "GET_CONFIG":
		return b.config()
	case "STA":
		return b.describeMember(mac)
	case "SET":
		if first == "bss_transition" && b.radio.ap.spec.Basic {
			return "FAIL"
		}
		if b.conf[first] = rest; first == "channel" { // it counts only at the next ENABLE
			delete(b.conf, first)
		}
		return "OK"
	case "UPDATE_BEACON":
		b.iface.unicast = b.conf.on("multicast_to_unicast")
		b.reportSelf()
		return "OK"
	case "CHAN_SWITCH":
		count, _ := strconv.Atoi(first)
		freq, _ := strconv.Atoi(strings.Fields(rest)[0])
		r, ch := b.radio, model.Channel{Freq: freq, Width: cmp.Or(named.int("bandwidth"), 20), Center: cmp.Or(named.int("center_freq1"), freq)}
		ok := r.Driver.Switches && r.switching == 0 && spectrum.Exists(ch) && slices.Contains(r.freqs, freq)
		if ok {
			r.switchTo(ch, count)
		}
		return okIf(ok)
	case "DEAUTHENTICATE", "DISASSOCIATE":
		if named["tx"] == "0" {
			b.iface.deleteStation(mac)
		} else {
			b.send(mgmt.Deauth, mac, byte(cmp.Or(named.int("reason"), 2)), 0)
		}
		b.drop(mac)
		return "OK"
	case "SHOW_NEIGHBOR", "SET_NEIGHBOR", "REMOVE_NEIGHBOR":
		return b.neighborCommand(verb, neighbor{mac, named["ssid"], named["nr"]})
	case "ACCEPT_ACL":
		return b.listCommand(b.allow, first, rest)
	case "DENY_ACL":
		return b.listCommand(b.deny, first, rest)
	case "REQ_BEACON":
		return b.requestBeacons(mac, rest)
	case "BSS_TM_REQ":
		return b.requestTransition(mac, named, strings.Fields(rest))
	}
	b.radio.ap.home.t.Errorf("the twin lacks hostapd's command %s", verb)
	return unknown
}

func (b *bss) status() string {
	r, ch := b.radio, b.radio.Channel
	var s strings.Builder
	secondary, vht, wide := 0, 0, 0
	if ch.Width > 20 {
		secondary = 1 - 2*((ch.Freq-ch.Center+ch.Width/2)/20%2)
	}
	if ch.Band() == model.Band5G {
		vht, wide = 1, ch.Width/80
	}
	fmt.Fprintf(&s, "state=ENABLED\nphy=%s\nfreq=%d\ncac_time_left_seconds=N/A\nchannel=%d\nsecondary_channel=%d\nieee80211n=1\nieee80211ac=%d\n",
		r.name, ch.Freq, ch.Number(), secondary, vht)
	fmt.Fprintf(&s, "beacon_int=100\ndtim_period=%d\nvht_oper_chwidth=%d\nvht_oper_centr_freq_seg0_idx=%d\ncountry_code=US\n",
		cmp.Or(b.conf.int("dtim_period"), 2), wide, model.ChannelNumber(ch.Center))
	if b.conf.on("mld_ap") {
		fmt.Fprintf(&s, "num_links=%d\nlink_id=%d\n", len(b.iface.bsses), r.number)
	}
	for i, o := range r.bsses {
		fmt.Fprintf(&s, "bss[%d]=%s\nbssid[%[1]d]=%[3]v\nssid[%[1]d]=%[4]s\nnum_sta[%[1]d]=%[5]d\n", i, o.iface.name, o.bssid, string(o.conf.ssid()), len(o.members))
	}
	return strings.TrimSuffix(s.String(), "\n")
}

func (b *bss) config() string {
	s := fmt.Sprintf("bssid=%v\nssid=%s\nwps_state=disabled", b.bssid, string(b.conf.ssid()))
	if b.conf.on("wpa") {
		s += fmt.Sprintf("\nwpa=%s\nkey_mgmt=%s \ngroup_cipher=CCMP\nrsn_pairwise_cipher=CCMP ", b.conf["wpa"], strings.Join(b.conf.keyMgmt(), " "))
	}
	return s
}

func (b *bss) describeMember(mac model.MAC) string {
	m := b.members[mac]
	if m == nil {
		return "FAIL"
	}
	flags := "[AUTH]"
	if m.authorized {
		flags += "[ASSOC][AUTHORIZED]"
	}
	s := fmt.Sprintf("%v\nflags=%s\naid=%d\nsupp_op_classes=%x\next_capab=%x", mac, flags, m.aid, elementOf(m.request, elementClasses), elementOf(m.request, elementExtended))
	if m.akm != "" {
		s += fmt.Sprint("\nAKMSuiteSelector=00-0f-ac-", suites[m.akm])
	}
	return s
}

func (b *bss) neighborCommand(verb string, n neighbor) string {
	switch i := b.findNeighbor(n); {
	case verb == "REMOVE_NEIGHBOR" && i >= 0:
		b.neighbors = slices.Delete(b.neighbors, i, i+1)
	case verb == "REMOVE_NEIGHBOR", !b.conf.on("rrm_neighbor_report"):
		return "FAIL"
	case verb == "SET_NEIGHBOR":
		b.setNeighbor(n)
	default:
		var lines []string
		for _, n := range b.neighbors {
			lines = append(lines, fmt.Sprintf("%v ssid=%s nr=%s", n.bssid, n.ssid, n.report))
		}
		return strings.Join(lines, "\n")
	}
	return "OK"
}

func (b *bss) listCommand(l acl, verb, args string) string {
	switch verb {
	case "SHOW":
		return strings.TrimSuffix(l.format("%v VLAN_ID=%d\n"), "\n")
	case "ADD_MAC":
		if !l.add(args) {
			return "FAIL"
		}
	case "DEL_MAC":
		mac, _ := model.ParseMAC(args)
		delete(l, mac)
	case "CLEAR":
		clear(l)
	default:
		return "FAIL"
	}
	for mac, m := range maps.Clone(b.members) {
		if m.associated && !b.admits(mac) {
			b.send(mgmt.Deauth, mac, 1, 0)
			b.drop(mac)
		}
	}
	return "OK"
}

func (b *bss) requestBeacons(mac model.MAC, text string) string {
	const passive = 4 // the bit of the first mode among a station's capabilities
	request, err := hex.DecodeString(text)
	m := b.members[mac]
	if err != nil || len(request) < 13 || m == nil || !m.authorized {
		return "FAIL"
	}
	if can := elementOf(m.request, elementRRM); can == nil || can[0]&(1<<(passive+request[6])) == 0 {
		return "FAIL"
	}
	b.token = b.token%255 + 1
	b.send(mgmt.Action, mac, append([]byte{categoryRRM, 0, b.token, 0, 0}, element(elementMeasure, append([]byte{1, 0, measureBeacon}, request...)...)...)...)
	return fmt.Sprint(b.token)
}

func (b *bss) requestTransition(mac model.MAC, named options, words []string) string {
	if b.members[mac] == nil {
		return "FAIL"
	}
	mode := named.int("pref") | named.int("abridged")<<1 | named.int("disassoc_imminent")<<2
	body := []byte{categoryWNM, actionTransition, byte(cmp.Or(named.int("dialog_token"), 1)), byte(mode), 0, 0, byte(named.int("valid_int"))}
	for _, word := range words {
		text, ok := strings.CutPrefix(word, "neighbor=")
		if !ok {
			continue
		}
		var bssid string
		var info int64
		var class, number, phy byte
		var more []byte
		n, _ := fmt.Sscanf(strings.ReplaceAll(text, ",", " "), "%s %v %d %d %d %x", &bssid, &info, &class, &number, &phy, &more)
		target, err := model.ParseMAC(bssid)
		if n < 5 || err != nil {
			return "FAIL"
		}
		body = append(body, element(elementNeighbor, slices.Concat(little.AppendUint32(target[:], uint32(info)), []byte{class, number, phy}, more)...)...)
	}
	b.send(mgmt.Action, mac, body...)
	return "OK"
}

func (ap *AP) globalCommand(verb, args string) string {
	switch verb {
	case "ADD":
		phy, file, _ := strings.Cut(strings.TrimPrefix(args, "bss_config="), ":")
		text, err := os.ReadFile(file)
		conf, r := parseOptions(strings.Split(string(text), "\n")), find(ap.radios, func(r *radio) bool { return r.name == phy })
		if err != nil || r == nil || ap.bss(conf["interface"]) != nil || len(r.bsses) >= maxInterfaces ||
			slices.ContainsFunc(r.bsses, func(b *bss) bool { return b.bssid.String() == conf["bssid"] }) {
			return "FAIL"
		}
		r.startBSS(conf, -1)
		return "OK"
	case "REMOVE":
		b := ap.bss(args)
		if b != nil {
			b.end()
		}
		return okIf(b != nil)
	}
	return unknown
}
