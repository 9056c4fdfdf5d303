package daemon

import (
	"context"
	"errors"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/steer"
	"smartap/core/steer/arp"
)

// ackTimeout lets a sleeping station wake.
const ackTimeout = 1500 * time.Millisecond

type mobilityPart struct{ steerer *steer.Steerer }

func (d *Daemon) wireMobility() {
	d.steerer = steer.New(steer.Config{
		Clock: d.clock, Loop: d.loop, Node: d.node, Radios: steeringRadios{d}, ESS: d.ess,
		Reported: d.neighbors.Reported, Moving: d.monitor.Excuse,
	})
	d.steerer.SetSeamless(d.mover)
	d.onReload(func(c *config.Config) { d.steerer.Configure(c.Mobility.Limits, c.Main.Mode == config.Observe) })
	d.monitor.Contribute(d.steerer.Contribute)
	d.sys.Subscribe(d.steerer.Follow)
	d.neighbors.OnRoam(d.steerer.Roamed)
	d.doctor(d.steerer.Diagnose)

	d.method(api.Write("move_station", d.moveStation), api.View("mobility", func() api.Mobility {
		s := d.loop.Snapshot()
		return api.Mobility{Now: s.Now, Clients: orEmpty(s.Mobility.Clients)}
	}))
}

func (d *Daemon) moveStation(ctx context.Context, args api.MoveArgs) (model.Event, error) {
	if args.MAC == "" || args.Peer == "" {
		return model.Event{}, api.Errorf(api.InvalidArgument, "move_station needs mac and peer")
	}
	move := &model.Move{Peer: args.Peer}
	var err error
	if move.Station, err = model.ParseMAC(args.MAC); err == nil && args.BSSID != "" {
		move.BSSID, err = model.ParseMAC(args.BSSID)
	}
	if err != nil {
		return model.Event{}, api.Errorf(api.InvalidArgument, "%v", err)
	}
	if args.From != "" {
		return d.home.Move(ctx, args.From, *move)
	}
	return d.loop.Do(ctx, model.Proposal{Reason: "the operator asked", Move: move})
}

// steeringRadios implements [steer.Radios].
type steeringRadios struct{ d *Daemon }

func (r steeringRadios) Request(ctx context.Context, iface, cmd string) (string, error) {
	conn, err := r.d.sys.Hostapd(iface)
	if err != nil {
		return "", err
	}
	return conn.Request(ctx, cmd)
}

func (r steeringRadios) SendFrame(ifindex int, frame []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), ackTimeout)
	defer cancel()
	return r.d.sys.Deliver(ctx, ifindex, 0, frame)
}

func (steeringRadios) Call(context.Context, string, string, any) error { return errors.ErrUnsupported }

func (r steeringRadios) Listen(ctx context.Context, ch model.Channel, d time.Duration, f func(*dot11.Frame)) error {
	return r.d.monitor.Listen(ctx, ch, d, f)
}

func (r steeringRadios) WatchARP(ifindex int, station model.MAC, d time.Duration) ([]arp.Entry, error) {
	return r.d.sys.WatchARP(ifindex, station, d)
}

func (r steeringRadios) RemindARP(ifindex int, station model.MAC, entries []arp.Entry) error {
	return r.d.sys.RemindARP(ifindex, station, entries)
}
