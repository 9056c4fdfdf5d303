package model

// A Plugin is the health of one plugin.
type Plugin struct {
	Name     string      `json:"name"`
	Path     string      `json:"path,omitempty"` // empty for a bundled one
	State    PluginState `json:"state"`
	PID      int         `json:"pid,omitempty"`
	Restarts int         `json:"restarts"`
	Turns    uint64      `json:"turns"`           // snapshots that it has analysed
	Error    string      `json:"error,omitempty"` // why it last stopped
}

// A PluginState is where a plugin is in its life.
type PluginState string

// The states of a plugin.
const (
	PluginDisabled PluginState = "disabled"
	PluginStarting PluginState = "starting"
	PluginRunning  PluginState = "running"
	PluginFailed   PluginState = "failed" // and waiting to be started again
)
