package nl80211

import (
	"bytes"
	"encoding/binary"
	"iter"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/internal/nlattr"
	"smartap/core/model"
)

// attrs is a run of netlink attributes, read in place. An attribute that is
// absent, cut short or of the wrong size is unknown: one driver's oddity must
// not hide the rest of a reply.
type attrs []byte

// parseMessage splits a generic netlink message.
func parseMessage(b []byte) (cmd uint8, a attrs) {
	if len(b) < unix.GENL_HDRLEN {
		return 0, nil
	}
	return b[0], b[unix.GENL_HDRLEN:]
}

// all yields each attribute's type and payload.
func (a attrs) all() iter.Seq2[uint16, attrs] {
	return func(yield func(uint16, attrs) bool) {
		typ, payload, rest := nlattr.Cut(a)
		for payload != nil && yield(typ, payload) {
			typ, payload, rest = nlattr.Cut(rest)
		}
	}
}

// get returns the payload of the attribute typ, or nil.
func (a attrs) get(typ uint16) attrs { return nlattr.Get(a, typ) }

func (a attrs) has(typ uint16) bool { return a.get(typ) != nil }

// uint reads an unsigned attribute of any width.
func (a attrs) uint(typ uint16) model.Maybe[uint64] {
	switch b := a.get(typ); len(b) {
	case 1:
		return model.Known(uint64(b[0]))
	case 2:
		return model.Known(uint64(binary.NativeEndian.Uint16(b)))
	case 4:
		return model.Known(uint64(binary.NativeEndian.Uint32(b)))
	case 8:
		return model.Known(binary.NativeEndian.Uint64(b))
	}
	return model.Maybe[uint64]{}
}

// int reads an attribute of up to 32 bits, or returns 0.
func (a attrs) int(typ uint16) int { return int(int32(a.uint(typ).Value)) }

// dBm reads a level. Drivers that have none to report say 0.
func (a attrs) dBm(typ uint16) model.Maybe[int] {
	if level := int8(a.uint(typ).Value); level < 0 {
		return model.Known(int(level))
	}
	return model.Maybe[int]{}
}

// duration reads a count of units.
func (a attrs) duration(typ uint16, unit time.Duration) model.Maybe[time.Duration] {
	if n, ok := a.uint(typ).Get(); ok && n <= uint64((1<<63-1)/unit) {
		return model.Known(time.Duration(n) * unit)
	}
	return model.Maybe[time.Duration]{}
}

func (a attrs) string(typ uint16) string {
	s, _, _ := bytes.Cut(a.get(typ), []byte{0})
	return string(s)
}

func (a attrs) bytes(typ uint16) []byte { return bytes.Clone(a.get(typ)) }

func (a attrs) mac(typ uint16) model.MAC {
	if b := a.get(typ); len(b) == len(model.MAC{}) {
		return model.MAC(b)
	}
	return model.MAC{}
}

// first returns the first of the measurements that is known.
func first[T any](a, b model.Maybe[T]) model.Maybe[T] {
	if a.Known {
		return a
	}
	return b
}
