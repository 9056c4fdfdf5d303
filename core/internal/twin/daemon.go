package twin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/sirupsen/logrus"

	"smartap/core/api"
	"smartap/core/daemon"
	hostapdclient "smartap/core/hostapd"
	"smartap/core/internal/system"
	"smartap/core/model"
	"smartap/core/nl80211"
	"smartap/core/peer"
)

// Settings are a daemon's. With the zero value it has the defaults, and the home's key.
type Settings struct {
	Observe bool
	NoKey   bool
	Peers   string // further options of the section "peers"
	UCI     string // further sections
}

// A process is one run of a daemon, and its view of the machine.
type process struct {
	ap     *AP
	runDir string
	cancel context.CancelFunc
	done   chan struct{}
	api    listener

	dead        bool
	fuse        int  // the number of changes until it is killed, or 0
	restored    bool // the last option that it set went back to hostapd's own value
	taps        []*socketTap
	pluginsWake time.Time
}

var errDead = errors.New("the daemon has been killed")

// call runs f for p, under the lock, unless p is dead.
func (p *process) call(f func() error) error {
	h := p.ap.home
	h.mu.Lock()
	defer h.mu.Unlock()
	if p.dead {
		return errDead
	}
	before := len(h.records.Changes)
	err := f()
	if len(h.records.Changes) > before {
		for _, c := range h.clients {
			c.account()
		}
		if p.fuse--; p.fuse == 0 {
			p.kill()
		}
	}
	return err
}

func (p *process) change(verb string, ifi *iface, client model.MAC, undo bool) {
	if p.ap.home.client(client) == nil {
		client = model.MAC{}
	}
	h, c := p.ap.home, Change{time.Now(), p.ap, verb, ifi.name, client, undo}
	h.records.Changes = append(h.records.Changes, c)
	h.note("%v", c)
}

// blame holds p to account if a station of ifi now loses its link.
func (p *process) blame(ifi *iface) {
	for _, s := range ifi.stations {
		p.blameFor(s)
	}
}

func (p *process) blameFor(s *station) {
	if s == nil {
		return
	}
	if c := p.ap.home.client(s.mac); c != nil && c.server() != nil && c.server().iface == s.on.base() {
		c.blame(p.ap)
	}
}

func (p *process) machine() *system.Machine {
	ap := p.ap
	return &system.Machine{
		Nl80211: nl80211.Transport{
			Open: func() (nl80211.Socket, genetlink.Family, error) {
				s, err := p.openNetlink()
				return s, family, err
			},
			Link:  p.link,
			SetUp: func(string, bool) error { return errors.ErrUnsupported },
			Driver: func(wiphy string) string {
				return find(ap.radios, func(r *radio) bool { return fmt.Sprint("phy", r.wiphy) == wiphy }).Driver.Driver
			},
		},
		Sockets: hostapdclient.List, Connect: p.connect, Ubus: p.ubus,
		UbusObjects: func(context.Context, string) ([]string, error) { return ap.spec.UbusObjects, nil },
		LAN:         func(string, uint16) peer.Device { return device{p} },
		Listen:      func(string) (net.Listener, error) { return p.api, nil }, Launch: p.launch,
		Network: p.network,
		Tap:     p.openTap, WatchARP: p.watchARP, RemindARP: p.remindARP,
		InstallTable: p.installTable, RemoveTable: p.removeTable, Brake: p.brake, ClearBrakes: p.clearBrakes,
	}
}

func (ap *AP) writeSettings(runDir string, s Settings) string {
	mode, path := "act", filepath.Join(ap.dir, "settings")
	if s.Observe {
		mode = "observe"
	}
	key := ap.home.key
	if s.NoKey {
		key = ""
	}
	ap.write(path, fmt.Sprintf(`config smartap 'main'
	option mode '%s'
	option name '%s'
	option run_dir '%s'
	option hostapd_dir '%[4]s/hostapd'
	option ubus_socket '%[4]s/ubus.sock'
	option wireless '%[4]s/wireless'
config peers
	option key '%s'
%s
%s
`, mode, ap.Name, runDir, ap.dir, key, s.Peers, s.UCI))
	return path
}

// Start starts a daemon on what the last has left, and returns once it answers.
func (ap *AP) Start(s Settings) {
	h := ap.home
	h.t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	p := &process{ap: ap, cancel: cancel, done: make(chan struct{}), api: newListener()}
	h.do(func() {
		if ap.process != nil {
			h.t.Errorf("%v has a daemon already", ap)
		}
		ap.process, p.runDir = p, ap.runDir
		h.note("%v: the daemon starts; observe: %v", ap, s.Observe)
	})
	log := logrus.New()
	log.SetOutput(io.Discard)
	log.SetFormatter(p)
	d, err := daemon.New(daemon.Options{Config: ap.writeSettings(p.runDir, s), Version: "twin", Log: log, Machine: ap.tape.playOn(p, p.machine())})
	if err != nil {
		h.do(func() { ap.process = nil })
		h.t.Fatal(err)
	}
	d.OnEvent(func(e model.Event) {
		_ = p.call(func() error { // the dead record nothing
			h.records.Events = append(h.records.Events, Event{time.Now(), ap, e})
			if e.Routine { // the others are in the log
				h.note("%v: %s: %v", ap, e.Origin, e)
			}
			return nil
		})
	})
	go func() {
		defer close(p.done)
		ap.must(d.Run(ctx, nil))
	}()
	_ = p.ask("plugins", nil, nil) // it may be killed meanwhile
}

// Format implements [logrus.Formatter], and takes the daemon's log for the records.
func (p *process) Format(e *logrus.Entry) ([]byte, error) {
	_ = p.call(func() error { // the dead say nothing
		h := p.ap.home
		h.records.Log = append(h.records.Log, Line{time.Now(), p.ap, e.Level.String(), e.Message})
		h.note("%v: %v: %s", p.ap, e.Level, e.Message)
		return nil
	})
	return nil, nil
}

func (ap *AP) current() *process { return get(ap.home, func() *process { return ap.process }) }

// Running reports whether the AP has a daemon.
func (ap *AP) Running() bool { return ap.current() != nil }

// Reload gives a running daemon other settings.
func (ap *AP) Reload(s Settings) {
	if p := ap.current(); p != nil {
		ap.home.Note("%v: reload; observe: %v", ap, s.Observe)
		ap.writeSettings(p.runDir, s)
		if err := p.ask("reload", nil, nil); ap.current() == p {
			ap.must(err)
		}
	}
}

// Stop ends the daemon, if there is one, as SIGTERM would, and waits for it.
func (ap *AP) Stop() {
	if p := ap.current(); p != nil {
		ap.home.Note("%v: the daemon is told to stop", ap)
		p.cancel()
		<-p.done
		ap.home.do(func() { ap.process, p.dead = nil, true })
	}
}

// Kill ends the daemon, if there is one, as SIGKILL would.
func (ap *AP) Kill() {
	ap.home.do(func() {
		if ap.process != nil {
			ap.process.kill()
		}
	})
}

// KillAfter has the daemon killed just after it has made n more changes. 0 spares it.
func (ap *AP) KillAfter(n int) {
	ap.home.do(func() {
		if ap.process != nil {
			ap.process.fuse = n
		}
	})
}

// kill cuts p off from the machine, and gives the next daemon a copy of its
// run_dir. What p's goroutines do as they end is then of no account.
func (p *process) kill() {
	ap := p.ap
	ap.home.note("%v: the daemon is killed", ap)
	p.dead, ap.process, ap.runDir = true, nil, filepath.Join(ap.dir, fmt.Sprint("smartap", ap.home.next()))
	ap.must(copyTree(ap.runDir, p.runDir))
	for _, s := range ap.sockets {
		s.close()
	}
	for _, c := range ap.hostapd.conns {
		c.close()
	}
	for _, t := range p.taps {
		t.close()
	}
	p.cancel()
}

// copyTree passes over the files that vanish as it works.
func copyTree(to, from string) error {
	entries, _ := os.ReadDir(from)
	err := os.Mkdir(to, 0o755)
	for _, e := range entries {
		source, target := filepath.Join(from, e.Name()), filepath.Join(to, e.Name())
		if e.IsDir() {
			err = errors.Join(err, copyTree(target, source))
		} else if text, gone := os.ReadFile(source); gone == nil {
			err = errors.Join(err, os.WriteFile(target, text, 0o600))
		}
	}
	return err
}

// Call runs a method of the daemon's API, and decodes its answer into result unless that is nil.
func (ap *AP) Call(method string, args, result any) error {
	if p := ap.current(); p != nil {
		return p.ask(method, args, result)
	}
	return errDead
}

func (p *process) ask(method string, args, result any) error {
	ours, theirs := net.Pipe()
	defer ours.Close()
	select {
	case p.api.conns <- theirs:
	case <-p.done:
		return errDead
	}
	request, err := json.Marshal(struct {
		Method string `json:"method"`
		Args   any    `json:"args,omitempty"`
	}{method, args})
	if err == nil {
		_, err = ours.Write(request)
	}
	reply := struct {
		Result any        `json:"result"`
		Error  *api.Error `json:"error"`
	}{Result: result}
	if err = cmp.Or(err, json.NewDecoder(ours).Decode(&reply)); err == nil && reply.Error != nil {
		return reply.Error
	}
	return err
}

// Snapshot returns the daemon's latest.
func (ap *AP) Snapshot() *model.Snapshot {
	s := new(model.Snapshot)
	ap.must(ap.Call("snapshot", nil, s))
	return s
}

// Doctor returns the daemon's findings.
func (ap *AP) Doctor() []model.Finding {
	var report api.Doctor
	ap.must(ap.Call("doctor", nil, &report))
	return report.Findings
}

// A listener is the API's socket.
type listener struct {
	conns  chan net.Conn
	closed chan struct{}
	close  func()
}

func newListener() listener {
	closed := make(chan struct{})
	return listener{make(chan net.Conn), closed, sync.OnceFunc(func() { close(closed) })}
}

func (l listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l listener) Close() error   { l.close(); return nil }
func (l listener) Addr() net.Addr { return &net.UnixAddr{Name: api.SocketName, Net: "unix"} }

// A device is a process's place on the LAN.
type device struct{ process *process }

func (d device) alive() error { return d.process.call(func() error { return nil }) }

func (d device) Attachment() (peer.Attachment, error) { return d.process.ap.host.Attachment() }

func (d device) Listen() (peer.Conn, error) {
	if err := d.alive(); err != nil {
		return nil, err
	}
	c, err := d.process.ap.host.Listen()
	return lanConn{c, d}, err
}

type lanConn struct {
	peer.Conn
	device device
}

func (c lanConn) WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error) {
	if err := c.device.alive(); err != nil {
		return 0, err
	}
	return c.Conn.WriteToUDPAddrPort(b, to)
}
