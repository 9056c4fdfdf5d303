//go:build lab

package scenarios

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/lab"
	"smartap/ubus/ubustest"
)

// What procd and LuCI do to the daemon costs a client nothing, on wpad-basic: a
// start, a switch asked over ubus, good and bad reloads, and a stop, which leaves
// nothing behind.
func TestService(t *testing.T) {
	l := lab.New(t)
	ap := l.AP("ap", lab.APConfig{Radios: lab.On(1), Spare: true, Basic: true})
	c := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	traces := func() string {
		return ap.Run("busybox", "ls", "/sys/class/net") + ap.Run("busybox", "find", "/var/run/") + ap.Run("nft", "list", "ruleset")
	}
	before := traces()

	bus := ubustest.New(t)
	client := bus.Dial()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	events, err := client.Listen(ctx, "smartap.switch")
	if err != nil {
		t.Fatal(err)
	}
	settings := "config smartap main\n option ubus_socket " + bus.Socket + "\n"
	d := ap.Smartap(settings)
	var status api.Status
	await := func(what string, cond func() bool) {
		l.Await(what, 30*time.Second, func() bool {
			status = api.Status{}
			return client.Call(ctx, "smartap", "status", nil, &status) == nil && cond()
		})
		time.Sleep(time.Second) // for any harm to show
	}
	await("the radio on ubus", func() bool { return len(status.Radios) == 1 && status.Stations == 1 && status.Monitor.Iface != "" })
	if traces() == before {
		t.Error("the running daemon leaves no trace, so the check at its end shows nothing")
	}

	var reply, event model.Event
	if err := client.Call(ctx, "smartap", "switch_channel", api.SwitchArgs{Iface: "phy0-ap0", Channel: 6}, &reply); err != nil || reply.Outcome != model.Done {
		t.Fatalf("switch_channel: %v, error %v", reply, err)
	}
	if e, err := events.Next(ctx); err != nil || e.Data.Decode(&event) != nil || event.ID != reply.ID || ap.Channel().Number() != 6 {
		t.Errorf("got the event %v, error %v, and the AP is on %v", event, err, ap.Channel())
	}

	call, start := l.Call(c, lab.G728), lab.Now()
	d.Reload(settings + "option mode observe\nconfig plugin qos\n option enabled 0\nconfig peers\n option key " + peer.GenerateKey())
	await("the new settings", func() bool { return status.Mode == "observe" })
	d.Reload(settings + "option mode wrong")
	await("the refusal", func() bool { return strings.Contains(d.Log(), "keeping the old settings") && status.Mode == "observe" })
	d.Reload(settings)
	await("the first settings", func() bool { return status.Mode == "act" && status.QoS.Detecting })
	d.Stop()
	time.Sleep(time.Second)
	call.Stop()

	if after := traces(); after != before {
		t.Errorf("before the start:\n%s\nafter the stop:\n%s", before, after)
	}
	stats := call.Down.Stats(start, lab.Now())
	l.Figure("packets of a call", float64(stats.Sent), "")
	l.Figure("of those, lost", float64(stats.Lost), "")
	if stats.Lost > 0 || c.Associations() != 1 || c.Disconnections() != 0 {
		t.Errorf("the client lost %d packets, and associated %d times", stats.Lost, c.Associations())
	}
}

// Records what LuCI's status page reads, for test/browser/testdata: an AP that
// is still measuring, then on a crowded channel, then at work on a better one.
//
//lab:bench
func TestRecordLuci(t *testing.T) {
	l := lab.New(t)
	home := []lab.Network{{Hostapd: []string{"rrm_neighbor_report=1", "bss_transition=1"}}}
	rekey := []string{"driver_params=control_port=0"}
	both := append(home, lab.Network{SSID: "voice", BSSID: model.MAC{2, 0, 0, 0, 9, 9}})
	hall := l.AP("hall", lab.APConfig{Radios: []lab.RadioConfig{{Channel: 6, Networks: both, Hostapd: rekey}, {Channel: 36, Width: 80, Networks: home}}, Spare: true})
	attic := l.AP("attic", lab.APConfig{At: lab.Point{X: 25}, Radios: []lab.RadioConfig{{Channel: 11, Networks: both, Hostapd: rekey}}, Spare: true})
	l.Client("tablet", lab.ClientConfig{At: lab.Point{X: 3}, Join: hall.BSS()})
	laptop := l.Client("laptop", lab.ClientConfig{At: lab.Point{X: 12}, Join: hall.BSS()})
	for i, n := range []struct {
		ssid    string
		channel int
		load    float64
	}{{"Next door", 6, 0.45}, {"<img src=x onerror=alert(1)>", 7, 0.1}, {"Café \u202e\x1b[2J", 11, 0.25}, {"printer", 1, 0.04}, {"Next door", 40, 0.06}, {"Upstairs", 149, 0.3}} {
		l.Air.Neighbor(n.ssid, lab.Point{X: -6, Y: float64(5 + 4*i)}, lab.Channel(n.channel, 20)).SetLoad(n.load)
	}

	peers := fmt.Sprintf("config peers\n option key %s\nconfig seamless\n option ssid voice\n", peer.GenerateKey())
	attic.Smartap(peers + "config plugin channel\n option enabled 0")
	d := hall.Smartap(peers + "config plugin channel\n option window 12\n option min_stay 30\n option hold_min 3\n option hold_max 5\n" +
		"config plugin mobility\n option threshold -50\n option band_steering 0")
	l.Client("phone", lab.ClientConfig{At: lab.Point{X: 6}, Join: hall.Radios[0].BSSs[1]})
	record := func(name string, cond func(api.Status) bool) {
		l.Await(name, 30*time.Second, func() bool {
			s := d.Status()
			return len(s.Radios) == 2 && cond(s)
		})
		replies := make(map[string]json.RawMessage)
		for _, method := range []string{"status", "channels", "snapshot", "events", "doctor", "peers", "seamless"} {
			var reply json.RawMessage
			if err := d.Call(method, nil, &reply); err != nil {
				t.Fatal(err)
			}
			replies[method] = reply
		}
		text, _ := json.Marshal(replies)
		l.Save(name+".json", append(text, '\n'))
	}

	record("measuring", func(s api.Status) bool { return s.Now > 7 && s.Radios[0].Measuring })
	record("crowded", func(s api.Status) bool { return s.Now > 25 })
	l.Await("the switch", time.Minute, func() bool { return hall.Channel().Number() != 6 })
	time.Sleep(28 * time.Second)
	l.Call(laptop, lab.G711)
	time.Sleep(3 * time.Second)
	record("working", func(s api.Status) bool {
		return slices.ContainsFunc(s.QoS.Calls, func(c model.Call) bool { return c.Marked })
	})
}
