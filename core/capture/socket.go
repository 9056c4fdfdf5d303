package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/dot11"
)

// patience bounds the wait for frames that the kernel has counted but not yet
// handed over, which should take blockMillis at most.
const patience = 10 * blockMillis * time.Millisecond

// breather is the pause between blocks of a reader that is behind. On one core, Go
// looks at the process's other sockets only when nothing is running.
const breather = 100 * time.Microsecond

// A Socket captures the frames that one monitor interface hears. Close may be
// called at any time; the other methods belong to a single goroutine.
type Socket struct {
	file *os.File
	conn syscall.RawConn
	poll func(fd uintptr) bool // s.pollFD, bound once so that waiting does not allocate

	mu   sync.Mutex // keeps Close from unmapping the ring under a reader
	ring ring

	deadline time.Time
	expired  bool   // the deadline has passed, and queued was read after it
	queued   uint32 // frames that the kernel has put in the ring, wrapping
	dropped  int
	polls    int   // in this wait
	fault    error // reported by the kernel
	buf      [maxFrame]byte
}

// Open starts capturing on the monitor interface with the given index.
func Open(ifindex int) (*Socket, error) { return open(ifindex, unix.ARPHRD_IEEE80211_RADIOTAP) }

func open(ifindex int, hardware uint16) (_ *Socket, err error) {
	// With protocol 0 nothing arrives until the socket is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	s := &Socket{file: os.NewFile(uintptr(fd), "capture")}
	s.poll = s.pollFD
	defer func() {
		if err != nil {
			_ = s.Close()
			err = fmt.Errorf("capture on interface %d: %w", ifindex, err)
		}
	}()
	if s.conn, err = s.file.SyscallConn(); err != nil {
		return nil, err
	}
	if err := attachFilter(fd); err != nil {
		return nil, fmt.Errorf("attach the filter: %w", err)
	}
	// An injected frame would be seen twice: as it leaves, and once it is sent.
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1); err != nil {
		return nil, fmt.Errorf("ignore outgoing frames: %w", err)
	}
	if s.ring, err = mapRing(fd); err != nil {
		return nil, fmt.Errorf("map the ring: %w", err)
	}
	return s, bind(fd, ifindex, hardware)
}

func bind(fd, ifindex int, hardware uint16) error {
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: ifindex}); err != nil {
		return err
	}
	addr, err := unix.Getsockname(fd)
	if err != nil {
		return err
	}
	if link, ok := addr.(*unix.SockaddrLinklayer); !ok || link.Hatype != hardware {
		return errors.New("not a monitor interface")
	}
	return nil
}

// SetReadDeadline sets the end of a dwell. The zero time means none.
func (s *Socket) SetReadDeadline(t time.Time) error {
	s.deadline, s.expired = t, false
	return s.file.SetReadDeadline(t)
}

// Read waits for the next frame and decodes it into f, which is valid until the
// next call.
//
// It returns [os.ErrDeadlineExceeded] only when every frame that arrived before
// the deadline has been read, so the radio may then be retuned. That takes up to
// 20 ms more, and frames from that time are returned too: the dwell lasts until
// Read says so. It returns [os.ErrClosed] after Close, and an error that wraps
// ENETDOWN if the interface went down or away.
func (s *Socket) Read(f *dot11.Frame) error {
	for {
		// Between blocks, for the deadline to hold even if the ring is never empty.
		if between, behind := s.betweenBlocks(); between {
			if err := s.checkDeadline(); err != nil {
				return err
			}
			if behind {
				time.Sleep(breather)
			}
		}
		data, length, ok := s.pop()
		if !ok {
			if err := s.wait(); err != nil {
				return err
			}
		} else if f.Decode(data, length) == nil {
			return nil
		} else {
			s.dropped++
		}
	}
}

// betweenBlocks reports whether a block has been read to its end, and if so
// whether the reader is behind: the next has come, and the one after it.
func (s *Socket) betweenBlocks() (between, behind bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	between = s.ring.left == 0
	return between, between && s.ring.handedOver(1)
}

func (s *Socket) pop() (data []byte, length int, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ring.ready() {
		return nil, 0, false
	}
	data, length = s.ring.pop(s.buf[:])
	return data, length, true
}

// checkDeadline returns an error if the deadline has passed and nothing from
// before it is left to read.
func (s *Socket) checkDeadline() error {
	first := !s.expired
	if first {
		if s.deadline.IsZero() || time.Now().Before(s.deadline) {
			return nil
		}
		if err := s.count(); err != nil {
			return err
		}
		s.expired = true
	}
	if int32(s.queued-s.ring.taken) <= 0 {
		return os.ErrDeadlineExceeded
	}
	if first && s.file.SetReadDeadline(time.Now().Add(patience)) != nil {
		return os.ErrClosed
	}
	return nil
}

// wait sleeps until the ring has a frame or the deadline has passed.
func (s *Socket) wait() error {
	s.polls = 0
	err := s.conn.Read(s.poll)
	switch {
	case err == nil:
		return s.takeFault()
	case !errors.Is(err, os.ErrDeadlineExceeded):
		// The runtime's errors do not tell a fault from a closed file. This does.
		if cause := s.count(); cause != nil {
			return cause
		}
		return fmt.Errorf("capture: %w", err)
	case s.expired:
		return os.ErrDeadlineExceeded
	}
	return nil
}

// pollFD reports whether wait is over. It runs at once, and after each wake-up.
func (s *Socket) pollFD(fd uintptr) bool {
	s.mu.Lock()
	ready := s.ring.ready()
	s.mu.Unlock()
	if s.polls++; !ready && (s.polls > 1 || s.deadline.IsZero()) {
		s.readFault(fd) // with a deadline, count would find it in the end
	}
	return ready || s.fault != nil
}

func (s *Socket) readFault(fd uintptr) {
	if errno, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); err == nil && errno != 0 {
		s.fault = fmt.Errorf("capture: %w", unix.Errno(errno))
	}
}

func (s *Socket) takeFault() error {
	err := s.fault
	s.fault = nil
	return err
}

// count collects the kernel's counters, which reading resets, and any fault.
func (s *Socket) count() error {
	err := s.conn.Control(func(fd uintptr) {
		if stats, err := unix.GetsockoptTpacketStatsV3(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			s.queued += stats.Packets - stats.Drops
			s.dropped += int(stats.Drops)
		}
		s.readFault(fd)
	})
	if err != nil {
		return os.ErrClosed
	}
	return s.takeFault()
}

// Dropped returns the number of frames lost since it was last called, because
// the ring was full or their radio header was damaged. If the reader stalled past
// the end of a dwell, the frames that came meanwhile are lost to that dwell too.
func (s *Socket) Dropped() int {
	s.fault = s.count() // for the next Read to return
	n := s.dropped
	if s.expired && time.Since(s.deadline) > patience {
		n += max(int(int32(s.queued-s.ring.taken)), 0)
	}
	s.dropped, s.expired = 0, false
	return n
}

// Close releases the socket, and interrupts a Read.
func (s *Socket) Close() error {
	err := s.file.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ring.mem != nil {
		err = errors.Join(err, s.ring.unmap())
	}
	return err
}
