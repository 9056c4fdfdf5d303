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
