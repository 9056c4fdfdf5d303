package daemon

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/internal/ess"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/neighbor"
	"smartap/core/peer"
	"smartap/core/plan"
)

// enableTimeout bounds the ubus call that turns 802.11k on.
const enableTimeout = 2 * time.Second

// peersPart is there whether or not a key is set, and lasts across reloads.
type peersPart struct {
	node      *peer.Node
	neighbors *neighbor.Cache
	ess       *ess.Service
}

func (d *Daemon) wirePeers() {
	d.node = peer.New(peer.Config{Name: d.settings().Main.Name, Version: d.opts.Version, Clock: d.clock, Log: d.log})
	d.ess = ess.New(ess.Config{
		System: d.sys, Node: d.node, Snapshot: d.loop.Snapshot, Wireless: d.monitor.Wireless,
		Excludes: func(ssid model.SSID) bool { return slices.Contains(d.settings().Mobility.ExcludeSSIDs, ssid) },
		Steers:   func() bool { return d.settings().Measures("mobility") },
	})
	d.neighbors = neighbor.New(neighbor.Config{Node: d.node, Clock: d.clock, Log: d.log, Style: d.styleOf, Local: d.ess.BSS, Uplinks: d.ess.Uplinks})
	keeper := neighbor.NewKeeper(neighbor.KeeperConfig{
		Cache:   d.neighbors,
		Control: func(iface string) (neighbor.Control, error) { return d.sys.Hostapd(iface) },
		Enable:  d.enable80211k,
		Allowed: func() (lists, associations bool) {
			return d.settings().Peers.NeighborList, d.settings().Peers.DropStale
		},
		Gate: d.sys.Gate, Silent: d.silent, File: filepath.Join(d.settings().Main.RunDir, "neighbors.json"),
	})
	d.onReload(func(c *config.Config) {
		d.node.Configure(c.Main.Name, c.Peers.Key, d.sys.LAN(c.Peers.Device, uint16(c.Peers.Port)), c.Peers.Addresses)
		d.ess.Reread()
	})

	d.monitor.Contribute(d.neighbors.Contribute)
	d.monitor.Contribute(d.ess.Contribute)
	d.sys.On(system.Restarted, func(e system.Event) { keeper.Attached(e.Iface) })
	d.sys.On(system.Joined, func(e system.Event) { d.neighbors.Joined(e.Iface, e.Station) })
	d.sys.On(system.Left, func(e system.Event) { d.neighbors.Left(e.Iface, e.Station) })
	d.loop.OnTurn(keeper.Observe)

	d.task("peers", d.node.Run)
	d.task("ess", d.ess.Run)
	d.task("neighbours", d.neighbors.Run)
	d.task("802.11k", keeper.Run)
	d.method(api.View("peers", func() api.Peers {
		return api.Peers{Now: d.clock(), Status: d.node.Status(), Peers: d.neighbors.Peers()}
	}))
	d.doctor(func(s *model.Snapshot) []model.Finding {
		return append(neighbor.Diagnose(s, d.node.Status()), keeper.Diagnose()...)
	})
}

// silent asks the kernel. It first makes sure that hostapd is awake, which would
// otherwise act on the answer long after.
func (d *Daemon) silent(ctx context.Context, st *model.Station, span time.Duration) bool {
	conn, err := d.sys.Hostapd(st.Iface)
	if err == nil {
		_, err = conn.Request(ctx, "PING")
	}
	kernel, noKernel := d.sys.Kernel(system.Commands)
	if err != nil || noKernel != nil {
		return false
	}
	now, err := kernel.Station(st.Ifindex, st.MAC)
	return err == nil && now.Inactive.Or(0) >= span
}

// styleOf returns the style of a seamless network, and "" for any other.
func (d *Daemon) styleOf(ssid model.SSID) model.Style {
	for _, s := range d.settings().Seamless {
		if s.SSID == ssid {
			return s.Style
		}
	}
	return ""
}

func (d *Daemon) claimFromPeers(ctx context.Context, s *model.Snapshot, e model.Event) (func(), error) {
	release, err := d.neighbors.Claim(ctx, e.Origin == model.Operator)
	if err != nil {
		return nil, plan.Refuse(model.Vetoed, "%v", err)
	}
	r := s.Radio(e.Switch.Radio)
	return func() {
		now, err := d.monitor.Tuned(r.BSSs[0])
		release(err != nil || now != r.Channel)
	}, nil
}

// enable80211k asks OpenWrt's hostapd for neighbour and beacon reports until it
// next restarts.
func (d *Daemon) enable80211k(ctx context.Context, iface string) error {
	ctx, cancel := context.WithTimeout(ctx, enableTimeout)
	defer cancel()
	if _, link := system.SplitLink(iface); link.Known { // the ubus object reaches only one of the links
		return d.sys.Do(ctx, iface, "SET rrm_neighbor_report 1", "SET rrm_beacon_report 1", "UPDATE_BEACON")
	}
	return d.sys.CallHostapd(ctx, iface, "bss_mgmt_enable", struct {
		NeighborReport bool `json:"neighbor_report"`
		BeaconReport   bool `json:"beacon_report"`
	}{true, true}, nil)
}
