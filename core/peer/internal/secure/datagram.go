package secure

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"

	"smartap/core/model"
)

// The layout of a datagram. Numbers are big-endian.
//
//	in the clear   "sA" version(1) key ID(4) run(16) stamp(8)
//	sealed         type(1) ID(6) IP(16) port(2) to run(16) to stamp(8) payload
//	               tag(16)
const (
	magic     = "sA"
	version   = 1
	clearLen  = 31
	sealedLen = 49
	tagLen    = 16
	overhead  = clearLen + sealedLen + tagLen

	maxDatagram = 48 << 10
	// MaxPayload is the most that one datagram carries. IP fragments it.
	MaxPayload = maxDatagram - overhead
)

// The types of datagram. The first two name no receiver, so they cannot be
// shown to be fresh and lead to nothing but a welcome.
const (
	typeAnnounce = 1 // "I am here": answered by those who do not know us
	typeKnock    = 2 // "who is there?": always answered
	typeWelcome  = 3 // the answer, and the answer to a stale datagram
	typeThanks   = 4 // lets the sender of a welcome learn our run too
	typeData     = 5
)

// A Run names one lifetime of an Endpoint. It is random.
type Run [16]byte

// A Remote is a run of another AP.
type Remote struct {
	ID   model.MAC
	Run  Run
	Addr netip.AddrPort
}

// A datagram is the content of one UDP packet.
type datagram struct {
	typ     byte
	from    Remote
	stamp   time.Duration // the sender's clock; no two of a run are equal
	to      Run
	toStamp time.Duration // the sender's estimate of the receiver's clock
	payload []byte
}

type keyID [4]byte

func derive(secret, salt []byte, purpose string, n int) []byte {
	return must(hkdf.Key(sha256.New, secret, salt, "smartap peer 1 "+purpose, n))
}

// newAEAD returns the cipher for what run sends. As each run has a key of its
// own, its stamps can serve as nonces.
func newAEAD(secret []byte, run Run) cipher.AEAD {
	return must(cipher.NewGCM(must(aes.NewCipher(derive(secret, run[:], "run", 32)))))
}

// must is for calls that fail only on lengths, which are constants here.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func nonce(stamp time.Duration) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 4, 12), uint64(stamp))
}

func (d *datagram) seal(id keyID, aead cipher.AEAD) []byte {
	b := make([]byte, 0, overhead+len(d.payload))
	b = append(append(b, magic...), version)
	b = append(append(b, id[:]...), d.from.Run[:]...)
	b = binary.BigEndian.AppendUint64(b, uint64(d.stamp))

	ip := d.from.Addr.Addr().As16()
	b = append(append(append(b, d.typ), d.from.ID[:]...), ip[:]...)
	b = binary.BigEndian.AppendUint16(b, d.from.Addr.Port())
	b = binary.BigEndian.AppendUint64(append(b, d.to[:]...), uint64(d.toStamp))
	b = append(b, d.payload...)

	header, body := b[:clearLen], b[clearLen:]
	return b[:clearLen+len(aead.Seal(body[:0], nonce(d.stamp), body, header))]
}

// open authenticates b, or says why it cannot. The result does not refer to b.
func open(b []byte, id keyID, aeadOf func(Run) cipher.AEAD) (d datagram, _ Fault) {
	switch {
	case len(b) > maxDatagram:
		return d, Oversized
	case len(b) <= len(magic) || string(b[:len(magic)]) != magic:
		return d, Malformed
	case b[2] != version:
		return d, WrongVersion
	case len(b) < overhead:
		return d, Malformed
	case keyID(b[3:7]) != id:
		return d, WrongKey
	}
	d.from.Run = Run(b[7:23])
	d.stamp = time.Duration(binary.BigEndian.Uint64(b[23:]))
	p, err := aeadOf(d.from.Run).Open(nil, nonce(d.stamp), b[clearLen:], b[:clearLen])
	if err != nil {
		return d, Forged
	}
	d.typ = p[0]
	d.from.ID = model.MAC(p[1:7])
	d.from.Addr = netip.AddrPortFrom(netip.AddrFrom16([16]byte(p[7:23])).Unmap(), binary.BigEndian.Uint16(p[23:]))
	d.to = Run(p[25:41])
	d.toStamp = time.Duration(binary.BigEndian.Uint64(p[41:]))
	d.payload = p[sealedLen:]
	return d, noFault
}

// A Fault is a reason to drop a datagram.
type Fault int

// The faults.
const (
	noFault      Fault = iota
	Malformed          // not smartap's, or cut short
	Oversized          // larger than any that we send
	WrongVersion       // in a format that we do not speak
	WrongKey           // sealed under another key
	Forged             // claims our key, and was not sealed under it
	Replayed           // received before
	Stale              // made for an earlier run, for another AP, or too long ago
)
