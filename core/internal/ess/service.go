package ess

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"smartap/core/internal/conf"
	"smartap/core/internal/lan"
	"smartap/core/internal/recent"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
	"smartap/openwrt/wireless"
)

// refreshPeriod catches what changes without an event, as a passphrase does.
const refreshPeriod = 5 * time.Second

// Config is what a [Service] is made of. Every field is required.
type Config struct {
	System   *system.System
	Node     *peer.Node
	Snapshot func() *model.Snapshot
	Wireless func() (wireless.Config, error)
	// Excludes reports whether the owner wants an SSID left alone, and Steers
	// whether any plugin may move clients.
	Excludes func(model.SSID) bool
	Steers   func() bool
}

// A BSS is what is known of one of our own. The zero BSS is unknown.
type BSS struct {
	Terms
	// No11k and No11v are set where the owner has turned those off.
	No11k, No11v bool
	Power        model.Maybe[int] // dBm

	maxStations, maxOnRadio model.Maybe[int]
	allowOnly               bool // its address filter refuses strangers
	btm                     bool // its file advertises 802.11v
	extended                string
	written                 time.Time
}

// A Service knows our own BSSs, and answers for them. It is safe for concurrent use.
type Service struct {
	cfg   Config
	wake  chan struct{}
	state atomic.Pointer[state]

	reading struct {
		wait.Mutex
		keys keyring
	}
	guests struct {
		sync.Mutex
		recent.Map[guest]
	}
	advertised map[string]advertisement // by interface; Run's alone
}

// A state is one reading of the AP. It is not changed.
type state struct {
	bsss    map[string]BSS // by the name of hostapd's socket
	uplinks []model.MAC
	hosts   []lan.Host
}

// New returns a service that follows cfg.System, which must not be running yet.
func New(cfg Config) *Service {
	s := &Service{cfg: cfg, wake: make(chan struct{}, 1), advertised: make(map[string]advertisement)}
	s.state.Store(&state{})
	cfg.System.On(system.Restarted, func(system.Event) { s.Reread() })
	cfg.System.Subscribe(s.followGuests)
	admitMethod.Handle(cfg.Node, s.serveAdmit)
	return s
}

// Reread has the AP read again now.
func (s *Service) Reread() { wait.Signal(s.wake) }

// Run keeps the service up to date, and 802.11v advertised, until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	for tick := time.Tick(refreshPeriod); ; {
		s.refresh()
		s.advertise(ctx, s.cfg.Steers())
		select {
		case <-tick:
		case <-s.wake:
		case <-ctx.Done():
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			defer cancel()
			s.advertise(ctx, false)
			return nil
		}
	}
}

// BSS returns what was last read of the BSS on iface. One that is yet to be read
// is left alone.
func (s *Service) BSS(iface string) BSS {
	if b, ok := s.state.Load().bsss[iface]; ok {
		return b
	}
	return BSS{No11k: true, No11v: true}
}

// Uplinks returns the addresses by which this AP is a client of others.
func (s *Service) Uplinks() []model.MAC { return s.state.Load().uplinks }

func (s *Service) refresh() *state {
	s.reading.Lock()
	defer s.reading.Unlock()
	sys := s.cfg.System
	// What cannot be read stays unknown, and such a BSS is treated with care.
	var network lan.Map
	if sys.Network != nil {
		network, _ = sys.Network()
	}
	var interfaces []nl80211.Interface
	if kernel, err := sys.Kernel(system.Commands); err == nil {
		interfaces, _ = kernel.Interfaces()
	}
	uci, _ := s.cfg.Wireless()
	sections := conf.Read(sys.Paths().HostapdDir)

	st := &state{bsss: make(map[string]BSS), hosts: network.Hosts}
	var aps []string
	power := make(map[string]model.Maybe[int])
	for _, ifi := range interfaces {
		if power[ifi.Name] = ifi.TxPower; ifi.Type == nl80211.TypeAP {
			aps = append(aps, ifi.Name)
		} else if ifi.Type == nl80211.TypeStation {
			st.uplinks = append(st.uplinks, ifi.MAC)
		}
	}
	list, _ := sys.BSSs()
	for _, b := range list {
		ifname, _ := system.SplitLink(ordinary(b, list).Iface)
		file, ssid := section{sections[ifname]}, b.Config.SSID
		own := BSS{
			Terms: file.terms(ssid, b.Config.KeyMgmt, &s.reading.keys), Power: power[ifname], written: file.Written,
			maxStations: file.Number("max_num_sta"), maxOnRadio: file.Number("iface_max_num_sta"), allowOnly: file.Number("macaddr_acl").Value == 1,
			btm: file.Number("bss_transition").Value == 1, extended: file.Get("ext_capa"),
		}
		own.Excluded, own.LAN = s.cfg.Excludes(ssid), network.Segment(ifname, aps)
		section, _ := uci.InterfaceOf(wireless.BSS{Ifname: ifname, Band: b.Status.Channel.Band(), SSID: ssid, Phy: b.Status.Phy})
		own.No11k, own.No11v = section.No11k, section.No11v
		st.bsss[b.Iface] = own
	}
	s.state.Store(st)
	return st
}

// ordinary returns b, or for a client's own BSS the one that it is a copy of.
func ordinary(b system.BSS, all []system.BSS) system.BSS {
	for _, o := range all {
		if model.IsPrivateBSS(b.Iface) && !model.IsPrivateBSS(o.Iface) && o.Config.SSID == b.Config.SSID && o.Status.Channel == b.Status.Channel {
			return o
		}
	}
	return b
}

// Contribute marks the stations that the ARP cache shows to be more than one
// device, or a peer. The stations and peers must be in snap already.
func (s *Service) Contribute(snap *model.Snapshot) {
	addrs := make(map[model.MAC][]netip.Addr)
	for _, h := range s.state.Load().hosts {
		addrs[h.MAC] = append(addrs[h.MAC], h.Addr)
	}
	for i := range snap.Stations {
		st := &snap.Stations[i]
		own := addrs[st.MAC]
		switch {
		case st.Infrastructure != "" || own == nil:
		case len(own) > 1:
			st.Infrastructure = model.HostsBehind
		case slices.ContainsFunc(snap.Peers, func(p model.Peer) bool { return p.Address == own[0].String() }):
			st.Infrastructure = "it is the way to a peer"
		}
	}
}
