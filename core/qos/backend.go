package qos

import (
	"context"
	"os"
	"slices"
	"time"

	"smartap/core/internal/conf"
	"smartap/core/internal/nft"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A backend is what the service asks of the kernel and hostapd.
type backend interface {
	setQoSMap(ifindex int, qosMap []byte) error
	setTxQueue(ifindex int, class model.Class, q nl80211.TxQueue) error
	setWeight(ifindex int, mac model.MAC, weight uint16) error
	// deliver sends a station a management frame and waits for its acknowledgement.
	deliver(ctx context.Context, ifindex int, mac model.MAC, frame []byte) error

	// tell sends commands to the hostapd of a BSS.
	tell(ctx context.Context, iface string, commands []string) error
	// recount makes the stations of a BSS notice that hostapd announces e.
	recount(ctx context.Context, p place, e edca) error
	// started returns a value that changes when that hostapd restarts.
	started(iface string) int
	baseline(device string) baseline
	// written returns a value that changes when the file of b is written.
	written(b baseline) int64

	install(nft.Family, nft.Layout) (system.Table, error)
	remove() error
}

// ackTimeout allows for a station that sleeps through several beacons.
const ackTimeout = time.Second

// live is the backend of a system.
type live struct{ *system.System }

func (l live) kernel(f func(*nl80211.Client) error) error {
	c, err := l.Kernel(system.Commands)
	if err != nil {
		return err
	}
	return f(c)
}

func (l live) setQoSMap(ifindex int, qosMap []byte) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetQoSMap(ifindex, qosMap) })
}

func (l live) setTxQueue(ifindex int, class model.Class, q nl80211.TxQueue) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetTxQueue(ifindex, class, q) })
}

func (l live) setWeight(ifindex int, mac model.MAC, weight uint16) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetAirtimeWeight(ifindex, mac, weight) })
}

func (l live) deliver(ctx context.Context, ifindex int, mac model.MAC, frame []byte) error {
	// The kernel would send the frame to a station that has left, too.
	if err := l.kernel(func(c *nl80211.Client) error { _, err := c.Station(ifindex, mac); return err }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	return l.Deliver(ctx, ifindex, 0, frame)
}

func (l live) tell(ctx context.Context, iface string, commands []string) error {
	return l.Do(ctx, iface, commands...)
}

func (l live) recount(ctx context.Context, p place, e edca) error {
	var ifi nl80211.Interface
	if err := l.kernel(func(c *nl80211.Client) (err error) { ifi, err = c.Interface(p.Ifindex); return err }); err != nil {
		return err
	}
	// It would start a BSS that hostapd has stopped, as a repeater's is while it looks for its uplink.
	_, id := system.SplitLink(p.Iface)
	if ifi.Channel.Freq == 0 && !slices.ContainsFunc(ifi.Links, func(l nl80211.Link) bool { return model.Known(l.ID) == id && l.Channel.Freq != 0 }) {
		return nil
	}
	return l.Recount(ctx, p.Iface, e[1].stations.AIFS, e[1].ap.CWMax)
}

func (l live) started(iface string) int {
	b, _, _ := l.BSS(iface)
	return b.Epoch
}

func (l live) baseline(device string) baseline {
	return baselineOf(conf.Read(l.Paths().HostapdDir)[device])
}

func (live) written(b baseline) int64 {
	info, err := os.Stat(b.path)
	if err != nil {
		return 0
	}
	return info.ModTime().UnixNano()
}

func (l live) install(f nft.Family, layout nft.Layout) (system.Table, error) {
	return l.InstallTable(f, layout)
}

func (l live) remove() error { return l.RemoveTable() }
