package pluginhost

import (
	"io"
	"net/rpc"
	"time"

	"github.com/hashicorp/yamux"

	"smartap/core/model"
	"smartap/core/option"
)

// These restate packages sdk and wire, as a test checks. Importing either would
// bring go-plugin into the daemon, and with it gRPC, which nothing uses.
const (
	cookieKey, cookie = "SMARTAP_PLUGIN", "analyze"
	handshake         = "1|1|unix|" // go-plugin's version, ours, and the network
	pluginName        = "plugin"

	methodDispense  = "Dispenser.Dispense"
	methodConfigure = "Plugin.Configure"
	methodAnalyze   = "Plugin.Analyze"

	deadline     = 3 * time.Second
	maxProposals = 256
)

// A caller is the daemon's side of the two calls.
type caller struct{ rpc *rpc.Client }

func (c caller) Configure(options []option.Value) (complaint string, err error) {
	err = c.rpc.Call(methodConfigure, options, &complaint)
	return complaint, err
}

func (c caller) Analyze(s *model.Snapshot) (proposals []model.Proposal, err error) {
	err = c.rpc.Call(methodAnalyze, s, &proposals)
	return proposals, err
}

func muxConfig() *yamux.Config {
	c := yamux.DefaultConfig()
	c.AcceptBacklog, c.EnableKeepAlive, c.LogOutput = 4, false, io.Discard
	return c
}
