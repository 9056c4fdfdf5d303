// Package poll reads, writes and waits on file descriptors at the least cost.
//
// Every instruction of the guest is emulated, and an ordinary system call from
// Go wakes the runtime's monitor thread, which doubles the cost of a packet.
// These calls never block in the kernel, so they need not tell the scheduler.
// Go's timers are also too coarse for a medium: they round to a millisecond.
package poll

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

var start = time.Now()

// Now returns the time since the process started, on the monotonic clock.
func Now() time.Duration { return time.Since(start) }

// An FD is a non-blocking descriptor. One goroutine may read while another writes.
type FD struct {
	raw    syscall.RawConn
	rd, wr call
}

// A call is a system call in progress, kept so that none allocates.
type call struct {
	buf   []byte
	n     uintptr
	errno syscall.Errno
	try   func(fd uintptr) bool
}

func (c *call) init(trap uintptr) {
	c.try = func(fd uintptr) bool {
		c.n, _, c.errno = unix.RawSyscall(trap, fd, uintptr(unsafe.Pointer(&c.buf[0])), uintptr(len(c.buf)))
		return c.errno != unix.EAGAIN
	}
}

func (c *call) result(err error) (int, error) {
	if err != nil {
		return 0, err
	}
	if c.errno != 0 {
		return 0, c.errno
	}
	return int(c.n), nil
}

// New wraps a file or a connection. Closing that ends any wait.
func New(c syscall.Conn) (*FD, error) {
	raw, err := c.SyscallConn()
	fd := &FD{raw: raw}
	fd.rd.init(unix.SYS_READ)
	fd.wr.init(unix.SYS_WRITE)
	return fd, err
}

// Read waits for input and reads it into b, which must not be empty.
func (fd *FD) Read(b []byte) (int, error) {
	fd.rd.buf = b
	return fd.rd.result(fd.raw.Read(fd.rd.try))
}

// Write waits for room and writes as much of b as fits.
func (fd *FD) Write(b []byte) (int, error) {
	fd.wr.buf = b
	return fd.wr.result(fd.raw.Write(fd.wr.try))
}

// A Timer is exact to the microsecond.
type Timer struct {
	*os.File
	num   uintptr
	fd    *FD
	count [8]byte
}

// NewTimer returns a timer that is not set.
func NewTimer() (*Timer, error) {
	num, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	t := &Timer{File: os.NewFile(uintptr(num), "timer"), num: uintptr(num)}
	t.fd, err = New(t.File)
	return t, err
}

// Set makes t fire after d, and then once in each period if that is not zero.
// It must not be called after Close.
func (t *Timer) Set(d, period time.Duration) {
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(d, 1))), Interval: unix.NsecToTimespec(int64(period))}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, t.num, 0, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

// Wait waits for t to fire. It returns false once t is closed.
func (t *Timer) Wait() bool {
	_, err := t.fd.Read(t.count[:])
	return err == nil
}
