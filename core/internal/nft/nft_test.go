package nft

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"smartap/core/model"
	"smartap/test/need"
)

var (
	phone  = model.MAC{2, 0, 0, 0, 0, 1}
	laptop = model.MAC{2, 0, 0, 0, 0, 2}
	call4  = Key{phone, model.Flow{Port: 4000, Remote: netip.MustParseAddrPort("192.0.2.1:5004")}}
	call6  = Key{phone, model.Flow{Port: 4000, Remote: netip.MustParseAddrPort("[2001:db8::1]:5004")}}
)

// A rig is a bridge in a network namespace of its own. Its port "wifi" leads to
// the stations and its port "lan" to everything else.
type rig struct {
	t testing.TB
	*Table
	wifi      Port
	air, wire *packet.Conn
	probe     *nftables.Table
}

func newRig(t testing.TB) *rig {
	runtime.LockOSThread() // for good: the thread ends with the test, and the namespace with it
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		need.Missing(t, "cannot make a network namespace: %v", err)
	}
	script := `link add sw0 type bridge mcast_snooping 0
		link add wifi type veth peer name air
		link add lan type veth peer name wire
		link set wifi master sw0
		link set lan master sw0
		`
	for _, name := range []string{"sw0", "wifi", "air", "lan", "wire"} {
		script += "link set " + name + " addrgenmode none\nlink set " + name + " up\n"
	}
	ip := exec.Command("ip", "-batch", "-")
	ip.Stdin = strings.NewReader(script)
	if out, err := ip.CombinedOutput(); err != nil {
		need.Missing(t, "cannot make a bridge: %v: %s", err, out)
	}
	link := func(name string) *net.Interface {
		ifi, err := net.InterfaceByName(name)
		check(t, err)
		return ifi
	}
	open := func(name string) *packet.Conn {
		c, err := packet.Listen(link(name), packet.Raw, experimental, nil)
		check(t, err)
		t.Cleanup(func() { c.Close() })
		return c
	}
	r := &rig{t: t, wifi: Port{"wifi", link("wifi").Index}, air: open("air"), wire: open("wire")}
	r.awaitPath(r.air, r.wire)
	r.awaitPath(r.wire, r.air)
	return r
}

const experimental = 0x88b5 // an EtherType

// awaitPath waits until frames cross the bridge. Linux brings links up in the background.
func (r *rig) awaitPath(from, to *packet.Conn) {
	frame := []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 8, 8, experimental >> 8, experimental & 0xff}
	for range 3000 {
		_, _ = from.WriteTo(frame, &packet.Addr{HardwareAddr: frame[:6]}) // fails while the link is down
		check(r.t, to.SetReadDeadline(time.Now().Add(10*time.Millisecond)))
		if _, _, err := to.ReadFrom(make([]byte, 64)); err == nil {
			return
		}
	}
	r.t.Fatal("the bridge does not forward")
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// install adds the table and, after it, a probe that counts by priority what
// the Wi-Fi driver would be given.
func (r *rig) install(family Family, l Layout) {
	l.Ports = []Port{r.wifi}
	var err error
	r.Table, err = Install(family, l)
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EPROTONOSUPPORT) {
		r.t.Skipf("this kernel lacks the family: %v", err)
	}
	check(r.t, err)
	r.t.Cleanup(r.Close)

	r.probe = r.conn.AddTable(&nftables.Table{Name: "probe", Family: Netdev})
	c := r.conn.AddChain(&nftables.Chain{Table: r.probe, Name: "out", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookEgress, Priority: nftables.ChainPriorityLast, Device: "wifi"})
	for name, prio := range map[string]uint32{"untouched": 0, "tid0": 256, "tid1": 257, "tid5": 261, "tid6": 262} {
		r.conn.AddObj(&nftables.CounterObj{Table: r.probe, Name: name})
		r.conn.AddRule(&nftables.Rule{Table: r.probe, Chain: c, Exprs: append(meta(expr.MetaKeyPRIORITY, host32(prio)), count(name)...)})
	}
	check(r.t, r.conn.Flush())
}

// sent returns, and clears, the probe's counts.
func (r *rig) sent() map[string]int {
	objects, err := r.conn.ResetObjects(r.probe)
	check(r.t, err)
	got := make(map[string]int)
	for _, o := range objects {
		if c := o.(*nftables.CounterObj); c.Packets > 0 {
			got[c.Name] = int(c.Packets)
		}
	}
	return got
}

// A datagram describes a packet. Its zero values mean UDP towards the station.
type datagram struct {
	Key
	up, tcp bool
	dscp    uint8
	size    int // from the transport header on
}

func (d datagram) frame() []byte {
	remote := d.Remote.Addr().AsSlice()
	local := append(remote[:len(remote)-1:len(remote)-1], 99)
	macs := [2][]byte{d.Station[:], {2, 0, 0, 0, 9, 9}}
	addrs, ports := [2][]byte{remote, local}, [2]uint16{d.Remote.Port(), d.Port}
	if d.up {
		macs[0], macs[1], addrs[0], addrs[1], ports[0], ports[1] = macs[1], macs[0], addrs[1], addrs[0], ports[1], ports[0]
	}
	proto := byte(unix.IPPROTO_UDP)
	if d.tcp {
		proto = unix.IPPROTO_TCP
	}
	b := append(append([]byte(nil), macs[0]...), macs[1]...)
	if d.Remote.Addr().Is4() {
		b = binary.BigEndian.AppendUint16(append(b, 8, 0, 0x45, d.dscp<<2), uint16(20+d.size))
		b = append(b, 0, 0, 0, 0, 64, proto, 0, 0)
	} else {
		b = binary.BigEndian.AppendUint16(append(b, 0x86, 0xdd, 0x60|d.dscp>>2, d.dscp<<6, 0, 0), uint16(d.size))
		b = append(b, proto, 64)
	}
	b = append(append(b, addrs[0]...), addrs[1]...)
	if d.Remote.Addr().Is4() {
		var sum uint32
		for i := 14; i < 34; i += 2 {
			sum += uint32(binary.BigEndian.Uint16(b[i:]))
		}
		binary.BigEndian.PutUint16(b[24:], ^uint16(sum+sum>>16))
	}
	for _, n := range []uint16{ports[0], ports[1], uint16(d.size)} {
		b = binary.BigEndian.AppendUint16(b, n)
	}
	return append(b, make([]byte, d.size-6)...)
}

func (r *rig) send(n int, d datagram) {
	conn, frame := r.wire, d.frame()
	if d.up {
		conn = r.air
	}
	for range n {
		_, err := conn.WriteTo(frame, &packet.Addr{HardwareAddr: frame[:6]})
		check(r.t, err)
	}
}

func bothFamilies(t *testing.T, test func(*testing.T, *rig, Family)) {
	for name, family := range map[string]Family{"netdev": Netdev, "bridge": Bridge} {
		t.Run(name, func(t *testing.T) { test(t, newRig(t), family) })
	}
}

func remotePort(k Key, port uint16) Key {
	k.Remote = netip.AddrPortFrom(k.Remote.Addr(), port)
	return k
}

var sorting = Layout{Sort: true, VoiceDSCP: []uint8{46, 40}, BulkDSCP: []uint8{1, 8}, Cap: 125_000}

func TestCounting(t *testing.T) {
	bothFamilies(t, func(t *testing.T, r *rig, family Family) {
		r.install(family, Layout{})
		flows := func() []Count {
			r.send(20, datagram{Key: call4, size: 180})
			r.send(10, datagram{Key: call4, size: 180, up: true, dscp: 46})
			r.send(20, datagram{Key: call6, size: 100, dscp: 34})
			r.send(20, datagram{Key: remotePort(call4, 53), size: 80})
			r.send(20, datagram{Key: remotePort(call4, 443), size: 1200, dscp: 46})
			r.send(20, datagram{Key: remotePort(call4, 80), size: 20, tcp: true, up: true})
			got, err := r.Flows()
			check(t, err)
			return got
		}
		flows()
		r.send(3, datagram{Key: remotePort(call4, 6881), size: 100})
		want := []Count{
			{Key: call4, Up: true, DSCP: 46, Packets: 10, Bytes: 2000},
			{Key: call4, Packets: 20, Bytes: 4000},
			{Key: call6, DSCP: 34, Packets: 20, Bytes: 2800},
		}
		// On a slow machine a second may pass, and one more packet be skipped.
		near := cmp.Comparer(func(a, b Count) bool {
			return a.Key == b.Key && a.Up == b.Up && a.DSCP == b.DSCP &&
				max(a.Packets, b.Packets)-min(a.Packets, b.Packets) <= 2 && a.Bytes*b.Packets == b.Bytes*a.Packets
		})
		if diff := cmp.Diff(want, flows(), near, cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("flows (-want +got):\n%s", diff)
		}
		if diff := cmp.Diff(map[string]int{"untouched": 163}, r.sent()); diff != "" {
			t.Errorf("a table that only counts changed or lost packets:\n%s", diff)
		}
	})
}

func TestSorting(t *testing.T) {
	bothFamilies(t, func(t *testing.T, r *rig, family Family) {
		l := sorting
		l.Rules = []Rule{
			{Ifindex: r.wifi.Index + 100, Class: model.Voice},
			{Protocol: unix.IPPROTO_TCP, Ports: [2]uint16{5060, 5061}, Class: model.Voice},
			{Ifindex: r.wifi.Index, Station: laptop, Class: model.Background},
			{Protocol: unix.IPPROTO_UDP, Ports: [2]uint16{4001, 4001}, Class: model.Video},
		}
		r.install(family, l)
		tunnel, other4, other6 := remotePort(call4, 4500), remotePort(call4, 9), remotePort(call6, 9)
		check(t, r.SetCalls([]Key{call4, call6, tunnel}))

		for _, tt := range []struct {
			name, want string
			datagram
		}{
			{"call", "tid6", datagram{Key: call4, size: 180}},
			{"IPv6 call", "tid6", datagram{Key: call6, size: 180}},
			{"call marked as bulk", "tid6", datagram{Key: call4, size: 180, dscp: 8}},
			{"video in a call", "untouched", datagram{Key: call4, size: 1200}},
			{"large packet in a tunnelled call", "tid6", datagram{Key: tunnel, size: 1200}},
			{"TCP on a call's ports", "untouched", datagram{Key: call4, size: 180, tcp: true}},
			{"other flow", "untouched", datagram{Key: other4, size: 180}},
			{"EF", "tid6", datagram{Key: other4, size: 180, dscp: 46}},
			{"IPv6 CS5", "tid6", datagram{Key: other6, size: 180, dscp: 40}},
			{"CS6", "tid6", datagram{Key: other4, size: 180, dscp: 48}},
			{"AF41", "untouched", datagram{Key: other6, size: 180, dscp: 34}},
			{"CS1", "tid1", datagram{Key: other4, size: 1400, dscp: 8, tcp: true}},
			{"IPv6 LE", "tid1", datagram{Key: other6, size: 1400, dscp: 1}},
			{"rule by remote port", "tid6", datagram{Key: remotePort(call6, 5061), size: 300, tcp: true}},
			{"next to the range", "untouched", datagram{Key: remotePort(call6, 5062), size: 300, tcp: true}},
			{"rule by own port", "tid5", datagram{Key: Key{phone, model.Flow{Port: 4001, Remote: call4.Remote}}, size: 300}},
			{"rule by station, over the DSCP", "tid1", datagram{Key: Key{laptop, call4.Flow}, size: 180, dscp: 46}},
		} {
			r.send(1, tt.datagram)
			if got := r.sent(); got[tt.want] != 1 {
				t.Errorf("%s went as %v, want %s", tt.name, got, tt.want)
			}
		}

		queues, err := r.Queues()
		check(t, err)
		for i, want := range []uint64{8, 2, 4, 3} {
			if queues[i].Packets != want {
				t.Errorf("%s counted %d packets, want %d", queues[i].Class, queues[i].Packets, want)
			}
		}

		check(t, r.SetCalls(nil))
		r.send(1, datagram{Key: call4, size: 180})
		if got := r.sent(); got["untouched"] != 1 {
			t.Errorf("a call that ended went as %v", got)
		}
	})
}

func TestCap(t *testing.T) {
	bothFamilies(t, func(t *testing.T, r *rig, family Family) {
		r.install(family, sorting)
		check(t, r.SetCalls([]Key{call4}))

		began := time.Now()
		r.send(500, datagram{Key: remotePort(call4, 443), size: 1400, tcp: true, dscp: 46})
		got, earned := r.sent(), int(time.Since(began).Seconds()*float64(sorting.Cap)/1400)
		if got["tid6"] < 10 || got["tid6"] > 30+earned || got["tid6"]+got["tid0"] != 500 {
			t.Errorf("a download marked EF went as %v, want a short burst as voice and the rest as best effort", got)
		}
		queues, err := r.Queues()
		check(t, err)
		if int(queues[0].Capped) != got["tid0"] {
			t.Errorf("%d packets counted as capped, want %d", queues[0].Capped, got["tid0"])
		}

		r.send(5, datagram{Key: call4, size: 180})
		r.send(5, datagram{Key: Key{laptop, call4.Flow}, size: 180, dscp: 46})
		if got := r.sent(); got["tid6"] != 10 {
			t.Errorf("the same station's call and another station's EF went as %v", got)
		}

		r.send(2000, datagram{Key: call4, size: 500})
		if got := r.sent(); got["tid0"] < 1000 {
			t.Errorf("a flood on a call's ports went as %v", got)
		}
	})
}

func TestFlowsAreBounded(t *testing.T) {
	r := newRig(t)
	r.install(Netdev, Layout{})
	r.send(10, datagram{Key: call4, size: 180})
	for port := range uint16(2 * maxSeen) {
		r.send(8, datagram{Key: remotePort(call4, 10000+port), size: 100})
		r.send(1, datagram{Key: call4, size: 180})
	}
	flows, err := r.Flows()
	check(t, err)
	var call uint64
	for _, c := range flows {
		if c.Key == call4 {
			call = c.Packets
		}
	}
	if len(flows) > maxFlows || call < 2*maxSeen-10 {
		t.Errorf("%d flows, and %d packets of the call; want at most %d, and all of it", len(flows), call, maxFlows)
	}
	if got, want := r.sent()["untouched"], 10+9*2*maxSeen; got != want {
		t.Errorf("%d packets passed the full table, want %d", got, want)
	}
}

func TestRemove(t *testing.T) {
	bothFamilies(t, func(t *testing.T, r *rig, family Family) {
		// The most that the settings allow.
		l := sorting
		for i := range uint16(256) {
			l.Rules = append(l.Rules, Rule{Protocol: unix.IPPROTO_UDP, Ports: [2]uint16{i + 1, i + 1}, Class: model.Video})
		}
		r.install(family, l)
		check(t, Remove())
		check(t, Remove())
		tables, err := r.conn.ListTables()
		check(t, err)
		if len(tables) != 1 || tables[0].Name != "probe" {
			t.Errorf("%d tables are left, want only somebody else's", len(tables))
		}
		if _, err := r.Flows(); err == nil {
			t.Error("reading a table that is gone gave no error")
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(append(call4.bytes(), 0x45, 0xb8, 0, 0))
	f.Add(append(call6.bytes(), 0x6b, 0x80, 0, 0))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, v := range versions {
			if c, ok := v.parse(b); ok {
				if again, _ := v.parse(append(c.bytes(), b[len(b)-4:]...)); again != c {
					t.Errorf("%v came back as %v", c, again)
				}
			}
		}
	})
}

func threadTime(b *testing.B) (ns int64) {
	var ts unix.Timespec
	check(b, unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &ts))
	return ts.Nano()
}

// BenchmarkForward times a full-sized packet across the bridge, which the kernel
// forwards in the sender's own thread.
func BenchmarkForward(b *testing.B) {
	for _, name := range []string{"baseline", "table"} {
		b.Run(name, func(b *testing.B) {
			r := newRig(b)
			if name == "table" {
				l := sorting
				l.Ports = []Port{r.wifi}
				table, err := Install(Netdev, l)
				check(b, err)
				defer table.Close()
			}
			b.ResetTimer()
			start := threadTime(b)
			r.send(b.N, datagram{Key: call4, size: 1400, tcp: true})
			b.ReportMetric(float64(threadTime(b)-start)/float64(b.N), "cpu-ns/op")
		})
	}
}
