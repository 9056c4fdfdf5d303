package seamless

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"smartap/core/hostapd"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// This file gives a process the kernel and the hostapd of its world, at their sockets.

func (p *process) machine() *system.Machine {
	family := genetlink.Family{Groups: []genetlink.MulticastGroup{{Name: unix.NL80211_MULTICAST_GROUP_MLME}}}
	return &system.Machine{
		Nl80211: nl80211.Transport{
			Open: func() (nl80211.Socket, genetlink.Family, error) {
				return &fakeNetlink{process: p, out: make(chan []netlink.Message, 1024), closed: make(chan struct{})}, family, nil
			},
			Link: p.link, Driver: func(string) string { return "" },
		},
		Sockets: p.sockets, Connect: p.connect, Tap: p.openTap, ClearBrakes: func() {},
	}
}

// An attr's value is bytes, a string, an int, a uint64 or a list of attrs.
type attr struct {
	typ   uint16
	value any
}

func encode(list ...attr) []byte {
	e := netlink.NewAttributeEncoder()
	for _, a := range list {
		switch v := a.value.(type) {
		case []byte:
			e.Bytes(a.typ, v)
		case string:
			e.String(a.typ, v)
		case int:
			e.Uint32(a.typ, uint32(v))
		case uint64:
			e.Uint64(a.typ, v)
		case []attr:
			e.Bytes(a.typ, encode(v...))
		}
	}
	b, _ := e.Encode()
	return b
}

func message(cmd uint8, list ...attr) netlink.Message {
	return netlink.Message{Data: append([]byte{cmd, 0, 0, 0}, encode(list...)...)}
}

// link answers for a port and for its bridge alike.
func (p *process) link(int) ([]byte, error) {
	return call(p, 0, func(*fakeBSS) ([]byte, error) {
		info := []attr{{unix.IFLA_INFO_SLAVE_KIND, "bridge"}}
		if p.ap.bridge.VLANs {
			info = append(info, attr{unix.IFLA_INFO_DATA, []attr{{unix.IFLA_BR_VLAN_FILTERING, 1}}})
		}
		return encode(attr{unix.IFLA_IFNAME, "br-lan"}, attr{unix.IFLA_ADDRESS, p.ap.bridge.MAC[:]}, attr{unix.IFLA_LINKINFO, info}), nil
	})
}

type fakeNetlink struct {
	*process
	out    chan []netlink.Message
	closed chan struct{}
	once   sync.Once
}

func (s *fakeNetlink) Close() error { s.once.Do(func() { close(s.closed) }); return nil }

func (s *fakeNetlink) JoinGroup(uint32) error {
	return s.do(0, func(*fakeBSS) error { s.events = s; return nil })
}

func (s *fakeNetlink) Receive() ([]netlink.Message, error) {
	select {
	case m := <-s.out:
		return m, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

func (s *fakeNetlink) Send(m netlink.Message) (netlink.Message, error) {
	list, _ := netlink.UnmarshalAttributes(m.Data[4:])
	args := make(request)
	for _, a := range list {
		args[a.Type] = a.Data
	}
	replies, err := call(s.process, args.int(unix.NL80211_ATTR_IFINDEX), func(b *fakeBSS) ([]netlink.Message, error) {
		return s.ap.nl80211(m.Data[0], b, args)
	})
	if err == nil {
		s.out <- append(replies, netlink.Message{Header: netlink.Header{Type: netlink.Error}})
	}
	return m, err
}

type request map[uint16][]byte

func (r request) int(typ uint16) int {
	return int(binary.NativeEndian.Uint32(slices.Concat(r[typ], make([]byte, 4))))
}

func (ap *fakeAP) nl80211(cmd uint8, b *fakeBSS, args request) (replies []netlink.Message, _ error) {
	if ap.before != nil {
		ap.before(cmd, b)
	}
	var mac model.MAC
	copy(mac[:], args[unix.NL80211_ATTR_MAC])
	switch cmd {
	case unix.NL80211_CMD_GET_WIPHY:
		types := []attr{{unix.NL80211_IFTYPE_AP, []byte{}}}
		limit := []attr{{unix.NL80211_IFACE_LIMIT_MAX, ap.maxIfaces}, {unix.NL80211_IFACE_LIMIT_TYPES, types}}
		combination := []attr{{unix.NL80211_IFACE_COMB_MAXNUM, 32}, {unix.NL80211_IFACE_COMB_LIMITS, []attr{{1, limit}}}}
		return append(replies, message(cmd, attr{unix.NL80211_ATTR_WIPHY, 0}, attr{unix.NL80211_ATTR_SUPPORTED_IFTYPES, types},
			attr{unix.NL80211_ATTR_INTERFACE_COMBINATIONS, []attr{{1, combination}}})), nil
	case unix.NL80211_CMD_NEW_INTERFACE:
		name := strings.TrimRight(string(args[unix.NL80211_ATTR_IFNAME]), "\x00")
		ap.addIface(name, mac)
		b = ap.named(name)
		b.SSID = ""
		fallthrough
	case unix.NL80211_CMD_GET_INTERFACE:
		for _, o := range ap.ifaces {
			if b == nil || o == b {
				replies = append(replies, message(cmd, attr{unix.NL80211_ATTR_IFINDEX, o.Index}, attr{unix.NL80211_ATTR_IFNAME, o.Name},
					attr{unix.NL80211_ATTR_IFTYPE, int(o.Type)}, attr{unix.NL80211_ATTR_MAC, o.MAC[:]},
					attr{unix.NL80211_ATTR_SSID, []byte(o.SSID)}, attr{unix.NL80211_ATTR_WIPHY_FREQ, o.Channel.Freq}))
			}
		}
	case unix.NL80211_CMD_SET_CHANNEL:
		b.Channel = model.Channel20(args.int(unix.NL80211_ATTR_WIPHY_FREQ))
	case unix.NL80211_CMD_DEL_INTERFACE:
		delete(ap.ifaces, b.Index)
	case unix.NL80211_CMD_SET_MULTICAST_TO_UNICAST:
		_, b.unicast = args[unix.NL80211_ATTR_MULTICAST_TO_UNICAST_ENABLED]
	case unix.NL80211_CMD_FRAME:
		return ap.transmit(b, args), nil
	case unix.NL80211_CMD_NEW_STATION:
		if b.stations[mac] != nil {
			return nil, fs.ErrExist
		}
		ap.addStation(b, mac)
	default:
		if !mac.IsZero() {
			return ap.onStation(cmd, b, b.stations[mac], args)
		}
		for _, s := range b.stations {
			replies = append(replies, s.message())
		}
	}
	return replies, nil
}

func (ap *fakeAP) onStation(cmd uint8, b *fakeBSS, s *fakeStation, args request) ([]netlink.Message, error) {
	if s == nil {
		return nil, fs.ErrNotExist
	}
	switch cmd {
	case unix.NL80211_CMD_GET_STATION:
		return []netlink.Message{s.message()}, nil
	case unix.NL80211_CMD_SET_STATION:
		s.Flags |= nl80211.StationFlags(binary.NativeEndian.Uint32(args[unix.NL80211_ATTR_STA_FLAGS2][4:]))
	case unix.NL80211_CMD_DEL_STATION:
		delete(b.stations, s.MAC)
	case unix.NL80211_CMD_NEW_KEY:
		key := args[unix.NL80211_ATTR_KEY_DATA]
		if ap.installed[string(key)] {
			ap.t.Error("a key was installed twice")
		}
		ap.installed[string(key)], s.key = true, bytes.Clone(key)
	case unix.NL80211_CMD_PROBE_CLIENT:
		if ap.clients[s.MAC].freq == ap.freq {
			s.heard = time.Now()
			ap.clients[s.MAC].polled++
		}
	}
	return nil, nil
}

func (s *fakeStation) message() netlink.Message {
	flags := binary.NativeEndian.AppendUint32([]byte{0xff, 0xff, 0xff, 0xff}, uint32(s.Flags))
	return message(unix.NL80211_CMD_NEW_STATION, attr{unix.NL80211_ATTR_MAC, s.MAC[:]}, attr{unix.NL80211_ATTR_STA_INFO, []attr{
		{unix.NL80211_STA_INFO_STA_FLAGS, flags},
		{unix.NL80211_STA_INFO_TID_STATS, []attr{{1, []attr{{unix.NL80211_TID_STATS_RX_MSDU, 0}, {unix.NL80211_TID_STATS_TX_MSDU, 0}}}}},
		{unix.NL80211_STA_INFO_INACTIVE_TIME, int(time.Since(s.heard).Milliseconds())},
		{unix.NL80211_STA_INFO_ASSOC_AT_BOOTTIME, uint64(s.AssociatedAt.Value)},
	}})
}

func (ap *fakeAP) transmit(b *fakeBSS, args request) []netlink.Message {
	f, _ := mgmt.Parse(args[unix.NL80211_ATTR_FRAME])
	c := ap.clients[f.To]
	for _, o := range ap.clients {
		if f.To == mgmt.Broadcast && o.bssid == f.BSSID {
			c = o
		}
	}
	acked := c != nil && c.freq == cmp.Or(args.int(unix.NL80211_ATTR_WIPHY_FREQ), ap.freq)
	if acked && f.BSSID == c.bssid {
		c.hear(f)
	}
	ap.serial++
	ap.reportSent(b, uint64(ap.serial), acked || ap.inventsAcks, f.Bytes())
	return []netlink.Message{message(unix.NL80211_CMD_FRAME, attr{unix.NL80211_ATTR_COOKIE, uint64(ap.serial)})}
}

func (ap *fakeAP) reportSent(b *fakeBSS, cookie uint64, acked bool, frame []byte) {
	list := []attr{{unix.NL80211_ATTR_IFINDEX, b.Index}, {unix.NL80211_ATTR_COOKIE, cookie}, {unix.NL80211_ATTR_FRAME, frame}}
	if acked {
		list = append(list, attr{unix.NL80211_ATTR_ACK, []byte{}})
	}
	if ap.events != nil {
		ap.events.out <- []netlink.Message{message(unix.NL80211_CMD_FRAME_TX_STATUS, list...)}
	}
}

func (p *process) sockets(string) ([]string, error) {
	return call(p, 0, func(*fakeBSS) (names []string, _ error) {
		for _, b := range p.ap.ifaces {
			if b.SSID != "" {
				names = append(names, b.Name)
			}
		}
		return names, nil
	})
}

// A fakeControl answers as it is written to, and is read through a pipe.
type fakeControl struct {
	net.Conn
	p      *process
	name   string
	out    chan string
	closed bool
}

func (p *process) connect(path, _ string) (net.Conn, error) {
	near, far := net.Pipe()
	c := &fakeControl{Conn: near, p: p, name: filepath.Base(path), out: make(chan string, 1024)}
	if err := p.do(0, func(*fakeBSS) error { return c.exists() }); err != nil {
		return nil, err
	}
	go func() {
		for m := range c.out {
			_, _ = far.Write([]byte(m + "\n"))
		}
	}()
	return c, nil
}

func (c *fakeControl) exists() error {
	if b := c.p.ap.named(c.name); c.name != hostapd.GlobalSocket && (b == nil || b.SSID == "") {
		return syscall.ECONNREFUSED
	}
	return nil
}

func (c *fakeControl) Close() error {
	c.p.ap.change(func() {
		if !c.closed {
			c.closed = true
			close(c.out)
		}
	})
	return c.Conn.Close()
}

func (c *fakeControl) Write(cmd []byte) (int, error) {
	return len(cmd), c.p.do(0, func(*fakeBSS) error {
		if err := c.exists(); err != nil || c.closed {
			return cmp.Or(err, net.ErrClosed)
		}
		if time.Now().After(c.p.ap.stalled) {
			c.out <- c.p.ap.hostapd(c, c.p.ap.named(c.name), strings.Fields(string(cmd)))
		}
		return nil
	})
}

func (ap *fakeAP) hostapd(c *fakeControl, b *fakeBSS, words []string) string {
	switch words[0] {
	case "ATTACH":
		if len(words) == 1 {
			b.monitors = append(b.monitors, c)
		}
	case "STATUS":
		return "state=ENABLED\nphy=phy0\nbeacon_int=100"
	case "GET_CONFIG":
		if !strings.Contains(b.conf, "wpa=2") {
			return fmt.Sprint("bssid=", b.MAC)
		}
		return fmt.Sprint("wpa=2\nkey_mgmt=WPA-PSK\nrsn_pairwise_cipher=CCMP\nbssid=", b.MAC)
	case "DENY_ACL":
		return ap.denied
	case "ACCEPT_ACL":
		if words[1] == "SHOW" {
			return b.accept
		}
		b.accept = words[2] + " VLAN_ID=0"
	case "DEAUTHENTICATE":
		mac, _ := model.ParseMAC(words[1])
		delete(b.stations, mac)
		time.AfterFunc(5*time.Second, func() {
			ap.change(func() {
				if s := b.stations[mac]; s != nil && !ap.clients[mac].native(s) {
					delete(b.stations, mac)
				}
			})
		})
	case "ADD":
		_, file, _ := strings.Cut(words[1], ":")
		text, err := os.ReadFile(file)
		if err != nil {
			return "FAIL"
		}
		_, rest, _ := strings.Cut("\n"+string(text), "\ninterface=")
		b = ap.named(strings.Fields(rest)[0])
		b.SSID, b.conf = ssid, string(text)
	case "REMOVE":
		if b := ap.named(words[1]); b != nil {
			b.SSID = ""
			clear(b.stations)
		}
	}
	return "OK"
}

func (b *fakeBSS) emit(words ...string) {
	for _, c := range b.monitors {
		if !c.closed {
			c.out <- "<3>" + strings.Join(words, " ")
		}
	}
}
