//go:build lab

package scenarios

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/test/lab"
)

// A report from real hostapd and Linux holds none of the household's secrets,
// names or addresses. The twin replays a copy in core/internal/report.
func TestReport(t *testing.T) {
	const passphrase = "27182818284"
	l := lab.New(t)
	network := lab.Network{SSID: "Smith household", Passphrase: passphrase}
	ap := l.AP("smith-hall", lab.APConfig{Radios: lab.On(1), Networks: []lab.Network{network}})
	early := l.Client("early", lab.ClientConfig{At: lab.Point{X: 5}, Join: ap.BSS()})
	l.Air.Neighbor("Smith next door", lab.Point{X: 10}, lab.Channel(6, 20))
	d := ap.Smartap("")
	awaitFirstLooks(l, d) // a client whose probe meets one joins a whole scan later

	printed := make(chan string, 1)
	go func() {
		out, err := d.CLI("report", "--seconds", lab.Pick("15", "60"))
		if err != nil {
			t.Error(err)
		}
		printed <- out
	}()
	time.Sleep(2 * time.Second)
	late := l.Client("late", lab.ClientConfig{At: lab.Point{X: 8}, Join: ap.BSS()})
	if err := errors.Join(
		d.Call("look", api.LookArgs{Iface: ap.BSS().Iface, Channel: 6}, new(model.Event)),
		d.Call("switch_channel", api.SwitchArgs{Iface: ap.BSS().Iface, Channel: 11}, new(model.Event)),
	); err != nil {
		t.Error(err)
	}
	text := <-printed
	l.Save("report.json", []byte(text))
	l.Figure("size", float64(len(text))/1000, "kB")

	var report struct {
		Tape []struct{ Replies [][]byte }
	}
	if err := json.Unmarshal([]byte(text), &report); err != nil {
		t.Fatal(err)
	}
	whole := []byte(text)
	for _, e := range report.Tape {
		whole = append(whole, bytes.Join(e.Replies, nil)...)
	}
	bssid := ap.BSS().BSSID
	for _, private := range []string{
		passphrase, "Smith", "smith", bssid.String(), string(bssid[:]), early.MAC.String(), string(early.MAC[:]), late.MAC.String(), string(late.MAC[:]),
	} {
		if bytes.Contains(whole, []byte(private)) || strings.Contains(text, hex.EncodeToString([]byte(private))) {
			t.Errorf("the report holds %q", private)
		}
	}
	for _, want := range []string{"GET_CONFIG", "AP-STA-CONNECTED", "AP-MGMT-FRAME-RECEIVED", "AP-CSA-FINISHED", "ssid=net1"} {
		if !strings.Contains(text, want) {
			t.Errorf("the report lacks %s", want)
		}
	}

	metrics, err := d.CLI("metrics")
	l.Save("metrics.txt", []byte(metrics))
	for _, want := range []string{`smartap_radio_channel{radio="phy0"} 11`, `smartap_events_total{kind="switch",outcome="done"} 1`, late.MAC.String()} {
		if err != nil || !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s: %v", want, err)
		}
	}
}
