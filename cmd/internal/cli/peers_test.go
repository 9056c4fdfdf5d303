package cli

import (
	"net/netip"
	"strings"
	"testing"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
)

func TestKeygenNeedsNoDaemon(t *testing.T) {
	status, out, errs := invoke("/nonexistent", "keygen")
	if _, err := peer.ParseKey(out); status != 0 || err != nil || len(out) != 45 {
		t.Errorf("status %d, %q, %q", status, out, errs)
	}
}

func TestPrintPeers(t *testing.T) {
	var out strings.Builder
	printPeers(&out, api.Peers{
		Now: 100,
		Status: peer.Status{
			Name: "hall", Enabled: true, Address: "192.0.2.11:17946",
			Strangers: []peer.Stranger{{Address: netip.MustParseAddr("192.0.2.14"), Reason: peer.WrongKey}},
		},
		Peers: []model.Peer{
			{Name: "attic", Address: "192.0.2.12", Alive: true, Seen: 99, Hops: 1, Signal: model.Known(-61), Roams: 3, Radios: []model.PeerRadio{
				{Channel: model.Channel20(2437), Used: model.Known(0.1), Free: model.Known(0.7), BSS: []model.PeerBSS{{Stations: model.Known(2)}, {Stations: model.Known(1)}}},
				{Channel: model.Channel20(5180)},
			}},
			{Name: "\x1b[2J", Address: "192.0.2.13", Seen: 40},
		},
	})
	const want = `hall listens on 192.0.2.11:17946
PEER     ADDRESS     HEARD     PLACE      SIGNAL   ROAMS  CHANNEL  USED  FREE  CLIENTS
attic    192.0.2.12  1s ago    neighbour  -61 dBm  3      6        10%   70%   3
                                                          36       -     -     -
\x1b[2J  192.0.2.13  1m0s ago  down       -        0      -        -     -     -
192.0.2.14 cannot join: wrong key
`
	if out.String() != want {
		t.Errorf("got\n%s", &out)
	}
}
