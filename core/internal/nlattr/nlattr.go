// Package nlattr reads netlink attributes in place. The library's decoder copies
// each one that it passes.
package nlattr

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// Cut splits the first attribute off b. Its payload is nil if there is none, or
// it is cut short.
func Cut(b []byte) (typ uint16, payload, rest []byte) {
	if len(b) < unix.NLA_HDRLEN {
		return 0, nil, nil
	}
	n := int(binary.NativeEndian.Uint16(b))
	if n < unix.NLA_HDRLEN || n > len(b) {
		return 0, nil, nil
	}
	typ = binary.NativeEndian.Uint16(b[2:]) &^ (unix.NLA_F_NESTED | unix.NLA_F_NET_BYTEORDER)
	return typ, b[unix.NLA_HDRLEN:n:n], b[min((n+3)&^3, len(b)):]
}

// Get returns the payload of the first attribute typ in b, or nil. It uses no
// iterator, as one allocates wherever routers' builds do not inline.
func Get(b []byte, typ uint16) []byte {
	t, payload, rest := Cut(b)
	for payload != nil && t != typ {
		t, payload, rest = Cut(rest)
	}
	return payload
}
