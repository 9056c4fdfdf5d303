package lab

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"smartap/core/model"
	"smartap/test/lab/medium"
)

const supplicantSocket = "/var/run/wpa_supplicant/wlan0"

// A Kind is the software that runs a client.
type Kind int

// The kinds of client.
const (
	// Sticky is wpa_supplicant. It never scans while it has an AP, but follows
	// 802.11v requests.
	Sticky Kind = iota
	// Roaming is wpa_supplicant too. Below -70 dBm it scans a phone's channels,
	// and goes where it likes.
	Roaming
	// Iwd is iwd, which also roams by itself. It has no control socket, so Global,
	// Block, Request and Status do not apply.
	Iwd
)

// phoneChannels are those of 2.4 and 5 GHz in the United States, but for 144, which
// the simulated radio lacks.
var phoneChannels = []int{
	1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 36, 40, 44, 48, 52, 56, 60, 64,
	100, 104, 108, 112, 116, 120, 124, 128, 132, 136, 140, 149, 153, 157, 161, 165,
}

// A ClientConfig describes a client.
type ClientConfig struct {
	Kind      Kind
	At        Point
	Join      *BSS      // where it associates first; it may later go to any BSS of that network
	Network   Network   // with no Join: what it looks for, without anyone waiting for it
	MAC       model.MAC // default: 00:00:5e:00:53:01 and up
	PowerSave bool
	NoQoSMaps bool     // it neither announces nor obeys them, like most phones
	Global    []string // further lines for wpa_supplicant's configuration
	Block     []string // further lines for its network block, such as a bgscan
}

// A Client is an unmodified Linux station with one interface, wlan0.
// Clients are at 192.0.2.101 and up.
type Client struct {
	*Node
	*medium.Site
	MAC        model.MAC
	Radio      *medium.Radio
	Supplicant *Process

	mu     sync.Mutex
	events []Event
}

// An Event is a line from wpa_supplicant, such as "CTRL-EVENT-CONNECTED - …".
type Event struct {
	At   time.Duration
	Text string
}

const (
	connected    = "CTRL-EVENT-CONNECTED"
	disconnected = "CTRL-EVENT-DISCONNECTED"
)

// Client adds a client, and waits until it has joined cfg.Join.
func (l *Lab) Client(name string, cfg ClientConfig) *Client {
	l.t.Helper()
	if l.clients++; l.clients > maxClients {
		l.t.Fatalf("the LAN has addresses for %d clients", maxClients)
	}
	c := &Client{
		Node: l.newNode(name, 100+l.clients), Site: l.Air.Site(name, cfg.At),
		MAC: cmp.Or(cfg.MAC, model.MAC{0, 0, 0x5e, 0, 0x53, byte(l.clients)}),
	}
	c.NoQoSMaps = cfg.NoQoSMaps
	c.Radio = c.addRadio(c.Site, nil)
	c.Run("iw", "phy", c.Radio.Phy(), "interface", "add", "wlan0", "type", "station", "addr", c.MAC.String())
	c.address("wlan0")
	if cfg.PowerSave {
		c.Run("iw", "dev", "wlan0", "set", "power_save", "on")
	}
	if cfg.Kind == Iwd {
		c.startIwd(cfg)
		return c
	}
	c.WriteFile("/var/run/wpa_supplicant.conf", cfg.supplicantConfig())
	c.Supplicant = c.newProcess("wpa_supplicant", "-t", "-D", "nl80211", "-i", "wlan0", "-c", "/var/run/wpa_supplicant.conf")
	c.Supplicant.ready = c.followEvents
	c.Supplicant.Start()
	if cfg.Join == nil {
		c.Request("ENABLE_NETWORK 0")
		return c
	}
	// Look for that one BSS on its one channel, then forget having done so.
	c.Request("BSSID 0 " + cfg.Join.BSSID.String())
	c.Request(fmt.Sprint("SELECT_NETWORK 0 freq=", cfg.Join.Radio.Channel().Freq))
	c.Supplicant.await("join "+cfg.Join.AP.Name, 30*time.Second, c.Connected)
	c.Request("BSSID 0 00:00:00:00:00:00")
	return c
}

func (cfg ClientConfig) network() Network {
	if cfg.Join != nil {
		return cfg.Join.Network
	}
	return cfg.Network.withDefaults()
}

func (cfg ClientConfig) supplicantConfig() string {
	n := cfg.network()
	block := []string{"network={", fmt.Sprintf("ssid=%x", n.SSID), "disabled=1", securities[n.Security].supplicant}
	if n.Security != Open {
		block = append(block, `psk="`+n.Passphrase+`"`)
	}
	if cfg.Kind == Roaming {
		freqs := "scan_freq="
		for _, number := range phoneChannels {
			freqs += fmt.Sprint(Channel(number, 20).Freq, " ")
		}
		block = append(block, `bgscan="simple:30:-70:86400"`, freqs)
	}
	global := []string{"ctrl_interface=/var/run/wpa_supplicant", "p2p_disabled=1", "sae_pwe=2"}
	return strings.Join(slices.Concat(global, cfg.Global, block, cfg.Block, []string{"}\n"}), "\n")
}

// followEvents records wpa_supplicant's events from now on.
func (c *Client) followEvents() {
	l := c.lab
	l.t.Helper()
	c.Supplicant.await("answer", 10*time.Second, func() bool {
		_, err := c.request(supplicantSocket, "PING")
		return err == nil
	})
	conn, err := c.dial(supplicantSocket)
	l.must(err)
	l.t.Cleanup(func() { _ = conn.Close() })
	_, err = exchange(conn, "ATTACH")
	l.must(err)
	go func() {
		buf := make([]byte, 4096)
		for {
			n, err := conn.Read(buf)
			if err != nil {
				return
			}
			_, text, _ := strings.Cut(string(buf[:n]), ">") // after the priority
			c.record(text)
		}
	}()
}

func (c *Client) record(text string) {
	c.mu.Lock()
	c.events = append(c.events, Event{Now(), text})
	c.mu.Unlock()
	switch name, rest, _ := strings.Cut(text, " "); name {
	case connected:
		if ap := c.AP(); ap != nil {
			c.lab.Logf("%s joins %s on channel %v", c.Name, ap.Name, c.Radio.Channel())
		}
	case disconnected:
		c.lab.Logf("%s is disconnected: %s", c.Name, rest)
	case "CTRL-EVENT-CHANNEL-SWITCH":
		c.lab.Logf("%s follows a switch to channel %v", c.Name, c.Radio.Channel())
	}
}

// Request sends a command to wpa_supplicant, and returns the reply.
func (c *Client) Request(command string) string {
	c.lab.t.Helper()
	reply, err := c.request(supplicantSocket, command)
	c.lab.must(err)
	return reply
}

// Status returns wpa_supplicant's STATUS.
func (c *Client) Status() map[string]string {
	c.lab.t.Helper()
	return fields(c.Request("STATUS"))
}

// Events returns the events so far that begin with any of the prefixes.
func (c *Client) Events(prefixes ...string) []Event {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.events), func(e Event) bool {
		return !slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(e.Text, p) })
	})
}

// Associations counts c's associations and reassociations, the first included.
func (c *Client) Associations() int { return len(c.Events(connected)) }

// Disconnections counts the times that c has lost or left its network.
func (c *Client) Disconnections() int { return len(c.Events(disconnected)) }

// Connected reports whether c believes that it has an AP.
func (c *Client) Connected() bool {
	events := c.Events(connected, disconnected)
	return len(events) > 0 && strings.HasPrefix(events[len(events)-1].Text, connected)
}

// AP returns the AP that c's frames really reach, or nil. It tells apart APs
// with one BSSID by their channels.
func (c *Client) AP() *AP {
	if r := c.Serving(); r != nil {
		return r.BSSs[0].AP
	}
	return nil
}

// Serving is like AP, and returns the radio.
func (c *Client) Serving() *Radio {
	peer := c.Radio.Peer()
	for _, ap := range c.lab.aps {
		for _, r := range ap.Radios {
			if r.Radio == peer && c.Connected() {
				return r
			}
		}
	}
	return nil
}
