package seamless

import (
	"context"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/brake"
	"smartap/core/internal/tap"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A system is a Mover's ways out to the machine. Tests have one in memory.
type system struct {
	kernel  func() (kernel, error)
	hostapd func(ctx context.Context, path, runDir string) (control, error)
	tap     func(ifindex int, f tap.Filter) (wire, error)

	brake       func(iface string, mac model.MAC, limit time.Duration) (release func(), err error)
	clearBrakes func()
}

var linux = system{
	kernel: func() (kernel, error) { return nl80211.Dial() },
	hostapd: func(ctx context.Context, path, runDir string) (control, error) {
		return hostapd.Dial(ctx, path, runDir)
	},
	tap: func(ifindex int, f tap.Filter) (wire, error) { return tap.Open(ifindex, f) },

	brake: brake.Apply, clearBrakes: brake.Clear,
}

// A kernel is an [nl80211.Client].
type kernel interface {
	Events(context.Context) (<-chan nl80211.Event, error)
	Wiphys() ([]nl80211.Wiphy, error)
	Interfaces() ([]nl80211.Interface, error)
	Interface(ifindex int) (nl80211.Interface, error)
	AddAP(wiphy int, name string, mac model.MAC) (nl80211.Interface, error)
	Tune(ifindex int, ch model.Channel) error
	DeleteInterface(ifindex int) error
	AbortScan(ifindex int) error
	Bridge(ifindex int) (nl80211.Bridge, error)
	SetMulticastToUnicast(ifindex int, on bool) error

	Stations(ifindex int) ([]nl80211.Station, error)
	Station(ifindex int, mac model.MAC) (nl80211.Station, error)
	AddStation(ifindex int, p nl80211.StationParams) error
	SetPairwiseKey(ifindex int, mac model.MAC, key []byte) error
	Authorize(ifindex int, p nl80211.StationParams) error
	PollStation(ifindex int, mac model.MAC) error
	DeleteStation(ifindex int, mac model.MAC) error

	SendFrame(ifindex int, frame []byte) (uint64, error)
	SendFrameOn(ifindex, freq int, frame []byte) (uint64, error)
	Close() error
}

// A control is a [hostapd.Conn].
type control interface {
	Request(ctx context.Context, cmd string) (string, error)
	Do(ctx context.Context, cmd string) error
	Status(context.Context) (hostapd.Status, error)
	Config(context.Context) (hostapd.Config, error)
	Events(context.Context) (<-chan hostapd.Event, error)
	Close() error
}

// A wire is a [tap.Tap].
type wire interface {
	Frames() <-chan tap.Frame
	Send(tap.Frame) error
	Rush(tap.Frame) error
	Close() error
}
