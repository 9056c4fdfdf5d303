//go:build lab

package scenarios

import (
	"slices"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/plugins/sdk/sdktest"
	"smartap/test/lab"
	"smartap/test/lab/medium"
)

// The guide's example, built as an outside module, takes a radio home once a
// neighbour has gone quiet. What it saw can be recorded and read back.
//
//lab:build docs/home
func TestOutsidePlugin(t *testing.T) {
	const settings = `
config plugin 'channel'
	option window '4'
	option min_stay '0'
config plugin 'home'
	option path '/usr/bin/home'
	option channel '11'
	option wait '2'
`
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Spare: true})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	neighbor := l.Air.Neighbor("next door", lab.Point{X: 10}, lab.Channel(11, 20))
	neighbor.SetLoad(0.5)
	d := ap.Smartap(settings)
	stays := func(why string) {
		t.Helper()
		time.Sleep(10 * time.Second)
		if ap.Channel().Number() != 1 {
			t.Fatalf("the radio moved although %s", why)
		}
	}
	stays("its home channel is busy")

	l.Mark("quiet, plugin off")
	d.Reload(settings + "\toption enabled '0'\n")
	neighbor.SetLoad(0)
	stays("the plugin is off")

	l.Mark("plugin on")
	d.Reload(settings)
	recording, err := d.CLI("record", "--seconds", "7")
	if err != nil {
		t.Fatal(err)
	}
	if ap.Channel().Number() != 11 || phone.Associations() != 1 {
		t.Fatalf("the radio is on channel %v, and the phone has associated %d times", ap.Channel(), phone.Associations())
	}
	snapshots, err := sdktest.Read(strings.NewReader(recording))
	wentHome := func(e model.Event) bool { return e.Origin == "home" && e.Outcome == model.Done }
	if err != nil || !slices.ContainsFunc(snapshots, func(s *model.Snapshot) bool { return slices.ContainsFunc(s.Outcomes, wentHome) }) {
		t.Errorf("the recording of %d snapshots lacks the switch: %v", len(snapshots), err)
	}

	// Channel 14 is legal nowhere for this radio, whatever a plugin or operator says.
	if out, err := d.CLI("switch", ap.BSS().Iface, "14"); err == nil {
		t.Errorf("a switch to channel 14 gave %q", out)
	}
	var history api.Events
	d.JSON(&history, "events")
	if last := history.Events[len(history.Events)-1]; last.Outcome != model.Rejected {
		t.Errorf("the last event is %v", last)
	}
	for _, command := range []string{"status", "channels", "stations", "neighbors", "events", "doctor"} {
		out, _ := d.CLI(command)
		l.Logf("smartap %s\n%s", command, out)
	}
}

// With every bundled plugin off, on a router without a spare radio, outside ones
// are shown the other channels and the calls, are obeyed, and are vetoed.
//
//lab:build docs/home
//lab:build test/plugins/voice
func TestOutsideReplaces(t *testing.T) {
	const (
		bundled = "config plugin mobility\noption enabled 0\nconfig plugin qos\noption enabled 0\n" +
			"config plugin channel\noption enabled 0\noption window 4\noption min_stay 0\n"
		outside = "config plugin home\noption path /usr/bin/home\noption channel 11\noption wait 2\n" +
			"config plugin voice\noption path /usr/bin/voice\n"
	)
	l := lab.New(t)
	ap := l.AP("ap1", lab.APConfig{Radios: lab.On(1), Basic: true})
	phone := l.Client("phone", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	d := ap.Smartap(bundled)
	var history api.Events
	time.Sleep(10 * time.Second)
	if err := d.Call("events", api.EventsArgs{Routine: true}, &history); err != nil || len(history.Events) > 0 {
		t.Fatalf("with no plugin at all: %v, %v", history.Events, err)
	}

	l.Mark("outside plugins")
	d.Reload(bundled + outside)
	l.Await("the switch home", 3*time.Minute, func() bool { return ap.Channel().Number() == 11 })
	access := d.Events(model.KindAccess)
	if got := phone.Radio.EDCA(medium.BestEffort); got != qosNormal || len(access) == 0 || access[0].Outcome != model.Vetoed {
		t.Errorf("without a call the phone has %+v, after %v", got, access)
	}

	l.Mark("a call")
	l.Call(phone, lab.G711)
	l.Await("best effort to yield", 15*time.Second, func() bool {
		return phone.Radio.EDCA(medium.BestEffort) == medium.EDCA{AIFS: 9, CWMin: 31, CWMax: 255}
	})
	time.Sleep(time.Second)
	qosExpectTID(t, "the call's downlink", qosCapture(l, time.Second).to[phone.MAC], 6)
	if phone.Associations() != 1 {
		t.Error("the phone had to associate again")
	}
}
