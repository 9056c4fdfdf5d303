package daemon

import (
	"context"
	"sync"
	"time"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/dot11"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/steer"
	"smartap/core/steer/arp"
)

type mobilityPart struct{ steerer *steer.Steerer }

func (d *Daemon) wireMobility() {
	d.steerer = steer.New(steer.Config{
		Clock: d.clock, Loop: d.loop, Node: d.node, Radios: steeringRadios{d}, Reported: d.neighbors.Reported,
	})
	d.steerer.SetSeamless(d.mover)
	d.onReload(func(c *config.Config) { d.steerer.Configure(c.Mobility.Limits, c.Main.Mode == config.Observe) })
	d.monitor.Contribute(d.steerer.Contribute)
	d.monitor.OnHostapdEvent(d.steerer.Event)
	d.monitor.OnKernelEvent(func(e nl80211.Event) {
		if e.Kind == nl80211.FrameSent && !e.Acked {
			d.steerer.Lost(e.Data)
		}
	})
	d.neighbors.OnRoam(d.steerer.Roamed)
	d.monitor.StayHome(d.steerer.Busy)
	d.doctor(d.steerer.Diagnose)
	d.task("probes", d.followProbes)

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
	return d.loop.Do(ctx, model.Proposal{Reason: "the operator asked", Move: move})
}

// followProbes passes probe requests to the steerer. It attaches to each hostapd
// a second time, so that a flood of them cannot make the monitor miss other events.
func (d *Daemon) followProbes(ctx context.Context) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	var following sync.Map
	for {
		for _, r := range d.loop.Snapshot().Radios {
			for _, b := range r.BSSs {
				if _, ok := following.LoadOrStore(b.Iface, true); !ok {
					wg.Go(func() {
						defer following.Delete(b.Iface)
						d.passProbes(ctx, b.Iface)
					})
				}
			}
		}
		if !wait.Sleep(ctx, 2*time.Second) {
			return nil
		}
	}
}

// passProbes returns when hostapd goes away, or probes come too fast.
func (d *Daemon) passProbes(ctx context.Context, iface string) {
	conn, err := d.monitor.Hostapd(iface)
	if err != nil || model.IsPrivateBSS(iface) {
		return
	}
	events, err := conn.EventsWithProbes(ctx)
	if err != nil {
		d.log.Debugf("following probe requests: %v", err)
		return
	}
	for e := range events {
		d.steerer.Probe(iface, e)
	}
}

// steeringRadios implements [steer.Radios].
type steeringRadios struct{ d *Daemon }

func (r steeringRadios) Request(ctx context.Context, iface, cmd string) (string, error) {
	conn, err := r.d.monitor.Hostapd(iface)
	if err != nil {
		return "", err
	}
	return conn.Request(ctx, cmd)
}

func (r steeringRadios) SendFrame(ifindex int, frame []byte) error {
	kernel, err := r.d.monitor.Kernel()
	if err == nil {
		_, err = kernel.SendFrame(ifindex, frame)
	}
	return err
}

func (r steeringRadios) Call(ctx context.Context, object, method string, reply any) error {
	return r.d.callUbus(ctx, object, method, nil, reply)
}

func (r steeringRadios) Listen(ctx context.Context, ch model.Channel, d time.Duration, f func(*dot11.Frame)) error {
	return r.d.monitor.Listen(ctx, ch, d, f)
}

func (steeringRadios) WatchARP(ifindex int, station model.MAC, d time.Duration) ([]arp.Entry, error) {
	return arp.Watch(ifindex, station, d)
}

func (steeringRadios) RemindARP(ifindex int, station model.MAC, entries []arp.Entry) error {
	return arp.Remind(ifindex, station, entries)
}
