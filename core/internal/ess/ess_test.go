package ess

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"smartap/core/internal/conf"
	"smartap/core/internal/lan"
	"smartap/core/internal/system"
	"smartap/core/model"
)

var keys keyring

// site returns the terms of a second BSS with these lines, of which the first is its key management.
func site(lines string) Site {
	all := conf.Parse("interface=first\nwpa_passphrase=not this one\nbss=second\nwpa_key_mgmt=" + strings.ReplaceAll(lines, ";", "\n"))
	s := section{all["second"]}
	terms := s.terms("IEEE", strings.Fields(s.Get("wpa_key_mgmt")), &keys)
	terms.LAN = lan.Segment{Bridge: "br-lan"}
	return Site{Terms: terms}
}

func TestCompare(t *testing.T) {
	file := filepath.Join(t.TempDir(), "psk")
	if err := os.WriteFile(file, []byte("vlanid=10 00:00:00:00:00:00 a second key\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const (
		psk    = "WPA-PSK;wpa_passphrase=password"
		ft     = "FT-SAE;wpa_passphrase=password;mobility_domain=4f57"
		holder = ";r0kh=ff:ff:ff:ff:ff:ff * "
	)
	for _, tt := range [][3]string{
		{psk, psk, "[]"},
		{psk, psk + ";wpa_passphrase=another", "[credentials]"},
		{psk, "WPA-PSK;wpa_psk=F42C6FC52DF0EBEF9EBB4B90B38A5F902E83FE1B135A70E23AED762E9710A12E", "[]"}, // IEEE 802.11-2020, J.4.2
		{psk, "WPA-PSK SAE;wpa_passphrase=password;sae_password=password;wpa_psk_file=" + file + ".absent", "[]"},
		{psk + ";wpa_psk_file=" + file, psk, "[credentials]"},
		{psk + ";wpa_psk_file=" + file, psk + ";wpa_psk_file=" + file, "[]"},
		{psk, psk + ";ieee80211w=2", "[pmf]"},
		{"", "", "[]"},
		{"WPA-EAP", "WPA-EAP", "[unknown]"},
		{ft + holder + "aa", ft + holder + "AA", "[]"},
		{ft + holder + "aa", ft + holder + "bb", "[ft]"},
		{ft + holder + "aa", ft + ";ft_psk_generate_local=1", "[ft]"},
		{ft + holder + "aa", ft + ";mobility_domain=0001", "[]"}, // the client authenticates in full
		{psk + ";wpa_key_mgmt=FT-PSK;mobility_domain=4f57", psk + ";wpa_key_mgmt=FT-PSK;mobility_domain=4f57;ft_psk_generate_local=1", "[]"},
	} {
		if got := fmt.Sprint(Compare(site(tt[0]), site(tt[1]))); got != tt[2] {
			t.Errorf("from %q to %q: %s, want %s", tt[0], tt[1], got, tt[2])
		}
	}
	if got := fmt.Sprint(Compare(site(psk), Site{})); got != "[unknown]" {
		t.Errorf("to an older peer: %s", got)
	}
	if text := fmt.Sprintf("%v %+[1]v %#[1]v %[2]d", site(psk), site(psk).Credentials); strings.Contains(text, fmt.Sprint(uint64(site(psk).Credentials))) {
		t.Errorf("terms print as %s", text)
	}
}

func TestInfrastructureInTheARPCache(t *testing.T) {
	host := func(addr, mac byte) lan.Host {
		return lan.Host{Addr: netip.AddrFrom4([4]byte{192, 0, 2, addr}), MAC: model.MAC{2, mac}}
	}
	var s Service
	s.state.Store(&state{hosts: []lan.Host{host(10, 1), host(20, 2), host(21, 2), host(30, 3)}})
	snap := &model.Snapshot{
		Peers:    []model.Peer{{Address: "192.0.2.30"}},
		Stations: []model.Station{{MAC: model.MAC{2, 1}}, {MAC: model.MAC{2, 2}}, {MAC: model.MAC{2, 3}}},
	}
	s.Contribute(snap)
	for i, want := range []string{"", model.HostsBehind, "it is the way to a peer"} {
		if got := snap.Stations[i].Infrastructure; got != want {
			t.Errorf("station %d: %q, want %q", i, got, want)
		}
	}
}

func TestOwnersCapabilitiesAreKept(t *testing.T) {
	own, basic := BSS{extended: "0400010001"}, system.BSS{Basic: true}
	if on, off := own.btmCommand(basic, true), own.btmCommand(basic, false); on != "SET ext_capa 0400090001" || off != "SET ext_capa 0400010001" {
		t.Errorf("on is %q, and off is %q", on, off)
	}
}

func FuzzSections(f *testing.F) {
	f.Add("interface=a\nr0kh=ff * 00\nmobility_domain=1\nbss=b\nieee80211w=2\n")
	f.Fuzz(func(t *testing.T, text string) {
		for name, b := range conf.Parse(strings.ReplaceAll(text, "_file", "")) {
			s := section{b}
			if terms := s.terms("home", []string{"FT-PSK"}, &keys); terms.Credentials.contradicts(s.terms("home", []string{"FT-PSK"}, &keys).Credentials) {
				t.Errorf("%q differs from itself", name)
			}
		}
	})
}
