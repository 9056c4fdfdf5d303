//go:build lab

package scenarios

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// qosSettings runs the QoS plugin alone, with these options.
func qosSettings(options ...string) string {
	uci := "config plugin channel\noption enabled 0\noption scan 0\nconfig plugin mobility\noption enabled 0\nconfig plugin qos\n"
	for _, o := range options {
		uci += "option " + o + "\n"
	}
	return uci
}

// The parameters of best effort at a station, as hostapd and as the plugin sets them.
var (
	qosNormal = medium.EDCA{AIFS: 3, CWMin: 15, CWMax: 1023}
	qosRaised = medium.EDCA{AIFS: 6, CWMin: 63, CWMax: 63}
)

// qosTIDs counts the delivered data frames of each station by TID.
type qosTIDs struct {
	mu       sync.Mutex
	to, from map[model.MAC]map[int]int
}

// qosCapture counts for d.
func qosCapture(l *lab.Lab, d time.Duration) *qosTIDs {
	c := &qosTIDs{to: make(map[model.MAC]map[int]int), from: make(map[model.MAC]map[int]int)}
	count := func(m map[model.MAC]map[int]int, mac model.MAC, tid int) {
		if m[mac] == nil {
			m[mac] = make(map[int]int)
		}
		m[mac][tid]++
	}
	defer l.Air.Tap(func(f *medium.Frame) {
		if f.Kind() == medium.QoSData && f.Acked {
			c.mu.Lock()
			defer c.mu.Unlock()
			count(c.to, f.To(), f.TID())
			count(c.from, f.From(), f.TID())
		}
	})()
	time.Sleep(d)
	return c
}

// qosExpectTID allows for a few frames of ARP and the like.
func qosExpectTID(t *testing.T, what string, frames map[int]int, tid int) {
	t.Helper()
	var all int
	for _, n := range frames {
		all += n
	}
	if frames[tid] < 10 || all-frames[tid] > 3+all/100 {
		t.Errorf("%s had the TIDs %v, want %d", what, frames, tid)
	}
}

func qosStatus(d *lab.Daemon) (q api.QoS) {
	d.JSON(&q, "qos")
	return q
}

// qosAskDNS sends a burst of queries from one socket to a server on the host,
// and waits for the answers.
func qosAskDNS(t *testing.T, l *lab.Lab, c *lab.Client) (ask func(queries int)) {
	var server, client *net.UDPConn
	addr := net.UDPAddrFromAddrPort(netip.AddrPortFrom(l.Host.Addr, 53))
	if err := l.Host.Do(func() (err error) { server, err = net.ListenUDP("udp", addr); return err }); err != nil {
		t.Fatal(err)
	}
	if err := c.Do(func() (err error) { client, err = net.DialUDP("udp", nil, addr); return err }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close(); client.Close() })
	go func() {
		for buf := make([]byte, 120); ; {
			_, from, err := server.ReadFromUDP(buf)
			if err != nil {
				return
			}
			_, _ = server.WriteToUDP(buf, from)
		}
	}()
	return func(queries int) {
		buf := make([]byte, 40)
		for range queries {
			_, _ = client.Write(buf)
		}
		_ = client.SetReadDeadline(time.Now().Add(2 * time.Second))
		for range queries {
			if _, err := client.Read(buf); err != nil {
				t.Fatalf("no answer from DNS: %v", err)
			}
		}
	}
}

// Calls are found within 2 s and forgotten, and nothing else passes as one.
func TestQosRecognition(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(6)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6)})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	laptop := l.Client("laptop", lab.ClientConfig{At: lab.Point{Y: 5}, Join: ap.BSS()})
	d := ap.Smartap(qosSettings() + "config qos_rule\noption proto tcp\noption port 8000\noption class video\n")
	time.Sleep(2 * time.Second)

	l.Mark("DNS bursts")
	ask := qosAskDNS(t, l, phone)
	for range 25 {
		ask(5)
		time.Sleep(100 * time.Millisecond)
	}

	l.Mark("a download marked EF")
	download := l.TCP(l.Host, laptop, lab.DSCP(46))
	time.Sleep(time.Second)
	qosExpectTID(t, "a download marked EF", qosCapture(l, 2*time.Second).to[laptop.MAC], 0)
	download.Stop()

	l.Mark("acknowledgements both ways")
	down, up := l.TCP(l.Host, phone, lab.DSCP(8)), l.TCP(phone, l.Host, lab.Port(8000))
	if got := qosCapture(l, 2500*time.Millisecond).to[phone.MAC]; got[1] < 10 || got[5] < 10 || got[6] > 0 {
		t.Errorf("a download marked CS1 and a rule for video gave the TIDs %v, want 1 and 5", got)
	}
	down.Stop()
	up.Stop()

	var events api.Events
	d.JSON(&events, "events")
	if q := qosStatus(d); len(q.Calls) > 0 || q.Queues[0].Capped == 0 || slices.ContainsFunc(events.Events, func(e model.Event) bool { return e.Origin == "qos" }) {
		t.Errorf("want no call and packets over the cap, got %+v after %+v", q, events.Events)
	}

	for name, options := range map[string][]lab.Option{"IPv4": nil, "IPv6": {lab.IPv6()}} {
		l.Mark("a call over %s", name)
		voice := make(chan time.Duration, 1)
		stop := l.Air.Tap(func(f *medium.Frame) {
			if f.To() == phone.MAC && f.TID() == 6 && len(voice) == 0 {
				voice <- f.At
			}
		})
		start := lab.Now()
		call := l.Call(phone, lab.G711, options...)
		l.Await("the first frame of voice", 5*time.Second, func() bool { return len(voice) > 0 })
		stop()
		took := <-voice - start
		if l.Figure(name+": first packet to first voice frame", took.Seconds(), "s"); took > 2*time.Second {
			t.Errorf("%s: the call was marked after %v", name, took)
		}

		var stations api.Stations
		d.JSON(&stations, "stations")
		for _, st := range stations.Stations {
			if st.Call != (st.MAC == phone.MAC) {
				t.Errorf("%v has Call %v", st.MAC, st.Call)
			}
		}
		text, err := d.CLI("qos")
		if l.Logf("%s", text); err != nil || !strings.Contains(text, phone.MAC.String()) {
			t.Errorf("smartap qos: %v: %s", err, text)
		}
		call.Stop()
		time.Sleep(5 * time.Second)
		if calls := qosStatus(d).Calls; len(calls) > 0 {
			t.Errorf("%s: the call is still known: %+v", name, calls)
		}
	}
}

// Whatever ends the protection, everything goes back to what hostapd had: on
// both networks of a radio, and with protected management frames.
func TestQosRestores(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{
		Basic:    lab.OpenWrt(), // without ubus, wpad-basic cannot tell what a client announced earlier
		Radios:   []lab.RadioConfig{{Channel: 6, Hostapd: []string{"tx_queue_data2_burst=2.0", "tx_queue_data2_aifs=4"}}},
		Networks: []lab.Network{{SSID: "home", Security: lab.WPA3}, {SSID: "guest"}},
	})
	radio := ap.Radios[0]
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: radio.BSSs[0]})
	guest := l.Client("guest", lab.ClientConfig{At: lab.Point{Y: 5}, Join: radio.BSSs[1]})
	own := radio.EDCA(medium.BestEffort)

	// The call alone makes the channel busy enough.
	settings := qosSettings("busy 0.05", "uploads 0", "hold 2") + "config airtime\noption ssid guest\noption weight 128\n"
	l.Air.SetMaxRate(6)
	call := l.Call(phone, lab.G711)
	l.UDP(guest, l.Host, 0.3)
	d := ap.Smartap(settings)

	expect := func(when string, protected bool) {
		t.Helper()
		l.Mark("%s", when)
		want, tid := qosNormal, 0
		if protected {
			want, tid = qosRaised, 6
		}
		l.Await("the parameters "+when, 15*time.Second, func() bool {
			return phone.Radio.EDCA(medium.BestEffort) == want && guest.Radio.EDCA(medium.BestEffort) == want &&
				(radio.EDCA(medium.BestEffort) != own) == protected
		})
		time.Sleep(200 * time.Millisecond)
		frames := qosCapture(l, 500*time.Millisecond)
		qosExpectTID(t, when+", the downlink", frames.to[phone.MAC], tid)
		qosExpectTID(t, when+", the uplink", frames.from[phone.MAC], tid)
	}
	expect("during a call", true)
	if text := ap.Run("iw", "dev", radio.BSSs[1].Iface, "station", "dump"); !strings.Contains(text, "airtime weight: 128") {
		t.Errorf("the guest lacks its weight:\n%s", text)
	}

	ap.Run("nft", "flush", "ruleset")
	time.Sleep(2 * time.Second)
	expect("after the rule set was flushed", true)

	d.Reload("config smartap main\noption mode observe\n" + settings)
	time.Sleep(3 * time.Second)
	expect("in observe mode", false)
	if calls := qosStatus(d).Calls; len(calls) != 1 {
		t.Errorf("in observe mode the calls are %+v", calls)
	}
	d.Reload(settings)
	expect("acting again", true)

	d.Kill()
	ap.WriteFile("/etc/config/smartap", qosSettings("enabled 0"))
	d.Start()
	expect("after a crash", false)
	d.Reload(settings)
	expect("enabled again", true)

	d.Stop()
	expect("after stopping", false)
	if left := ap.Run("nft", "list", "ruleset"); strings.TrimSpace(left) != "" {
		t.Errorf("the rule set holds:\n%s", left)
	}

	d.Start()
	expect("started again", true)
	if phone.Associations() != 1 || guest.Associations() != 1 {
		t.Error("a client had to associate again")
	}
	call.Stop()
	l.Await("the parameters after the call", 10*time.Second, func() bool {
		return phone.Radio.EDCA(medium.BestEffort) == qosNormal && guest.Radio.EDCA(medium.BestEffort) == qosNormal && radio.EDCA(medium.BestEffort) == own
	})
}

// Only a caller that announced QoS maps is sent one, and the status says which.
func TestQosMaps(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(6)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6), Basic: true})
	d := ap.Smartap(qosSettings("busy 0.05"))
	time.Sleep(time.Second)
	able := l.Client("able", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	unable := l.Client("unable", lab.ClientConfig{At: lab.Point{Y: 5}, Join: ap.BSS(), NoQoSMaps: true})
	sent := map[model.MAC]int{}
	stop := l.Air.Tap(func(f *medium.Frame) {
		if f.IsAction(1, 4) { // QoS Map Configure
			sent[f.To()]++
		}
	})
	l.Call(able, lab.G711)
	l.Call(unable, lab.G711)
	time.Sleep(5 * time.Second)
	frames, calls := qosCapture(l, time.Second), qosStatus(d).Calls
	d.Stop()
	stop()

	qosExpectTID(t, "the able caller's uplink", frames.from[able.MAC], 6)
	qosExpectTID(t, "the other's uplink", frames.from[unable.MAC], 0)
	qosExpectTID(t, "the other's downlink", frames.to[unable.MAC], 6)
	if sent[able.MAC] < 2 || sent[unable.MAC] > 0 {
		t.Errorf("QoS maps were sent to %v", sent)
	}
	if len(calls) != 2 || slices.ContainsFunc(calls, func(c model.Call) bool { return !c.Marked || c.Uplink != (c.Station == able.MAC) }) {
		t.Errorf("the calls are %+v", calls)
	}
}

// A station with half the weight gets half the airtime of another.
//
//lab:full
func TestQosWeights(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6), Networks: []lab.Network{{SSID: "home"}, {SSID: "guest"}}})
	laptop := l.Client("laptop", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	guest := l.Client("guest", lab.ClientConfig{At: lab.Point{Y: 5}, Join: ap.Radios[0].BSSs[1]})
	ap.Smartap(qosSettings() + "config airtime\noption ssid guest\noption weight 128\n")
	time.Sleep(2 * time.Second)
	l.UDP(l.Host, laptop, 8)
	l.UDP(l.Host, guest, 8)
	time.Sleep(time.Second)
	to := qosCapture(l, 2*time.Second).to
	share := float64(to[guest.MAC][0]) / float64(to[guest.MAC][0]+to[laptop.MAC][0])
	if l.Figure("the guest's share", 100*share, "%"); !(share > 0.3 && share < 0.37) {
		t.Error("want a third")
	}
}

// Without nf_tables the doctor names the package, and the QoS map still sorts by
// DSCP: also after hostapd has restarted, and no longer once the daemon stops.
//
//lab:full
func TestQosWithoutModules(t *testing.T) {
	if err := os.WriteFile("/proc/sys/kernel/modprobe", []byte("\n"), 0); err != nil {
		t.Fatal(err)
	}
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6), Basic: true})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	d := ap.Smartap(qosSettings("voice_dscp CS5"))
	l.UDP(l.Host, phone, 0.3, lab.DSCP(40))
	expect := func(when string, tid int) {
		t.Helper()
		time.Sleep(2 * time.Second)
		qosExpectTID(t, when+", CS5", qosCapture(l, time.Second).to[phone.MAC], tid)
	}
	expect("with our map", 6)
	text, err := d.CLI("doctor")
	if l.Logf("%s", text); err == nil || !strings.Contains(text, "kmod-nft-core") {
		t.Errorf("the doctor does not name the package:\n%s", text)
	}

	ap.Hostapd.Restart()
	l.Await("the phone's return", 30*time.Second, func() bool { return phone.Associations() == 2 && ap.BSS().Has(phone) })
	expect("after hostapd restarted", 6)
	d.Stop()
	expect("with the kernel's map", 5)
}

// A reload that keeps the BSS sets hostapd's QoS map again, and ours comes back.
// Only OpenWrt's hostapd reloads so; any other is told to set its map.
func TestQosReload(t *testing.T) {
	const theirs = "0,0,2,16,1,1,255,255,18,22,24,38,40,40,44,46,48,56"
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: []lab.RadioConfig{{Channel: 6, Hostapd: []string{"qos_map_set=" + theirs}}}})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS(), Global: []string{"freq_list=2437"}})
	// Without the table, which would sort these packets whatever the map says.
	if err := os.WriteFile("/proc/sys/kernel/modprobe", []byte("\n"), 0); err != nil {
		t.Fatal(err)
	}
	ap.Smartap(qosSettings("voice_dscp CS5"))
	l.UDP(l.Host, phone, 0.3, lab.DSCP(40))
	await := func(when string, tid int) {
		t.Helper()
		l.Await(fmt.Sprint("TID ", tid, " ", when), 20*time.Second, func() bool {
			return qosCapture(l, 200*time.Millisecond).to[phone.MAC][tid] > 2
		})
	}
	await("with our map", 6)

	phy := ap.Radios[0].Phy()
	file := "/var/run/hostapd-" + phy + ".conf"
	ap.Run("sed", "-i", "$ a ap_max_inactivity=299", file)
	time.Sleep(2 * time.Second) // as netifd may take
	if lab.OpenWrt() {
		ap.Run("ubus", "call", "hostapd", "config_set", fmt.Sprintf(`{"phy": %q, "radio": -1, "config": %q}`, phy, file))
		l.Await("the phone's return", 10*time.Second, func() bool { return phone.Associations() == 2 })
	} else {
		ap.BSS().Request("SET_QOS_MAP_SET " + theirs)
		await("with hostapd's map", 5)
	}
	await("after the reload", 6)
}

// Everything on a seamless SSID is voice, within the cap.
//
//lab:full
func TestQosSeamless(t *testing.T) {
	l := lab.New(t)
	l.Air.SetMaxRate(6)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6), Networks: []lab.Network{{SSID: "voice"}}})
	ap.Smartap(qosSettings() + "config seamless\noption ssid voice\n")
	time.Sleep(2 * time.Second)
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})

	trickle := l.UDP(l.Host, phone, 0.3)
	qosExpectTID(t, "traffic within the cap", qosCapture(l, time.Second).to[phone.MAC], 6)
	trickle.Stop()
	l.TCP(l.Host, phone)
	time.Sleep(500 * time.Millisecond)
	qosExpectTID(t, "a download", qosCapture(l, time.Second).to[phone.MAC], 0)
}

// What looking for calls costs the daemon and the plugin, on the guest's 1 GHz core.
//
//lab:bench
func TestQosCost(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(6)})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	d := ap.Smartap(qosSettings("enabled 0"))
	measure := func(name string) {
		cpu := func() time.Duration {
			total := d.CPU()
			for _, p := range d.Plugins() {
				total += p.CPU()
			}
			return total
		}
		const span = 30 * time.Second
		time.Sleep(5 * time.Second)
		before := cpu()
		time.Sleep(span)
		l.Figure("CPU, "+name, 100*float64(cpu()-before)/float64(span), "%")
	}
	measure("plugin off")
	d.Reload(qosSettings())
	measure("plugin on, idle")
	l.Call(phone, lab.G711)
	measure("plugin on, one call")
	if calls := qosStatus(d).Calls; len(calls) != 1 {
		t.Errorf("the calls are %+v", calls)
	}
}
