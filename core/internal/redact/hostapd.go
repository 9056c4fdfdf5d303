package redact

import (
	"encoding/hex"
	"strconv"
	"strings"

	"smartap/core/model"
)

// What hostapd and smartap say to each other, as lists for [among].
const (
	// plainVerbs are the commands and events that have no free text among their
	// arguments. Of any other, only the addresses are kept.
	plainVerbs = `AP-* ACS-* DFS-* BEACON-* BSS-TM-* RX-PROBE-REQUEST CTRL-EVENT-CHANNEL-SWITCH CTRL-EVENT-STARTED-CHANNEL-SWITCH
		ATTACH CHAN_SWITCH BSS_TM_REQ DEAUTHENTICATE DISASSOCIATE SET_NEIGHBOR REMOVE_NEIGHBOR DENY_ACL ACCEPT_ACL SET_QOS_MAP_SET`
	plainSettings = `notify_mgmt_frames channel ht_capab ignore_broadcast_ssid multicast_to_unicast qos_map_set rrm_* wmm_* tx_queue_*
		vht_oper_* he_oper_* eht_oper_*`
	plainWords = "ht vht he eht blocktx SHOW ADD_MAC DEL_MAC CLEAR MHz open sae ft"

	// plainFields are the lines of STATUS, GET_CONFIG and STA that are kept as they
	// are. So is any number in STATUS.
	plainFields = `state hw_mode country_code country3 cac_time_left_seconds supported_rates ht_mcs_bitmask
		wps_state wpa key_mgmt group_cipher rsn_pairwise_cipher wpa_pairwise_cipher extended_key_id multi_ap
		flags aid capability listen_interval signal vlan_id ext_capab supp_op_classes AKMSuiteSelector ht_caps_info vht_caps_info`

	beaconReportLen, beaconReportBSSID = 26, 15
)

// Message redacts a command to hostapd, or an event without its level.
func (r *Redactor) Message(text string) string {
	words := strings.Fields(text)
	if len(words) == 0 {
		return ""
	}
	verb, args := identifier(words[0]), words[1:]
	if verb != strings.ToUpper(verb) { // a line of its log
		return withheld
	}
	switch {
	case verb == "SET" && len(args) > 0:
		if args[0] = identifier(args[0]); !among(args[0], plainSettings) {
			args = append(args[:1], withheld)
		}
	case verb == "BEACON-RESP-RX" && len(args) == 4:
		r.arguments(args[:3], true)
		args[3] = inHex(args[3], func(report []byte) []byte {
			report = report[:min(len(report), beaconReportLen)] // the rest is the beacon
			r.macAt(report, beaconReportBSSID)
			return report
		})
	default:
		r.arguments(args, among(verb, plainVerbs))
	}
	return strings.Join(append([]string{verb}, args...), " ")
}

// arguments redacts words in place.
func (r *Redactor) arguments(words []string, plain bool) {
	for i, word := range words {
		key, value, named := strings.Cut(word, "=")
		if !named {
			key, value = "", word
		}
		first, _, _ := strings.Cut(value, ",") // as in a candidate of BSS_TM_REQ
		switch mac, isMAC := parseMAC(first); {
		case isMAC:
			value = r.MAC(mac).String()
		case !plain:
			value = withheld
		case key == "ssid":
			value = inHex(value, func(ssid []byte) []byte { return []byte(r.SSID(model.SSID(ssid))) })
		case key == "nr":
			value = inHex(value, r.neighborReport)
		case key == "buf":
			value = inHex(value, r.Frame)
		case key == "keyid" || !isNumber(value) && !among(value, plainWords):
			value = withheld
		}
		if words[i] = value; named && plain {
			words[i] = identifier(key) + "=" + value
		}
	}
}

// isNumber takes lists too, and nothing as long as a key or an address.
func isNumber(s string) bool {
	for n := range strings.FieldsFuncSeq(s, func(c rune) bool { return c == ',' || c == ' ' }) {
		if _, err := strconv.ParseInt(n, 0, 64); err != nil || len(n) > len("0x12345678") {
			return false
		}
	}
	return true
}

func inHex(s string, redact func([]byte) []byte) string {
	b, err := hex.DecodeString(s)
	if err != nil {
		return withheld
	}
	return hex.EncodeToString(redact(b))
}

// Reply redacts hostapd's answer to a command.
func (r *Redactor) Reply(command, reply string) string {
	verb, _, _ := strings.Cut(command, " ")
	if reply = strings.TrimSuffix(reply, "\n"); reply == "UNKNOWN COMMAND" || among(reply, "OK PONG FAIL FAIL-BUSY") {
		return reply
	} else if strings.HasPrefix(reply, "FAIL") {
		return "FAIL"
	}
	var lines []string
	for line := range strings.SplitSeq(reply, "\n") {
		if key, value, ok := strings.Cut(line, "="); !ok || !among(verb, "STATUS GET_CONFIG STA") {
			words := strings.Fields(line)
			r.arguments(words, among(verb, "SHOW_NEIGHBOR DENY_ACL ACCEPT_ACL REQ_BEACON"))
			lines = append(lines, strings.Join(words, " "))
		} else if value, ok := r.field(verb, key, value); ok {
			lines = append(lines, identifier(key)+"="+value)
		}
	}
	return strings.Join(lines, "\n")
}

func (r *Redactor) field(verb, key, value string) (string, bool) {
	switch mac, isMAC := parseMAC(value); {
	case among(key, "ssid ssid[*"):
		return string(r.SSID(unescape(value))), true
	case among(key, "phy bss[*"):
		return r.Iface(value), true
	case isMAC:
		return r.MAC(mac).String(), true
	}
	return value, among(key, plainFields) || verb == "STATUS" && isNumber(value)
}

// unescape undoes hostapd's escapes, which are C's and \e.
func unescape(s string) model.SSID {
	var ssid model.SSID
	if ssid.UnmarshalText([]byte(strings.NewReplacer(`\\`, `\\`, `\e`, `\x1b`, `\"`, `"`).Replace(s))) != nil {
		return model.SSID(s)
	}
	return ssid
}
