package system

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"sync"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/mgmt"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

const (
	// refreshPeriod catches what hostapd changes without an event.
	refreshPeriod = 15 * time.Second
	// notifyFrames and 1 or 0 has hostapd pass on the management frames that it
	// receives. Nothing on the air changes.
	notifyFrames = "SET notify_mgmt_frames "
)

// keep attaches to the socket at path, again and again.
func (s *System) keep(ctx context.Context, l *link, path string) {
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), retryPause/4)
		defer cancel()
		if c, err := s.dialHostapd(ctx, path); err == nil {
			_ = c.Do(ctx, notifyFrames+"0") // only saves hostapd some work
			c.Close()
		}
	}()
	for {
		err := s.attach(ctx, l, path)
		s.links.Lock()
		wasUp := l.conn != nil
		l.conn, l.err = nil, err
		s.links.Unlock()
		if wasUp {
			s.publish(Event{Kind: Changed})
		}
		s.log.Debugf("hostapd: %s: %v", model.Printable(path), err)
		if !wait.Sleep(ctx, retryPause) {
			return
		}
	}
}

func (s *System) attach(ctx context.Context, l *link, path string) error {
	c, err := s.dialHostapd(ctx, path)
	if err != nil {
		return err
	}
	var probes sync.WaitGroup
	defer probes.Wait()
	defer c.Close()
	life, end := context.WithCancel(ctx)
	defer end()
	events, err := c.Events(life)
	if err != nil {
		return err
	}
	if !model.IsPrivateBSS(c.Name()) {
		probes.Go(func() { s.followProbes(life, c) })
	}

	err = s.refresh(ctx, l, c, true)
	for tick := time.Tick(refreshPeriod); err == nil; {
		select {
		case <-tick:
			err = s.refresh(ctx, l, c, false)
		case e, ok := <-events:
			if !ok {
				return errors.New("hostapd stopped answering")
			}
			if changesRadio(e) {
				err = s.refresh(ctx, l, c, e.Name == "AP-ENABLED")
				s.publish(Event{Kind: Changed})
			}
			Translate(c.Name(), e, s.publish)
		}
	}
	return err
}

func changesRadio(e hostapd.Event) bool {
	switch e.Name {
	case "AP-ENABLED", "AP-DISABLED", "AP-CSA-FINISHED", "INTERFACE-ENABLED", "INTERFACE-DISABLED", "CTRL-EVENT-CHANNEL-SWITCH":
		return true
	}
	return strings.HasPrefix(e.Name, "DFS-") || strings.HasPrefix(e.Name, "ACS-")
}

// refresh reads the BSS of l afresh.
func (s *System) refresh(ctx context.Context, l *link, c *hostapd.Conn, restarted bool) (err error) {
	b := BSS{Iface: c.Name(), Basic: l.bss.Basic, Epoch: l.bss.Epoch} // only this goroutine writes l.bss
	// Each time, as a reload forgets it unannounced.
	b.Frames = s.command(ctx, c, notifyFrames+"1") == nil
	if b.Status, err = c.Status(ctx); err != nil {
		return err
	}
	if b.Config, err = c.Config(ctx); err != nil {
		return err
	}
	if restarted {
		_, err := c.Request(ctx, "STA "+model.MAC{}.String())
		b.Basic = errors.Is(err, hostapd.ErrUnknownCommand)
	}

	s.links.Lock()
	if restarted {
		s.links.epoch++
		b.Epoch = s.links.epoch
	}
	l.conn, l.err, l.bss = c, nil, b
	s.links.Unlock()
	if restarted {
		s.publish(Event{Kind: Restarted, Iface: b.Iface})
		s.publish(Event{Kind: Changed})
	}
	return nil
}

// Translate publishes e, and what it means.
func Translate(iface string, e hostapd.Event, publish func(Event)) {
	publish(Event{Kind: FromHostapd, Iface: iface, Hostapd: e})
	switch mac, ok := e.MAC(); {
	// A client that returns to its old association brings only the second event.
	case ok && (e.Name == "AP-STA-CONNECTED" || e.Name == "EAPOL-4WAY-HS-COMPLETED"):
		publish(Event{Kind: Joined, Iface: iface, Station: mac, Hostapd: e})
		publish(Event{Kind: Changed})
	case ok && e.Name == "AP-STA-DISCONNECTED":
		publish(Event{Kind: Left, Iface: iface, Station: mac})
	case e.Name == "AP-MGMT-FRAME-RECEIVED":
		raw, _ := hex.DecodeString(e.Value("buf"))
		if f, ok := mgmt.Parse(raw); ok {
			publish(Event{Kind: Received, Iface: iface, Station: f.From, Frame: f})
		}
	}
}

// followProbes attaches a second time, so that a flood of probe requests cannot
// make us miss other events.
func (s *System) followProbes(ctx context.Context, c *hostapd.Conn) {
	for ok := true; ok; ok = wait.Sleep(ctx, 2*retryPause) {
		events, err := c.EventsWithProbes(ctx)
		if err != nil {
			continue
		}
		for e := range events {
			if e.Name == "RX-PROBE-REQUEST" {
				s.publish(Event{Kind: Probed, Iface: c.Name(), Hostapd: e})
			}
		}
	}
}
