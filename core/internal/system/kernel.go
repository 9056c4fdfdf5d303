package system

import (
	"context"
	"errors"
	"sync"

	"github.com/mdlayher/genetlink"

	"smartap/core/internal/wait"
	"smartap/core/nl80211"
)

// ErrNoKernel means that nl80211 is out of reach.
var ErrNoKernel = errors.New("the kernel's Wi-Fi interface (nl80211) is not available")

// A Lane is one of the connections to nl80211. Requests on a lane take turns,
// and some drivers take seconds over a dump.
type Lane int

// The lanes.
const (
	Commands Lane = iota // and quick questions
	Stations
	Surveys // and scans
	lanes
)

type kernelState struct {
	sync.Mutex
	away    bool
	clients [lanes]*nl80211.Client
	wiphys  []nl80211.Wiphy
	read    bool // FollowKernel has read wiphys
}

// Kernel returns the client of a lane, or [ErrNoKernel]. It stays the system's,
// and is closed if nl80211 goes away, so ask each time.
func (s *System) Kernel(l Lane) (*nl80211.Client, error) {
	k := &s.kernel
	k.Lock()
	defer k.Unlock()
	if k.clients[l] == nil && !k.away {
		k.clients[l], _ = s.dialKernel() // FollowKernel says why
	}
	if k.clients[l] == nil {
		return nil, ErrNoKernel
	}
	return k.clients[l], nil
}

func (s *System) dialKernel() (*nl80211.Client, error) {
	t := s.Nl80211
	t.Open = func() (nl80211.Socket, genetlink.Family, error) {
		socket, family, err := s.Nl80211.Open()
		return guardedNetlink{socket, s}, family, err
	}
	return t.Dial()
}

// DialSpare returns a connection of the caller's own, for a radio that serves
// nobody. The gate has no say over that.
func (s *System) DialSpare() (*nl80211.Client, error) { return s.Nl80211.Dial() }

// Wiphys returns the Wi-Fi devices. The caller must not change them.
func (s *System) Wiphys() []nl80211.Wiphy {
	s.kernel.Lock()
	wiphys, read := s.kernel.wiphys, s.kernel.read
	s.kernel.Unlock()
	if !read { // hostapd may answer first, and its radios would seem to have no channels
		if c, err := s.Kernel(Commands); err == nil {
			wiphys, _ = c.Wiphys() // FollowKernel says why
		}
	}
	return wiphys
}

// Wiphy returns the device with the given index, or the zero Wiphy.
func (s *System) Wiphy(index int) nl80211.Wiphy {
	for _, w := range s.Wiphys() {
		if w.Index == index {
			return w
		}
	}
	return nl80211.Wiphy{}
}

// FollowKernel keeps the connections to nl80211 until ctx ends.
func (s *System) FollowKernel(ctx context.Context) error {
	for last := ""; ; {
		err := s.followKernel(ctx)
		k := &s.kernel
		k.Lock()
		for _, c := range k.clients {
			if c != nil {
				c.Close()
			}
		}
		k.clients, k.away = [lanes]*nl80211.Client{}, true
		k.Unlock()
		if ctx.Err() == nil && err.Error() != last {
			last = err.Error()
			s.log.Warnf("nl80211: %v; trying again", err)
		}
		if !wait.Sleep(ctx, retryPause) {
			return nil
		}
	}
}

func (s *System) followKernel(ctx context.Context) error {
	c, err := s.dialKernel()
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
	if err := s.readWiphys(c); err != nil {
		return err
	}
	for e := range events {
		switch e.Kind {
		case nl80211.FrameSent:
			if s.acks.report(e) {
				continue
			}
		case nl80211.EventsLost, nl80211.WiphyAdded, nl80211.WiphyRemoved, nl80211.RegulatoryChanged, nl80211.DFSChanged, nl80211.RadarDetected:
			err = s.readWiphys(c)
		case nl80211.ChannelSwitched, nl80211.APStopped, nl80211.StationAdded, nl80211.StationRemoved:
			s.publish(Event{Kind: Changed})
		}
		if s.publish(Event{Kind: FromKernel, Kernel: e}); err != nil {
			return err
		}
	}
	return errors.New("the event socket closed")
}

func (s *System) readWiphys(c *nl80211.Client) error {
	wiphys, err := c.Wiphys()
	if err == nil {
		s.kernel.Lock()
		s.kernel.wiphys, s.kernel.read, s.kernel.away = wiphys, true, false
		s.kernel.Unlock()
		s.publish(Event{Kind: Changed})
	}
	return err
}
