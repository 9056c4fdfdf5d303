//go:build lab

package scenarios

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/ubus"
	"smartap/ubus/ubustest"
)

var (
	peersKey = peer.GenerateKey()
	peersRRM = []string{"rrm_neighbor_report=1"}
)

// peersUCI returns settings with the given key, if any, and with every plugin
// off that more does not mention.
func peersUCI(key, more string) string {
	uci := fmt.Sprintf("config peers 'peers'\n option key '%s'\n%s\n", key, more)
	for _, plugin := range []string{"channel", "mobility", "qos"} {
		if section := fmt.Sprintf("config plugin '%s'\n", plugin); !strings.Contains(more, section) {
			uci += section + " option enabled '0'\n"
		}
	}
	return uci
}

// peersEntries returns the lines of b's 802.11k list, and apart from them its own.
func peersEntries(b *lab.BSS) (others []string, own string) {
	for line := range strings.Lines(b.Request("SHOW_NEIGHBOR")) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, b.BSSID.String()) {
			own = line
		} else if strings.Contains(line, " nr=") {
			others = append(others, line)
		}
	}
	return others, own
}

// peersLists reports whether b lists just the given BSSs, in that order and as
// their own hostapd describes them.
func peersLists(b *lab.BSS, want ...*lab.BSS) bool {
	got, _ := peersEntries(b)
	return slices.EqualFunc(got, want, func(line string, w *lab.BSS) bool {
		_, own := peersEntries(w)
		return line == own
	})
}

// peersGroups returns a condition: each AP lists the others of its group alone.
func peersGroups(groups ...[]*lab.AP) func() bool {
	return func() bool {
		for _, group := range groups {
			for _, ap := range group {
				if got, _ := peersEntries(ap.BSS()); len(got) != len(group)-1 {
					return false
				}
			}
		}
		return true
	}
}

func peersWantFinding(t *testing.T, d *lab.Daemon, want string) {
	t.Helper()
	if out, _ := d.CLI("doctor"); !strings.Contains(out, want) {
		t.Errorf("the doctor does not say %q:\n%s", want, out)
	}
}

func peersSendJunk(t *testing.T, from *lab.Node, host string) {
	err := from.Do(func() error {
		c, err := net.Dial("udp4", net.JoinHostPort(host, fmt.Sprint(peer.DefaultPort)))
		if err != nil {
			return err
		}
		defer c.Close()
		_, err = c.Write([]byte("junk"))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// Three fresh routers meet. One dies, the LAN splits and heals, and one gets the
// wrong key; the lists that clients get follow, and a client is not disturbed.
func TestPeersGroup(t *testing.T) {
	l := lab.New(t)
	var aps []*lab.AP
	for i, channel := range []int{1, 6, 11} {
		aps = append(aps, l.AP(fmt.Sprint("ap", i+1), lab.APConfig{
			At: lab.Point{X: 20 * float64(i)}, Radios: lab.On(channel), Networks: []lab.Network{{Hostapd: peersRRM}}, Basic: true,
		}))
	}
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 3}, Join: aps[0].BSS()})
	uci := func(key string) string { return peersUCI(key, "config smartap 'main'\n option name 'OpenWrt'") }
	await := func(what string, groups ...[]*lab.AP) {
		t.Helper()
		l.Figure(what, l.Await(what, 30*time.Second, peersGroups(groups...)).Seconds(), "s")
	}

	l.Mark("off: ap1 has no key")
	third, second, first := aps[2].Smartap(uci(peersKey)), aps[1].Smartap(uci(peersKey)), aps[0].Smartap(uci(""))
	await("two meet", aps[:1], aps[1:])
	if sockets := aps[0].Run("busybox", "netstat", "-lntu"); strings.Contains(sockets, fmt.Sprint(":", peer.DefaultPort)) {
		t.Errorf("it listens without a key:\n%s", sockets)
	}
	peersWantFinding(t, first, "there is no key")

	l.Mark("on")
	first.Reload(uci(peersKey))
	await("three meet", aps)
	peersSendJunk(t, l.Host, aps[0].Addr.String())
	peersSendJunk(t, aps[0].Node, "127.0.0.1")
	var view api.Peers
	if first.JSON(&view, "peers"); view.Dropped.Malformed != 1 {
		t.Errorf("of junk on the LAN and on another device, it heard %d", view.Dropped.Malformed)
	}
	if len(view.Peers) != 2 || view.Peers[0].Name == view.Peers[1].Name || !strings.HasPrefix(view.Name, "OpenWrt-") {
		t.Errorf("ap1 has %+v", view)
	}

	l.Mark("ap3 dies")
	third.Kill()
	await("a death is noticed", aps[:2])
	third.Start()
	await("it returns", aps)

	l.Partition(aps[1])
	await("a split is noticed", aps[1:2], []*lab.AP{aps[0], aps[2]})
	l.Heal()
	await("it heals", aps)

	l.Mark("ap2 gets the wrong key")
	second.Reload(uci(peer.GenerateKey()))
	await("a wrong key is shut out", aps[1:2], []*lab.AP{aps[0], aps[2]})
	time.Sleep(2 * time.Second)
	peersWantFinding(t, first, fmt.Sprintf("the AP at %v uses another key", aps[1].Addr))
	out, err := first.CLI("peers")
	if l.Logf("%s", out); err != nil || !strings.Contains(out, "cannot join: wrong key") {
		t.Errorf("smartap peers: %v", err)
	}

	if phone.Disconnections() > 0 || strings.Contains(first.Log()+out, peersKey) {
		t.Errorf("the phone was disconnected %d times, or the key was shown", phone.Disconnections())
	}
}

// Monitor radios place the peers. The 802.11k lists match the peers' own reports,
// for the same SSID only, through a channel switch and a restart of hostapd.
func TestPeersList(t *testing.T) {
	l := lab.New(t)
	home, guest := lab.Network{Hostapd: peersRRM}, lab.Network{SSID: "guest", Hostapd: peersRRM}
	ap1 := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Networks: []lab.Network{home, guest}, Spare: true, Basic: true})
	ap2 := l.AP("ap2", lab.APConfig{At: lab.Point{X: 50}, Radios: lab.On(6), Networks: []lab.Network{home, guest}})
	ap3 := l.AP("ap3", lab.APConfig{At: lab.Point{X: -15}, Radios: lab.On(11), Networks: []lab.Network{home}})
	// Out of earshot, with 802.11k off and a BSSID copied from ap1's guest network.
	far := l.AP("far", lab.APConfig{At: lab.Point{X: 400}, Radios: lab.On(11), Networks: []lab.Network{
		{}, {SSID: "guest", BSSID: ap1.Radios[0].BSSs[1].BSSID},
	}})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 3}, Join: ap1.BSS()})
	if got := peersAskChannels(t, phone); got != nil {
		t.Errorf("with smartap off the phone is told of channels %v", got)
	}

	l.Mark("on")
	d := ap1.Smartap(peersUCI(peersKey, ""))
	d2 := ap2.Smartap(peersUCI(peersKey, ""))
	ap3.Smartap(peersUCI(peersKey, ""))
	far.Smartap(peersUCI(peersKey, fmt.Sprintf("config smartap 'main'\n option ubus_socket '%s'", peersUbus(t, far.BSS()))))
	right := func() bool {
		return peersLists(ap1.BSS(), ap3.BSS(), ap2.BSS()) && peersLists(ap1.Radios[0].BSSs[1], ap2.Radios[0].BSSs[1])
	}
	l.Await("the lists", 30*time.Second, right)
	l.Await("802.11k being turned on", 15*time.Second, func() bool { got, _ := peersEntries(far.BSS()); return len(got) == 3 })
	peersWantFinding(t, d, "duplicate BSSID")

	if out, err := d2.CLI("switch", ap2.BSS().Iface, "4"); err != nil {
		t.Fatal(out, err)
	}
	l.Figure("lists follow a switch", l.Await("the new channel", 10*time.Second, right).Seconds(), "s")
	if got := peersAskChannels(t, phone); !slices.Equal(got, []int{11, 4}) {
		t.Errorf("the phone is told of channels %v", got)
	}
	out, _ := d.CLI("peers")
	l.Logf("%s", out)

	ap1.Hostapd.Restart()
	l.Figure("lists follow a restart", l.Await("the lists again", 10*time.Second, right).Seconds(), "s")
	if d.Stop(); !peersLists(ap1.BSS()) {
		t.Error("smartapd left its entries behind")
	}
}

// peersUbus returns the socket of a bus that has the object of OpenWrt's hostapd
// for b, with the one method that turns 802.11k on.
func peersUbus(t *testing.T, b *lab.BSS) string {
	bus := ubustest.New(t)
	_, err := bus.Dial().Register(t.Context(), "hostapd."+b.Iface, []ubus.Method{{
		Name: "bss_mgmt_enable",
		Handle: func(_ context.Context, args ubus.Data) (any, error) {
			var on map[string]bool
			err := args.Decode(&on)
			if on["neighbor_report"] && on["beacon_report"] {
				b.Request("SET rrm_neighbor_report 1")
			}
			return nil, err
		},
	}})
	if err != nil {
		t.Fatal(err)
	}
	return bus.Socket
}

// peersAskChannels has c ask its AP for a neighbour report over the air, and
// returns the channels of the other BSSs in it.
func peersAskChannels(t *testing.T, c *lab.Client) (channels []int) {
	const event = "RRM-NEIGHBOR-REP-"
	before, own := len(c.Events(event)), c.Status()["bssid"]
	c.Request("NEIGHBOR_REP_REQUEST")
	peersAwaitEvent(t, c, event, before)
	time.Sleep(time.Millisecond) // one event for each entry
	for _, e := range c.Events(event)[before:] {
		var bssid string
		var info, class, channel int
		if _, err := fmt.Sscanf(e.Text, event+"RECEIVED bssid=%s info=0x%x op_class=%d chan=%d", &bssid, &info, &class, &channel); err == nil && bssid != own {
			channels = append(channels, channel)
		}
	}
	return channels
}

// peersAwaitEvent returns the time of c's event of that kind after the first n.
// It looks more often than [lab.Lab.Await], as the wait counts towards a figure.
func peersAwaitEvent(t *testing.T, c *lab.Client, kind string, n int) time.Duration {
	t.Helper()
	for end := lab.Now() + 20*time.Second; lab.Now() < end; time.Sleep(2 * time.Millisecond) {
		if events := c.Events(kind); len(events) > n {
			return events[n].At
		}
	}
	t.Fatalf("%s had no %s", c.Name, kind)
	return 0
}

// A client in a call roams back and forth by itself, as phones do: it asks for a
// neighbour report, scans the channels in it, or 1 to 11 if there are none, and
// reassociates. wpa_supplicant has each step, and the scenario strings them together.
func TestPeersRoam(t *testing.T) { peersCompareRoams(t, lab.WPA2) }

// With protected management frames, an AP that still holds a client's old
// association makes it wait when it returns.
//
//lab:full
func TestPeersRoamProtected(t *testing.T) { peersCompareRoams(t, lab.WPA3) }

func peersCompareRoams(t *testing.T, security lab.Security) {
	l := lab.New(t)
	networks := []lab.Network{{Security: security, Hostapd: peersRRM}}
	aps := []*lab.AP{
		l.AP("ap1", lab.APConfig{Radios: lab.On(1), Networks: networks, Basic: true}),
		l.AP("ap2", lab.APConfig{At: lab.Point{X: 50}, Radios: lab.On(6), Networks: networks, Basic: true}),
	}
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 3}, Join: aps[0].BSS()})

	run := func(name string) (median time.Duration, stale int) {
		l.Mark("%s", name)
		var times, downGaps, upGaps []time.Duration
		var lost []int
		for i := range lab.Pick(2, 6) {
			from, to := aps[i%2], aps[1-i%2]
			phone.MoveTo(lab.Point{X: to.Position().X, Y: 3})
			phone.Request("BSS_FLUSH 0")
			// Some returns come while hostapd is still tidying up after the drop.
			time.Sleep(time.Duration(i/2) * 2 * time.Second)
			call := l.Call(phone, lab.G711)
			time.Sleep(300 * time.Millisecond)

			start, joined := lab.Now(), len(phone.Events("CTRL-EVENT-CONNECTED"))
			var freqs []string
			for _, channel := range peersAskChannels(t, phone) {
				freqs = append(freqs, fmt.Sprint(model.Band2G.Freq(channel)))
			}
			scan := "SCAN TYPE=ONLY freq=" + cmp.Or(strings.Join(freqs, ","), "2412-2462")
			scans := len(phone.Events("CTRL-EVENT-SCAN-RESULTS"))
			phone.Request(scan)
			peersAwaitEvent(t, phone, "CTRL-EVENT-SCAN-RESULTS", scans)
			if reply := phone.Request("ROAM " + to.BSS().BSSID.String()); !strings.HasPrefix(reply, "OK") {
				t.Fatalf("%s did not find %s: %s", scan, to.Name, phone.Request("SCAN_RESULTS"))
			}
			times = append(times, peersAwaitEvent(t, phone, "CTRL-EVENT-CONNECTED", joined)-start)
			time.Sleep(1200 * time.Millisecond)
			end := lab.Now()
			call.Stop()
			up, down := call.Up.Stats(start, end), call.Down.Stats(start, end)
			lost = append(lost, up.Lost+down.Lost)
			downGaps, upGaps = append(downGaps, down.MaxGap), append(upGaps, up.MaxGap)

			if time.Sleep(time.Second); from.BSS().Has(phone) {
				stale++
			}
			if phone.AP() != to {
				t.Fatalf("the phone is not on %s", to.Name)
			}
			l.Logf("%s: %v, %d lost, gaps of %v down and %v up", scan, times[i], lost[i], down.MaxGap, up.MaxGap)
		}
		median = lab.Percentile(times, 50)
		l.Figure(name+": median time", lab.Milliseconds(median), "ms")
		l.Figure(name+": median packets lost", float64(lab.Percentile(lost, 50)), "")
		l.Figure(name+": median downlink gap", lab.Milliseconds(lab.Percentile(downGaps, 50)), "ms")
		l.Figure(name+": median uplink gap", lab.Milliseconds(lab.Percentile(upGaps, 50)), "ms")
		l.Figure(name+": associations left behind", float64(stale), "")
		return median, stale
	}

	off, staleOff := run("off")
	for _, ap := range aps {
		ap.Smartap(peersUCI(peersKey, ""))
	}
	l.Await("the lists", 30*time.Second, peersGroups(aps))
	before := phone.Disconnections()
	on, staleOn := run("on")
	if time.Sleep(5 * time.Second); !aps[0].BSS().Has(phone) || phone.Disconnections() > before {
		t.Error("the phone lost an association that it was using")
	}
	if on > off/3 || staleOn > 0 || staleOff == 0 {
		t.Errorf("a roam took %v with the cache and %v without, and left %d and %d associations behind", on, off, staleOn, staleOff)
	}
}

// Three idle APs in a row start on one channel, and the two at the ends cannot
// hear each other. Alone they have no cause to move. As peers they spread out,
// one at a time although their timers are the same.
func TestPeersChannels(t *testing.T) {
	l := lab.New(t)
	var aps []*lab.AP
	for i := range 3 {
		aps = append(aps, l.AP(fmt.Sprint("ap", i+1), lab.APConfig{At: lab.Point{X: 65 * float64(i)}, Radios: lab.On(6), Spare: true}))
	}
	peersSpread(t, l, aps, "")
}

// Two neighbours with one BSSID on purpose part, though the only other channel is
// busy and neither can tell the other's beacons from its own.
//
//lab:full
func TestPeersSharedBSSID(t *testing.T) {
	l := lab.New(t)
	networks := []lab.Network{{SSID: "voice", BSSID: model.MAC{6, 0, 0, 0, 0, 1}}}
	var aps []*lab.AP
	for i := range 2 {
		aps = append(aps, l.AP(fmt.Sprint("ap", i+1), lab.APConfig{At: lab.Point{X: 30 * float64(i)}, Radios: lab.On(6), Networks: networks, Spare: true}))
	}
	l.Air.Neighbor("next door", lab.Point{X: 15}, lab.Channel(11, 20)).SetLoad(0.6)
	d := peersSpread(t, l, aps, " option channels '6 11'\nconfig seamless\n option ssid 'voice'")
	if out, _ := d.CLI("doctor"); strings.Contains(out, "duplicate BSSID") || strings.Contains(out, "share the BSSID") {
		t.Error(out)
	}
}

// peersSpread checks that aps stay on one channel without a key, and part with one.
func peersSpread(t *testing.T, l *lab.Lab, aps []*lab.AP, more string) *lab.Daemon {
	more = "config plugin 'channel'\n option window '6'\n option min_stay '0'\n option hold_min '3'\n option hold_max '3'\n" + more
	var daemons []*lab.Daemon
	for _, ap := range aps {
		daemons = append(daemons, ap.Smartap(peersUCI("", more)))
		l.Track("channel", ap.Name, func() float64 { return float64(ap.Channel().Number()) })
	}
	var switches []time.Duration
	channels := slices.Repeat([]int{6}, len(aps))
	watch := func(d time.Duration) {
		for end := lab.Now() + d; lab.Now() < end; time.Sleep(250 * time.Millisecond) {
			for i, ap := range aps {
				if n := ap.Channel().Number(); n != channels[i] {
					l.Mark("%s moves to %d", ap.Name, n)
					channels[i], switches = n, append(switches, lab.Now())
				}
			}
		}
	}

	l.Mark("off")
	if watch(lab.Pick(14*time.Second, 30*time.Second)); switches != nil {
		t.Fatalf("they moved to %v without being peers", channels)
	}
	l.Mark("on")
	start := lab.Now()
	for _, d := range daemons {
		d.Reload(peersUCI(peersKey, more))
	}
	watch(lab.Pick(25*time.Second, time.Minute))

	slices.Sort(channels)
	for i := 1; i < len(channels); i++ {
		if channels[i]-channels[i-1] < 5 {
			t.Fatalf("they overlap on channels %v", channels)
		}
	}
	for i := 1; i < len(switches); i++ {
		apart := switches[i] - switches[i-1]
		if l.Figure("time between switches", apart.Seconds(), "s"); apart < 9*time.Second {
			t.Errorf("two switches were %v apart", apart)
		}
	}
	if len(switches) > len(aps) {
		t.Errorf("it took %d switches", len(switches))
	}
	l.Figure("switches", float64(len(switches)), "")
	l.Figure("time to spread", (switches[len(switches)-1] - start).Seconds(), "s")
	return daemons[0]
}
