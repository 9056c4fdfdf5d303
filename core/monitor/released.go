package monitor

import (
	"context"

	"github.com/sirupsen/logrus"

	"smartap/core/config"
	"smartap/core/hostapd"
	"smartap/core/internal/stations"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// This file serves programs that run a monitor by itself. The daemon goes to the
// system directly.

// New returns a monitor of this machine that reads the current settings from
// settings. FollowKernel and FollowHostapd must run for it to see anything.
func New(log logrus.FieldLogger, clock model.Clock, settings func() *config.Config) *Monitor {
	sys := system.Alone(log, func() system.Paths {
		return system.Paths{HostapdDir: settings().Main.HostapdDir, RunDir: settings().Main.RunDir, UbusSocket: settings().Main.UbusSocket}
	})
	return On(sys, stations.New(sys, clock), log, clock, settings)
}

// ErrNoKernel means that nl80211 is out of reach.
var ErrNoKernel = system.ErrNoKernel

// FollowKernel keeps a connection to nl80211 until ctx ends.
func (m *Monitor) FollowKernel(ctx context.Context) error { return m.sys.FollowKernel(ctx) }

// FollowHostapd keeps a link to each of hostapd's sockets until ctx ends.
func (m *Monitor) FollowHostapd(ctx context.Context) error { return m.sys.FollowHostapd(ctx) }

// Kernel returns the shared nl80211 client, or [ErrNoKernel].
func (m *Monitor) Kernel() (*nl80211.Client, error) { return m.sys.Kernel(system.Commands) }

// Wiphys returns the Wi-Fi devices. The caller must not change them.
func (m *Monitor) Wiphys() []nl80211.Wiphy { return m.sys.Wiphys() }

// Hostapd returns the connection to the BSS on iface. It stays the monitor's,
// and is closed if hostapd goes away, so ask each time.
func (m *Monitor) Hostapd(iface string) (*hostapd.Conn, error) { return m.sys.Hostapd(iface) }

// Unreachable returns the hostapd sockets that exist and do not work, with why.
func (m *Monitor) Unreachable() map[string]error {
	_, broken := m.sys.BSSs()
	return broken
}

// Rescan looks for new hostapd sockets now, rather than within the second.
func (m *Monitor) Rescan() { m.sys.Rescan() }

// StayHome keeps the serving radios from scanning while f returns true.
func (m *Monitor) StayHome(f func() bool) { m.stayHome = append(m.stayHome, f) }

// OnHostapdEvent has f called with every event of every BSS.
func (m *Monitor) OnHostapdEvent(f func(iface string, e hostapd.Event)) {
	m.sys.On(system.FromHostapd, func(e system.Event) { f(e.Iface, e.Hostapd) })
}

// OnAttach has f called when a BSS appears or is enabled, and again if its
// hostapd may have restarted and forgotten what it was told.
func (m *Monitor) OnAttach(f func(iface string)) {
	m.sys.On(system.Restarted, func(e system.Event) { f(e.Iface) })
}

// OnKernelEvent has f called with every nl80211 event.
func (m *Monitor) OnKernelEvent(f func(nl80211.Event)) {
	m.sys.On(system.FromKernel, func(e system.Event) { f(e.Kernel) })
}

// OnChange has f called when a new snapshot would differ in more than figures.
func (m *Monitor) OnChange(f func()) { m.sys.On(system.Changed, func(system.Event) { f() }) }
