package eapol

import (
	"bytes"
	"crypto/aes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"slices"
)

// AES key wrap (RFC 3394), which the standard library lacks.

const wrapRounds = 6

var wrapIV = bytes.Repeat([]byte{0xa6}, 8)

// wrap encrypts plain, whose length must be a multiple of 8.
func wrap(kek, plain []byte) []byte {
	c, _ := aes.NewCipher(kek) // a KEK has a valid length
	out := slices.Concat(wrapIV, plain)
	n := len(plain) / 8
	var b [16]byte
	for t := range wrapRounds * n {
		r := out[8+8*(t%n):][:8]
		copy(b[:8], out)
		copy(b[8:], r)
		c.Encrypt(b[:], b[:])
		binary.BigEndian.PutUint64(out, binary.BigEndian.Uint64(b[:])^uint64(t+1))
		copy(r, b[8:])
	}
	return out
}

func unwrap(kek, wrapped []byte) ([]byte, error) {
	if len(wrapped) < 24 || len(wrapped)%8 != 0 {
		return nil, errors.New("its key data has a bad length")
	}
	c, _ := aes.NewCipher(kek) // a KEK has a valid length
	out := bytes.Clone(wrapped)
	n := len(out)/8 - 1
	var b [16]byte
	for t := wrapRounds*n - 1; t >= 0; t-- {
		r := out[8+8*(t%n):][:8]
		binary.BigEndian.PutUint64(b[:], binary.BigEndian.Uint64(out)^uint64(t+1))
		copy(b[8:], r)
		c.Decrypt(b[:], b[:])
		copy(out, b[:8])
		copy(r, b[8:])
	}
	if subtle.ConstantTimeCompare(out[:8], wrapIV) != 1 {
		return nil, errors.New("its key data does not decrypt")
	}
	return out[8:], nil
}
