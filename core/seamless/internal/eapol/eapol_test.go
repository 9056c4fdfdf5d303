package eapol

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"smartap/core/model"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(s)
	if err != nil {
		panic(err)
	}
	return b
}

func pmk(t testing.TB, passphrase string, ssid model.SSID) *PMK {
	t.Helper()
	k, err := NewPMK(passphrase, ssid)
	if err != nil {
		t.Fatal(err)
	}
	return k
}

// The vectors are those of IEEE 802.11, annex J, and of RFC 3394, section 4.1.
func TestVectors(t *testing.T) {
	const psk = "0dc0d6eb90555ed6419756b9a15ec3e3209b63df707dd508d14581f8982721af"
	p := pmk(t, psk, "any").derive(
		Link{model.MAC(unhex("a0a1a1a3a4a5")), model.MAC(unhex("b0b1b2b3b4b5"))},
		Nonce(unhex("e0e1e2e3e4e5e6e7e8e9f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405")),
		Nonce(unhex("c0c1c2c3c4c5c6c7c8c9d0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5")))
	kek, plain := unhex("000102030405060708090a0b0c0d0e0f"), "00112233445566778899aabbccddeeff"
	const wrapped = "1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5"
	unwrapped, _ := unwrap(kek, unhex(wrapped))

	for _, v := range []struct {
		name string
		got  []byte
		want string
	}{
		{"passphrase 1", pmk(t, "password", "IEEE").key(), "f42c6fc52df0ebef9ebb4b90b38a5f902e83fe1b135a70e23aed762e9710a12e"},
		{"passphrase 2", pmk(t, "ThisIsAPassword", "ThisIsASSID").key(), psk},
		{"PRF", prf(bytes.Repeat([]byte{0x0b}, 20), "prefix", []byte("Hi There"), 24), "bcd4c650b30b9684951829e0d75f9d54b862175ed9f00606"},
		{"KCK", p.kck(), "379f9852d0199236b94e407ce4c00ec8"},
		{"KEK", p.kek(), "47c9edc01c2c6e5b4910caddfb3e51a7"},
		{"TK", p.tk(), "b2360c79e9710fdd58bea93deaf06599"},
		{"wrap", wrap(kek, unhex(plain)), wrapped},
		{"unwrap", unwrapped, plain},
	} {
		if got := hex.EncodeToString(v.got); got != v.want {
			t.Errorf("%s: got %s, want %s", v.name, got, v.want)
		}
	}
	if _, err := unwrap(kek, unhex("00"+wrapped[2:])); err == nil {
		t.Error("damaged key data was unwrapped")
	}
}

var (
	link  = Link{AP: model.MAC{2, 0, 0, 0, 0, 1}, Station: model.MAC{2, 0, 0, 0, 0, 2}}
	rsn   = unhex("0100000fac040100000fac040100000fac020000")
	terms = Terms{StationRSN: rsn, APElements: unhex("30140100000fac040100000fac040100000fac020c00"), GroupKeyLen: 16, Counter: 100}
)

// answer returns a client's answer to message 1 or 3, after change has had its way.
func answer(k *PMK, message []byte, change func(frame)) []byte {
	m, n := parse(message)
	snonce := Nonce{1, 2, 3}
	f := newFrame(infoMIC, m.counter(), snonce, append([]byte{elementRSN, byte(len(rsn))}, rsn...))
	if n == 3 {
		f = newFrame(infoMIC|infoSecure, m.counter(), Nonce{}, nil)
	}
	if change != nil {
		change(f)
	}
	return f.sign(k.derive(link, m.nonce(), snonce))
}

func TestRekeyChecksEveryAnswer(t *testing.T) {
	k, other := pmk(t, "password", "IEEE"), pmk(t, "passw0rd", "IEEE")
	r := NewRekey(k, link, terms, NewNonce())
	var earlier []byte
	for _, number := range []int{1, 3} {
		first, _ := r.Next()
		again, _ := r.Next()
		if Number(first) != number || frame(first).counter() <= terms.Counter || frame(again).counter() <= frame(first).counter() {
			t.Fatalf("message %d: counters %d and %d", Number(first), frame(first).counter(), frame(again).counter())
		}
		good := answer(k, first, nil)
		bad := map[string][]byte{
			"another passphrase": answer(other, first, nil),
			"an old counter":     answer(k, first, func(f frame) { f[offNonce-1]-- }),
			"a future counter":   answer(k, again, func(f frame) { f[offNonce-1]++ }),
			"a request":          answer(k, first, func(f frame) { f[offInfo] |= infoRequest >> 8 }),
			"a group message":    answer(k, first, func(f frame) { f[offInfo+1] &^= infoPairwise }),
			"our own message":    first,
			"the earlier answer": earlier,
			"cut short":          good[:len(good)-1],
		}
		if number == 1 {
			bad["another RSN element"] = answer(k, first, func(f frame) { f[len(f)-2] = 0x80 })
			bad["no RSN element"] = answer(k, first, func(f frame) { f[offData]++ })
		}
		for i := range good {
			flipped := bytes.Clone(good)
			flipped[i] ^= 1
			bad[fmt.Sprint("a change to byte ", i)] = flipped
		}
		for name, b := range bad {
			if r.Receive(b) == nil {
				t.Fatalf("in answer to message %d, %s was accepted", number, name)
			}
		}
		if err := r.Receive(append(good, 0, 0)); err != nil { // Ethernet may pad it
			t.Fatalf("the answer to message %d: %v", number, err)
		}
		earlier = good
	}
	if _, err := r.Next(); err == nil || r.Receive(earlier) == nil {
		t.Error("the handshake goes on after its end")
	}
}

func TestRekeyKeepsWithinItsCounters(t *testing.T) {
	r := NewRekey(pmk(t, "password", "IEEE"), link, terms, NewNonce())
	var last frame
	for b, err := r.Next(); err == nil; b, err = r.Next() {
		last = b
	}
	if last.counter() != terms.Counter+Counters {
		t.Errorf("the last counter is %d", last.counter())
	}
}

// handshake returns messages 2 and 3 of a handshake on these terms.
func handshake(k *PMK, t Terms) (m2, m3 []byte) {
	r := NewRekey(k, link, t, Nonce{9})
	m1, _ := r.Next()
	m2 = answer(k, m1, nil)
	_ = r.Receive(m2)
	m3, _ = r.Next()
	return m2, m3
}

func TestOverhear(t *testing.T) {
	k := pmk(t, "password", "IEEE")
	m2, m3 := handshake(k, terms)
	got, err := Overhear(k, link, rsn, m2, m3)
	if err != nil || !bytes.Equal(got.APElements, terms.APElements) || got.GroupKeyLen != 16 || got.Counter < hostapdCounters {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Overhear(pmk(t, "passw0rd", "IEEE"), link, rsn, m2, m3); !errors.Is(err, ErrMIC) {
		t.Errorf("with another passphrase: %v", err)
	}
	if _, err := Overhear(k, link, rsn[:18], m2, m3); err == nil {
		t.Error("a changed RSN element went unnoticed")
	}
	withKeyID := terms
	withKeyID.APElements = slices.Concat(terms.APElements, unhex("dd06000fac0a0100"))
	m2, m3 = handshake(k, withKeyID)
	if _, err := Overhear(k, link, rsn, m2, m3); err == nil {
		t.Error("extended key IDs were accepted")
	}
}

func TestKeysCannotBePrinted(t *testing.T) {
	k := pmk(t, "password", "IEEE")
	js, _ := json.Marshal([]any{k})
	text := fmt.Sprintf("%v %+v %#v %s", k, *k, *k, js)
	if strings.Contains(text, "f42c6f") || strings.Contains(text, "244 44") || strings.Contains(text, "0xf4, 0x2c") {
		t.Errorf("the key shows in %s", text)
	}
	if _, err := NewPMK("short", "IEEE"); err == nil || strings.Contains(err.Error(), "short") {
		t.Errorf("a short passphrase gave %v", err)
	}
}

func FuzzHandshake(f *testing.F) {
	k := pmk(f, "password", "IEEE")
	m2, m3 := handshake(k, terms)
	f.Add(m2, m3)
	f.Add(m2, terms.keyData(k, link))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		r := NewRekey(k, link, terms, Nonce{9})
		_, _ = r.Next()
		if r.Receive(a) == nil && !bytes.HasPrefix(a, m2) {
			t.Errorf("accepted %x", a)
		}
		_, _ = Overhear(k, link, rsn, a, b)

		// As key data that is properly signed, b reaches the last parser too.
		p := k.derive(link, Nonce{9}, frame(m2).nonce())
		b = append(b[:min(len(b), 512):min(len(b), 512)], make([]byte, 16-len(b)%8)...)
		if len(b)%8 == 0 {
			signed := newFrame(infoAck|infoMIC|infoEncrypted, 200, Nonce{9}, wrap(p.kek(), b)).sign(p)
			if got, err := Overhear(k, link, rsn, m2, signed); err == nil && len(got.keyData(k, link))%8 != 0 {
				t.Errorf("terms %+v give unpadded key data", got)
			}
		}
	})
}
