package medium

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/test/lab/internal/poll"
)

// Constants of mac80211.h.
const (
	confMonitor    = 1 << 0
	confIdle       = 1 << 2
	confOffChannel = 1 << 3
	allBeacons     = 1 << 4 // FIF_BCN_PRBRESP_PROMISC
	ampduRxStart   = 0
	ampduRxStop    = 1
	staNotExist    = 0
)

var widths = map[int]int{unix.NL80211_CHAN_WIDTH_40: 40, unix.NL80211_CHAN_WIDTH_80: 80, unix.NL80211_CHAN_WIDTH_80P80: 80, unix.NL80211_CHAN_WIDTH_160: 160}

// tracepoints are the calls into the driver that real hardware acts on, and
// that hwsim does not pass to its medium.
var tracepoints = map[string]func(*Radio, event){
	"drv_config": func(r *Radio, e event) {
		flags := e.number("flags")
		c := model.Channel{Freq: e.number("control_freq"), Width: max(20, widths[e.number("chan_width")]), Center: e.number("center_freq1")}
		if flags&confIdle != 0 {
			c = model.Channel{}
		}
		r.tune(c, flags&(confIdle|confOffChannel) == confOffChannel)
		r.monitor = flags&confMonitor != 0
	},
	"drv_stop": func(r *Radio, _ event) { r.tune(model.Channel{}, false) },
	"drv_sta_state": func(r *Radio, e event) {
		if r.meter != nil && e.number("old_state") == staNotExist {
			r.meter.stations[model.MAC(e.bytes("sta_addr"))] = new(station)
		}
	},
	"drv_configure_filter": func(r *Radio, e event) {
		r.scanning = e.number("total")&allBeacons != 0
	},
	"drv_conf_tx": func(r *Radio, e event) {
		r.queues[e.number("ac")].EDCA = EDCA{
			AIFS: e.number("aifs"), CWMin: e.number("cw_min"), CWMax: e.number("cw_max"),
			TXOP: time.Duration(e.number("txop")) * 32 * time.Microsecond,
		}
	},
	"drv_ampdu_action": func(r *Radio, e event) {
		session := blockAck{model.MAC(e.bytes("sta_addr")), e.number("tid")}
		switch e.number("action") {
		case ampduRxStart:
			r.sessions = append(r.sessions, session)
		case ampduRxStop:
			r.sessions = slices.DeleteFunc(r.sessions, func(s blockAck) bool { return s == session })
		}
	},
}

// A format says where a tracepoint's fields are, and who wants them.
type format struct {
	fields map[string][2]int // offset and size
	handle func(*Radio, event)
}

// An event is one hit of a tracepoint.
type event struct {
	*format
	raw []byte
}

func (e event) bytes(field string) []byte { f := e.fields[field]; return e.raw[f[0]:][:f[1]] }

func (e event) number(field string) int {
	var b [8]byte
	copy(b[:], e.bytes(field))
	return int(native.Uint64(b[:]))
}

// A trace is a perf ring buffer, which can be checked without a system call.
type trace struct {
	fds     []int
	formats map[uint16]*format
	mapping []byte
	record  []byte
	epoch   time.Duration // the monotonic clock's reading when the medium's read 0
}

var (
	idLine    = regexp.MustCompile(`ID: (\d+)`)
	fieldLine = regexp.MustCompile(`(\w+)(?:\[\w*\])?;\s+offset:(\d+);\s+size:(\d+);`)
)

func openTrace() (*trace, error) {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return nil, err
	}
	t := &trace{formats: map[uint16]*format{}, epoch: time.Duration(now.Nano()) - poll.Now()}
	for name, handle := range tracepoints {
		if err := t.add(name, handle); err != nil {
			return nil, fmt.Errorf("tracepoint %s: %w", name, errors.Join(err, t.close()))
		}
	}
	return t, nil
}

func (t *trace) add(name string, handle func(*Radio, event)) error {
	text, err := os.ReadFile("/sys/kernel/tracing/events/mac80211/" + name + "/format")
	if err != nil {
		return err
	}
	atoi := func(b []byte) int { n, _ := strconv.Atoi(string(b)); return n }
	f := &format{fields: map[string][2]int{}, handle: handle}
	for _, m := range fieldLine.FindAllSubmatch(text, -1) {
		f.fields[string(m[1])] = [2]int{atoi(m[2]), atoi(m[3])}
	}
	id := atoi(idLine.FindSubmatch(text)[1])
	t.formats[uint16(id)] = f

	attr := unix.PerfEventAttr{Type: unix.PERF_TYPE_TRACEPOINT, Config: uint64(id), Sample: 1,
		Sample_type: unix.PERF_SAMPLE_TIME | unix.PERF_SAMPLE_RAW, Bits: unix.PerfBitUseClockID, Clockid: unix.CLOCK_MONOTONIC,
		Size: uint32(unsafe.Sizeof(unix.PerfEventAttr{}))}
	fd, err := unix.PerfEventOpen(&attr, -1, 0, -1, unix.PERF_FLAG_FD_CLOEXEC)
	if err != nil {
		return err
	}
	if t.fds = append(t.fds, fd); t.mapping != nil {
		return unix.IoctlSetInt(fd, unix.PERF_EVENT_IOC_SET_OUTPUT, t.fds[0])
	}
	t.mapping, err = unix.Mmap(fd, 0, (1+128)*os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err
}

// apply gives m's radios the events that have happened since its last step.
func (t *trace) apply(m *Medium) error {
	page := (*unix.PerfEventMmapPage)(unsafe.Pointer(&t.mapping[0]))
	ring := t.mapping[page.Data_offset:]
	for page.Data_tail < atomic.LoadUint64(&page.Data_head) {
		at := int(page.Data_tail % page.Data_size)
		kind, size := native.Uint32(ring[at:]), int(native.Uint16(ring[at+6:]))
		t.record = append(t.record[:0], ring[at:min(at+size, len(ring))]...)
		t.record = append(t.record, ring[:size-len(t.record)]...)
		atomic.AddUint64(&page.Data_tail, uint64(size))
		if kind != unix.PERF_RECORD_SAMPLE {
			return errors.New("the medium missed a change to a radio: its trace buffer overflowed")
		}
		raw := t.record[20:] // after the record's header, the time and the sample's size
		m.advance(min(time.Duration(native.Uint64(t.record[8:]))-t.epoch, m.clock()))
		e := event{t.formats[native.Uint16(raw)], raw}
		phy, _, _ := bytes.Cut(e.bytes("wiphy_name"), []byte{0})
		if r := m.byPhy(phy); r != nil {
			e.handle(r, e)
		}
	}
	return nil
}

func (t *trace) close() (err error) {
	if t.mapping != nil {
		err = unix.Munmap(t.mapping)
	}
	for _, fd := range t.fds {
		err = errors.Join(err, unix.Close(fd))
	}
	return err
}
