package wire

import (
	"errors"
	"io"
)

const (
	// MaxSize is the size of the largest frame that ubusd accepts, less its
	// fixed header. It hangs up on a client that sends more.
	MaxSize = 1 << 20

	// slack covers the caller's user and group, which ubusd adds to a call
	// after it has checked the size.
	slack = 4096

	headerSize = 8
)

// ErrTooLarge is the error for a frame beyond [MaxSize].
var ErrTooLarge = errors.New("message is larger than ubus's limit of 1 MiB")

// The types of frame.
const (
	Hello byte = iota
	Status
	Data
	Ping
	Lookup
	Invoke
	AddObject
	RemoveObject
	Subscribe
	Unsubscribe
	Notify
)

// The attributes of a frame.
const (
	AttrStatus byte = iota + 1
	AttrPath
	AttrObject
	AttrMethod
	AttrObjectType
	AttrSignature
	AttrData
	AttrTarget
	AttrActive
	AttrNoReply
)

// EventObject is the object within ubusd that distributes events.
const EventObject = 1

// A Frame is one message. Peer is the object that a request is for, or the
// client that made it.
type Frame struct {
	Type  byte
	Seq   uint16
	Peer  uint32
	Attrs []Attr
}

// An Attr is one attribute of a frame.
type Attr struct {
	ID    byte
	Value []byte
}

// With returns f with one more attribute.
func (f Frame) With(id byte, value []byte) Frame {
	f.Attrs = append(f.Attrs[:len(f.Attrs):len(f.Attrs)], Attr{id, value})
	return f
}

// Get returns the value of an attribute. It is nil only if f was read without.
func (f Frame) Get(id byte) []byte {
	for _, a := range f.Attrs {
		if a.ID == id {
			return a.Value
		}
	}
	return nil
}

// Number returns the value of a 32-bit attribute, or 0.
func (f Frame) Number(id byte) uint32 { return NumberOf(f.Get(id)) }

// Text returns the value of a string attribute, or "".
func (f Frame) Text(id byte) string { return TextOf(f.Get(id)) }

// Reply returns an empty frame of the given type that answers f.
func (f Frame) Reply(typ byte) Frame { return Frame{Type: typ, Seq: f.Seq, Peer: f.Peer} }

// Marshal encodes f.
func (f Frame) Marshal() ([]byte, error) {
	b := be.AppendUint32(be.AppendUint16([]byte{0, f.Type}, f.Seq), f.Peer)
	b = be.AppendUint32(b, 0) // the size, set below
	for _, a := range f.Attrs {
		b = appendBlob(b, a.ID, nil, a.Value)
	}
	size := len(b) - headerSize
	if size > MaxSize {
		return nil, ErrTooLarge
	}
	be.PutUint32(b[headerSize:], uint32(size))
	return b, nil
}

// Read reads one frame. After an error the stream cannot be read further.
func Read(r io.Reader) (Frame, error) {
	var h [headerSize + 4]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return Frame{}, err
	}
	size := be.Uint32(h[headerSize:]) & lenMask
	switch {
	case h[0] != 0 || size < 4:
		return Frame{}, ErrMalformed
	case size > MaxSize+slack:
		return Frame{}, ErrTooLarge
	}
	body := make([]byte, size-4)
	if _, err := io.ReadFull(r, body); err != nil {
		return Frame{}, err
	}

	// ubusd relays replies unchecked. As libubus does, keep the attributes
	// before a broken one, so that one bad peer does not end the connection.
	f := Frame{Type: h[1], Seq: be.Uint16(h[2:]), Peer: be.Uint32(h[4:])}
	for {
		id, value, rest, ok := cutBlob(body)
		if !ok {
			return f, nil
		}
		f.Attrs, body = append(f.Attrs, Attr{id, value}), rest
	}
}
