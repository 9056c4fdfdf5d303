package nl80211

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// An EventKind says what happened.
type EventKind string

// The kinds of event, with the fields that each sets beside Wiphy and Ifindex.
const (
	// EventsLost means that the reader fell behind: read the state afresh.
	EventsLost EventKind = "events lost"

	WiphyAdded        EventKind = "wiphy added" // or renamed
	WiphyRemoved      EventKind = "wiphy removed"
	InterfaceAdded    EventKind = "interface added"   // Name
	InterfaceChanged  EventKind = "interface changed" // Name
	InterfaceRemoved  EventKind = "interface removed" // Name
	RegulatoryChanged EventKind = "regulatory domain changed"

	APStarted       EventKind = "AP started" // newer kernels only
	APStopped       EventKind = "AP stopped"
	SwitchStarted   EventKind = "channel switch started" // Channel
	ChannelSwitched EventKind = "channel switched"       // Channel
	RadarDetected   EventKind = "radar detected"         // Channel
	DFSChanged      EventKind = "DFS state changed"      // Channel; a check or a ban began or ended

	StationAdded   EventKind = "station added"   // MAC, Data: its association request's elements, from some drivers
	StationRemoved EventKind = "station removed" // MAC
	FrameSent      EventKind = "frame sent"      // Cookie, Acked, Data: the frame; hostapd's frames too

	ScanDone    EventKind = "scan done"
	ScanAborted EventKind = "scan aborted"
)

var eventKinds = map[uint8]EventKind{
	unix.NL80211_CMD_NEW_WIPHY:                WiphyAdded,
	unix.NL80211_CMD_DEL_WIPHY:                WiphyRemoved,
	unix.NL80211_CMD_NEW_INTERFACE:            InterfaceAdded,
	unix.NL80211_CMD_SET_INTERFACE:            InterfaceChanged,
	unix.NL80211_CMD_DEL_INTERFACE:            InterfaceRemoved,
	unix.NL80211_CMD_REG_CHANGE:               RegulatoryChanged,
	unix.NL80211_CMD_WIPHY_REG_CHANGE:         RegulatoryChanged,
	unix.NL80211_CMD_REG_BEACON_HINT:          RegulatoryChanged,
	unix.NL80211_CMD_START_AP:                 APStarted,
	unix.NL80211_CMD_STOP_AP:                  APStopped,
	unix.NL80211_CMD_CH_SWITCH_STARTED_NOTIFY: SwitchStarted,
	unix.NL80211_CMD_CH_SWITCH_NOTIFY:         ChannelSwitched,
	unix.NL80211_CMD_RADAR_DETECT:             DFSChanged,
	unix.NL80211_CMD_NEW_STATION:              StationAdded,
	unix.NL80211_CMD_DEL_STATION:              StationRemoved,
	unix.NL80211_CMD_FRAME_TX_STATUS:          FrameSent,
	unix.NL80211_CMD_NEW_SCAN_RESULTS:         ScanDone,
	unix.NL80211_CMD_SCAN_ABORTED:             ScanAborted,
}

// An Event is news from the kernel.
type Event struct {
	Kind    EventKind
	Wiphy   model.Maybe[int]
	Ifindex int // 0 if it concerns no one interface
	Name    string
	MAC     model.MAC
	Channel model.Channel
	Cookie  uint64
	Acked   bool
	Data    []byte
	Freqs   []int // that a scan covered
}

// Events reports, in order, what happens from now on. Each call has a socket
// of its own. A slow reader delays nobody else, and gets [EventsLost] once the
// kernel's buffer has overflowed. The channel is closed when ctx ends or the
// socket fails.
func (c *Client) Events(ctx context.Context) (<-chan Event, error) {
	return c.subscribe(ctx, unix.NL80211_MULTICAST_GROUP_CONFIG, unix.NL80211_MULTICAST_GROUP_MLME,
		unix.NL80211_MULTICAST_GROUP_SCAN, unix.NL80211_MULTICAST_GROUP_REG)
}

func (c *Client) subscribe(ctx context.Context, groups ...string) (<-chan Event, error) {
	nl, _, err := c.via.Open()
	if err != nil {
		return nil, fmt.Errorf("nl80211: listen for events: %w", err)
	}
	for _, g := range c.family.Groups {
		if !slices.Contains(groups, g.Name) {
			continue
		}
		if err := nl.JoinGroup(g.ID); err != nil {
			_ = nl.Close()
			return nil, fmt.Errorf("nl80211: listen for %s events: %w", g.Name, err)
		}
	}
	events := make(chan Event)
	go func() {
		defer close(events)
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		context.AfterFunc(ctx, func() { _ = nl.Close() })
		for {
			batch, err := receiveEvents(nl)
			if err != nil {
				return
			}
			for _, ev := range batch {
				select {
				case events <- ev:
				case <-ctx.Done():
					return
				}
			}
		}
	}()
	return events, nil
}

func receiveEvents(nl Socket) ([]Event, error) {
	msgs, err := nl.Receive()
	if errors.Is(err, unix.ENOBUFS) {
		return []Event{{Kind: EventsLost}}, nil
	}
	var batch []Event
	for _, m := range msgs {
		if ev := parseEvent(parseMessage(m.Data)); ev.Kind != "" {
			batch = append(batch, ev)
		}
	}
	return batch, err
}

func parseEvent(cmd uint8, a attrs) Event {
	ev := Event{
		Kind:    eventKinds[cmd],
		Wiphy:   model.Maybe[int]{Value: a.int(unix.NL80211_ATTR_WIPHY), Known: a.has(unix.NL80211_ATTR_WIPHY)},
		Ifindex: a.int(unix.NL80211_ATTR_IFINDEX),
		Name:    a.string(unix.NL80211_ATTR_IFNAME),
		MAC:     a.mac(unix.NL80211_ATTR_MAC),
		Channel: a.channel(),
	}
	switch cmd {
	case unix.NL80211_CMD_RADAR_DETECT:
		if what, ok := a.uint(unix.NL80211_ATTR_RADAR_EVENT).Get(); ok && what == unix.NL80211_RADAR_DETECTED {
			ev.Kind = RadarDetected
		}
	case unix.NL80211_CMD_NEW_SCAN_RESULTS:
		for _, freq := range a.get(unix.NL80211_ATTR_SCAN_FREQUENCIES).all() {
			if len(freq) == 4 {
				ev.Freqs = append(ev.Freqs, int(binary.NativeEndian.Uint32(freq)))
			}
		}
	case unix.NL80211_CMD_NEW_STATION:
		ev.Data = a.bytes(unix.NL80211_ATTR_IE)
	case unix.NL80211_CMD_FRAME_TX_STATUS:
		ev.Cookie = a.uint(unix.NL80211_ATTR_COOKIE).Value
		ev.Acked = a.has(unix.NL80211_ATTR_ACK)
		ev.Data = a.bytes(unix.NL80211_ATTR_FRAME)
	}
	return ev
}
