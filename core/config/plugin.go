package config

import (
	"errors"
	"slices"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/openwrt/uci"
	"smartap/plugins/channel"
	"smartap/plugins/mobility"
	"smartap/plugins/qos"
)

// maxPlugins bounds the plugins, bundled ones included. Each is a process.
const maxPlugins = 16

// A Plugin is a "config plugin" section.
type Plugin struct {
	Name    string
	Line    int // 0 if the file has no such section
	Enabled bool
	Path    string // empty for a bundled plugin
	// Options are the section's other options, which are the plugin's to read.
	Options []option.Value
}

// Enabled reports whether the named plugin is to run.
func (c *Config) Enabled(plugin string) bool {
	return slices.ContainsFunc(c.Plugins, func(p Plugin) bool { return p.Name == plugin && p.Enabled })
}

// Measures reports whether the core works for the named bundled plugin: while it
// is enabled, and while an outside one is, which may have taken its place.
func (c *Config) Measures(plugin string) bool {
	return slices.ContainsFunc(c.Plugins, func(p Plugin) bool { return p.Enabled && (p.Name == plugin || p.Path != "") })
}

// bundled reads the options of the bundled plugin name. It reports false if
// there is no such plugin.
func (c *Config) bundled(name string, options []option.Value) (ok bool, err error) {
	switch name {
	case "channel":
		c.Channel, err = channel.ParseSettings(options)
	case "mobility":
		c.Mobility, err = mobility.ParseSettings(options)
	case "qos":
		c.QoS, err = qos.ParseSettings(options)
	default:
		return false, nil
	}
	return true, err
}

func (c *Config) defaultPlugins() error {
	for _, name := range []string{"channel", "mobility", "qos"} {
		c.Plugins = append(c.Plugins, Plugin{Name: name, Enabled: true})
		if _, err := c.bundled(name, nil); err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) readPlugin(s *uci.Section) error {
	p := Plugin{Name: s.Name, Line: s.Line, Enabled: true}
	common := option.Set{option.Bool("enabled", &p.Enabled), path("path", &p.Path)}
	var ours []option.Value
	for _, v := range values(s) {
		if slices.Contains(common.Names(), v.Name) {
			ours = append(ours, v)
		} else {
			p.Options = append(p.Options, v)
		}
	}
	commonErr := common.Apply(ours)
	isBundled, err := c.bundled(p.Name, p.Options)

	switch outside := option.Has(ours, "path"); {
	case isBundled && outside:
		err = option.Errorf(ours, "path", "'%s' is bundled; disable it and give the outside plugin another name", p.Name)
	case isBundled:
		c.Plugins[slices.IndexFunc(c.Plugins, func(q Plugin) bool { return q.Name == p.Name })] = p
	case p.Name == "" || !outside:
		err = sectionError(s, "must be named 'channel', 'mobility' or 'qos', or have a name of its own and an option path")
	case p.Name == model.Operator:
		err = sectionError(s, "the name '%s' is reserved", p.Name)
	case len(c.Plugins) == maxPlugins:
		err = sectionError(s, "there can be at most %d plugins", maxPlugins)
	default:
		c.Plugins = append(c.Plugins, p)
	}
	return errors.Join(commonErr, err)
}
