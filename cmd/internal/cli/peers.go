package cli

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"strings"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
)

var peerCommands = []command{
	view("peers", "the other APs, and which are within a client's reach", printPeers),
	{"keygen", "", "print a new key for a group of APs to share", runKeygen},
}

func runKeygen(env *env, args []string) error {
	if _, err := env.parse(flag.NewFlagSet("keygen", flag.ContinueOnError), args); err != nil {
		return err
	}
	_, err := fmt.Fprintln(env.stdout, peer.GenerateKey())
	return err
}

func printPeers(w io.Writer, r api.Peers) {
	name := model.Printable(r.Name)
	switch {
	case !r.Enabled:
		fmt.Fprintf(w, "%s has no key, and works alone. To join APs, give each the same one from: smartap keygen\n", name)
		return
	case r.Address == "":
		fmt.Fprintf(w, "%s is not listening: %s\n", name, model.Printable(r.Error))
	default:
		fmt.Fprintf(w, "%s listens on %s\n", name, r.Address)
	}

	if len(r.Peers) == 0 {
		fmt.Fprintln(w, "no peers")
	} else {
		t := newTable(w, "PEER", "ADDRESS", "HEARD", "PLACE", "SIGNAL", "ROAMS", "CHANNEL", "USED", "FREE", "CLIENTS")
		for _, p := range r.Peers {
			peerRows(t, r.Now, p)
		}
		t.flush()
	}

	for _, s := range r.Strangers {
		fmt.Fprintf(w, "%v cannot join: %s\n", s.Address, strings.ReplaceAll(string(s.Reason), "_", " "))
	}
	if d := r.Dropped; d != (peer.Dropped{}) {
		fmt.Fprintf(w, "dropped: %d wrong key, %d wrong version, %d forged, %d replayed, %d stale, %d oversized, %d malformed, %d unknown kind, %d busy\n",
			d.WrongKey, d.WrongVersion, d.Forged, d.Replayed, d.Stale, d.Oversized, d.Malformed, d.UnknownKind, d.Busy)
	}
}

// peerRows prints a row for each of p's radios.
func peerRows(t table, now model.Seconds, p model.Peer) {
	place := cmp.Or(map[int]string{1: "neighbour", 2: "two hops"}[p.Hops], unknown)
	if !p.Alive {
		place = "down"
	}
	cells := []any{p.Name, p.Address, age(now, p.Seen) + " ago", place, maybe("%d dBm", p.Signal), p.Roams}
	if len(p.Radios) == 0 {
		t.row(append(cells, unknown, unknown, unknown, unknown)...)
	}
	for _, r := range p.Radios {
		var clients model.Maybe[int]
		for _, b := range r.BSS {
			clients = model.Maybe[int]{Value: clients.Value + b.Stations.Value, Known: b.Stations.Known}
		}
		t.row(append(cells, r.Channel, percent(r.Used), percent(r.Free), maybe("%d", clients))...)
		cells = []any{"", "", "", "", "", ""}
	}
}
