package daemon_test

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"smartap/core/dot11"
	"smartap/core/internal/twin"
	"smartap/core/model"
	"smartap/test/bubble"
	"smartap/test/need"
)

// The 15 recent devices all make a call, with the Extended Capabilities that they really send.
func TestQoSMapsGoOnlyToDevicesThatAnnounceThem(t *testing.T) {
	rows := string(need.SharedFile(t, "clients/association-requests.tsv"))
	bubble.Test(t, func(t *testing.T) {
		home := twin.New(t, 1)
		ap := home.AddAP(twin.APSpec{Name: "hall", Radios: []twin.RadioSpec{twin.On(6, network)}, Basic: true})
		ap.Start(twin.Settings{UCI: "config plugin 'qos'\noption busy 0.05\n"})
		time.Sleep(2 * time.Second)
		announces := make(map[model.MAC]bool)
		for row := range strings.Lines(rows) {
			f := strings.Split(strings.TrimSpace(row), "\t")
			if f[0] != "profiler" {
				continue
			}
			spec := phone(5)
			spec.MAC, spec.Extended, spec.Traffic = model.MAC{2, 0, 0, 0, 7, byte(len(announces))}, []byte{}, twin.Traffic{Call: true, Down: 0.5}
			body, _ := hex.DecodeString(f[6])
			for id, e := range dot11.Elements(body[4:]) {
				if id == 127 && len(spec.Extended) == 0 {
					spec.Extended = e
				}
			}
			announces[spec.MAC] = f[5] == "1"
			home.AddClient(spec)
		}
		time.Sleep(30 * time.Second)

		sent := make(map[model.MAC]bool)
		for _, c := range home.Take().Changes {
			if c.Verb == "frame qos map" {
				sent[c.Client] = true
			}
		}
		calls := ap.Snapshot().QoS.Calls
		if len(calls) != 15 || len(sent) != 3 {
			t.Errorf("%d calls, and %d devices were sent a map; want 15 and 3", len(calls), len(sent))
		}
		for _, c := range calls {
			if want := announces[c.Station]; !c.Marked || c.Uplink != want || sent[c.Station] != want {
				t.Errorf("announced %v, sent a map %v: %+v", want, sent[c.Station], c)
			}
		}
	})
}
