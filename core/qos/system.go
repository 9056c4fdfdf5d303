package qos

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/qos/internal/nft"
)

// A system is the kernel and hostapd.
type system interface {
	SetQoSMap(ifindex int, qosMap []byte) error
	SetTxQueue(ifindex int, class model.Class, q nl80211.TxQueue) error
	SetAirtimeWeight(ifindex int, mac model.MAC, weight uint16) error
	Station(ifindex int, mac model.MAC) (nl80211.Station, error)
	// deliver sends a management frame and waits for its acknowledgement.
	deliver(ctx context.Context, ifindex int, frame []byte) error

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

// linux is the real system.
type linux struct {
	*nl80211.Client
	hostapdDir, runDir string
}

func (l linux) deliver(ctx context.Context, ifindex int, frame []byte) error {
	ctx, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	events, err := l.Events(ctx)
	if err != nil {
		return err
	}
	cookie, err := l.SendFrame(ifindex, frame)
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

func (l linux) tell(ctx context.Context, iface string, commands []string) error {
	c, err := hostapd.Dial(ctx, filepath.Join(l.hostapdDir, iface), l.runDir)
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

func (l linux) started(iface string) int64 {
	info, err := os.Stat(filepath.Join(l.hostapdDir, iface))
	if err != nil {
		return 0
	}
	return info.ModTime().UnixNano()
}

func (l linux) baseline(device string) baseline { return findBaseline(l.hostapdDir, device) }

func (linux) install(family nft.Family, l nft.Layout) (table, error) {
	t, err := nft.Install(family, l)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (linux) remove() error { return nft.Remove() }
