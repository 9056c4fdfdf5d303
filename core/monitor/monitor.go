// Package monitor turns frames, nl80211 and hostapd into one [model.Snapshot].
//
// Beside the system's own tasks, two may run: one sweeps the channels with a spare
// radio, and one surveys them with the serving radios. Each keeps trying while its
// source is away. Whatever they cannot tell at the moment is unknown in the snapshot.
//
// Callbacks are registered before the tasks start, and must not block.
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
	"smartap/core/internal/stations"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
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

	sys      *system.System
	stations *stations.Table

	onNotice     []func(model.Event)
	stayHome     []func() bool
	contributors []func(*model.Snapshot)

	latest   atomic.Pointer[model.Snapshot]
	requests chan *request // for the spare radio
	// surveying is held for a look or a reading of the counters, so that each
	// reading knows what has been scanned since the last.
	surveying wait.Mutex

	mu       sync.Mutex
	ifaces   []nl80211.Interface // as of the last snapshot
	served   map[string]bool     // the wiphys that have ever served
	wireless wirelessFile
	radios   radioTracker
	air      map[string]*radioAir // by radio
	meter    *airtime.Meter
	spare    spareState
}

// On returns a monitor of sys that reads the current settings from settings.
func On(sys *system.System, table *stations.Table, log logrus.FieldLogger, clock model.Clock, settings func() *config.Config) *Monitor {
	m := &Monitor{
		sys:      sys,
		stations: table,
		log:      log,
		clock:    clock,
		settings: settings,
		requests: make(chan *request, maxRequests),
		served:   make(map[string]bool),
		air:      make(map[string]*radioAir),
		meter:    airtime.NewMeter(settings().Channel.Window),
	}
	m.latest.Store(&model.Snapshot{})
	sys.Subscribe(m.noteRadar)
	sys.On(system.FromKernel, m.noteScan)
	return m
}

// OnNotice has f called when something other than smartap moves or stops a radio.
func (m *Monitor) OnNotice(f func(model.Event)) { m.onNotice = append(m.onNotice, f) }

// Contribute has f add to each snapshot, after the monitor and the contributors
// before it.
func (m *Monitor) Contribute(f func(*model.Snapshot)) { m.contributors = append(m.contributors, f) }

// Snapshot builds a new snapshot. It has one caller at a time.
func (m *Monitor) Snapshot() *model.Snapshot {
	cfg := m.settings()
	interfaces := m.interfaces()
	s := &model.Snapshot{Now: m.clock(), Name: cfg.Main.Name}

	m.mu.Lock()
	m.ifaces = interfaces
	m.wireless.refresh(cfg.Main.Wireless)
	var notices []model.Event
	list, _ := m.sys.BSSs()
	s.Radios, notices = m.radios.follow(s.Now, assemble(list, interfaces, m.sys.Wiphys()))
	for i := range s.Radios {
		m.describe(&s.Radios[i], list, interfaces)
	}
	m.mu.Unlock()

	s.Stations = m.stations.List(s, interfaces)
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
