// Package daemon wires the stages of the loop into smartapd.
//
// Every long-lived job is a named task. Tasks start in the order in which they
// were wired and stop in the reverse order, so a feature can still reach hostapd
// and the kernel while it undoes its changes.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/sirupsen/logrus"

	"smartap/core/api"
	"smartap/core/config"
	"smartap/core/hostapd"
	"smartap/core/internal/stations"
	"smartap/core/internal/system"
	"smartap/core/internal/wait"
	"smartap/core/loop"
	"smartap/core/model"
	"smartap/core/monitor"
	"smartap/core/pluginhost"
)

// Options are what a [Daemon] needs from its program.
type Options struct {
	Config  string // the path of the settings
	Version string
	Log     *logrus.Logger
	// Machine, unless nil, stands in for the one that the process runs on.
	Machine *system.Machine
}

// A Daemon is one running smartap.
type Daemon struct {
	opts   Options
	log    *logrus.Logger
	clock  model.Clock
	config atomic.Pointer[config.Config]

	sys      *system.System
	stations *stations.Table
	monitor  *monitor.Monitor
	loop     *loop.Loop
	plugins  *pluginhost.Host
	trends   trends

	// These grow while the daemon is wired, and then stay as they are.
	tasks     []task
	methods   api.Table
	reloaders []func(*config.Config)
	doctors   []func(*model.Snapshot) []model.Finding

	reloading wait.Mutex
	reloadErr atomic.Pointer[error] // why the last reload failed

	peersPart
	seamlessPart
	mobilityPart
	qosPart
	homePart
}

// New reads the settings and wires a daemon. It starts nothing.
func New(opts Options) (*Daemon, error) {
	cfg, err := config.Load(opts.Config)
	if err != nil {
		return nil, err
	}
	d := &Daemon{opts: opts, log: opts.Log, clock: model.NewClock()}
	d.config.Store(cfg)

	d.wireLoop()
	d.wireReport()
	d.wireChannel()
	d.wirePeers()
	d.wireSeamless()
	d.wireQoS() // before mobility, which goes by the calls that it finds
	d.wireMobility()
	// Last, so that nothing is proposed before or after those who carry it out run.
	d.task("loop", d.loop.Run)
	d.wirePlugins()
	d.wireAPI()
	d.wireChecklist()
	d.wireHome()
	d.wireUbus()
	return d, nil
}

// OnEvent has f called with each new event. It must precede Run, and f must not block.
func (d *Daemon) OnEvent(f func(model.Event)) { d.loop.OnEvent(f) }

// settings returns the settings in force.
func (d *Daemon) settings() *config.Config { return d.config.Load() }

// onReload has f called with the settings before the tasks start, and again
// after each good reload.
func (d *Daemon) onReload(f func(*config.Config)) { d.reloaders = append(d.reloaders, f) }

// method adds to the table that the socket and ubus serve.
func (d *Daemon) method(m ...api.Method) { d.methods = append(d.methods, m...) }

// doctor adds a check to the doctor's report. It may run on any goroutine.
func (d *Daemon) doctor(f func(*model.Snapshot) []model.Finding) { d.doctors = append(d.doctors, f) }

func (d *Daemon) wireLoop() {
	d.loop = loop.New(d.clock, func() *model.Snapshot { return d.monitor.Snapshot() })
	d.sys = system.New(cmp.Or(d.opts.Machine, system.Linux()), d.loop.Gate(), d.log, func() system.Paths {
		main := &d.settings().Main
		return system.Paths{HostapdDir: main.HostapdDir, RunDir: main.RunDir, UbusSocket: main.UbusSocket}
	})
	d.stations = stations.New(d.sys, d.clock)
	d.monitor = monitor.On(d.sys, d.stations, d.log, d.clock, d.settings)
	d.sys.On(system.Changed, func(system.Event) { d.loop.Wake() })
	d.monitor.OnNotice(func(e model.Event) { d.loop.Record(e) })
	d.loop.OnEvent(d.logEvent)
	d.onReload(func(c *config.Config) {
		level, _ := logrus.ParseLevel(c.Main.LogLevel) // config has checked it
		d.log.SetLevel(level)
		d.loop.SetObserve(c.Main.Mode == config.Observe)
	})

	d.task("nl80211", d.sys.FollowKernel)
	d.task("hostapd", d.sys.FollowHostapd)
	d.task("sweep", d.monitor.Sweep)
	d.task("survey", d.monitor.Survey)
}

func (d *Daemon) wirePlugins() {
	d.plugins = pluginhost.New(d.log, d.settings().Main.RunDir, d.loop.Propose)
	if d.sys.Launch != nil {
		d.plugins.Launch = d.sys.Launch
	}
	d.loop.OnTurn(d.plugins.Offer)
	d.onReload(func(c *config.Config) {
		specs := make([]pluginhost.Spec, len(c.Plugins))
		for i, p := range c.Plugins {
			specs[i] = pluginhost.Spec{Name: p.Name, Enabled: p.Enabled, Path: p.Path, Options: p.Options}
		}
		d.plugins.Configure(specs)
	})
	d.task("plugins", func(ctx context.Context) error {
		<-ctx.Done()
		d.plugins.Close()
		return nil
	})
}

func (d *Daemon) logEvent(e model.Event) {
	level := logrus.InfoLevel
	if e.Routine {
		level = logrus.DebugLevel
	} else if e.Outcome == model.Failed || e.Outcome == model.Rejected {
		level = logrus.WarnLevel
	}
	d.log.Logf(level, "%s: %v", e.Origin, e)
}

// Run runs the daemon until ctx ends, and reloads its settings at each signal on
// reload. It fails only if it cannot start.
func (d *Daemon) Run(ctx context.Context, reload <-chan os.Signal) error {
	cfg := d.settings()
	unlock, err := lockDir(cfg.Main.RunDir)
	if err != nil {
		return err
	}
	defer unlock()
	socket, err := d.sys.Listen(filepath.Join(cfg.Main.RunDir, api.SocketName))
	if err != nil {
		return err
	}
	d.task("socket", func(ctx context.Context) error { return d.methods.Serve(ctx, socket) })
	d.task("reload", func(ctx context.Context) error {
		for {
			select {
			case <-ctx.Done():
				return nil
			case <-reload:
				_ = d.reload() // it has logged why
			}
		}
	})

	d.apply(cfg)
	d.log.Infof("smartapd %s started as %s in mode %s", d.opts.Version, cfg.Main.Name, cfg.Main.Mode)
	d.runTasks(ctx)
	d.log.Info("smartapd stopped")
	return nil
}

// reload reads the settings again. After an error the old ones stay in force.
func (d *Daemon) reload() error {
	d.reloading.Lock()
	defer d.reloading.Unlock()

	cfg, err := config.Load(d.opts.Config)
	d.reloadErr.Store(&err)
	if err != nil {
		for line := range strings.Lines(err.Error()) {
			d.log.Errorf("keeping the old settings: %s", strings.TrimSpace(line))
		}
		return err
	}
	if old := d.settings().Main.RunDir; cfg.Main.RunDir != old {
		d.log.Warnf("run_dir stays %s until smartapd is restarted", old)
		cfg.Main.RunDir = old
	}
	d.apply(cfg)
	d.log.Info("settings reloaded")
	return nil
}

func (d *Daemon) apply(cfg *config.Config) {
	cfg = d.withNeverMove(cfg)
	d.config.Store(cfg)
	for _, f := range d.reloaders {
		f(cfg)
	}
	d.loop.Wake()
}

// lockDir creates dir and claims it for this daemon. The kernel drops the claim
// if the daemon dies.
func lockDir(dir string) (unlock func(), err error) {
	// Plugins and hostapd are not root, and must pass through to their sockets.
	// Whoever could read the folder could take the lock.
	if err := os.MkdirAll(dir, 0o711); err != nil {
		return nil, err
	}
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = fmt.Errorf("another smartapd is using %s", dir)
	}
	var info os.FileInfo
	if err == nil {
		info, err = f.Stat()
	}
	if err == nil && int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
		err = fmt.Errorf("%s belongs to another user; remove it, or set option run_dir to another folder", dir)
	}
	if err == nil {
		err = f.Chmod(info.Mode() | 0o011)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return func() {
		// Only empty folders go: a file is state that the next start needs.
		_ = syscall.Rmdir(filepath.Join(dir, hostapd.ReplyDir))
		_ = syscall.Rmdir(dir)
		f.Close()
	}, nil
}
