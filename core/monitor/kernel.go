package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
)

// ErrNoKernel means that nl80211 is out of reach.
var ErrNoKernel = errors.New("the kernel's Wi-Fi interface (nl80211) is not available")

// Kernel returns the shared nl80211 client, or [ErrNoKernel].
func (m *Monitor) Kernel() (*nl80211.Client, error) {
	if c := m.kernel.Load(); c != nil {
		return c, nil
	}
	return nil, ErrNoKernel
}

// Wiphys returns the Wi-Fi devices. The caller must not change them.
func (m *Monitor) Wiphys() []nl80211.Wiphy {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.wiphys
}

// FollowKernel keeps a connection to nl80211 until ctx ends.
func (m *Monitor) FollowKernel(ctx context.Context) error {
	var last string
	for {
		if err := m.followKernel(ctx); ctx.Err() == nil && err.Error() != last {
			last = err.Error()
			m.log.Warnf("nl80211: %v; trying again", err)
		}
		if !wait.Sleep(ctx, retryPause) {
			return nil
		}
	}
}

func (m *Monitor) followKernel(ctx context.Context) error {
	c, err := nl80211.Dial()
	if err != nil {
		return err
	}
	defer c.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events, err := c.Events(ctx)
	if err != nil {
		return err
	}
	if err := m.readWiphys(c); err != nil {
		return err
	}
	m.kernel.Store(c)
	defer m.kernel.Store(nil)
	m.changed()

	for e := range events {
		switch e.Kind {
		case nl80211.RadarDetected:
			if w := m.wiphy(e.Wiphy.Or(-1)); w != nil {
				m.mu.Lock()
				m.radios.radar(m.clock(), w.Name, e.Channel)
				m.mu.Unlock()
			}
			fallthrough
		case nl80211.EventsLost, nl80211.WiphyAdded, nl80211.WiphyRemoved, nl80211.RegulatoryChanged, nl80211.DFSChanged:
			if err := m.readWiphys(c); err != nil {
				return err
			}
			m.changed()
		case nl80211.ChannelSwitched, nl80211.APStopped, nl80211.StationAdded, nl80211.StationRemoved:
			m.changed()
		}
		for _, f := range m.onKernel {
			f(e)
		}
	}
	return errors.New("the event socket closed")
}

func (m *Monitor) readWiphys(c *nl80211.Client) error {
	wiphys, err := c.Wiphys()
	if err == nil {
		m.mu.Lock()
		m.wiphys = wiphys
		m.mu.Unlock()
	}
	return err
}

func (m *Monitor) wiphy(index int) *nl80211.Wiphy {
	return findWiphy(m.Wiphys(), func(w nl80211.Wiphy) bool { return w.Index == index })
}

func findWiphy(all []nl80211.Wiphy, match func(nl80211.Wiphy) bool) *nl80211.Wiphy {
	if i := slices.IndexFunc(all, match); i >= 0 {
		return &all[i]
	}
	return nil
}

// interfaces lists the Wi-Fi interfaces, or returns nil if the kernel cannot.
func (m *Monitor) interfaces() []nl80211.Interface {
	c, err := m.Kernel()
	if err != nil {
		return nil
	}
	all, err := c.Interfaces()
	if err != nil {
		m.log.Debugf("nl80211: %v", err)
	}
	return all
}

// Tuned asks the kernel which channel b is on. It is zero if b is not beaconing.
func (m *Monitor) Tuned(b model.BSS) (model.Channel, error) {
	c, err := m.Kernel()
	if err != nil {
		return model.Channel{}, err
	}
	ifi, err := c.Interface(b.Ifindex)
	if err != nil {
		return model.Channel{}, fmt.Errorf("%s: %w", b.Iface, err)
	}
	return tuned(ifi, b.Iface), nil
}

// splitLink splits the name of a hostapd socket, such as "ap-mld0_link1".
func splitLink(socket string) (ifname string, link model.Maybe[int]) {
	if name, id, ok := strings.Cut(socket, "_link"); ok {
		if n, err := strconv.Atoi(id); err == nil {
			return name, model.Known(n)
		}
	}
	return socket, link
}

// tuned returns the channel of the BSS on ifi that has the named socket.
func tuned(ifi nl80211.Interface, socket string) model.Channel {
	_, link := splitLink(socket)
	for _, l := range ifi.Links {
		if l.ID == link.Or(l.ID) {
			return l.Channel
		}
	}
	return ifi.Channel
}
