package peer

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

// A Key is the secret that a group of APs shares. The zero Key is no key.
// Printing or marshalling a Key does not reveal it.
type Key struct {
	// A string behind a pointer, as fmt prints unexported fields by reflection
	// but follows no pointers there.
	secret *string
}

const keyLen = 32

// GenerateKey returns a new key in the form that [ParseKey] reads.
func GenerateKey() string {
	b := make([]byte, keyLen)
	rand.Read(b)
	return base64.StdEncoding.EncodeToString(b)
}

// ParseKey reads a key. Its error does not repeat s.
func ParseKey(s string) (Key, error) {
	b, err := base64.RawStdEncoding.DecodeString(strings.TrimSuffix(strings.TrimSpace(s), "="))
	if err != nil || len(b) != keyLen {
		return Key{}, errors.New("not a key: want the 44 characters that `smartap keygen` prints")
	}
	return Key{new(string(b))}, nil
}

// IsZero reports whether k is no key.
func (k Key) IsZero() bool { return k.secret == nil }

// Equal reports whether k and o are the same key.
func (k Key) Equal(o Key) bool {
	return k == o || !k.IsZero() && !o.IsZero() && *k.secret == *o.secret
}

// Format implements [fmt.Formatter].
func (Key) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "(hidden)") }
