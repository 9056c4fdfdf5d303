//go:build lab

package scenarios

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// A fault is something that goes wrong, and what ends it.
type fault struct {
	name       string
	begin, end func()
	drops      bool // clients lose their association, through no fault of ours
}

// faultsOf returns all that may happen to ap, its daemon and that of a peer.
func faultsOf(t *testing.T, ap *lab.AP, d, other *lab.Daemon) []fault {
	faults := []fault{
		{name: "daemon killed", begin: d.Kill, end: func() {
			if left := ap.Processes(); len(left) != 1 {
				t.Errorf("processes %v outlive the daemon; only hostapd should", left)
			}
			d.Start()
		}},
		{name: "daemon frozen", begin: func() { d.Freeze() }, end: func() { d.Thaw() }},
		{name: "peer killed", begin: other.Kill, end: other.Start},
		{name: "peer frozen", begin: func() { other.Freeze() }, end: func() { other.Thaw() }},
		{name: "hostapd killed", begin: ap.Hostapd.Kill, end: ap.Hostapd.Start, drops: true},
		{name: "hostapd frozen", begin: func() { ap.Hostapd.Freeze() }, end: func() { ap.Hostapd.Thaw() }},
		{name: "spare radio unplugged", begin: ap.UnplugSpare, end: ap.PlugSpare},
		{name: "date jumps", begin: func() { shiftDate(t, -20*365*24*time.Hour) }, end: func() { shiftDate(t, 21*365*24*time.Hour) }},
	}
	for _, name := range []string{"channel", "mobility", "qos"} {
		var pid lab.PID
		find := func() lab.PID {
			if pid = d.Plugin(name); pid == 0 {
				t.Fatalf("the %s plugin has no process", name)
			}
			return pid
		}
		faults = append(faults,
			fault{name: name + " killed", begin: func() { find().Kill() }, end: func() {}},
			fault{name: name + " frozen", begin: func() { find().Freeze() }, end: func() { pid.Thaw() }})
	}
	return faults
}

func shiftDate(t *testing.T, by time.Duration) {
	date := syscall.NsecToTimeval(time.Now().Add(by).UnixNano())
	if err := syscall.Settimeofday(&date); err != nil {
		t.Fatal(err)
	}
}

// unwell says what has not worked on d since its status was before, or returns nil.
func unwell(d *lab.Daemon, before api.Status) error {
	var peers api.Peers
	if err := d.Call("peers", nil, &peers); err != nil {
		return err
	}
	now := d.Status()
	for i, p := range now.Plugins {
		if p.State != model.PluginRunning || p.Turns <= before.Plugins[i].Turns {
			return fmt.Errorf("%s: a plugin makes no progress: %+v", now.Name, p)
		}
	}
	switch {
	case len(now.Radios) != 1 || !now.Radios[0].Up:
		return fmt.Errorf("%s: the radios are %+v", now.Name, now.Radios)
	case now.Monitor.Frames <= before.Monitor.Frames:
		return fmt.Errorf("%s: the monitor hears nothing: %+v", now.Name, now.Monitor)
	case len(peers.Peers) != 1 || !peers.Peers[0].Alive:
		return fmt.Errorf("%s: the peers are %+v", now.Name, peers.Peers)
	}
	return nil
}

// belongings lists what a daemon might leave behind on ap.
func belongings(ap *lab.AP) []string {
	return strings.Split(fmt.Sprintln(len(ap.Processes()), "processes")+ap.Run("sh", "-c", `
		ls /sys/class/net
		nft list ruleset
		/usr/bin/tc qdisc show
		find /var/run /tmp ! -type d
		for kind in udp tcp unix packet; do echo $(wc -l </proc/net/$kind) $kind; done`), "\n")
}

// Whatever is killed, frozen or unplugged during a call, all is well within 10 s and nothing is left behind.
func TestFaults(t *testing.T) {
	const recovery = 10 * time.Second
	l := lab.New(t)
	random := rand.New(rand.NewPCG(l.Seed, 0))
	nextDoor(l, 11, 20, 0)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Spare: true, Basic: true})
	far := l.AP("ap2", lab.APConfig{At: lab.Point{X: 25}, Radios: lab.On(6), Spare: true, Basic: true})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: -5}, Join: ap.BSS(), Block: []string{"freq_list=2412", "scan_freq=2412"}})
	clean := belongings(ap)
	settings := everything()
	d, other := ap.Smartap(settings), far.Smartap(settings)
	call := l.Call(phone, lab.G728)

	// health watches for a little over a sweep of the band, and says what does not work.
	health := func() error {
		start, ours, theirs := lab.Now(), d.Status(), other.Status()
		time.Sleep(1500 * time.Millisecond)
		err := errors.Join(unwell(d, ours), unwell(other, theirs))
		if end := lab.Now() - 100*time.Millisecond; call.Up.Stats(start, end).Lost+call.Down.Stats(start, end).Lost > 0 {
			err = errors.Join(err, errors.New("the call loses packets"))
		}
		var reply api.Stations
		if d.Call("stations", nil, &reply) != nil || len(reply.Stations) != 1 || !reply.Stations[0].Call {
			err = errors.Join(err, fmt.Errorf("the daemon does not see the call: %+v", reply.Stations))
		}
		return err
	}
	awaitHealth := func(after string) time.Duration {
		for start := lab.Now(); ; {
			err := health()
			if took := lab.Now() - start; took > recovery {
				t.Fatalf("too slow: %v after %s, what is wrong is %v", took, after, err)
			} else if err == nil {
				return took
			}
		}
	}
	awaitHealth("the start")

	var slowest time.Duration
	lost := 0
	faults := faultsOf(t, ap, d, other)
	random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	for _, f := range faults {
		time.Sleep(time.Duration(random.Int64N(int64(time.Second))))
		l.Mark("%s", f.name)
		start, associations := lab.Now(), phone.Associations()
		f.begin()
		time.Sleep(500*time.Millisecond + time.Duration(random.Int64N(int64(lab.Pick(2*time.Second, 20*time.Second)))))
		f.end()
		took := awaitHealth(f.name)
		l.Logf("    well within %.1f s of its end", took.Seconds())
		slowest = max(slowest, took)
		if !f.drops {
			end := lab.Now() - 100*time.Millisecond
			lost += call.Up.Stats(start, end).Lost + call.Down.Stats(start, end).Lost
			if phone.Associations() != associations {
				t.Errorf("%s: the phone lost its association", f.name)
			}
		}
	}
	l.Figure("faults", float64(len(faults)), "")
	l.Figure("slowest recovery", slowest.Seconds(), "s")
	l.Figure("packets lost, but for hostapd's death", float64(lost), "")
	if ap.Channel().Number() != 1 || far.Channel().Number() != 6 {
		t.Errorf("the APs went to channels %v and %v", ap.Channel(), far.Channel())
	}

	d.Stop()
	other.Stop()
	time.Sleep(time.Second)
	call.Stop()
	if diff := cmp.Diff(clean, belongings(ap)); diff != "" {
		t.Errorf("left behind (-before +after):\n%s", diff)
	}
}

// When hostapd restarts or the client leaves in mid-action, the daemon carries on.
// See DAWN 263 and 230.
func TestFaultsMidAction(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Spare: true})
	far := l.AP("ap2", lab.APConfig{At: lab.Point{X: 20}, Radios: lab.On(6), Spare: true})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 10}, Join: ap.BSS(), Global: []string{"freq_list=2412 2437 2462"}})
	settings := everything()
	d := ap.Smartap(settings).Narrate()
	far.Smartap(settings)
	ready := func() {
		l.Await("the daemon to see its peer and the phone", 30*time.Second, func() bool {
			s := d.Status()
			return s.Peers == 1 && s.Stations == 1
		})
		time.Sleep(6 * time.Second)
	}

	// act calls a method, and runs interrupt as soon as a frame shows it under way.
	act := func(method string, args any, underWay func(*medium.Frame) bool, interrupt func()) model.Event {
		var e model.Event
		seen, answered := make(chan struct{}), make(chan error, 1)
		notice := sync.OnceFunc(func() { close(seen) })
		stop := l.Air.Drop(func(f *medium.Frame) bool {
			hit := f.Sender == "ap1" && underWay(f)
			if hit {
				notice()
			}
			return hit
		})
		go func() { answered <- d.Call(method, args, &e) }()
		select {
		case <-seen:
			interrupt()
			stop()
		case err := <-answered:
			t.Fatalf("%s never got under way: %v %v", method, e, err)
		}
		if err := <-answered; err != nil {
			t.Fatalf("%s: %v", method, err)
		}
		return e
	}
	request := func(f *medium.Frame) bool { return f.IsAction(10, 7) }
	announcement := func(f *medium.Frame) bool {
		return f.Kind() == medium.Beacon && bytes.Contains(f.Body(), []byte{37, 3, 0, 11})
	}
	move := api.MoveArgs{MAC: phone.MAC.String(), Peer: "ap2"}
	toEleven := api.SwitchArgs{Iface: ap.BSS().Iface, Channel: 11}
	rejoin := func() {
		phone.Request("DISCONNECT")
		phone.Request("BSSID 0 " + ap.BSS().BSSID.String())
		phone.Request("RECONNECT")
		l.Await("the phone to return", 20*time.Second, func() bool { return phone.AP() == ap })
		phone.Request("BSSID 0 00:00:00:00:00:00")
		ready()
	}
	crash := func() {
		phone.Request("DISCONNECT") // or it would move by itself
		ap.Hostapd.Kill()
		ap.Hostapd.Start()
	}

	ready()
	l.Mark("the phone leaves during a move")
	if e := act("move_station", move, request, func() { phone.Request("DISCONNECT") }); e.Outcome == model.Done {
		t.Errorf("the phone left, and the history says %v", e)
	}
	rejoin()
	l.Mark("hostapd dies during a move")
	if e := act("move_station", move, request, crash); e.Outcome == model.Done {
		t.Errorf("the phone left, and the history says %v", e)
	}
	rejoin()
	l.Mark("hostapd dies during a switch")
	if e := act("switch_channel", toEleven, announcement, crash); e.Outcome == model.Done || ap.Channel().Number() != 1 {
		t.Errorf("the AP is on channel %v, and the history says %v", ap.Channel(), e)
	}
	rejoin()

	l.Mark("both actions, undisturbed")
	ap.Run("smartap", "switch", ap.BSS().Iface, "11")
	time.Sleep(2 * time.Second)
	ap.Run("smartap", "move", phone.MAC.String(), "ap2")
	if ap.Channel().Number() != 11 || !lab.Within(time.Second, func() bool { return phone.AP() == far }) {
		t.Errorf("the AP is on channel %v and the phone on %v", ap.Channel(), phone.Radio.Channel())
	}
}
