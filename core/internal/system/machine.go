package system

import (
	"context"
	"net"
	"time"

	"smartap/core/api"
	"smartap/core/hostapd"
	"smartap/core/internal/brake"
	"smartap/core/internal/lan"
	"smartap/core/internal/nft"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
	"smartap/core/pluginhost"
	"smartap/core/steer/arp"
	"smartap/ubus"
)

// A Machine is the daemon's seam to the operating system. [Linux] returns the
// real one, and package twin one in memory. nl80211 and hostapd are cut at the
// socket, so the real parsers run on both.
type Machine struct {
	Nl80211 nl80211.Transport

	// Sockets and Connect are [hostapd.List] and [hostapd.Connect].
	Sockets func(dir string) ([]string, error)
	Connect func(path, runDir string) (net.Conn, error)

	// Ubus calls another program's object.
	Ubus func(ctx context.Context, socket, object, method string, args, reply any) error
	LAN  func(device string, port uint16) peer.Device
	// Network is [lan.Read].
	Network func() (lan.Map, error)

	// UbusObjects, unless nil, lists the objects on the bus.
	UbusObjects func(ctx context.Context, socket string) ([]string, error)

	Listen func(path string) (net.Listener, error) // for the API
	Launch pluginhost.Launcher                     // nil for processes

	Tap       func(ifindex int, f tap.Filter) (Tap, error)
	WatchARP  func(ifindex int, client model.MAC, d time.Duration) ([]arp.Entry, error)
	RemindARP func(ifindex int, client model.MAC, entries []arp.Entry) error

	InstallTable func(nft.Family, nft.Layout) (Table, error)
	RemoveTable  func() error
	Brake        func(iface string, client model.MAC, limit time.Duration) (release func(), err error)
	ClearBrakes  func()
}

// A Tap is a [tap.Tap].
type Tap interface {
	Frames() <-chan tap.Frame
	Send(tap.Frame) error
	Rush(tap.Frame) error
	Close() error
}

// A Table is an [nft.Table].
type Table interface {
	Flows() ([]nft.Count, error)
	Queues() ([]model.Queue, error)
	SetCalls([]nft.Key) error
	Close()
}

// Linux returns the machine that the process runs on.
func Linux() *Machine {
	return &Machine{
		Nl80211: nl80211.Linux(),
		Sockets: hostapd.List, Connect: hostapd.Connect,
		Ubus: callUbus, UbusObjects: listUbus, LAN: peer.Interface, Network: lan.Read, Listen: api.Listen,
		Tap:      func(ifindex int, f tap.Filter) (Tap, error) { return tap.Open(ifindex, f) },
		WatchARP: arp.Watch, RemindARP: arp.Remind,
		InstallTable: func(f nft.Family, l nft.Layout) (Table, error) {
			t, err := nft.Install(f, l)
			if err != nil {
				return nil, err
			}
			return t, nil
		},
		RemoveTable: nft.Remove,
		Brake:       brake.Apply, ClearBrakes: brake.Clear,
	}
}

// callUbus is rare, so each call has a connection to itself.
func callUbus(ctx context.Context, socket, object, method string, args, reply any) error {
	bus, err := ubus.Dial(ctx, socket)
	if err != nil {
		return err
	}
	defer bus.Close()
	return bus.Call(ctx, object, method, args, reply)
}

func listUbus(ctx context.Context, socket string) ([]string, error) {
	bus, err := ubus.Dial(ctx, socket)
	if err != nil {
		return nil, err
	}
	defer bus.Close()
	return bus.List(ctx, "*")
}
