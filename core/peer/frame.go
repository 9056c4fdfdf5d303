package peer

import (
	"encoding/binary"
	"time"

	"smartap/core/peer/internal/secure"
)

// MaxBody is the most that a message, request or response may take as JSON.
const MaxBody = 16 << 10

func maxBody(kind string) int {
	if kind == syncKind {
		return secure.MaxPayload - 64
	}
	return MaxBody
}

// The operations.
const (
	opGossip   = 1 // a packet of memberlist's
	opMessage  = 2
	opRequest  = 3
	opResponse = 4 // to a request; or, with ID 0, the refusal of a message
)

// The statuses of a response.
const (
	statusOK      = 0
	statusFailed  = 1 // the body is the handler's error
	statusUnknown = 2
	statusBusy    = 3
)

// A frame is the payload of a datagram: op, the next five fields as unsigned
// varints (the last being the length of kind), kind and body.
type frame struct {
	op      byte
	status  uint64
	id      uint64        // of the request; a caller counts from 1
	floor   uint64        // the caller waits for no request below this one
	timeout time.Duration // how much longer the caller waits; sent in µs
	kind    string
	body    []byte
}

func (f *frame) marshal() []byte {
	b := append(make([]byte, 0, 24+len(f.kind)+len(f.body)), f.op)
	for _, v := range []uint64{f.status, f.id, f.floor, uint64(max(f.timeout, 0).Microseconds()), uint64(len(f.kind))} {
		b = binary.AppendUvarint(b, v)
	}
	return append(append(b, f.kind...), f.body...)
}

func parseFrame(b []byte) (f frame, ok bool) {
	if len(b) == 0 {
		return frame{}, false
	}
	f.op, b = b[0], b[1:]
	var micros, kindLen uint64
	for _, v := range []*uint64{&f.status, &f.id, &f.floor, &micros, &kindLen} {
		var n int
		if *v, n = binary.Uvarint(b); n <= 0 {
			return frame{}, false
		}
		b = b[n:]
	}
	if kindLen > uint64(min(len(b), maxName)) {
		return frame{}, false
	}
	f.timeout = time.Duration(min(micros, uint64(maxTimeout.Microseconds()))) * time.Microsecond
	f.kind, f.body = string(b[:kindLen]), b[kindLen:]
	return f, true
}
