package system

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/wait"
	"smartap/core/model"
)

const maxBSSs = 128

// A BSS is what hostapd says of one of its networks.
type BSS struct {
	Iface  string // the name of its socket
	Status hostapd.Status
	Config hostapd.Config
	Basic  bool // hostapd is a reduced build, such as wpad-basic
	Frames bool // it reports the management frames that it receives
	// Epoch changes with each [Restarted] event.
	Epoch int
}

// A linkSet has a link for each of hostapd's sockets.
type linkSet struct {
	poke       chan struct{} // look for sockets now
	recounting wait.Mutex    // held while hostapd refuses every SET; see Recount

	sync.Mutex
	byName map[string]*link
	epoch  int
}

// A link is our connection to one BSS.
type link struct {
	stop context.CancelFunc
	conn *hostapd.Conn // nil while hostapd does not answer
	err  error
	bss  BSS
}

// SplitLink splits the name of a hostapd socket, such as "ap-mld0_link1".
func SplitLink(socket string) (ifname string, link model.Maybe[int]) {
	if name, id, ok := strings.Cut(socket, "_link"); ok {
		if n, err := strconv.Atoi(id); err == nil {
			return name, model.Known(n)
		}
	}
	return socket, link
}

// BSSs returns the BSSs that answer, by name, and why the other sockets do not work.
func (s *System) BSSs() (list []BSS, broken map[string]error) {
	s.links.Lock()
	defer s.links.Unlock()
	broken = make(map[string]error)
	for name, l := range s.links.byName {
		if l.conn != nil {
			list = append(list, l.bss)
		} else if l.err != nil {
			broken[name] = l.err
		}
	}
	slices.SortFunc(list, func(a, b BSS) int { return cmp.Compare(a.Iface, b.Iface) })
	return list, broken
}

// BSS returns the BSS on iface as last read, and its connection. That stays the
// system's, and is closed if hostapd goes away, so ask each time.
func (s *System) BSS(iface string) (BSS, *hostapd.Conn, error) {
	s.links.Lock()
	defer s.links.Unlock()
	if l := s.links.byName[iface]; l != nil && l.conn != nil {
		return l.bss, l.conn, nil
	}
	return BSS{}, nil, fmt.Errorf("hostapd is not serving %s", model.Printable(iface))
}

// Hostapd is like BSS, for the connection alone.
func (s *System) Hostapd(iface string) (*hostapd.Conn, error) {
	_, c, err := s.BSS(iface)
	return c, err
}

// Do sends commands whose only good reply is OK to any of hostapd's sockets. If
// that is not being followed, the error tells whether hostapd has gone or hangs.
func (s *System) Do(ctx context.Context, socket string, commands ...string) error {
	return s.with(ctx, socket, func(c *hostapd.Conn) (err error) {
		for i := 0; i < len(commands) && err == nil; i++ {
			err = s.command(ctx, c, commands[i])
		}
		return err
	})
}

// with calls f with a connection to one of hostapd's sockets.
func (s *System) with(ctx context.Context, socket string, f func(*hostapd.Conn) error) error {
	c, err := s.Hostapd(socket)
	if err != nil {
		if c, err = s.dialHostapd(ctx, filepath.Join(s.Paths().HostapdDir, socket)); err != nil {
			return err
		}
		defer c.Close()
	}
	return f(c)
}

func (s *System) dialHostapd(ctx context.Context, path string) (*hostapd.Conn, error) {
	return hostapd.DialFunc(ctx, filepath.Base(path), func() (net.Conn, error) {
		c, err := s.Connect(path, s.Paths().RunDir)
		if err != nil {
			return nil, err
		}
		return guardedControl{c, s}, nil
	})
}

// Rescan looks for new hostapd sockets now, rather than within the second.
func (s *System) Rescan() { wait.Signal(s.links.poke) }

// FollowHostapd keeps a link to each of hostapd's sockets until ctx ends.
func (s *System) FollowHostapd(ctx context.Context) error {
	var running sync.WaitGroup
	defer running.Wait()
	for dir, tick := "", time.Tick(retryPause); ; {
		newDir := s.Paths().HostapdDir
		names, err := s.Sockets(newDir)
		if err != nil {
			s.log.Debugf("hostapd: %v", err)
		}

		s.links.Lock()
		maps.DeleteFunc(s.links.byName, func(name string, l *link) bool {
			gone := dir != newDir || !slices.Contains(names, name)
			if gone {
				l.stop()
			}
			return gone
		})
		dir = newDir
		for _, name := range names {
			if s.links.byName[name] == nil && len(s.links.byName) < maxBSSs {
				ctx, stop := context.WithCancel(ctx)
				l := &link{stop: stop}
				s.links.byName[name] = l
				running.Go(func() { s.keep(ctx, l, filepath.Join(newDir, name)) })
			}
		}
		s.links.Unlock()

		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		case <-s.links.poke:
		}
	}
}
