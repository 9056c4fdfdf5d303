package daemon_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/core/peer"
	"smartap/test/bubble"
)

func reply[R any](t *testing.T, ap *twin.AP, method string, args any) (r R) {
	t.Helper()
	if err := ap.Call(method, args, &r); err != nil {
		t.Fatal(err)
	}
	return r
}

func expectLines(t *testing.T, ap *twin.AP, ready bool, lines ...string) {
	t.Helper()
	list, text := reply[api.Checklist](t, ap, "checklist", nil), ""
	for _, c := range list.Checks {
		text += fmt.Sprintf("%s %s %s: %s\n", c.Topic, c.State, c.Code, c.Text)
	}
	if list.Ready != ready || slices.ContainsFunc(lines, func(l string) bool { return !strings.Contains(text, l) }) {
		t.Errorf("%v: ready is %v; want %v and %q in:\n%s", ap, list.Ready, ready, lines, text)
	}
}

func addAP(home *twin.Home, name string, x float64, channel int) *twin.AP {
	return home.AddAP(twin.APSpec{Name: name, At: twin.Point{X: x}, Radios: []twin.RadioSpec{twin.On(channel, network)}})
}

func TestChecklistLeadsToReady(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		pinned := twin.On(1, network)
		pinned.Pinned = true
		hall := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{pinned}})
		upstairs := twin.Network{SSID: "upstairs", Passphrase: "another one"}
		attic := home.AddAP(twin.APSpec{Name: "attic", At: twin.Point{X: 20}, Radios: []twin.RadioSpec{twin.On(11, upstairs)}, UbusObjects: []string{"usteer", "dawn"}})
		hall.Start(twin.Settings{Observe: true, UCI: "config qos_rule"})
		attic.Start(twin.Settings{Peers: "option key " + peer.GenerateKey()})
		time.Sleep(30 * time.Second)
		expectLines(t, hall, false, "daemon mend settings.observe", "daemon mend settings.empty_section", "channels mend radio.pinned", "peers mend peers.other_key")
		expectLines(t, attic, false, "rivals mend rival.usteer", "rivals mend rival.dawn")

		// The button's setting mends its line.
		checks := reply[api.Checklist](t, hall, "checklist", nil).Checks
		set := checks[slices.IndexFunc(checks, func(c api.Check) bool { return c.Topic == "channels" })].Set
		hall.Reload(twin.Settings{UCI: fmt.Sprintf("config %s %s\noption %s %s", set.Type, set.Section, set.Option, set.Value)})
		attic.Reload(twin.Settings{})
		time.Sleep(30 * time.Second)
		expectLines(t, hall, false, "channels ready", "peers ready : paired with attic", "roaming mend peers.no_common_ssid")
		if strangers := reply[api.Peers](t, hall, "peers", nil).Strangers; len(strangers) > 0 {
			t.Errorf("the key is corrected, and there are the strangers %v", strangers)
		}

		attic.Reconfigure(upstairs.SSID, func(n *twin.Network) { n.SSID = network.SSID })
		time.Sleep(30 * time.Second)
		expectLines(t, hall, false, "roaming mend peers.other_credentials")

		attic.Reconfigure(network.SSID, func(n *twin.Network) { n.Passphrase = passphrase })
		time.Sleep(30 * time.Second)
		expectLines(t, hall, true, "roaming ready : clients of 'home' can move between hall and attic", "calls ready", "rivals ready")
	})
}

func TestForecastAndDayOfASwitch(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		home.SetBusy(twin.Channel(6), 0.6)
		hall, attic := addAP(home, "hall", 0, 6), addAP(home, "attic", 200, 11)
		hall.Start(twin.Settings{})
		time.Sleep(8 * time.Minute)
		step := reply[api.Checklist](t, hall, "checklist", nil).Next[0]
		if !strings.Contains(step.Text, "switches to channel") || !step.NotBefore.Known {
			t.Fatalf("next is %+v", step)
		}
		time.Sleep(7 * time.Minute)
		r := hall.Snapshot().Radios[0]
		if !r.Switched || r.Since < step.NotBefore.Value || r.Since > step.NotBefore.Value+120 {
			t.Errorf("forecast %+v, and the radio came to channel %v at %v", step, r.Channel, r.Since)
		}

		attic.Start(twin.Settings{})
		time.Sleep(15 * time.Second)
		d := reply[api.ChannelDay](t, attic, "channel_day", api.ChannelDayArgs{AP: "hall", Radio: r.Name})
		channels, busy := d.Channel.Values, d.Busy.Values
		if len(channels) != 4 || channels[0].Value != 6 || channels[3].Value != r.Channel.Number() || busy[1].Value < 50 || busy[3].Or(100) > 20 {
			t.Errorf("the day is %+v", d)
		}
		if age := d.Now - d.Channel.Start; age < 914 || age > 917 {
			t.Errorf("by attic's clock it began %v ago", age)
		}
		if err := attic.Call("channel_day", api.ChannelDayArgs{AP: "cellar", Radio: r.Name}, nil); err == nil || err.Error() != "cellar: there is no such peer" {
			t.Errorf("got %v", err)
		}
	})
}

func TestAnAPWithoutAKeyNoticesAnother(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		hall := addAP(home, "hall", 0, 1)
		hall.Start(twin.Settings{NoKey: true})
		time.Sleep(time.Minute)
		expectLines(t, hall, true, "peers off peers.no_key")
		if aps := reply[api.Home](t, hall, "home", nil).APs; len(aps) != 1 || aps[0].Name != "hall" || len(aps[0].Radios) != 1 {
			t.Errorf("alone, the home has %+v", aps)
		}
		addAP(home, "attic", 10, 11)
		reply[model.Event](t, hall, "look", api.LookArgs{Iface: "phy0"})
		time.Sleep(15 * time.Second)
		expectLines(t, hall, false, "peers mend peers.unpaired")
	})
}

func TestTheWholeHomeFromAnyAP(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		hall, attic := addAP(home, "hall", 0, 1), addAP(home, "attic", 20, 11)
		walker, nameless := home.AddClient(phone(2)), home.AddClient(phone(19))
		leases := filepath.Join(t.TempDir(), "leases")
		if err := os.WriteFile(leases, fmt.Appendf(nil, "0 %v 192.0.2.9 <b>phone *\n", walker.MAC), 0o600); err != nil {
			t.Fatal(err)
		}
		router := twin.Settings{UCI: "config smartap main\noption leases " + leases}
		hall.Start(router)
		attic.Start(twin.Settings{})
		time.Sleep(20 * time.Second)

		for _, ap := range []*twin.AP{hall, attic} {
			got := reply[api.Home](t, ap, "home", nil)
			if len(got.APs) != 2 || got.APs[0].Name != ap.Name || got.APs[1].Address == "" || got.APs[1].Radios[0].Clients != model.Known(1) || len(got.Clients) != 2 {
				t.Fatalf("%v sees %+v", ap, got)
			}
			first, second := got.Clients[0], got.Clients[1]
			if first.Name != "<b>phone" || first.AP != "hall" || first.Band != model.Band2G || !first.Signal.Known || first.Elsewhere[0].AP != "attic" ||
				second.MAC != nameless.MAC || second.Name != "" || second.AP != "attic" {
				t.Errorf("%v sees %+v", ap, got.Clients)
			}
		}

		// hall's list binds attic, also once attic has restarted and while hall is down.
		move := api.MoveArgs{MAC: nameless.MAC.String(), From: "attic", Peer: "hall"}
		expectHeld := func() {
			t.Helper()
			if e := reply[model.Event](t, attic, "move_station", move); e.Outcome != model.Rejected || !strings.Contains(e.Detail, "excluded") {
				t.Errorf("the move: %v", e)
			}
		}
		hall.Reload(twin.Settings{UCI: router.UCI, Peers: "list never_move " + move.MAC})
		time.Sleep(2 * time.Second)
		expectHeld()
		attic.Stop()
		attic.Start(twin.Settings{})
		time.Sleep(10 * time.Second)
		if c := reply[api.Home](t, attic, "home", nil).Clients[1]; c.NeverMove != "hall" {
			t.Errorf("attic sees %+v", c)
		}
		hall.Stop()
		time.Sleep(20 * time.Second)
		expectHeld()
		hall.Start(router)
		time.Sleep(20 * time.Second)
		if e := reply[model.Event](t, hall, "move_station", move); e.Outcome != model.Done || nameless.Link().AP != hall {
			t.Errorf("the move of a peer's client: %v", e)
		}

		walker.SetTraffic(twin.Traffic{Call: true})
		time.Sleep(40 * time.Second)
		walker.SetTraffic(twin.Traffic{Down: 1})
		walker.Walk(twin.Point{X: 24}, 1)
		time.Sleep(time.Minute)
		day := reply[api.ClientDay](t, attic, "client_day", api.ClientDayArgs{MAC: walker.MAC.String()})
		if len(day.APs) != 2 {
			t.Fatalf("the day is %+v", day)
		}
		there, here := day.APs[1], day.APs[0]
		if len(there.Calls) != 1 || len(there.Moves) != 1 || there.Moves[0].To != "attic" || !there.Signal.Values[0].Known || len(here.Stays) != 1 {
			t.Fatalf("the day is %+v", day)
		}
		if gap, call := here.Stays[0].From-there.Moves[0].At, there.Calls[0].To-there.Calls[0].From; gap < -3 || gap > 3 || call < 30 || call > 55 {
			t.Errorf("it arrived %v after the move, and called for %v", gap, call)
		}
	})
}
