// Package redact takes the secrets out of what a router knows, and replaces its
// addresses and names, so that it can be published.
//
// Whatever has a structure is copied part by part, and a part that is not known to
// be harmless is left out. Only smartap's own prose is searched instead.
//
// Replacements are numbered in the order of first appearance. They are not derived
// from the originals, so no guess can be checked against them.
package redact

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
)

// withheld stands for a word that was left out.
const withheld = "_"

// A Redactor gives each address or name the same replacement wherever it appears.
// It is for one goroutine.
type Redactor struct {
	// replaced and counts are by kind, and for a byte of a MAC address by those before it.
	replaced map[[2]string]int
	counts   map[string]int
	// known is what to look for in prose, by its first byte.
	known [256][]spelling
}

type spelling struct{ from, to string }

// New returns a redactor that has replaced nothing yet.
func New() *Redactor {
	return &Redactor{replaced: make(map[[2]string]int), counts: make(map[string]int)}
}

// Len measures what r has had to remember.
func (r *Redactor) Len() int { return len(r.replaced) }

// number counts the different things of a kind from 1.
func (r *Redactor) number(kind, thing string) (n int, fresh bool) {
	key := [2]string{kind, thing}
	if n = r.replaced[key]; n != 0 {
		return n, false
	}
	r.counts[kind]++
	r.replaced[key] = r.counts[kind]
	return r.counts[kind], true
}

// prefix replaces the first bytes of a MAC address. Addresses that begin alike
// still do, and keep their group and local bits.
func (r *Redactor) prefix(b []byte) []byte {
	out := make([]byte, len(b))
	for i := range b {
		kind, flags, shift := ":"+string(b[:i]), byte(0), 0
		if i == 0 {
			flags, shift = b[0]&3, 2
			kind = strconv.Itoa(int(flags))
		}
		n, _ := r.number(kind, string(b[i:i+1]))
		out[i] = byte(n)<<shift | flags
	}
	return out
}

// MAC replaces any address but zero and broadcast.
func (r *Redactor) MAC(mac model.MAC) model.MAC {
	if mac.IsZero() || mac == (model.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}) {
		return mac
	}
	return model.MAC(r.prefix(mac[:]))
}

// macAt replaces the address at b[i:], or what there is of it, in place.
func (r *Redactor) macAt(b []byte, i int) {
	if i+len(model.MAC{}) > len(b) {
		clear(b[min(i, len(b)):])
		return
	}
	mac := r.MAC(model.MAC(b[i:]))
	copy(b[i:], mac[:])
}

// ip replaces an address with one from a range that is set aside for tests.
func (r *Redactor) ip(a netip.Addr) netip.Addr {
	if a.IsUnspecified() {
		return a
	}
	n, _ := r.number("ip", a.Unmap().String())
	if a.Unmap().Is4() {
		return netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)})
	}
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: byte(n >> 8), byte(n)})
}

// SSID returns "net1", "net2" and so on. A hidden SSID stays hidden.
func (r *Redactor) SSID(ssid model.SSID) model.SSID {
	if strings.Trim(string(ssid), "\x00") == "" {
		return ssid
	}
	return model.SSID(r.name("net", string(ssid)))
}

// Host replaces the name of an AP or a client with "host1", "host2" and so on.
func (r *Redactor) Host(name string) string {
	if name == "" {
		return ""
	}
	return r.name("host", name)
}

// Iface keeps the name of an interface, a socket or a radio if it is made of the
// system's own words, as "phy0-ap0" is. In any other it replaces the part that
// somebody chose, so "smith.sta1" becomes "if1.sta1".
func (r *Redactor) Iface(name string) string {
	chosen, link, isLink := strings.Cut(name, "_link")
	if isLink {
		return r.Iface(chosen) + "_link" + r.Iface(link)
	}
	parts := strings.Split(name, ".")
	for i, part := range parts {
		for word := range strings.FieldsFuncSeq(part, func(c rune) bool { return strings.ContainsRune("0123456789-_", c) }) {
			if !among(word, "ap ath br default eth global if lan mesh mld mon phy ra radio rai rax smap smartap sta vlan wan wds wifi wl wlan wwan") {
				parts[i] = r.name("if", part)
				break
			}
		}
	}
	return strings.Join(parts, ".")
}

func (r *Redactor) name(kind, name string) string {
	n, fresh := r.number(kind, name)
	to := kind + strconv.Itoa(n)
	if fresh {
		r.learn(name, to)
	}
	return to
}

// learn has [Redactor.Text] replace a name, however it is quoted. One of a
// character or two is more likely a word of the sentence.
func (r *Redactor) learn(name, to string) {
	if len(name) < 3 {
		return
	}
	for _, plain := range []string{name, model.SSID(name).String()} {
		quoted := strconv.Quote(plain)
		for _, from := range []string{plain, quoted[1 : len(quoted)-1], strings.ReplaceAll(plain, "'", `'\''`)} {
			s := spelling{model.Printable(from), to}
			if list := &r.known[s.from[0]]; !slices.Contains(*list, s) {
				*list = append(*list, s)
			}
		}
	}
}

// Text replaces the addresses in a sentence, and the names and secrets that r has
// met so far.
func (r *Redactor) Text(text string) string {
	var out strings.Builder
	for text = model.Printable(text); text != ""; {
		found := r.address(text)
		for _, s := range r.known[text[0]] {
			if len(s.from) > len(found.from) && strings.HasPrefix(text, s.from) && breaksAt(text, len(s.from)) {
				found = s
			}
		}
		if found.from == "" {
			n := 1
			for !breaksAt(text, n) {
				n++
			}
			found = spelling{text[:n], text[:n]}
		}
		out.WriteString(found.to)
		text = text[len(found.from):]
	}
	return out.String()
}

// address finds a MAC or IP address at the start of text.
func (r *Redactor) address(text string) spelling {
	const longest = 45
	text = text[:min(len(text), longest+1)]
	for n := len(text) - len(strings.TrimLeft(text, "0123456789abcdefABCDEF:.")); n >= len("::1"); n-- {
		if !breaksAt(text, n) {
			continue
		}
		if mac, ok := parseMAC(text[:n]); ok {
			return spelling{text[:n], r.MAC(mac).String()}
		}
		if ip, err := netip.ParseAddr(text[:n]); err == nil {
			return spelling{text[:n], r.ip(ip).String()}
		}
	}
	return spelling{}
}

// parseMAC takes only the spelling with colons, which no number has.
func parseMAC(s string) (model.MAC, bool) {
	mac, err := model.ParseMAC(s)
	return mac, err == nil && strings.Contains(s, ":")
}

// breaksAt reports whether a word may end before text[i].
func breaksAt(text string, i int) bool {
	inWord := func(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' }
	return i >= len(text) || !inWord(text[i-1]) || !inWord(text[i])
}

// among reports whether word is in a list that is separated by spaces. An item
// that ends in * stands for all that begin so.
func among(word, list string) bool {
	for item := range strings.FieldsSeq(list) {
		if prefix, wild := strings.CutSuffix(item, "*"); item == word || wild && strings.HasPrefix(word, prefix) {
			return true
		}
	}
	return false
}

// madeOf reports whether s has only these characters.
func madeOf(s, characters string) bool { return strings.Trim(s, characters) == "" }

// identifier returns s if it could be a word of hostapd's or uci's.
func identifier(s string) string {
	if len(s) > 48 || !madeOf(strings.ToLower(s), "abcdefghijklmnopqrstuvwxyz0123456789_-[]") {
		return withheld
	}
	return cmp.Or(s, withheld)
}
