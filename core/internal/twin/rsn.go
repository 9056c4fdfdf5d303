package twin

import (
	"bytes"
	"crypto/aes"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha1"
	"encoding/binary"
	"encoding/hex"
	"slices"

	"smartap/core/model"
)

// The four-way handshake of IEEE 802.11-2020, 12.7. It shares no code with the daemon's.
const (
	etherEAPOL = 0x888e

	// The key information of each message.
	message1 = 0x008a
	message2 = 0x010a
	message3 = 0x13ca
	message4 = 0x030a
	secure   = 0x0200 // which message 1 of a rekey may have too

	atInfo, atCounter, atNonce, atMIC, atData = 5, 9, 17, 81, 99
)

var (
	big    = binary.BigEndian
	suites = map[string]byte{"WPA-EAP": 1, "WPA-PSK": 2, "FT-PSK": 4, "WPA-PSK-SHA256": 6, "SAE": 8, "FT-SAE": 9}
)

// rsnElement offers or chooses CCMP and these kinds of key management.
func rsnElement(keyMgmt []string, pmf bool) []byte {
	ccmp := []byte{0, 0x0f, 0xac, 4}
	body := slices.Concat([]byte{1, 0}, ccmp, []byte{1, 0}, ccmp, []byte{byte(len(keyMgmt)), 0})
	for _, name := range keyMgmt {
		body = append(body, 0, 0x0f, 0xac, suites[name])
	}
	if pmf {
		return element(elementRSN, append(body, 0x80, 0)...)
	}
	return element(elementRSN, append(body, 0, 0)...)
}

// pmk returns the master key for a passphrase, or for 64 hex digits.
func (h *Home) pmk(ssid model.SSID, passphrase string) []byte {
	if key, err := hex.DecodeString(passphrase); err == nil && len(key) == 32 {
		return key
	}
	name := passphrase + "\n" + string(ssid)
	if h.pmks[name] == nil {
		h.pmks[name], _ = pbkdf2.Key(sha1.New, passphrase, []byte(ssid), 4096, 32) // the sizes are valid
	}
	return h.pmks[name]
}

func (h *Home) nonce() []byte {
	return append(big.AppendUint64(big.AppendUint64(nil, h.rand.Uint64()), uint64(h.next())), make([]byte, 16)...)
}

// A ptk has the keys for signing, for wrapping and for traffic, of 16 bytes each.
type ptk []byte

func derive(pmk []byte, ap, station model.MAC, anonce, snonce []byte) (p ptk) {
	sorted := func(pair ...[]byte) []byte {
		slices.SortFunc(pair, bytes.Compare)
		return slices.Concat(pair...)
	}
	for i := range byte(3) {
		mac := hmac.New(sha1.New, pmk)
		mac.Write(slices.Concat([]byte("Pairwise key expansion\x00"), sorted(ap[:], station[:]), sorted(anonce, snonce), []byte{i}))
		p = mac.Sum(p)
	}
	return p[:48]
}

func (p ptk) traffic() string { return string(p[32:]) }

func (p ptk) mic(m []byte) []byte {
	mac := hmac.New(sha1.New, p[:16])
	mac.Write(slices.Concat(m[:atMIC], make([]byte, 16), m[atMIC+16:]))
	return mac.Sum(nil)[:16]
}

func (p ptk) signed(m []byte) bool { return p != nil && bytes.Equal(m[atMIC:][:16], p.mic(m)) }

// message builds an EAPOL-Key frame, and signs it unless p is nil.
func (p ptk) message(info uint16, counter uint64, nonce, data []byte) []byte {
	m := append(make([]byte, atData), data...)
	copy(m, []byte{2, 3, 0, 0, 2})
	big.PutUint16(m[2:], uint16(len(m)-4))
	big.PutUint16(m[atInfo:], info)
	big.PutUint64(m[atCounter:], counter)
	copy(m[atNonce:], nonce)
	big.PutUint16(m[atData-2:], uint16(len(data)))
	if p != nil {
		copy(m[atMIC:], p.mic(m))
	}
	return m
}

// wrap pads and encrypts key data, as RFC 3394 says.
func (p ptk) wrap(data []byte) []byte {
	if len(data)%8 != 0 {
		data = append(data, elementVendor)
		data = append(data, make([]byte, -len(data)&7)...)
	}
	cipher, _ := aes.NewCipher(p[16:32]) // the size is valid
	out, n := append(bytes.Repeat([]byte{0xa6}, 8), data...), len(data)/8
	for step := range 6 * n {
		part := out[8+8*(step%n):][:8]
		block := slices.Concat(out[:8], part)
		cipher.Encrypt(block, block)
		big.PutUint64(out, big.Uint64(block)^uint64(step+1))
		copy(part, block[8:])
	}
	return out
}

// answer is the supplicant. It returns its reply to m, if it has one, and a key
// to install once that has been sent.
func (c *Client) answer(m []byte) (reply []byte, key string) {
	l := c.link
	if len(m) < atData || l.rsn == nil || big.Uint64(m[atCounter:]) <= l.counter || l.key != "" && c.spec.IgnoresRekey {
		return nil, ""
	}
	counter := big.Uint64(m[atCounter:])
	switch big.Uint16(m[atInfo:]) {
	case message1, message1 | secure:
		if l.snonce == nil {
			l.snonce = c.home.nonce()
		}
		l.ptk = derive(c.home.pmk(c.spec.SSID, c.spec.Passphrase), l.bssid, c.MAC, m[atNonce:][:32], l.snonce)
		return l.ptk.message(message2, counter, l.snonce, l.rsn), ""
	case message3:
		if l.ptk.signed(m) {
			l.counter, l.snonce = counter, nil
			return l.ptk.message(message4, counter, nil, nil), l.ptk.traffic()
		}
	}
	return nil, ""
}

// handshake is hostapd's, with a client that has just associated. It reports
// whether both have the same passphrase.
func (b *bss) handshake(c *Client, s *station) bool {
	h := c.home
	exchange := func(m []byte) (reply []byte, key string) {
		b.iface.capture(c.MAC, b.bssid, m, nil)
		reply, key = c.answer(m)
		b.iface.capture(b.bssid, c.MAC, reply, nil)
		return reply, key
	}
	anonce, secret := h.nonce(), b.conf["wpa_psk"]+b.conf["wpa_passphrase"]
	second, _ := exchange(ptk(nil).message(message1, 1, anonce, nil))
	p := derive(h.pmk(b.conf.ssid(), secret), b.bssid, c.MAC, anonce, second[atNonce:][:32])
	if !p.signed(second) {
		return false
	}
	groupKey := element(elementVendor, append([]byte{0, 0x0f, 0xac, 1, 1, 0}, h.nonce()[:16]...)...)
	_, c.link.key = exchange(p.message(message3, 2, anonce, p.wrap(append(rsnElement(b.conf.keyMgmt(), b.conf.on("ieee80211w")), groupKey...))))
	s.key = p.traffic()
	return true
}
