package redact

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/openwrt/uci"
)

const (
	phone, phoneHex = "a4:83:e7:5a:c3:91", "a483e75ac391"
	first, firstHex = "04:01:01:01:01:01", "040101010101" // what the first universal address becomes
)

func expect(t *testing.T, got, want string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestAddressesStayApart(t *testing.T) {
	r, seen := New(), make(map[model.MAC]model.MAC)
	for i := range 1 << 12 {
		mac := model.MAC{byte(i), 7, 7, 7, byte(i >> 10), byte(i * 5 >> 4)}
		to := r.MAC(mac)
		if other, ok := seen[to]; ok && other != mac || to.IsGroup() != mac.IsGroup() || to.IsLocal() != mac.IsLocal() || to != r.MAC(mac) {
			t.Fatalf("%v became %v, as did %v", mac, to, other)
		}
		seen[to] = mac
	}
}

func TestText(t *testing.T) {
	r := New()
	r.SSID("Home")
	r.SSID("Home upstairs")
	r.SSID("Bob's \\ \x1b")
	r.Host("attic")
	r.Iface("wlx" + phoneHex + "_link1")
	for text, want := range map[string]string{
		"move " + phone + " to attic (" + strings.ToUpper(phone) + "): done.": "move " + first + " to host1 (" + first + "): done.",
		"Home, Home upstairs and Homework":                                    "net1, net2 and Homework",
		`Bob's \\ \x1b, "Bob's \\ \x1b" and 'Bob'\''s \ \x1b'`:                `net3, "net3" and 'net3'`,
		"on 192.168.1.7:17946, 192.168.1.7. [fd00::17]:53":                    "on 198.18.0.1:17946, 198.18.0.1. [2001:db8::2]:53",
		"wlx" + phoneHex + ".sta1 and phy0-ap0":                               "if1.sta1 and phy0-ap0",
		"0.1.0 took 1m30.5s at 10:30:00, -67 dBm":                             "0.1.0 took 1m30.5s at 10:30:00, -67 dBm",
	} {
		expect(t, r.Text(text), want)
	}
}

func TestMessages(t *testing.T) {
	header := "0000" + "ffffffffffff" + phoneHex + "ffffffffffff" + "0000"
	redacted := strings.Replace(header, phoneHex, firstHex, 1)
	rsn := "0100000fac040100000fac040100000fac020c00"
	for message, want := range map[string]string{
		"AP-STA-CONNECTED " + phone + " auth_alg=open keyid=12 ip_addr=10.0.0.9": "AP-STA-CONNECTED " + first + " auth_alg=open keyid=_ ip_addr=_",
		"RX-PROBE-REQUEST sa=" + phone + " signal=-61":                           "RX-PROBE-REQUEST sa=" + first + " signal=-61",
		"WPS-PIN-NEEDED 1234 " + phone + " [Bob's phone|4=5]":                    "WPS-PIN-NEEDED _ " + first + " _ _",
		"SET wpa_passphrase 1234 5678":                                           "SET wpa_passphrase _",
		"SET wmm_ac_be_aifs 6":                                                   "SET wmm_ac_be_aifs 6",
		"Smith is here":                                                          "_",
		"CHAN_SWITCH 5 2412 center_freq1=2412 ht":                                "CHAN_SWITCH 5 2412 center_freq1=2412 ht",
		"BSS_TM_REQ " + phone + " neighbor=" + phone + ",3,81,6,7,0301ff":        "BSS_TM_REQ " + first + " neighbor=" + first,
		"REQ_BEACON " + phone + " 510600":                                        "REQ_BEACON " + first + " _",

		"SET_NEIGHBOR " + phone + " ssid=426f62 nr=" + phoneHex + "030000005106070603000600dd02aabb":        "SET_NEIGHBOR " + first + " ssid=6e657431 nr=" + firstHex + "030000005106070603000600dd00",
		"BEACON-RESP-RX " + phone + " 1 00 " + strings.Repeat("11", 15) + phoneHex + "22222222220103426f62": "BEACON-RESP-RX " + first + " 1 00 " + strings.Repeat("11", 15) + firstHex + "2222222222",

		// A reassociation with an SSID, a PMKID, WPS and FT; an SAE commit; an encrypted action; a stump.
		"AP-MGMT-FRAME-RECEIVED buf=2000" + header + "31040a00" + phoneHex + "0003426f62" + "3026" + rsn + "0100" + strings.Repeat("ab", 16) + "dd070050f204426f62" + "3702abab": "AP-MGMT-FRAME-RECEIVED buf=2000" + redacted + "31040a00" + firstHex + "00046e657431" + "3014" + rsn + "dd040050f204" + "3700",
		"AP-MGMT-FRAME-RECEIVED buf=b000" + header + "0300010000001300abab": "AP-MGMT-FRAME-RECEIVED buf=b000" + redacted + "030001000000",
		"AP-MGMT-FRAME-RECEIVED buf=d040" + header + "abababab":             "AP-MGMT-FRAME-RECEIVED buf=d040" + redacted,
		"AP-MGMT-FRAME-RECEIVED buf=d0000000a483e7":                         "AP-MGMT-FRAME-RECEIVED buf=d0000000000000",
	} {
		expect(t, New().Message(message), want)
	}
}

func TestReplies(t *testing.T) {
	r := New()
	expect(t, r.Reply("GET_CONFIG", "bssid="+phone+"\nssid=caf\\xc3\\xa9 \\\"1\\\"\nwps_state=configured\npassphrase=12345678\npsk=0123\nwpa=2\n"),
		"bssid="+first+"\nssid=net1\nwps_state=configured\nwpa=2")
	expect(t, string(r.SSID(`café "1"`)), "net1")
	expect(t, r.Reply("STATUS", "state=ENABLED\nfreq=2412\nowner=Bob\nbss[0]=bob\nmld_addr[0]="+phone), "state=ENABLED\nfreq=2412\nbss[0]=if1\nmld_addr[0]="+first)
	expect(t, r.Reply("STA "+phone, phone+"\nflags=[AUTH]\ndot1xAuthSessionUserName=1234\n"), first+"\nflags=[AUTH]")
	expect(t, r.Reply("GET wpa_passphrase", "1234"), "_")
	expect(t, r.Reply("STA "+phone, "UNKNOWN COMMAND\n"), "UNKNOWN COMMAND")
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

func TestNetlinkFromEitherEnd(t *testing.T) {
	build := func(o byteOrder, mac string, ssid []byte, secrets bool) []byte {
		attr := func(typ uint16, parts ...[]byte) []byte {
			v := slices.Concat(parts...)
			return slices.Concat(o.AppendUint16(o.AppendUint16(nil, uint16(4+len(v))), typ), v, make([]byte, -len(v)&3))
		}
		address, _ := hex.DecodeString(mac)
		b := slices.Concat([]byte{unix.NL80211_CMD_NEW_STATION, 0, 0, 0},
			attr(unix.NL80211_ATTR_MAC, address), attr(unix.NL80211_ATTR_SSID, ssid), attr(unix.NL80211_ATTR_REG_ALPHA2, []byte("DE\x00")),
			attr(unix.NL80211_ATTR_STA_INFO,
				attr(unix.NL80211_STA_INFO_TX_BYTES, o.AppendUint32(nil, 0x00040102)), // which looks like an attribute
				attr(unix.NL80211_STA_INFO_RX_BYTES64, o.AppendUint64(nil, 1<<40+5)),
				attr(unix.NL80211_STA_INFO_STA_FLAGS, o.AppendUint32(o.AppendUint32(nil, 6), 2)),
				attr(unix.NL80211_STA_INFO_TX_BITRATE, attr(unix.NL80211_RATE_INFO_BITRATE, o.AppendUint16(nil, 540)))),
			attr(unix.NL80211_ATTR_BSS, attr(unix.NL80211_BSS_BSSID, address), attr(unix.NL80211_BSS_INFORMATION_ELEMENTS, []byte{0, byte(len(ssid))}, ssid)))
		if secrets {
			b = slices.Concat(b, attr(unix.NL80211_ATTR_KEY_DATA, []byte("12345678")), attr(unix.NL80211_ATTR_MESH_ID, []byte("Bobs")))
		}
		return b
	}
	want := build(binary.LittleEndian, firstHex, []byte("net1"), false)
	for _, o := range []byteOrder{binary.LittleEndian, binary.BigEndian} {
		if got := New().Nl80211(o, build(o, phoneHex, []byte("Bob's own"), true)); !bytes.Equal(got, want) {
			t.Errorf("%v:\n got %x\nwant %x", o, got, want)
		}
	}
}

func TestFiles(t *testing.T) {
	parse := func(text string) *uci.File {
		f, err := uci.Parse(strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		return f
	}
	r := New()
	expect(t, strings.Join(r.Wireless(parse(`config wifi-device radio0
		option channel 6
		config wifi-iface bobs
		option device radio0
		option ssid Bob
		option key 12345678
		option nasid 12345
		config wifi-station
		option mode bob`)), "\n"), `config wifi-device radio0
  option channel '6'
config wifi-iface
  option device 'radio0'
  option ssid 'net1'
  #option key
  #option nasid
config wifi-station
  #option mode`)
	expect(t, strings.Join(r.Settings(parse(`config plugin mobility
		option margin 8
		list exclude_ssid Bob
		list exclude_mac 'A4-83-E7 `+phone+`'
		config peers
		list address 10.0.0.2:99
		config plugin mine
		option path /home/bob/mine
		option token 0123456789`)), "\n"), `config plugin mobility
  option margin '8'
  list exclude_ssid 'net1'
  list exclude_mac '04:01:01 `+first+`'
config peers
  list address '198.18.0.1:99'
#config plugin mine`)
	expect(t, r.Text("/home/bob/mine: bad token 0123456789 or 12345678"), "_: bad token _ or _")
}

func FuzzRedact(f *testing.F) {
	f.Add([]byte("AP-MGMT-FRAME-RECEIVED buf=2000ffff ssid=\\x " + phone))
	f.Add([]byte("\x13\x00\x00\x00\x0c\x00\x2f\x00\x08\x00\x06\x00\x30\x02\x01\x00"))
	f.Fuzz(func(t *testing.T, b []byte) {
		r, before := New(), bytes.Clone(b)
		r.Frame(b)
		r.neighborReport(b)
		r.Nl80211(binary.LittleEndian, b)
		r.Link(binary.BigEndian, b)
		r.Message(string(b))
		r.Reply("STATUS", string(b))
		r.SSID(model.SSID(b))
		if text := r.Text(string(b)); text != model.Printable(text) || !bytes.Equal(b, before) {
			t.Errorf("%q became %q, and was left as %q", before, text, b)
		}
	})
}
