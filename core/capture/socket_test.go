package capture

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/dot11"
	"smartap/test/frames"
	"smartap/test/need"
)

const loopback = 1

// An air is the loopback interface of a private network namespace. It carries
// any bytes, so it can stand in for a monitor interface.
type air struct {
	testing.TB
	*Socket
	fd int
}

func newAir(t testing.TB) *air {
	t.Helper()
	runtime.LockOSThread() // for good, so that the thread ends with the test
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		need.Missing(t, "cannot make a network namespace (try under unshare -r): %v", err)
	}
	a := &air{TB: t}
	var err error
	a.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
	a.must(err)
	a.setFlags(unix.IFF_UP)
	a.Socket, err = open(loopback, unix.ARPHRD_LOOPBACK)
	a.must(err)
	t.Cleanup(func() { _, _ = a.Close(), unix.Close(a.fd) })
	return a
}

func (a *air) must(err error) {
	a.Helper()
	if err != nil {
		a.Fatal(err)
	}
}

func (a *air) setFlags(flags uint16) {
	req, err := unix.NewIfreq("lo")
	a.must(err)
	req.SetUint16(flags)
	a.must(unix.IoctlIfreq(a.fd, unix.SIOCSIFFLAGS, req))
}

func (a *air) send(frame []byte) {
	if err := unix.Sendto(a.fd, frame, 0, &unix.SockaddrLinklayer{Ifindex: loopback}); err != nil {
		a.Error(err)
	}
}

// drain returns the number of frames before a deadline that has already passed.
func (a *air) drain() (n int) {
	a.must(a.SetReadDeadline(time.Now()))
	for f := new(dot11.Frame); ; n++ {
		if err := a.Read(f); errors.Is(err, os.ErrDeadlineExceeded) {
			return n
		} else if err != nil {
			a.Fatal(err)
		}
	}
}

var data = frames.Data(frames.Addr(1), frames.Addr(2), 1500).Heard(2412, 54)

func TestOnlyBeaconsAreKeptWhole(t *testing.T) {
	a := newAir(t)
	a.send(data)
	a.send(frames.Beacon(frames.Addr(1), "home", 6, frames.Element(221, make([]byte, 255)...)).Heard(2412, 1))

	var f dot11.Frame
	a.must(a.Read(&f))
	if f.Length != 1500 || len(f.Body) > maxMACHeader || f.Receiver != frames.Addr(2) || f.FCS() != dot11.FCSUnknown {
		t.Errorf("data frame: %+v", f)
	}
	a.must(a.Read(&f))
	if bss, _ := f.BSS(); string(bss.SSID) != "home" || f.FCS() != dot11.FCSGood {
		t.Errorf("beacon: %+v", f)
	}
}

func TestDwellEndsAfterItsLastFrame(t *testing.T) {
	a := newAir(t)
	for _, sent := range []int{0, 1, 1000, 0, 2000, 3} { // more than once round the ring
		for range sent {
			a.send(data)
		}
		if got, dropped := a.drain(), a.Dropped(); got != sent || dropped != 0 {
			t.Errorf("read %d and dropped %d of %d", got, dropped, sent)
		}
	}
}

func TestOverflowIsCounted(t *testing.T) {
	a := newAir(t)
	const sent = 10_000
	a.send(append([]byte{9}, data[1:]...)) // no such radiotap version
	for range sent - 1 {
		a.send(data)
	}
	if got, dropped := a.drain(), a.Dropped(); got == 0 || dropped < sent/2 || got+dropped != sent {
		t.Errorf("read %d and dropped %d of %d", got, dropped, sent)
	}
	a.send(data)
	if got, dropped := a.drain(), a.Dropped(); got != 1 || dropped != 0 {
		t.Errorf("afterwards, read %d and dropped %d of 1", got, dropped)
	}
}

func TestDeadlineHoldsWhenTheRingNeverEmpties(t *testing.T) {
	a := newAir(t)
	for range 1000 {
		a.send(data)
	}
	a.must(a.SetReadDeadline(time.Now()))
	var f dot11.Frame
	for n := 0; a.Read(&f) == nil; n++ {
		if a.send(data); n > 2000 {
			t.Fatal("still reading frames that came long after the deadline")
		}
	}
}

func TestReadIsInterrupted(t *testing.T) {
	down := func(a *air) { a.setFlags(0) }
	for name, tt := range map[string]struct {
		cause    func(*air)
		deadline time.Time
		want     error
	}{
		"close":            {func(a *air) { _ = a.Close() }, time.Time{}, os.ErrClosed},
		"down":             {down, time.Time{}, unix.ENETDOWN},
		"down, in a dwell": {down, time.Now().Add(time.Minute), unix.ENETDOWN},
	} {
		t.Run(name, func(t *testing.T) {
			a := newAir(t)
			a.must(a.SetReadDeadline(tt.deadline))
			done := make(chan error)
			go func() { done <- a.Read(new(dot11.Frame)) }()
			time.Sleep(20 * time.Millisecond) // either order must work
			tt.cause(a)
			if err := <-done; !errors.Is(err, tt.want) {
				t.Errorf("got %v, want %v", err, tt.want)
			}
		})
	}
}

func TestOpenRefusesOtherInterfaces(t *testing.T) {
	newAir(t)
	if _, err := Open(loopback); err == nil || !strings.Contains(err.Error(), "not a monitor interface") {
		t.Errorf("loopback: %v", err)
	}
	if _, err := Open(999); !errors.Is(err, unix.ENODEV) {
		t.Errorf("missing interface: %v", err)
	}
}
