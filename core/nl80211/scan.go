package nl80211

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

const (
	timeUnit    = 1024 * time.Microsecond // 802.11's TU
	scanTimeout = 30 * time.Second
	jiffy       = 10 * time.Millisecond // the coarsest tick of the kernel's ages
)

// A ScanRequest says where to look. A serving radio is deaf to its clients
// while it scans, so ask for few frequencies at a time.
type ScanRequest struct {
	Freqs  []int
	Active bool          // send probe requests where that is allowed, which is quicker
	Dwell  time.Duration // on each frequency, with Features.ScanDwell; 0 lets the driver choose
}

// A BSS is a network that a scan found.
type BSS struct {
	BSSID          model.MAC
	Freq           int
	Signal         model.Maybe[int] // dBm
	BeaconInterval time.Duration
	Capability     uint16
	Age            time.Duration // since it was last heard
	Elements       []byte        // of its last beacon or probe response
}

// Scan scans from an interface, even one that is serving, and returns the
// networks heard during this scan.
func (c *Client) Scan(ctx context.Context, ifindex int, req ScanRequest) ([]BSS, error) {
	if len(req.Freqs) == 0 {
		return nil, errors.New("nl80211: scan: no frequencies given")
	}
	ctx, cancel := context.WithTimeout(ctx, scanTimeout)
	defer cancel()
	events, err := c.subscribe(ctx, unix.NL80211_MULTICAST_GROUP_SCAN)
	if err != nil {
		return nil, err
	}
	start := time.Now()
	if _, err := c.do("scan", unix.NL80211_CMD_TRIGGER_SCAN, ifindex, req.encode); err != nil {
		return nil, err
	}
	for ev := range events {
		switch {
		case ev.Ifindex != ifindex:
		case ev.Kind == ScanAborted:
			return nil, errors.New("nl80211: scan: the driver gave it up")
		case ev.Kind == ScanDone:
			found, err := c.ScanResults(ifindex)
			oldest := time.Since(start) + jiffy
			return slices.DeleteFunc(found, func(b BSS) bool { return b.Age > oldest }), err
		}
	}
	// Bring the radio home. If the scan has just ended, there is nothing to abort.
	_ = c.AbortScan(ifindex)
	return nil, fmt.Errorf("nl80211: scan: %w", cmp.Or(ctx.Err(), errors.New("the event socket failed")))
}

// AbortScan ends any scan on the radio of an interface. It fails if there is none.
func (c *Client) AbortScan(ifindex int) error {
	_, err := c.do("abort a scan", unix.NL80211_CMD_ABORT_SCAN, ifindex, nil)
	return err
}

func (r ScanRequest) encode(e *encoder) {
	e.Uint32(unix.NL80211_ATTR_SCAN_FLAGS, unix.NL80211_SCAN_FLAG_AP)
	e.Nested(unix.NL80211_ATTR_SCAN_FREQUENCIES, func(e *encoder) error {
		for i, freq := range r.Freqs {
			e.Uint32(uint16(i+1), uint32(freq))
		}
		return nil
	})
	if r.Active {
		e.Nested(unix.NL80211_ATTR_SCAN_SSIDS, func(e *encoder) error {
			e.Bytes(1, nil) // any network
			return nil
		})
	}
	if r.Dwell > 0 {
		e.Uint16(unix.NL80211_ATTR_MEASUREMENT_DURATION, uint16(min(r.Dwell/timeUnit, 1<<16-1)))
	}
}

// ScanResults returns the networks that the kernel remembers from any scan.
func (c *Client) ScanResults(ifindex int) ([]BSS, error) {
	replies, err := c.dump("read scan results", unix.NL80211_CMD_GET_SCAN, ifindex, nil)
	var list []BSS
	for _, a := range replies {
		if b := parseBSS(a); !b.BSSID.IsZero() {
			list = append(list, b)
		}
	}
	return list, err
}

func parseBSS(a attrs) BSS {
	a = a.get(unix.NL80211_ATTR_BSS)
	b := BSS{
		BSSID:          a.mac(unix.NL80211_BSS_BSSID),
		Freq:           a.int(unix.NL80211_BSS_FREQUENCY),
		BeaconInterval: a.duration(unix.NL80211_BSS_BEACON_INTERVAL, timeUnit).Value,
		Capability:     uint16(a.int(unix.NL80211_BSS_CAPABILITY)),
		Age:            a.duration(unix.NL80211_BSS_SEEN_MS_AGO, time.Millisecond).Value,
		Elements:       a.bytes(unix.NL80211_BSS_INFORMATION_ELEMENTS),
	}
	if mBm := a.int(unix.NL80211_BSS_SIGNAL_MBM); mBm < 0 {
		b.Signal = model.Known(mBm / 100)
	}
	return b
}
