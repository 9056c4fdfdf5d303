package lab

import (
	"bufio"
	"errors"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// busConfig is for a D-Bus that has iwd as its only user.
const busConfig = `<busconfig>
  <listen>unix:path=/var/run/dbus/system_bus_socket</listen>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>
`

// startIwd runs iwd with its default settings. It cannot be told which BSS to
// join, so it waits beside cfg.Join's AP until it has chosen that one.
func (c *Client) startIwd(cfg ClientConfig) {
	l := c.lab
	l.t.Helper()
	for _, dir := range []string{"/etc/iwd", "/var/lib/iwd"} {
		l.must(c.Do(func() error { return errors.Join(os.MkdirAll(dir, 0o755), unix.Mount("tmpfs", dir, "tmpfs", 0, "")) }))
	}
	c.WriteFile("/etc/iwd/main.conf", "[General]\nUseDefaultInterface=true\n") // or it replaces wlan0
	if n := cfg.network(); n.Security == Open {
		c.WriteFile("/var/lib/iwd/"+n.SSID+".open", "")
	} else {
		c.WriteFile("/var/lib/iwd/"+n.SSID+".psk", "[Security]\nPassphrase="+n.Passphrase+"\n")
	}
	c.WriteFile("/var/run/dbus/bus.conf", busConfig)
	bus := c.Start("dbus-daemon", "--nofork", "--nosyslog", "--print-address", "--config-file=/var/run/dbus/bus.conf")
	bus.await("listen", 10*time.Second, func() bool { return strings.Contains(bus.Log(), "unix:path=") })

	if cfg.Join != nil {
		c.MoveTo(cfg.Join.AP.Position())
		defer c.MoveTo(cfg.At)
	}
	c.Supplicant = c.Start("iwd", "--debug=*station*")
	go c.followIwd(c.Supplicant.tail())
	if cfg.Join == nil {
		return
	}
	c.Supplicant.await("join "+cfg.Join.AP.Name, time.Minute, c.Connected)
	if c.Serving() != cfg.Join.Radio {
		l.t.Fatalf("%s prefers channel %v to that of %s", c.Name, c.Radio.Channel(), cfg.Join.Iface)
	}
}

// followIwd records iwd's changes of state under wpa_supplicant's names for them.
func (c *Client) followIwd(log io.Reader) {
	for lines := bufio.NewScanner(log); lines.Scan(); {
		switch _, state, _ := strings.Cut(lines.Text(), "new state: "); {
		case state == "connected":
			c.record(connected)
		case state == "disconnected" && c.Connected():
			c.record(disconnected + " by iwd")
		}
	}
}

// tail returns p's log, as a stream that ends with the test.
func (p *Process) tail() io.Reader {
	l := p.node.lab
	l.t.Helper()
	log, err := os.Open(p.logFile())
	l.must(err)
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	l.must(err)
	changes := os.NewFile(uintptr(fd), "inotify")
	l.t.Cleanup(func() { _ = errors.Join(changes.Close(), log.Close()) })
	_, err = unix.InotifyAddWatch(fd, p.logFile(), unix.IN_MODIFY)
	l.must(err)
	return growingFile{log, changes}
}

type growingFile struct{ file, changes *os.File }

func (g growingFile) Read(b []byte) (int, error) {
	for {
		if n, err := g.file.Read(b); !errors.Is(err, io.EOF) {
			return n, err
		}
		if _, err := g.changes.Read(make([]byte, 4096)); err != nil {
			return 0, err
		}
	}
}
