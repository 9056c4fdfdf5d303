// Package arp spares a client a second of silence after it reassociates.
//
// Linux, and so Android, forgets its neighbours when the carrier drops. The
// carrier comes back before the keys are in place, so the first ARP request is
// lost, and the next follows a second later. The old AP therefore notes which
// addresses the client is sending to, and the new AP answers the lost request.
// A client is told of the addresses that it sent to a moment before. Its packets
// do not name its gateway, so that is the one address which the AP has for the
// gateway's MAC in the client's subnet. Nothing is sent to anyone else.
package arp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// MaxEntries bounds what is remembered for one client.
const MaxEntries = 8

// An Entry is a line of a client's ARP cache.
type Entry struct {
	Client netip.Addr `json:"client"`
	Addr   netip.Addr `json:"addr"`
	MAC    model.MAC  `json:"mac"`
}

// headers is the length of the Ethernet and IPv4 headers, which is all we read.
const headers = 14 + 20

// Watch infers entries from what client sends through an interface during d.
func Watch(ifindex int, client model.MAC, d time.Duration) ([]Entry, error) {
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: 8, Size: 4}, // the end of the source address
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(client[2:]), SkipFalse: 1},
		bpf.RetConstant{Val: headers},
		bpf.RetConstant{},
	})
	if err != nil {
		return nil, err
	}
	// A bridge takes its ports' packets before any but a catch-all socket sees them.
	conn, err := packet.Listen(&net.Interface{Index: ifindex}, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	if err != nil {
		return nil, err
	}
	defer func() { go conn.Close() }() // which takes the kernel tens of milliseconds
	if err := conn.SetReadDeadline(time.Now().Add(d)); err != nil {
		return nil, err
	}

	const maxPackets = 64
	var seen []Entry
	buf := make([]byte, headers)
	for range maxPackets {
		n, _, err := conn.ReadFrom(buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return nil, err
		}
		if e, ok := parse(buf[:n], client); ok && !slices.Contains(seen, e) {
			seen = append(seen, e)
		}
	}
	return nextHops(seen, knownHosts()), nil
}

// parse returns where an IPv4 packet from client is going.
func parse(frame []byte, client model.MAC) (Entry, bool) {
	if len(frame) < headers || model.MAC(frame[6:]) != client || binary.BigEndian.Uint16(frame[12:]) != unix.ETH_P_IP {
		return Entry{}, false
	}
	e := Entry{Client: netip.AddrFrom4([4]byte(frame[26:])), Addr: netip.AddrFrom4([4]byte(frame[30:])), MAC: model.MAC(frame)}
	return e, e.valid()
}

func (e Entry) valid() bool {
	unicast := func(a netip.Addr) bool { return a.Is4() && (a.IsGlobalUnicast() || a.IsLinkLocalUnicast()) }
	return unicast(e.Client) && unicast(e.Addr) && e.Addr != e.Client && !e.MAC.IsGroup() && !e.MAC.IsZero()
}

// hosts is what an AP knows of its networks.
type hosts struct {
	known   []Entry
	subnets []netip.Prefix
}

// nextHops turns destinations into entries. A packet for another subnet names the
// gateway only by its MAC, so that is looked up among the hosts. Where the subnet
// is unknown, a destination may be on the link, and the client ignores it if not.
func nextHops(seen []Entry, h hosts) (entries []Entry) {
	for _, e := range seen {
		if i := slices.IndexFunc(h.subnets, func(p netip.Prefix) bool { return p.Contains(e.Client) }); i >= 0 && !h.subnets[i].Contains(e.Addr) {
			e.Addr = h.only(e.MAC, h.subnets[i])
		}
		if e.valid() && len(entries) < MaxEntries && !slices.Contains(entries, e) {
			entries = append(entries, e)
		}
	}
	return entries
}

// only returns the address of mac in subnet, if it has just one.
func (h hosts) only(mac model.MAC, subnet netip.Prefix) (addr netip.Addr) {
	for _, e := range h.known {
		if e.MAC == mac && subnet.Contains(e.Addr) && e.Addr != addr {
			if addr.IsValid() {
				return netip.Addr{}
			}
			addr = e.Addr
		}
	}
	return addr
}

// knownHosts returns this machine's addresses, since it may be the gateway, and
// its own ARP cache. What cannot be read is left out.
func knownHosts() hosts {
	table, _ := os.ReadFile("/proc/net/arp")
	h := hosts{known: parseTable(table)}
	interfaces, _ := net.Interfaces()
	for _, ifi := range interfaces {
		if len(ifi.HardwareAddr) != len(model.MAC{}) {
			continue
		}
		addrs, _ := ifi.Addrs()
		for _, a := range addrs {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil {
				h.known, h.subnets = append(h.known, Entry{Addr: prefix.Addr(), MAC: model.MAC(ifi.HardwareAddr)}), append(h.subnets, prefix)
			}
		}
	}
	return h
}

func parseTable(table []byte) (known []Entry) {
	for line := range bytes.Lines(table) {
		if f := strings.Fields(string(line)); len(f) > 3 {
			addr, badAddr := netip.ParseAddr(f[0])
			if mac, badMAC := model.ParseMAC(f[3]); badAddr == nil && badMAC == nil {
				known = append(known, Entry{Addr: addr, MAC: mac})
			}
		}
	}
	return known
}

// Remind sends client an ARP reply for each entry, straight out of an interface
// and past its bridge. It repeats them for 60 ms, as the client may not be ready.
func Remind(ifindex int, client model.MAC, entries []Entry) error {
	conn, err := packet.Listen(&net.Interface{Index: ifindex, HardwareAddr: client[:]}, packet.Raw, unix.ETH_P_ARP, nil)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, pause := range []time.Duration{0, 10, 20, 30} {
		time.Sleep(pause * time.Millisecond)
		for _, e := range entries[:min(len(entries), MaxEntries)] {
			if !e.valid() {
				continue
			}
			if _, err := conn.WriteTo(e.reply(client), &packet.Addr{HardwareAddr: client[:]}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e Entry) reply(client model.MAC) []byte {
	replyForIPv4 := []byte{0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4, 0, 2}
	return slices.Concat(client[:], e.MAC[:], replyForIPv4, e.MAC[:], e.Addr.AsSlice(), client[:], e.Client.AsSlice())
}
