package eapol

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/binary"
	"errors"
	"iter"
)

// EtherType marks an Ethernet frame that holds EAPOL.
const EtherType = 0x888e

// MaxFrame bounds the messages that this package reads.
const MaxFrame = 1024

// The layout of an EAPOL-Key frame (12.7.2).
const (
	offType    = 1
	offLength  = 2
	offKind    = 4
	offInfo    = 5
	offKeyLen  = 7
	offCounter = 9
	offNonce   = 17
	offMIC     = 81
	offDataLen = 97
	offData    = 99

	eapolVersion = 2
	typeKey      = 3
	kindRSN      = 2
	micLen       = 16
	ccmpKeyLen   = 16
)

// The bits of the key information field.
const (
	infoVersion   = 7
	infoSHA1AES   = 2 // the version
	infoPairwise  = 1 << 3
	infoInstall   = 1 << 6
	infoAck       = 1 << 7
	infoMIC       = 1 << 8
	infoSecure    = 1 << 9
	infoError     = 1 << 10
	infoRequest   = 1 << 11
	infoEncrypted = 1 << 12
)

// A frame is an EAPOL-Key frame whose lengths have been checked.
type frame []byte

// parse returns the frame at the start of b and its place in a four-way
// handshake, or 0 if it has none.
func parse(b []byte) (f frame, number int) {
	if len(b) < offData || b[offType] != typeKey || b[offKind] != kindRSN {
		return nil, 0
	}
	n := offKind + int(binary.BigEndian.Uint16(b[offLength:]))
	if n > min(len(b), MaxFrame) || n < offData+int(binary.BigEndian.Uint16(b[offDataLen:])) {
		return nil, 0
	}
	f = b[:n:n]
	if f.info()&(infoVersion|infoPairwise|infoError|infoRequest) != infoSHA1AES|infoPairwise {
		return nil, 0
	}
	switch f.info() & (infoAck | infoMIC) {
	case infoAck:
		return f, 1
	case infoAck | infoMIC:
		return f, 3
	case infoMIC:
		if len(f.data()) == 0 {
			return f, 4
		}
		return f, 2
	}
	return nil, 0
}

// Number returns the place of b in a four-way handshake, from 1 to 4, or 0.
func Number(b []byte) int {
	_, n := parse(b)
	return n
}

func newFrame(info uint16, counter uint64, nonce Nonce, data []byte) frame {
	f := append(make(frame, offData, offData+len(data)), data...)
	f[0], f[offType], f[offKind] = eapolVersion, typeKey, kindRSN
	binary.BigEndian.PutUint16(f[offLength:], uint16(len(f)-offKind))
	binary.BigEndian.PutUint16(f[offInfo:], info|infoSHA1AES|infoPairwise)
	if info&infoAck != 0 {
		binary.BigEndian.PutUint16(f[offKeyLen:], ccmpKeyLen)
	}
	binary.BigEndian.PutUint64(f[offCounter:], counter)
	copy(f[offNonce:], nonce[:])
	binary.BigEndian.PutUint16(f[offDataLen:], uint16(len(data)))
	return f
}

func (f frame) info() uint16    { return binary.BigEndian.Uint16(f[offInfo:]) }
func (f frame) counter() uint64 { return binary.BigEndian.Uint64(f[offCounter:]) }
func (f frame) nonce() Nonce    { return Nonce(f[offNonce:]) }
func (f frame) data() []byte    { return f[offData:][:binary.BigEndian.Uint16(f[offDataLen:])] }

func (f frame) mic(p ptk) []byte {
	h := hmac.New(sha1.New, p.kck())
	h.Write(f[:offMIC])
	h.Write(make([]byte, micLen))
	h.Write(f[offDataLen:])
	return h.Sum(nil)[:micLen]
}

func (f frame) sign(p ptk) frame {
	copy(f[offMIC:], f.mic(p))
	return f
}

// ErrMIC means that a message was damaged, forged or made with another passphrase.
var ErrMIC = errors.New("its integrity code is wrong")

func (f frame) verify(p ptk) error {
	if !hmac.Equal(f[offMIC:offDataLen], f.mic(p)) {
		return ErrMIC
	}
	return nil
}

// Key data is a run of elements. Those of the vendor kind that bear the IEEE's
// own number are key data encapsulations (KDEs).
const (
	elementRSN    = 48
	elementVendor = 0xdd
	kdeGTK        = 1
)

var ieee = []byte{0x00, 0x0f, 0xac}

// elements yields each whole element of key data, up to the padding.
func elements(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(b) >= 2 && len(b) >= 2+int(b[1]) && (b[0] != elementVendor || b[1] != 0) {
			n := 2 + int(b[1])
			if !yield(b[:n]) {
				return
			}
			b = b[n:]
		}
	}
}

// kde returns the type and contents of e, if it is a KDE.
func kde(e []byte) (typ byte, body []byte, ok bool) {
	if len(e) < 6 || e[0] != elementVendor || !bytes.Equal(e[2:5], ieee) {
		return 0, nil, false
	}
	return e[5], e[6:], true
}

// checkRSN compares the RSN element in data with the one that the station
// associated with. A difference means that someone has tampered with one.
func checkRSN(data, want []byte) error {
	for e := range elements(data) {
		if e[0] == elementRSN {
			if bytes.Equal(e[2:], want) {
				return nil
			}
			break
		}
	}
	return errors.New("its RSN element is not the one of the association")
}
