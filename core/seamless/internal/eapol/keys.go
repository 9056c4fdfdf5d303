package eapol

import (
	"bytes"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"smartap/core/model"
)

// A Nonce is one side's contribution to a pairwise key. It is not secret.
type Nonce [32]byte

// NewNonce returns a random nonce.
func NewNonce() (n Nonce) {
	_, _ = rand.Read(n[:]) // never fails
	return n
}

// MarshalText implements [encoding.TextMarshaler].
func (n Nonce) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, n[:]), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *Nonce) UnmarshalText(b []byte) error {
	if len(b) != hex.EncodedLen(len(n)) {
		return fmt.Errorf("a nonce has %d bytes", len(n))
	}
	_, err := hex.Decode(n[:], b)
	return err
}

// A PMK is the master key of a network.
type PMK struct {
	key func() []byte // reflection, and so fmt and json, cannot look inside
}

// NewPMK derives the key from a passphrase, or reads it from 64 hex digits.
func NewPMK(passphrase string, ssid model.SSID) (*PMK, error) {
	key, err := hex.DecodeString(passphrase)
	if err != nil || len(key) != 32 {
		if len(passphrase) < 8 || len(passphrase) > 63 {
			return nil, errors.New("a WPA2 key has 8 to 63 characters, or 64 hex digits")
		}
		if key, err = pbkdf2.Key(sha1.New, passphrase, []byte(ssid), 4096, 32); err != nil {
			return nil, err
		}
	}
	return &PMK{func() []byte { return key }}, nil
}

// Reveal returns the key as hostapd's wpa_psk wants it.
func (k *PMK) Reveal() string { return hex.EncodeToString(k.key()) }

// Proof returns a value by which two APs can tell that they hold the same key.
// Like the MIC of any handshake, it lets guesses at the passphrase be checked.
func (k *PMK) Proof(n Nonce) []byte {
	h := hmac.New(sha256.New, k.key())
	h.Write([]byte("smartap key proof"))
	h.Write(n[:])
	return h.Sum(nil)[:8]
}

// A Link is the two ends of an association.
type Link struct{ AP, Station model.MAC }

// TemporalKey returns the CCMP key that a handshake with these nonces gives.
// Clear it after use.
func (k *PMK) TemporalKey(l Link, anonce, snonce Nonce) []byte {
	p := k.derive(l, anonce, snonce)
	defer clear(p)
	return bytes.Clone(p.tk())
}

// A ptk is a pairwise transient key: three keys of 128 bits.
type ptk []byte

func (p ptk) kck() []byte { return p[:16] }   // signs messages
func (p ptk) kek() []byte { return p[16:32] } // wraps their key data
func (p ptk) tk() []byte  { return p[32:48] } // protects traffic

func (k *PMK) derive(l Link, anonce, snonce Nonce) ptk {
	ordered := func(a, b []byte) []byte {
		if bytes.Compare(a, b) > 0 {
			a, b = b, a
		}
		return slices.Concat(a, b)
	}
	return prf(k.key(), "Pairwise key expansion", append(ordered(l.AP[:], l.Station[:]), ordered(anonce[:], snonce[:])...), 48)
}

// prf is the standard's pseudo-random function (12.7.1.2), giving n bytes.
func prf(key []byte, label string, data []byte, n int) []byte {
	h := hmac.New(sha1.New, key)
	out := make([]byte, 0, n+sha1.Size)
	for i := byte(0); len(out) < n; i++ {
		h.Reset()
		h.Write(slices.Concat([]byte(label), []byte{0}, data, []byte{i}))
		out = h.Sum(out)
	}
	return out[:n]
}
