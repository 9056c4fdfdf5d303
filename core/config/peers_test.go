package config

import (
	"fmt"
	"strings"
	"testing"

	"smartap/core/peer"
)

func TestPeers(t *testing.T) {
	if p := mustParse(t, "").Peers; !p.Key.IsZero() || p.Device != "br-lan" || p.Port != 17946 || !p.NeighborList || !p.DropStale {
		t.Errorf("defaults: %+v", p)
	}
	text := peer.GenerateKey()
	key, _ := peer.ParseKey(text)
	c := mustParse(t, "config peers\n list address '192.0.2.11 192.0.2.12:9'\n option port 7\n option key ' "+text+" '")
	if got := fmt.Sprint(c.Peers.Addresses); got != "[192.0.2.11:7 192.0.2.12:9]" || !c.Peers.Key.Equal(key) {
		t.Errorf("got %+v", c.Peers)
	}
	if strings.Contains(fmt.Sprintf("%+v %#v", c, c), text[:8]) {
		t.Error("printing the settings shows the key")
	}
}

func TestPeersMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"option key 'hunter2'":       "smartap keygen",
		"option device 'br lan'":     "an interface name",
		"option port '0'":            "1 to 65535",
		"list address 'kitchen.lan'": "IPv4 addresses",
		"list address '2001:db8::1'": "IPv4 addresses",
		"list address '0.0.0.0'":     "IPv4 addresses",
	} {
		_, err := Parse(strings.NewReader("config peers 'peers'\n" + line))
		if got := fmt.Sprint(err); !strings.Contains(got, "line 2") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: %s", line, got)
		}
	}
}
