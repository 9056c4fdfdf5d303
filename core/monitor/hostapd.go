package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

const (
	maxBSSs = 128
	// refreshPeriod catches what hostapd changes without an event.
	refreshPeriod = 15 * time.Second
)

// A link is our connection to one BSS. Its fields are guarded by Monitor.mu.
type link struct {
	stop context.CancelFunc
	conn *hostapd.Conn // nil while hostapd does not answer
	err  error
	bss  bssState
}

// A bssState is what hostapd says of a BSS.
type bssState struct {
	model.BSS
	status   hostapd.Status
	siblings []string // the interfaces that hostapd moves together with it
}

// Hostapd returns the connection to the BSS on iface. It stays the monitor's,
// and is closed if hostapd goes away, so ask each time.
func (m *Monitor) Hostapd(iface string) (*hostapd.Conn, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := m.links[iface]; l != nil && l.conn != nil {
		return l.conn, nil
	}
	return nil, fmt.Errorf("hostapd is not serving %s", model.Printable(iface))
}

// Unreachable returns the hostapd sockets that exist and do not work, with why.
func (m *Monitor) Unreachable() map[string]error {
	m.mu.Lock()
	defer m.mu.Unlock()
	broken := make(map[string]error)
	for name, l := range m.links {
		if l.err != nil {
			broken[name] = l.err
		}
	}
	return broken
}

// Rescan looks for new hostapd sockets now, rather than within the second.
func (m *Monitor) Rescan() { wait.Signal(m.poke) }

// bssList returns the BSSs that answer, by name. The caller holds m.mu.
func (m *Monitor) bssList() []bssState {
	var list []bssState
	for _, l := range m.links {
		if l.conn != nil {
			list = append(list, l.bss)
		}
	}
	slices.SortFunc(list, func(a, b bssState) int { return cmp.Compare(a.Iface, b.Iface) })
	return list
}

// FollowHostapd keeps a link to each of hostapd's sockets until ctx ends.
func (m *Monitor) FollowHostapd(ctx context.Context) error {
	var links sync.WaitGroup
	defer links.Wait()
	tick := time.NewTicker(retryPause)
	defer tick.Stop()

	for dir := ""; ; {
		newDir := m.settings().Main.HostapdDir
		names, err := hostapd.List(newDir)
		if err != nil {
			m.log.Debugf("hostapd: %v", err)
		}

		m.mu.Lock()
		maps.DeleteFunc(m.links, func(name string, l *link) bool {
			gone := dir != newDir || !slices.Contains(names, name)
			if gone {
				l.stop()
			}
			return gone
		})
		dir = newDir
		for _, name := range names {
			if m.links[name] == nil && len(m.links) < maxBSSs {
				ctx, stop := context.WithCancel(ctx)
				l := &link{stop: stop}
				m.links[name] = l
				links.Go(func() { m.keep(ctx, l, filepath.Join(newDir, name)) })
			}
		}
		m.mu.Unlock()

		select {
		case <-ctx.Done():
			return nil
		case <-tick.C:
		case <-m.poke:
		}
	}
}

// keep attaches to the socket at path, again and again.
func (m *Monitor) keep(ctx context.Context, l *link, path string) {
	for {
		err := m.attach(ctx, l, path)
		m.mu.Lock()
		wasUp := l.conn != nil
		l.conn, l.err = nil, err
		m.mu.Unlock()
		if wasUp {
			m.changed()
		}
		m.log.Debugf("hostapd: %s: %v", model.Printable(path), err)
		if !wait.Sleep(ctx, retryPause) {
			return
		}
	}
}

func (m *Monitor) attach(ctx context.Context, l *link, path string) error {
	c, err := hostapd.Dial(ctx, path, m.settings().Main.RunDir)
	if err != nil {
		return err
	}
	defer c.Close()
	events, err := c.Events(ctx)
	if err != nil {
		return err
	}
	_, err = c.Request(ctx, "STA "+model.MAC{}.String())
	basic := errors.Is(err, hostapd.ErrUnknownCommand)

	refresh := func(announce bool) error {
		b, err := readBSS(ctx, c)
		if err != nil {
			return err
		}
		b.Basic = basic
		m.mu.Lock()
		l.conn, l.err, l.bss = c, nil, b
		m.mu.Unlock()
		if announce {
			for _, f := range m.onAttach {
				f(c.Name())
			}
		}
		return nil
	}
	err = refresh(true)
	m.changed()

	tick := time.NewTicker(refreshPeriod)
	defer tick.Stop()
	for err == nil {
		select {
		case <-tick.C:
			err = refresh(false)
		case e, ok := <-events:
			if !ok {
				return errors.New("hostapd stopped answering")
			}
			if changesRadio(e) {
				err = refresh(e.Name == "AP-ENABLED")
				m.changed()
			} else if e.Name == "AP-STA-CONNECTED" || e.Name == "EAPOL-4WAY-HS-COMPLETED" {
				m.changed()
			}
			for _, f := range m.onHostapd {
				f(c.Name(), e)
			}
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

func readBSS(ctx context.Context, c *hostapd.Conn) (bssState, error) {
	status, err := c.Status(ctx)
	if err != nil {
		return bssState{}, err
	}
	conf, err := c.Config(ctx)
	if err != nil {
		return bssState{}, err
	}
	var siblings []string
	for _, b := range status.BSSs {
		siblings = append(siblings, b.Interface)
	}
	status.BSSs = nil
	return bssState{status: status, siblings: siblings, BSS: model.BSS{
		Iface:    c.Name(),
		BSSID:    conf.BSSID,
		SSID:     conf.SSID,
		Security: model.Security{KeyMgmt: conf.KeyMgmt},
	}}, nil
}
