// Package monitor turns frames, nl80211 and hostapd into one [model.Snapshot].
//
// Four tasks run beside each other, and may start in any order: one follows
// hostapd's sockets, one follows the kernel, one sweeps the channels with a spare
// radio, and one surveys them with the serving radios. Each keeps trying while its
// source is away. Whatever they cannot tell at the moment is unknown in the snapshot.
//
// Callbacks are registered before the tasks start. They run on the task's own
// goroutine, in the order of the events, and must not block.
package monitor

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/airtime"
	"smartap/core/config"
	"smartap/core/hostapd"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/openwrt/wireless"
)

// retryPause is the time between attempts to reach a source that is away.
const retryPause = time.Second

// A Monitor watches the radios.
type Monitor struct {
	log      logrus.FieldLogger
	clock    model.Clock
	settings func() *config.Config

	onHostapd    []func(iface string, e hostapd.Event)
	onAttach     []func(iface string)
	onKernel     []func(nl80211.Event)
	onChange     []func()
	onNotice     []func(model.Event)
	stayHome     []func() bool
	contributors []func(*model.Snapshot)

	kernel   atomic.Pointer[nl80211.Client]
	latest   atomic.Pointer[model.Snapshot]
	requests chan *request // for the spare radio
	poke     chan struct{} // look for hostapd sockets now
	scanning sync.Mutex    // held from the decision to scan until the scan ends

	mu       sync.Mutex
	links    map[string]*link
	wiphys   []nl80211.Wiphy
	ifaces   []nl80211.Interface // as of the last snapshot
	served   map[string]bool     // the wiphys that have ever served
	wireless wirelessFile
	radios   radioTracker
	traffic  trafficTracker
	air      map[string]*radioAir // by radio
	meter    *airtime.Meter
	spare    spareState
}

// New returns a monitor that reads the current settings from settings.
func New(log logrus.FieldLogger, clock model.Clock, settings func() *config.Config) *Monitor {
	m := &Monitor{
		log:      log,
		clock:    clock,
		settings: settings,
		requests: make(chan *request, maxRequests),
		poke:     make(chan struct{}, 1),
		links:    make(map[string]*link),
		served:   make(map[string]bool),
		air:      make(map[string]*radioAir),
		meter:    airtime.NewMeter(settings().Channel.Window),
	}
	m.latest.Store(&model.Snapshot{})
	return m
}

// OnHostapdEvent has f called with every event of every BSS.
func (m *Monitor) OnHostapdEvent(f func(iface string, e hostapd.Event)) {
	m.onHostapd = append(m.onHostapd, f)
}

// OnAttach has f called when a BSS appears or is enabled, and again if its
// hostapd may have restarted and forgotten what it was told.
func (m *Monitor) OnAttach(f func(iface string)) { m.onAttach = append(m.onAttach, f) }

// OnKernelEvent has f called with every nl80211 event.
func (m *Monitor) OnKernelEvent(f func(nl80211.Event)) { m.onKernel = append(m.onKernel, f) }

// OnChange has f called when a new snapshot would differ in more than figures.
func (m *Monitor) OnChange(f func()) { m.onChange = append(m.onChange, f) }

// OnNotice has f called when something other than smartap moves or stops a radio.
func (m *Monitor) OnNotice(f func(model.Event)) { m.onNotice = append(m.onNotice, f) }

// Contribute has f add to each snapshot, after the monitor and the contributors
// before it.
func (m *Monitor) Contribute(f func(*model.Snapshot)) { m.contributors = append(m.contributors, f) }

// StayHome keeps the serving radios from scanning while f returns true.
func (m *Monitor) StayHome(f func() bool) { m.stayHome = append(m.stayHome, f) }

func (m *Monitor) changed() {
	for _, f := range m.onChange {
		f()
	}
}

// Snapshot builds a new snapshot. It has one caller at a time.
func (m *Monitor) Snapshot() *model.Snapshot {
	cfg := m.settings()
	interfaces := m.interfaces()
	s := &model.Snapshot{Now: m.clock(), Name: cfg.Main.Name}

	m.mu.Lock()
	m.ifaces = interfaces
	m.wireless.refresh(cfg.Main.Wireless)
	var notices []model.Event
	list := m.bssList()
	s.Radios, notices = m.radios.follow(s.Now, assemble(list, interfaces))
	for i := range s.Radios {
		m.describe(&s.Radios[i], list, interfaces)
	}
	m.mu.Unlock()

	s.Stations = m.stations(s)
	m.measure(s, cfg)
	for _, f := range m.contributors {
		f(s)
	}
	m.latest.Store(s)
	for _, e := range notices {
		for _, f := range m.onNotice {
			f(e)
		}
	}
	return s
}

// Wireless returns /etc/config/wireless as last read. The error is nil if there
// is no such file.
func (m *Monitor) Wireless() (wireless.Config, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.wireless.refresh(m.settings().Main.Wireless)
	return m.wireless.Config, m.wireless.err
}

// A wirelessFile is /etc/config/wireless, read again whenever it changes.
type wirelessFile struct {
	wireless.Config
	err  error
	info os.FileInfo
}

func (w *wirelessFile) refresh(path string) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		*w = wirelessFile{}
	case err != nil:
		*w = wirelessFile{err: err}
	case w.info == nil || !os.SameFile(info, w.info) || !info.ModTime().Equal(w.info.ModTime()) || info.Size() != w.info.Size():
		w.info = info
		w.Config, w.err = wireless.Load(path)
	}
}
