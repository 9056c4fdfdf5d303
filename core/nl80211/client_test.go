package nl80211

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// nla encodes one attribute in the machine's byte order, as the kernel does.
func nla(typ uint16, values ...any) []byte {
	var data []byte
	for _, v := range values {
		if s, ok := v.(string); ok {
			v = []byte(s + "\x00")
		}
		data, _ = binary.Append(data, binary.NativeEndian, v)
	}
	b, _ := netlink.MarshalAttributes([]netlink.Attribute{{Type: typ, Data: data}})
	return b
}

func join(parts ...[]byte) attrs { return bytes.Join(parts, nil) }

func message(cmd uint8, a attrs) netlink.Message {
	return netlink.Message{Data: append([]byte{cmd, 1, 0, 0}, a...)}
}

// A fakeConn delivers datagrams as the kernel does: a dump at once, and
// otherwise the reply and its acknowledgement apart.
type fakeConn struct {
	answer func(cmd uint8, req attrs) ([]attrs, error)
	in     chan datagram
	seq    uint32
	once   sync.Once
	closed chan struct{}
}

type datagram struct {
	msgs []netlink.Message
	err  error
}

func newFakeConn() *fakeConn {
	return &fakeConn{in: make(chan datagram, 16), closed: make(chan struct{})}
}

func (f *fakeConn) Send(req netlink.Message) (netlink.Message, error) {
	f.seq++
	req.Header.Sequence = f.seq
	cmd, a := parseMessage(req.Data)
	replies, err := f.answer(cmd, a)
	if err != nil {
		f.in <- datagram{err: &netlink.OpError{Op: "receive", Err: err}}
		return req, nil
	}
	var msgs []netlink.Message
	for _, r := range replies {
		m := message(cmd, r)
		m.Header.Sequence = f.seq
		msgs = append(msgs, m)
	}
	if msgs != nil || req.Header.Flags&netlink.Dump != 0 {
		f.in <- datagram{msgs: msgs}
	}
	if req.Header.Flags&netlink.Acknowledge != 0 {
		f.in <- datagram{msgs: []netlink.Message{{Header: netlink.Header{Type: netlink.Error, Sequence: f.seq}}}}
	}
	return req, nil
}

func (f *fakeConn) Receive() ([]netlink.Message, error) {
	select {
	case d := <-f.in:
		return d.msgs, d.err
	case <-f.closed:
		return nil, net.ErrClosed
	}
}

func (f *fakeConn) JoinGroup(uint32) error { return nil }
func (f *fakeConn) Close() error           { f.once.Do(func() { close(f.closed) }); return nil }

// fakeKernel returns a client whose requests go to answer, and its event socket.
func fakeKernel(answer func(cmd uint8, req attrs) ([]attrs, error)) (*Client, *fakeConn) {
	requests, events := newFakeConn(), newFakeConn()
	requests.answer = answer
	next := requests
	c, _ := Transport{
		Open: func() (s Socket, _ genetlink.Family, _ error) {
			s, next = next, events
			return s, genetlink.Family{ID: 30}, nil
		},
		Driver: func(string) string { return "" },
	}.Dial()
	return c, events
}

func replying(replies ...attrs) *Client {
	c, _ := fakeKernel(func(uint8, attrs) ([]attrs, error) { return replies, nil })
	return c
}

func same[T any](t *testing.T, got T, err error, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(Wiphy{})); diff != "" || err != nil {
		t.Errorf("error %v; -want +got:\n%s", err, diff)
	}
}

var testMAC = model.MAC{2, 0, 0, 0, 0, 1}

func wiphyDump() []attrs {
	index := nla(unix.NL80211_ATTR_WIPHY, uint32(3))
	band := func(a []byte) attrs {
		return join(index, nla(unix.NL80211_ATTR_WIPHY_BANDS, nla(unix.NL80211_BAND_5GHZ|unix.NLA_F_NESTED, a)))
	}
	channel := func(freq uint32, more ...any) attrs {
		more = append(more, nla(unix.NL80211_FREQUENCY_ATTR_FREQ, freq), nla(unix.NL80211_FREQUENCY_ATTR_MAX_TX_POWER, uint32(2300)))
		return band(nla(unix.NL80211_BAND_ATTR_FREQS, nla(0, more...)))
	}
	dfs := func(state uint32) []byte {
		return join(nla(unix.NL80211_FREQUENCY_ATTR_RADAR), nla(unix.NL80211_FREQUENCY_ATTR_NO_IR), nla(unix.NL80211_FREQUENCY_ATTR_DFS_STATE, state))
	}
	ext := make([]byte, 8)
	ext[unix.NL80211_EXT_FEATURE_AIRTIME_FAIRNESS/8] = 1 << (unix.NL80211_EXT_FEATURE_AIRTIME_FAIRNESS % 8)
	return []attrs{
		join(index, nla(unix.NL80211_ATTR_WIPHY_NAME, "phy3"), nla(unix.NL80211_ATTR_SUPPORTED_IFTYPES, nla(uint16(TypeAP)), nla(uint16(TypeMonitor)))),
		band(nla(unix.NL80211_BAND_ATTR_VHT_CAPA, uint32(1<<2))),
		channel(5180, nla(unix.NL80211_FREQUENCY_ATTR_NO_HT40_MINUS), nla(unix.NL80211_FREQUENCY_ATTR_NO_160MHZ)),
		channel(5200, nla(unix.NL80211_FREQUENCY_ATTR_NO_IR)),
		channel(5260, dfs(unix.NL80211_DFS_USABLE)),
		channel(5280, dfs(unix.NL80211_DFS_AVAILABLE)),
		channel(5300, dfs(unix.NL80211_DFS_UNAVAILABLE)),
		channel(5845, nla(unix.NL80211_FREQUENCY_ATTR_DISABLED)),
		join(index, nla(unix.NL80211_ATTR_FEATURE_FLAGS, uint32(unix.NL80211_FEATURE_AP_SCAN)), nla(unix.NL80211_ATTR_EXT_FEATURES, ext)),
		join(index, nla(unix.NL80211_ATTR_INTERFACE_COMBINATIONS, nla(1,
			nla(unix.NL80211_IFACE_COMB_MAXNUM, uint32(8)), nla(unix.NL80211_IFACE_COMB_NUM_CHANNELS, uint32(1)),
			nla(unix.NL80211_IFACE_COMB_LIMITS, nla(1,
				nla(unix.NL80211_IFACE_LIMIT_MAX, uint32(16)), nla(unix.NL80211_IFACE_LIMIT_TYPES, nla(uint16(TypeAP)))))))),
		nla(unix.NL80211_ATTR_WIPHY, uint32(0)),
	}
}

func TestWiphys(t *testing.T) {
	got, err := replying(wiphyDump()...).Wiphys()
	same(t, got, err, []Wiphy{{
		Index: 3, Name: "phy3",
		Serve: map[model.Band][]model.Frequency{model.Band5G: {
			{Freq: 5180, MaxWidth: 80, NoMinus: true, MaxPower: 23},
			{Freq: 5260, MaxWidth: 160, MaxPower: 23, DFS: true},
			{Freq: 5280, MaxWidth: 160, MaxPower: 23, DFS: true, Checked: true},
		}},
		Listen:       []int{5180, 5200, 5260, 5280, 5300},
		Types:        []InterfaceType{TypeAP, TypeMonitor},
		Combinations: []Combination{{Limits: []Limit{{[]InterfaceType{TypeAP}, 16}}, Max: 8, Channels: 1}},
		Features:     Features{AirtimeFairness: true, APScan: true},
	}, {Serve: map[model.Band][]model.Frequency{}}})
	same(t, []int{got[0].MaxInterfaces(TypeAP), got[0].MaxInterfaces(TypeMesh)}, nil, []int{8, 0})
}

var (
	channel80  = model.Channel{Freq: 5180, Width: 80, Center: 5210}
	chandef80  = join(nla(unix.NL80211_ATTR_WIPHY_FREQ, uint32(5180)), nla(unix.NL80211_ATTR_CHANNEL_WIDTH, uint32(unix.NL80211_CHAN_WIDTH_80)), nla(unix.NL80211_ATTR_CENTER_FREQ1, uint32(5210)))
	interface7 = nla(unix.NL80211_ATTR_IFINDEX, uint32(7))
)

func TestInterfaces(t *testing.T) {
	got, err := replying(
		join(interface7, nla(unix.NL80211_ATTR_IFNAME, "ap-mld0"), nla(unix.NL80211_ATTR_IFTYPE, uint32(TypeAP)),
			nla(unix.NL80211_ATTR_SSID, []byte("a\x00b")), nla(unix.NL80211_ATTR_WIPHY_TX_POWER_LEVEL, uint32(2000)),
			nla(unix.NL80211_ATTR_MLO_LINKS, nla(1, nla(unix.NL80211_ATTR_MLO_LINK_ID, uint8(2)), nla(unix.NL80211_ATTR_MAC, testMAC), chandef80))),
		nla(unix.NL80211_ATTR_IFTYPE, uint32(unix.NL80211_IFTYPE_P2P_DEVICE)),
	).Interfaces()
	same(t, got, err, []Interface{{
		Index: 7, Name: "ap-mld0", Type: TypeAP, SSID: "a\x00b", TxPower: model.Known(20),
		Links: []Link{{2, testMAC, channel80}},
	}})
}

var stationReply = join(nla(unix.NL80211_ATTR_MAC, testMAC), nla(unix.NL80211_ATTR_STA_INFO,
	nla(unix.NL80211_STA_INFO_SIGNAL, int8(-61)), nla(unix.NL80211_STA_INFO_SIGNAL_AVG, int8(0)),
	nla(unix.NL80211_STA_INFO_RX_BYTES, uint32(5)), nla(unix.NL80211_STA_INFO_RX_BYTES64, uint64(1<<40+5)),
	nla(unix.NL80211_STA_INFO_TX_BYTES, uint32(1<<31)), nla(unix.NL80211_STA_INFO_TX_FAILED, uint32(0)),
	nla(unix.NL80211_STA_INFO_TX_BITRATE, nla(unix.NL80211_RATE_INFO_BITRATE32, uint32(8667))),
	nla(unix.NL80211_STA_INFO_INACTIVE_TIME, uint32(1<<32-1)), nla(unix.NL80211_STA_INFO_RX_DURATION, uint64(1<<63)),
	nla(unix.NL80211_STA_INFO_STA_FLAGS, uint32(Authorized|MFP), uint32(Authorized|WMM))))

func TestStations(t *testing.T) {
	got, err := replying(stationReply).Stations(7)
	same(t, got, err, []Station{{
		MAC: testMAC, Flags: Authorized, Signal: model.Known(-61),
		RxBytes: model.Known[uint64](1<<40 + 5), TxBytes: model.Known[uint64](1 << 31), TxFailed: model.Known[uint64](0),
		TxBitrate: model.Known(866.7), Inactive: model.Known((1<<32 - 1) * time.Millisecond),
	}})
}

func TestSurvey(t *testing.T) {
	got, err := replying(nla(unix.NL80211_ATTR_SURVEY_INFO, nla(unix.NL80211_SURVEY_INFO_FREQUENCY, uint32(2412)),
		nla(unix.NL80211_SURVEY_INFO_IN_USE), nla(unix.NL80211_SURVEY_INFO_TIME_BUSY, uint64(1500))), nil).Survey(7)
	same(t, got, err, []Survey{{Freq: 2412, InUse: true, Busy: model.Known(1500 * time.Millisecond)}})
}

func TestRequestsStayInStep(t *testing.T) {
	c, _ := fakeKernel(func(cmd uint8, req attrs) ([]attrs, error) {
		switch {
		case cmd == unix.NL80211_CMD_FRAME:
			return []attrs{nla(unix.NL80211_ATTR_COOKIE, uint64(req.int(unix.NL80211_ATTR_IFINDEX)))}, nil
		case req.channel() == channel80:
			return nil, unix.EBUSY
		}
		return nil, nil
	})
	c.conn.(*fakeConn).in <- datagram{msgs: []netlink.Message{{Header: netlink.Header{Type: netlink.Error, Sequence: 999}}}}
	var wg sync.WaitGroup
	for i := 1; i < 20; i++ {
		wg.Go(func() {
			cookie, err := c.SendFrame(i, []byte{0xd0})
			same(t, cookie, err, uint64(i))
			if err := c.Tune(i, channel80); !errors.Is(err, unix.EBUSY) {
				t.Errorf("got %v, want EBUSY", err)
			}
		})
	}
	wg.Wait()
}

func TestMonitorDiesWithUs(t *testing.T) {
	c, _ := fakeKernel(func(_ uint8, req attrs) ([]attrs, error) {
		if !req.has(unix.NL80211_ATTR_SOCKET_OWNER) {
			t.Error("the interface has no owner")
		}
		return []attrs{join(req, interface7)}, nil
	})
	got, err := c.AddMonitor(3, "mon0")
	same(t, got, err, Interface{Index: 7, Name: "mon0", Wiphy: 3, Type: TypeMonitor})
}

func TestEvents(t *testing.T) {
	c, socket := fakeKernel(nil)
	ctx, cancel := context.WithCancel(t.Context())
	events, err := c.Events(ctx)
	socket.in <- datagram{msgs: []netlink.Message{
		message(unix.NL80211_CMD_VENDOR, nil),
		message(unix.NL80211_CMD_RADAR_DETECT, join(chandef80, nla(unix.NL80211_ATTR_RADAR_EVENT, uint32(unix.NL80211_RADAR_DETECTED)))),
		message(unix.NL80211_CMD_FRAME_TX_STATUS, join(interface7, nla(unix.NL80211_ATTR_COOKIE, uint64(9)), nla(unix.NL80211_ATTR_ACK))),
	}}
	socket.in <- datagram{err: &netlink.OpError{Err: unix.ENOBUFS}}
	same(t, []Event{<-events, <-events, <-events}, err, []Event{
		{Kind: RadarDetected, Channel: channel80}, {Kind: FrameSent, Ifindex: 7, Cookie: 9, Acked: true}, {Kind: EventsLost},
	})
	cancel()
	if ev, open := <-events; open {
		t.Errorf("after the end: %+v", ev)
	}
}

func TestScanLeavesOutOldResults(t *testing.T) {
	bss := func(age uint32) attrs {
		return nla(unix.NL80211_ATTR_BSS, nla(unix.NL80211_BSS_BSSID, testMAC), nla(unix.NL80211_BSS_SEEN_MS_AGO, age),
			nla(unix.NL80211_BSS_SIGNAL_MBM, int32(-7000)), nla(unix.NL80211_BSS_INFORMATION_ELEMENTS, []byte{0, 1, 'x'}))
	}
	var socket *fakeConn
	c, socket := fakeKernel(func(cmd uint8, req attrs) ([]attrs, error) {
		if cmd == unix.NL80211_CMD_GET_SCAN {
			return []attrs{bss(0), bss(3600_000)}, nil
		}
		same(t, []int{req.int(unix.NL80211_ATTR_SCAN_FLAGS), req.get(unix.NL80211_ATTR_SCAN_FREQUENCIES).int(1)}, nil, []int{unix.NL80211_SCAN_FLAG_AP, 2412})
		socket.in <- datagram{msgs: []netlink.Message{message(unix.NL80211_CMD_SCAN_ABORTED, nil), message(unix.NL80211_CMD_NEW_SCAN_RESULTS, interface7)}}
		return nil, nil
	})
	got, err := c.Scan(t.Context(), 7, ScanRequest{Freqs: []int{2412}})
	same(t, got, err, []BSS{{BSSID: testMAC, Signal: model.Known(-70), Elements: []byte{0, 1, 'x'}}})
}

func TestCancelledScanIsAborted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var last uint8
	c, _ := fakeKernel(func(cmd uint8, _ attrs) ([]attrs, error) { last = cmd; cancel(); return nil, nil })
	if _, err := c.Scan(ctx, 7, ScanRequest{Freqs: []int{2412}}); !errors.Is(err, context.Canceled) || last != unix.NL80211_CMD_ABORT_SCAN {
		t.Errorf("got %v after command %d", err, last)
	}
}

func FuzzReplies(f *testing.F) {
	for _, a := range append(wiphyDump(), stationReply, chandef80) {
		f.Add(message(unix.NL80211_CMD_RADAR_DETECT, a).Data)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		cmd, a := parseMessage(b)
		parseWiphys([]attrs{a, a})
		parseInterface(a)
		parseSurvey(a)
		parseBSS(a)
		parseEvent(cmd, a)
		if s := parseStation(a); s.Signal.Value > 0 || s.RxAirtime.Value < 0 {
			t.Errorf("impossible station %+v", s)
		}
	})
}

func TestRadiosOfOneWiphy(t *testing.T) {
	radio := func(n uint16, low, high, interfaces uint32) []byte {
		return nla(n, []byte(join(
			nla(unix.NL80211_WIPHY_RADIO_ATTR_FREQ_RANGE, nla(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_START, low*1000), nla(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_END, high*1000)),
			nla(unix.NL80211_WIPHY_RADIO_ATTR_INTERFACE_COMBINATION, nla(unix.NL80211_IFACE_COMB_MAXNUM, interfaces)))))
	}
	w := parseWiphys([]attrs{join(
		nla(unix.NL80211_ATTR_WIPHY, uint32(0)),
		nla(unix.NL80211_ATTR_SUPPORTED_COMMANDS, nla(1, uint32(unix.NL80211_CMD_START_AP)), nla(2, uint32(unix.NL80211_CMD_CHANNEL_SWITCH))),
		nla(unix.NL80211_ATTR_WIPHY_RADIOS, radio(0, 5150, 5350, 19), radio(1, 5470, 5895, 16)))})[0]
	w.Serve[model.Band5G] = []model.Frequency{{Freq: 5180}, {Freq: 5320}, {Freq: 5500}, {Freq: 5745}}
	high := w.Radio(5745)
	same(t, high.Serve[model.Band5G], nil, []model.Frequency{{Freq: 5500}, {Freq: 5745}})
	same(t, high.Combinations, nil, []Combination{{Max: 16}})
	if len(w.Radio(5180).Serve[model.Band5G]) != 2 || len(w.Serve[model.Band5G]) != 4 || !w.Features.ChannelSwitch {
		t.Errorf("got %+v", w)
	}
}
