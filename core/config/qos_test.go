package config

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"smartap/core/model"
	"smartap/core/qos"
)

const queueing = `
config qos_rule
	option proto 'udp'
	option port '10000-20000'
config qos_rule
	option ssid 'guest'
	option port '443'
	option class 'background'
config airtime
	option station '02:00:00:00:00:01'
	option weight '512'
`

func TestQueueing(t *testing.T) {
	c, err := Parse(strings.NewReader(queueing))
	if err != nil {
		t.Fatal(err)
	}
	want := Queueing{
		Rules: []qos.Rule{
			{Protocol: qos.UDP, Ports: [2]uint16{10000, 20000}, Class: model.Voice},
			{Selector: qos.Selector{SSID: "guest"}, Ports: [2]uint16{443, 443}, Class: model.Background},
		},
		Weights: []qos.Weight{{Selector: qos.Selector{Station: model.MAC{2, 0, 0, 0, 0, 1}}, Weight: 512}},
	}
	if diff := cmp.Diff(want, c.Queueing); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}

	for text, want := range map[string]string{
		"config qos_rule\noption class voice":                   "line 1: config qos_rule: it would match everything",
		"config qos_rule\noption port 20-10":                    "line 2: option port: '20-10' is not allowed",
		"config qos_rule\noption port 65536":                    "from 1 to 65535",
		"config qos_rule\noption station ff:ff:ff:ff:ff:ff":     "a station's MAC address",
		"config airtime\noption ssid guest":                     "it needs a weight",
		"config airtime\noption weight 10":                      "ssid or station",
		strings.Repeat("config qos_rule\noption port 80\n", 65): "line 129: config qos_rule: there can be at most 64",
	} {
		if _, err := Parse(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzPorts(f *testing.F) {
	f.Add("5060")
	f.Add(" 10000 : 20000")
	f.Fuzz(func(t *testing.T, text string) {
		if p, ok := parsePorts(text); ok && (p[0] == 0 || p[1] < p[0]) {
			t.Errorf("%q gave %v", text, p)
		}
	})
}
