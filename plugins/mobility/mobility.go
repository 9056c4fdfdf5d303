// Package mobility is the plugin that decides which AP and band should serve
// each station.
package mobility

import (
	"smartap/core/model"
	"smartap/core/option"
)

// A Plugin implements sdk.Plugin.
type Plugin struct{ settings Settings }

// New returns a plugin with the default settings.
func New() *Plugin { return &Plugin{settings: defaults()} }

// Configure implements sdk.Plugin.
func (p *Plugin) Configure(values []option.Value) error {
	s, err := ParseSettings(values)
	if err == nil {
		p.settings = s
	}
	return err
}

// Analyze implements sdk.Plugin.
func (p *Plugin) Analyze(*model.Snapshot) []model.Proposal { return nil }
