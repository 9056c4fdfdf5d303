// Package wire reads and writes what passes over a ubus socket: frames, which
// hold numbered attributes, some of which hold named and typed fields (libubox
// calls these blob and blobmsg). Everything is big-endian and padded to four
// bytes.
package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
)

// ErrMalformed is the error for bytes that are not what the protocol allows.
var ErrMalformed = errors.New("malformed ubus message")

const (
	named   = 0x80 // in a blob's tag: the payload starts with a name
	lenMask = 1<<24 - 1
)

var be = binary.BigEndian

// The kinds of field.
const (
	Null byte = iota
	Array
	Table
	String
	Int64
	Int32
	Int16
	Int8 // also the boolean
	Double
)

// A Field is one member of a table or array. The Value of a table or array is
// its own fields, one after the other.
type Field struct {
	Kind  byte
	Name  string
	Value []byte
}

// Append adds f to the table or array in b.
func (f Field) Append(b []byte) []byte {
	name := pad(append(be.AppendUint16(nil, uint16(len(f.Name))), Text(f.Name)...))
	return appendBlob(b, named|f.Kind, name, f.Value)
}

// Fields splits a table or array. It checks that each value has the size of
// its kind, and does not look into nested ones. The values alias b.
func Fields(b []byte) ([]Field, error) {
	var fields []Field
	for len(b) > 0 {
		tag, payload, rest, ok := cutBlob(b)
		if !ok || tag&named == 0 || len(payload) < 2 {
			return nil, ErrMalformed
		}
		nameEnd := 2 + int(be.Uint16(payload))
		start := padded(nameEnd + 1)
		if start > len(payload) {
			return nil, ErrMalformed
		}
		f := Field{Kind: tag &^ named, Name: string(payload[2:nameEnd]), Value: payload[start:]}
		if !f.valid() {
			return nil, ErrMalformed
		}
		fields, b = append(fields, f), rest
	}
	return fields, nil
}

func (f Field) valid() bool {
	switch f.Kind {
	case Null, Array, Table:
		return true
	case String:
		return bytes.HasSuffix(f.Value, []byte{0})
	case Int64, Double:
		return len(f.Value) == 8
	case Int32:
		return len(f.Value) == 4
	case Int16:
		return len(f.Value) == 2
	case Int8:
		return len(f.Value) == 1
	}
	return false
}

// Text returns the encoding of s.
func Text(s string) []byte { return append([]byte(s), 0) }

// TextOf is the inverse of [Text].
func TextOf(b []byte) string {
	s, _, _ := strings.Cut(string(b), "\x00")
	return s
}

// Number returns the encoding of n.
func Number(n uint32) []byte { return be.AppendUint32(nil, n) }

// NumberOf is the inverse of [Number]. It returns 0 if b has another size.
func NumberOf(b []byte) uint32 {
	if len(b) != 4 {
		return 0
	}
	return be.Uint32(b)
}

func appendBlob(b []byte, tag byte, name, value []byte) []byte {
	b = be.AppendUint32(b, uint32(tag)<<24|uint32(4+len(name)+len(value))&lenMask)
	return pad(append(append(b, name...), value...))
}

func cutBlob(b []byte) (tag byte, payload, rest []byte, ok bool) {
	if len(b) < 4 {
		return 0, nil, nil, false
	}
	n := int(be.Uint32(b) & lenMask)
	if n < 4 || n > len(b) {
		return 0, nil, nil, false
	}
	return b[0], b[4:n:n], b[min(padded(n), len(b)):], true
}

func padded(n int) int { return (n + 3) &^ 3 }

func pad(b []byte) []byte { return append(b, make([]byte, padded(len(b))-len(b))...) }
