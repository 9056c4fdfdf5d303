// Package tap sees and sends Ethernet frames on one Wi-Fi interface, beneath
// the bridge that it belongs to.
package tap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

const (
	headerLen = 14
	// MaxFrame is the length of the longest frame that a Tap passes on. Longer
	// ones are several packets that the kernel has yet to divide.
	MaxFrame = 1518
	queue    = 64
	// sendBuffer has room for 256 frames, which count until they have left the radio.
	sendBuffer = 384 << 10
)

// A Frame is an Ethernet frame, with a whole header.
type Frame []byte

// NewFrame builds a frame.
func NewFrame(to, from model.MAC, etherType uint16, payload []byte) Frame {
	return slices.Concat(to[:], from[:], binary.BigEndian.AppendUint16(nil, etherType), payload)
}

// Valid reports whether f, which came from elsewhere, is a frame.
func (f Frame) Valid() bool { return len(f) >= headerLen && len(f) <= MaxFrame }

// To returns the destination.
func (f Frame) To() model.MAC { return model.MAC(f) }

// From returns the source.
func (f Frame) From() model.MAC { return model.MAC(f[6:]) }

// EtherType returns the protocol of the payload.
func (f Frame) EtherType() uint16 { return binary.BigEndian.Uint16(f[12:]) }

// Payload returns what follows the header.
func (f Frame) Payload() []byte { return f[headerLen:] }

// A Filter chooses frames, in either direction. The kernel applies it.
type Filter struct {
	EtherType uint16    // of this protocol, or if that is 0,
	Station   model.MAC // to or from this address
}

func (f Filter) program() []bpf.Instruction {
	accept, reject := bpf.RetConstant{Val: MaxFrame + 1}, bpf.RetConstant{}
	if f.EtherType != 0 {
		return []bpf.Instruction{
			bpf.LoadAbsolute{Off: 12, Size: 2}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(f.EtherType), SkipFalse: 1},
			accept, reject,
		}
	}
	var p []bpf.Instruction
	for _, off := range []uint32{0, 6} {
		p = append(p,
			bpf.LoadAbsolute{Off: off, Size: 4}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(f.Station[:]), SkipFalse: 3},
			bpf.LoadAbsolute{Off: off + 4, Size: 2}, bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(binary.BigEndian.Uint16(f.Station[4:])), SkipFalse: 1},
			accept)
	}
	return append(p, reject)
}

// A Tap is a packet socket.
type Tap struct {
	conn   *packet.Conn
	frames chan Frame
}

// Open starts to capture.
func Open(ifindex int, f Filter) (*Tap, error) {
	filter, err := bpf.Assemble(f.program())
	if err != nil {
		return nil, err
	}
	// Only a socket for all protocols sees a frame before the bridge takes it.
	conn, err := packet.Listen(&net.Interface{Index: ifindex}, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	if rc, err := conn.SyscallConn(); err == nil {
		// Where the kernel refuses, there is still room for some ninety frames.
		_ = rc.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBuffer) })
	}
	t := &Tap{conn, make(chan Frame, queue)}
	go t.read()
	return t, nil
}

func (t *Tap) read() {
	defer close(t.frames)
	buf := make([]byte, MaxFrame+1)
	for {
		n, _, err := t.conn.ReadFrom(buf)
		if err != nil && !errors.Is(err, unix.ENETDOWN) { // reported once; frames resume when it is up
			return
		}
		if err == nil && Frame(buf[:n]).Valid() {
			select {
			case t.frames <- bytes.Clone(buf[:n]):
			default:
			}
		}
	}
}

// Frames returns the frames that passed the filter, but for those sent through
// t itself. When 64 are waiting, more are dropped. Close closes the channel.
func (t *Tap) Frames() <-chan Frame { return t.frames }

// Send transmits f in the queue that its headers ask for.
func (t *Tap) Send(f Frame) error { return t.send(f, 0) }

// Rush transmits f in the voice queue.
func (t *Tap) Rush(f Frame) error {
	const tid7 = 256 + 7 // as mac80211 reads a priority
	return t.send(f, tid7)
}

func (t *Tap) send(f Frame, priority int) error {
	rc, err := t.conn.SyscallConn()
	if err != nil {
		return err
	}
	// Unlike WriteTo, a plain write has the kernel take the protocol from the
	// frame, and mac80211 goes by that to let EAPOL through.
	var sendErr error
	err = rc.Write(func(fd uintptr) bool {
		// Writers take turns here. If the priority is refused, f is merely slower.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_PRIORITY, priority)
		_, sendErr = unix.Write(int(fd), f)
		return true
	})
	return errors.Join(err, sendErr)
}

// Close ends the capture. The kernel takes tens of milliseconds over it.
func (t *Tap) Close() error { return t.conn.Close() }
