// Package config reads smartap's settings from a uci file.
//
// An empty file is valid. Anything that is not understood is an error, and all
// errors are reported together, each with its line: a typing mistake must not
// quietly leave a default in force. The exception is a section without options,
// which says nothing: LuCI leaves one behind when an "Add" is abandoned.
package config

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/openwrt/uci"
	"smartap/openwrt/wireless"
	"smartap/plugins/channel"
	"smartap/plugins/mobility"
	"smartap/plugins/qos"
)

// Default paths.
const (
	DefaultPath   = "/etc/config/smartap"
	DefaultRunDir = "/var/run/smartap"
)

// NoMonitor is the value of [Main.Monitor] that leaves a spare radio alone.
const NoMonitor = "none"

// Config is all the settings. It does not change once read.
type Config struct {
	Main Main
	// Plugins lists the bundled plugins and then the outside ones.
	Plugins []Plugin

	// The bundled plugins' settings bind the core too, even while a plugin is off.
	Channel  channel.Settings
	Mobility mobility.Settings
	QoS      qos.Settings

	Peers    Peers
	Seamless []Seamless
	Queueing Queueing

	// Warnings names the empty sections that were skipped.
	Warnings []string
}

// Main is the section "config smartap 'main'".
type Main struct {
	Mode       Mode
	Name       string
	HostapdDir string
	RunDir     string
	UbusSocket string
	Wireless   string // the path of /etc/config/wireless
	Leases     string // the path of dnsmasq's lease file
	Monitor    string // an interface, NoMonitor, or empty to find a spare radio
	LogLevel   string
}

// A Mode says whether decisions are carried out.
type Mode string

// The modes.
const (
	Act     Mode = "act"
	Observe Mode = "observe"
)

var validIface = regexp.MustCompile(`^[\w.-]{1,15}$`)

// Options binds m to its uci names.
func (m *Main) Options() option.Set {
	return option.Set{
		option.Enum("mode", &m.Mode, Act, Observe),
		option.Func("name", &m.Name, "at most 48 letters, digits, spaces, dots, dashes and underscores", parseName),
		path("hostapd_dir", &m.HostapdDir),
		path("run_dir", &m.RunDir),
		path("ubus_socket", &m.UbusSocket),
		path("wireless", &m.Wireless),
		path("leases", &m.Leases),
		matching("monitor", &m.Monitor, validIface, "an interface name such as 'mon0', or 'none'"),
		option.Enum("log_level", &m.LogLevel, "error", "warning", "info", "debug"),
	}
}

// parseName is not a regular expression, because one that counts Unicode letters
// costs every plugin two megabytes.
func parseName(s string) (string, bool) {
	s = strings.TrimSpace(s)
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_. -", r)
	}
	return s, s != "" && utf8.RuneCountInString(s) <= 48 && !strings.ContainsFunc(s, odd)
}

func matching(name string, p *string, re *regexp.Regexp, allowed string) option.Option {
	return option.Func(name, p, allowed, func(s string) (string, bool) {
		s = strings.TrimSpace(s)
		return s, re.MatchString(s)
	})
}

func path(name string, p *string) option.Option {
	return option.Func(name, p, "an absolute path", func(s string) (string, bool) {
		s = strings.TrimSpace(s)
		return filepath.Clean(s), filepath.IsAbs(s) && s == model.Printable(s)
	})
}

// Load reads the file at path, and names it on each line of an error.
func Load(path string) (*Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	c, err := Parse(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", path, strings.ReplaceAll(err.Error(), "\n", "\n"+path+": "))
	}
	return c, nil
}

// Parse reads settings from r.
func Parse(r io.Reader) (*Config, error) {
	file, err := uci.Parse(r)
	if err != nil {
		return nil, err
	}

	host, _ := os.Hostname()
	c := &Config{
		Main: Main{
			Mode: Act, Name: model.Printable(host), LogLevel: "info",
			HostapdDir: "/var/run/hostapd", RunDir: DefaultRunDir,
			UbusSocket: "/var/run/ubus/ubus.sock", Wireless: wireless.Path, Leases: "/tmp/dhcp.leases",
		},
		Peers: defaultPeers(),
	}
	errs := []error{c.defaultPlugins()}
	seen := make(map[string]bool)
	for _, s := range file.Sections {
		if len(s.Options) == 0 {
			if !c.mayBeEmpty(s) {
				c.Warnings = append(c.Warnings, sectionError(s, "it is empty, and was skipped").Error())
			}
			continue
		}
		if (s.Type == "smartap" || s.Type == "peers") && seen[s.Type] {
			errs = append(errs, sectionError(s, "there can be only one"))
			continue
		}
		seen[s.Type] = true
		errs = append(errs, c.read(s))
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return c, nil
}

// mayBeEmpty reports whether s is of a kind whose options all have defaults.
func (c *Config) mayBeEmpty(s *uci.Section) bool {
	return s.Type == "smartap" || s.Type == "peers" ||
		s.Type == "plugin" && slices.ContainsFunc(c.Plugins, func(p Plugin) bool { return p.Name == s.Name })
}

func (c *Config) read(s *uci.Section) error {
	switch s.Type {
	case "smartap":
		return c.Main.Options().Apply(values(s))
	case "plugin":
		return c.readPlugin(s)
	case "peers":
		return c.readPeers(s)
	case "seamless":
		return c.readSeamless(s)
	case "qos_rule":
		return c.readQoSRule(s)
	case "airtime":
		return c.readAirtime(s)
	}
	return sectionError(s, "unknown type; must be smartap, plugin, peers, seamless, qos_rule or airtime")
}

func values(s *uci.Section) []option.Value {
	all := make([]option.Value, len(s.Options))
	for i, o := range s.Options {
		all[i] = option.Value{Name: o.Name, Items: o.Values, Line: o.Line}
	}
	return all
}

func sectionError(s *uci.Section, format string, args ...any) error {
	return fmt.Errorf("line %d: config %s: %s", s.Line, model.Printable(s.Type), fmt.Sprintf(format, args...))
}
