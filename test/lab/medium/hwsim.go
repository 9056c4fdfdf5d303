package medium

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/test/driver"
	"smartap/test/lab/internal/poll"
)

// The generic netlink protocol of mac80211_hwsim.
const (
	cmdRegister = 1
	cmdFrame    = 2
	cmdTxInfo   = 3
	cmdNewRadio = 4
	cmdDelRadio = 5
	cmdAddAddr  = 7
	cmdDelAddr  = 8

	attrReceiver    = 1
	attrTransmitter = 2
	attrFrame       = 3
	attrFlags       = 4
	attrRxRate      = 5
	attrSignal      = 6
	attrTxInfo      = 7
	attrCookie      = 8
	attrRadioID     = 10
	attrNoVif       = 18
	attrFreq        = 19
	attrTxInfoFlags = 21

	flagNoAck = 1 << 1
	flagAcked = 1 << 2
	flagsMCS  = 1<<3 | 1<<8 // a rate's index is HT's or VHT's

	headersLen = unix.NLMSG_HDRLEN + unix.GENL_HDRLEN
)

var native = binary.NativeEndian

// hwsim is the real kernel. Frames cross one raw socket, in batches.
type hwsim struct {
	m      *Medium
	family uint16
	socket *os.File
	module *os.File
	fd     *poll.FD
	timer  *poll.Timer
	trace  *trace
	alarm  time.Duration // when the timer will fire
	out    []byte        // messages not yet sent
	last   int           // where the last of them starts
	err    error
	closed bool
}

// Open becomes the medium of the radios that AddRadio will make.
func Open(seed uint64) (*Medium, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	family, err := conn.GetFamily("MAC80211_HWSIM")
	if err != nil {
		return nil, fmt.Errorf("mac80211_hwsim: %w", err)
	}
	sock, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_GENERIC)
	if err != nil {
		return nil, err
	}
	k := &hwsim{family: family.ID, socket: os.NewFile(uintptr(sock), "hwsim")}
	k.m = newMedium(k, poll.Now, seed)
	if k.module, err = os.OpenFile(moduleDevice, os.O_RDWR|unix.O_NONBLOCK, 0); err != nil {
		return nil, err
	}
	var errs [4]error
	var module *poll.FD
	module, errs[3] = poll.New(k.module)
	k.fd, errs[0] = poll.New(k.socket)
	k.timer, errs[1] = poll.NewTimer()
	k.trace, errs[2] = openTrace()
	err = errors.Join(errors.Join(errs[:]...),
		unix.SetsockoptInt(sock, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20),
		unix.SetsockoptInt(sock, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 1<<20),
		unix.SetsockoptInt(sock, unix.SOL_NETLINK, unix.NETLINK_CAP_ACK, 1))
	if err != nil {
		return nil, err
	}
	k.begin(cmdRegister)
	k.flush(0)
	go k.read()
	go k.answer(module)
	go func() {
		for k.timer.Wait() {
			k.m.enter()
			k.m.leave()
		}
	}()
	return k.m, k.err
}

// Close stops the medium. It returns an error if the simulation went wrong.
func (m *Medium) Close() error {
	k := m.kernel.(*hwsim)
	defer m.lock()()
	k.closed = true
	return errors.Join(k.err, k.timer.Close(), k.socket.Close(), k.module.Close(), k.trace.close())
}

// AddRadio makes a radio with no interface, in the first network namespace. A
// router's has a driver and bands. A client's has neither.
func (s *Site) AddRadio(p *driver.Profile, bands ...model.Band) (*Radio, error) {
	if err := describeNextRadio(p, bands, !s.NoQoSMaps); err != nil {
		return nil, err
	}
	// The reply gives the radio's number as an error code.
	err := command(cmdNewRadio, netlink.Attribute{Type: attrNoVif})
	var errno unix.Errno
	if err != nil && (!errors.As(err, &errno) || int32(errno) > 0) {
		return nil, fmt.Errorf("new radio: %w", err)
	}
	n := int(-int32(errno))
	defer s.m.lock()()
	r := s.newRadio()
	r.phy, r.hw = "phy"+strconv.Itoa(n), model.MAC{0x42, 0, 0, byte(n >> 8), byte(n), 0}
	if p != nil {
		r.fit(p, bands)
	}
	s.m.real = append(s.m.real, r)
	return r, nil
}

// Remove unplugs r. The calling thread must be in r's network namespace.
func (r *Radio) Remove() error {
	n, _ := strconv.Atoi(strings.TrimPrefix(r.phy, "phy"))
	err := command(cmdDelRadio, netlink.Attribute{Type: attrRadioID, Data: native.AppendUint32(nil, uint32(n))})
	defer r.m.lock()()
	r.channel = model.Channel{}
	r.m.real = slices.DeleteFunc(r.m.real, func(o *Radio) bool { return o == r })
	return err
}

// command sends hwsim one request, from the calling thread's namespace.
func command(cmd uint8, attrs ...netlink.Attribute) error {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	family, err := conn.GetFamily("MAC80211_HWSIM")
	if err != nil {
		return err
	}
	data, err := netlink.MarshalAttributes(attrs)
	if err != nil {
		return err
	}
	_, err = conn.Execute(genetlink.Message{Header: genetlink.Header{Command: cmd}, Data: data}, family.ID, netlink.Request|netlink.Acknowledge)
	return err
}

// read takes the kernel's messages until the socket is closed.
func (k *hwsim) read() {
	buf := make([]byte, 8192)
	for {
		n, err := k.fd.Read(buf)
		// A refusal means that a radio left or stopped while a frame was on its way.
		if err == nil && (n < headersLen || native.Uint16(buf[4:]) != k.family) {
			continue
		}
		k.m.enter()
		if err == nil {
			k.handle(buf[unix.NLMSG_HDRLEN], buf[headersLen:n])
		} else if !k.closed {
			k.err = fmt.Errorf("reading from hwsim: %w", err)
		}
		k.m.leave()
		if err != nil {
			return
		}
	}
}

func (k *hwsim) handle(cmd byte, b []byte) {
	var attrs [attrTxInfoFlags + 1][]byte
	for len(b) >= unix.NLA_HDRLEN {
		n, kind := int(native.Uint16(b)), int(native.Uint16(b[2:]))
		if kind < len(attrs) {
			attrs[kind] = b[unix.NLA_HDRLEN:n]
		}
		b = b[min((n+3)&^3, len(b)):]
	}
	i := slices.IndexFunc(k.m.real, func(r *Radio) bool { return string(r.hw[:]) == string(attrs[attrTransmitter]) })
	if i < 0 {
		return
	}
	switch r := k.m.real[i]; cmd {
	case cmdAddAddr:
		r.addrs = append(r.addrs, model.MAC(attrs[attrReceiver]))
	case cmdDelAddr: // a scan adds and removes an address that may be there already
		if i := slices.Index(r.addrs, model.MAC(attrs[attrReceiver])); i >= 0 {
			r.addrs = slices.Delete(r.addrs, i, i+1)
		}
	case cmdFrame:
		p := k.m.newPacket(attrs[attrFrame], int(native.Uint32(attrs[attrFreq])))
		p.cookie = native.Uint64(attrs[attrCookie])
		p.noAck = p.noAck || native.Uint32(attrs[attrFlags])&flagNoAck != 0
		p.index = int(int8(attrs[attrTxInfo][0]))
		p.legacy = p.index >= 0 && native.Uint16(attrs[attrTxInfoFlags][1:])&flagsMCS == 0
		k.m.enqueue(r, p)
	}
}

func (k *hwsim) deliver(r *Radio, frame []byte, freq int, rate rate, dBm float64) {
	k.begin(cmdFrame)
	k.attr(attrReceiver, r.hw[:])
	k.attr(attrFrame, frame)
	k.number(attrFreq, freq)
	k.number(attrRxRate, int(max(0, rate-firstRate(freq))))
	k.number(attrSignal, int(math.Round(dBm+r.offset)))
}

func (k *hwsim) report(r *Radio, p *packet, o outcome) {
	const none = 0xff
	var cookie [8]byte
	native.PutUint64(cookie[:], p.cookie)
	flags, tries := 0, [8]byte{byte(p.index), byte(p.Attempt), none, 0, none, 0, none, 0}
	switch {
	case o == discarded: // says nothing about the link
		flags, tries[0] = flagNoAck, none
	case p.noAck:
		flags = flagNoAck
	case p.Acked:
		flags = flagAcked
	}
	k.begin(cmdTxInfo)
	k.attr(attrTransmitter, r.hw[:])
	k.attr(attrCookie, cookie[:])
	k.attr(attrTxInfo, tries[:])
	k.number(attrFlags, flags)
	k.number(attrSignal, int(p.spent.Microseconds())) // for the module, which charges it to the station
}

// begin starts a message.
func (k *hwsim) begin(cmd byte) {
	if len(k.out) > 12<<10 {
		k.send()
	}
	k.last = len(k.out)
	k.out = native.AppendUint32(k.out, headersLen)
	k.out = native.AppendUint16(native.AppendUint16(k.out, k.family), unix.NLM_F_REQUEST)
	k.out = append(native.AppendUint64(k.out, 0), cmd, 1, 0, 0)
}

// attr adds an attribute to the last message.
func (k *hwsim) attr(kind uint16, value []byte) {
	var padding [3]byte
	k.out = native.AppendUint16(native.AppendUint16(k.out, uint16(unix.NLA_HDRLEN+len(value))), kind)
	k.out = append(append(k.out, value...), padding[:-len(value)&3]...)
	native.PutUint32(k.out[k.last:], uint32(len(k.out)-k.last))
}

func (k *hwsim) number(kind uint16, v int) {
	var b [4]byte
	native.PutUint32(b[:], uint32(v))
	k.attr(kind, b[:])
}

func (k *hwsim) send() {
	if len(k.out) > 0 && !k.closed {
		if _, err := k.fd.Write(k.out); err != nil {
			k.err = fmt.Errorf("writing to hwsim: %w", err)
		}
	}
	k.out = k.out[:0]
}

func (k *hwsim) flush(wake time.Duration) {
	k.send()
	if !k.closed && (wake < k.alarm || k.alarm <= k.m.now) {
		k.alarm = wake
		k.timer.Set(wake-poll.Now(), 0)
	}
}

func (k *hwsim) refresh() {
	if !k.closed {
		if err := k.trace.apply(k.m); err != nil {
			k.err = err
		}
	}
}
