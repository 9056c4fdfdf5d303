package monitor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"smartap/core/airtime"
	"smartap/core/capture"
	"smartap/core/dot11"
	"smartap/core/internal/survey"
	"smartap/core/internal/wait"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/spectrum"
)

// checkPeriod is how often a sweep makes sure that its radio is still spare, and
// reads its survey.
const checkPeriod model.Seconds = 2

var errNotServing = errors.New("no radio is serving")

// spareState is the spare radio as the other tasks see it.
type spareState struct {
	iface  string // empty unless it is listening
	err    error  // why it is not
	listen []int
	survey survey.Spare
}

// Capture describes the spare radio's work.
type Capture struct {
	Iface string `json:"iface,omitempty"` // empty without a spare radio
	Error string `json:"error,omitempty"` // why there is none
	airtime.Stats
}

// Capture returns the state of the spare radio.
func (m *Monitor) Capture() Capture {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := Capture{Iface: m.spare.iface, Stats: m.meter.Stats()}
	switch err := m.spare.err; {
	case c.Iface == "" && (err == nil || errors.Is(err, errNotServing)) && m.serving():
		c.Error = "no spare radio has been looked for yet"
	case err != nil:
		c.Error = model.Printable(err.Error())
	}
	return c
}

// Sweep keeps a spare radio hopping over the channels, until ctx ends.
func (m *Monitor) Sweep(ctx context.Context) error {
	for last, pause := "", retryPause; ; {
		began := m.clock()
		started, err := m.sweep(ctx)
		if ctx.Err() != nil {
			return nil
		}
		m.mu.Lock()
		wasListening := m.spare.iface != ""
		m.spare = spareState{err: err}
		m.mu.Unlock()
		if (wasListening || err.Error() != last) && !errors.Is(err, errNotServing) {
			last = err.Error()
			m.log.Infof("not listening: %s", model.Printable(last))
		}
		m.refuseRequests()
		pause = nextPause(pause, started, (m.clock() - began).Duration())
		if !wait.Sleep(ctx, pause) {
			return nil
		}
	}
}

// nextPause returns the pause after a sweep. Bringing an interface up may boot
// the chip, so each sweep that started a radio and soon failed doubles it.
func nextPause(last time.Duration, started bool, lasted time.Duration) time.Duration {
	const steady, longest = 30 * time.Second, 10 * time.Minute
	if !started || lasted > steady {
		return retryPause
	}
	return min(2*last, longest)
}

// A sweeper is one spell of work on one spare radio.
type sweeper struct {
	*Monitor
	kernel  *nl80211.Client
	radio   spare
	socket  *capture.Socket
	frame   dot11.Frame
	waiting []*request
	tunedTo model.Channel
}

func (m *Monitor) serving() bool {
	return slices.ContainsFunc(m.latest.Load().Radios, func(r model.Radio) bool { return r.Channel.Freq != 0 })
}

// sweep picks a spare radio and listens with it, and reports whether there was one.
func (m *Monitor) sweep(ctx context.Context) (started bool, err error) {
	if !m.serving() {
		return false, errNotServing
	}
	if _, err := m.Kernel(); err != nil {
		return false, err
	}
	radio, err := m.inventory().pick()
	if err != nil {
		return false, err
	}
	return true, m.sweepWith(ctx, radio)
}

func (m *Monitor) sweepWith(ctx context.Context, radio spare) error {
	// An interface made on a connection of its own goes when that closes, even
	// if we crash. And slow tuning holds up no one else's requests.
	kernel, err := m.sys.DialSpare()
	if err != nil {
		return err
	}
	defer kernel.Close()
	if radio.ifi.Index == 0 {
		if radio.ifi, err = kernel.AddMonitor(radio.wiphy.Index, radio.ifi.Name); err != nil {
			return err
		}
	} else if !isUp(radio.ifi) {
		defer func() { _ = kernel.SetUp(radio.ifi.Name, false) }() // as we found it, if it is still there
	}
	if err := kernel.SetUp(radio.ifi.Name, true); err != nil {
		return err
	}
	socket, err := capture.Open(radio.ifi.Index)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()

	m.mu.Lock()
	m.spare = spareState{iface: radio.ifi.Name, listen: radio.wiphy.Listen}
	m.mu.Unlock()
	m.log.Infof("listening with %s on %s", radio.ifi.Name, radio.wiphy.Name)

	s := &sweeper{Monitor: m, kernel: kernel, radio: radio, socket: socket}
	defer func() { finish(s.waiting, ErrNoSpare) }()
	return s.run(ctx)
}

// run alternates between routine dwells and requested ones, so that neither
// starves the other.
func (s *sweeper) run(ctx context.Context) error {
	var (
		checked model.Seconds
		snap    *model.Snapshot
		round   []int
	)
	for freq, failures := 0, 0; ctx.Err() == nil; {
		if now := s.clock(); now > checked+checkPeriod {
			if err := s.check(); err != nil {
				return err
			}
			checked = now
		}
		if err := s.serveRequests(); err != nil {
			return err
		}

		if latest := s.latest.Load(); latest != snap {
			snap, round = latest, sweepList(latest.Radios, s.radio.wiphy.Listen)
		}
		if len(round) == 0 {
			return fmt.Errorf("%w: %s cannot hear a band that we serve", ErrNoSpare, s.radio.wiphy.Name)
		}
		next, _ := slices.BinarySearch(round, freq+1)
		freq = round[next%len(round)]

		// One channel may be forbidden; all of them cannot be.
		began := s.clock()
		if err := s.tune(widest(snap.Neighbors, freq)); err != nil {
			if failures++; failures >= len(round) {
				return err
			}
			continue
		}
		failures = 0
		if err := s.dwell(dwellTime(s.settings().Channel.DwellMS, (s.clock()-began).Duration()), nil); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// dwellTime returns how long to stay on a channel. Some USB adapters take most of
// a second to tune, and would otherwise hardly listen at all.
func dwellTime(settingMS int, tuning time.Duration) time.Duration {
	return max(time.Duration(settingMS)*time.Millisecond, min(tuning, maxListen))
}

// check gives the radio up once it is no longer the one to use.
func (s *sweeper) check() error {
	inv := s.inventory()
	if slices.ContainsFunc(inv.interfaces, func(ifi nl80211.Interface) bool { return ifi.Index == s.radio.ifi.Index }) {
		radio, err := inv.pick()
		if err != nil {
			return err
		}
		if radio.ifi.Index != s.radio.ifi.Index {
			return fmt.Errorf("leaving %s for %s", s.radio.ifi.Name, radio.ifi.Name)
		}
		s.radio = radio
	}

	var dump []nl80211.Survey
	if s.radio.wiphy.Features.ChannelSwitch { // brcmfmac has none, and retunes for a survey
		dump, _ = s.kernel.Survey(s.radio.ifi.Index) // many drivers keep none
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spare.listen = s.radio.wiphy.Listen
	s.spare.survey.Read(s.clock(), s.settings().Channel.Window, dump, s.loud)
	return nil
}

// sweepList returns, in order, the frequencies that matter to radios and are
// among those in listen.
func sweepList(radios []model.Radio, listen []int) []int {
	var list []int
	for _, freq := range listen {
		for i := range radios {
			if matters(&radios[i], freq) {
				list = append(list, freq)
				break
			}
		}
	}
	slices.Sort(list)
	return list
}

// matters reports whether r could serve on freq, or be disturbed from there.
func matters(r *model.Radio, freq int) bool {
	if model.BandOf(freq) != r.Channel.Band() || freq == model.Band2G.Freq(14) {
		return false
	}
	return r.Channel.Band() == model.Band2G || freq == r.Channel.Freq ||
		slices.ContainsFunc(r.Allowed, func(f model.Frequency) bool { return f.Freq == freq })
}

// widest returns the block to tune to at freq: a radio decodes no frame that is
// wider than it listens.
func widest(neighbors []model.Neighbor, freq int) model.Channel {
	c := model.Channel20(freq)
	for _, n := range neighbors {
		if n.Channel.Freq == freq && n.Channel.Width > c.Width {
			c = n.Channel
		}
	}
	return c
}

// tune goes to c, or to as much of it as the radio can hear.
func (s *sweeper) tune(c model.Channel) error {
	for {
		err := s.kernel.Tune(s.radio.ifi.Index, c)
		if err == nil {
			s.tunedTo = c
			return nil
		}
		narrower, ok := spectrum.Resize(c, c.Width/2)
		if !ok {
			narrower = model.Channel20(c.Freq)
		}
		if c.Width <= 20 {
			return err
		}
		c = narrower
	}
}

// dwell listens where the radio is tuned, for the meter and for requests.
func (s *sweeper) dwell(d time.Duration, requests []*request) error {
	s.socket.Dropped() // between dwells, and so on another channel
	s.mu.Lock()
	s.meter.Begin(s.tunedTo.Freq, s.clock())
	s.mu.Unlock()

	err := s.socket.SetReadDeadline(time.Now().Add(d))
	for err == nil {
		if err = s.socket.Read(&s.frame); err != nil {
			break
		}
		s.mu.Lock()
		s.meter.Add(&s.frame)
		s.mu.Unlock()
		for _, r := range requests {
			r.hear(&s.frame)
		}
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}

	dropped := s.socket.Dropped()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.meter.End(s.clock(), dropped)
	return nil
}
