package qos

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/nft"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// A system is the kernel and hostapd.
type system interface {
	setQoSMap(ifindex int, qosMap []byte) error
	setTxQueue(ifindex int, class model.Class, q nl80211.TxQueue) error
	setWeight(ifindex int, mac model.MAC, weight uint16) error
	// deliver sends a station a management frame and waits for its acknowledgement.
	deliver(ctx context.Context, ifindex int, mac model.MAC, frame []byte) error

	// tell sends commands to the hostapd of a BSS.
	tell(ctx context.Context, iface string, commands []string) error
	// started returns a value that changes when that hostapd restarts.
	started(iface string) int64
	baseline(device string) baseline

	install(nft.Family, nft.Layout) (table, error)
	remove() error
}

// A table is an [nft.Table].
type table interface {
	Flows() ([]nft.Count, error)
	Queues() ([]model.Queue, error)
	SetCalls([]nft.Key) error
	Close()
}

// ackTimeout allows for a station that sleeps through several beacons.
const ackTimeout = time.Second

var errNoAck = errors.New("the station did not acknowledge the QoS map")

// linux is the real system. It has connections of its own, as it must restore
// before the monitor has any.
type linux struct {
	client     *nl80211.Client
	hostapdDir *string // follows reloads
	runDir     string
}

// kernel calls f with the connection to nl80211, which it makes on first use.
func (l *linux) kernel(f func(*nl80211.Client) error) (err error) {
	if l.client == nil {
		if l.client, err = nl80211.Dial(); err != nil {
			return err
		}
	}
	return f(l.client)
}

func (l *linux) setQoSMap(ifindex int, qosMap []byte) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetQoSMap(ifindex, qosMap) })
}

func (l *linux) setTxQueue(ifindex int, class model.Class, q nl80211.TxQueue) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetTxQueue(ifindex, class, q) })
}

func (l *linux) setWeight(ifindex int, mac model.MAC, weight uint16) error {
	return l.kernel(func(c *nl80211.Client) error { return c.SetAirtimeWeight(ifindex, mac, weight) })
}

func (l *linux) deliver(ctx context.Context, ifindex int, mac model.MAC, frame []byte) error {
	// The kernel would send the frame to a station that has left, too.
	if err := l.kernel(func(c *nl80211.Client) error { _, err := c.Station(ifindex, mac); return err }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	events, err := l.client.Events(ctx)
	if err != nil {
		return err
	}
	cookie, err := l.client.SendFrame(ifindex, frame)
	if err != nil {
		return err
	}
	for e := range events {
		if e.Kind == nl80211.FrameSent && e.Ifindex == ifindex && e.Cookie == cookie {
			if e.Acked {
				return nil
			}
			break
		}
	}
	return errNoAck
}

func (l *linux) tell(ctx context.Context, iface string, commands []string) error {
	c, err := hostapd.Dial(ctx, filepath.Join(*l.hostapdDir, iface), l.runDir)
	if err != nil {
		return err
	}
	defer c.Close()
	for _, command := range commands {
		if err := c.Do(ctx, command); err != nil {
			return err
		}
	}
	return nil
}

func (l *linux) started(iface string) int64 {
	info, err := os.Stat(filepath.Join(*l.hostapdDir, iface))
	if err != nil {
		return 0
	}
	return info.ModTime().UnixNano()
}

func (l *linux) baseline(device string) baseline { return findBaseline(*l.hostapdDir, device) }

func (*linux) install(family nft.Family, l nft.Layout) (table, error) {
	t, err := nft.Install(family, l)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (*linux) remove() error { return nft.Remove() }
