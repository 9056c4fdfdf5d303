// Package wire is the protocol between the daemon and a plugin: two calls over
// hashicorp/go-plugin's net/rpc transport. Plugins use package sdk instead.
//
// Values travel as gob, which skips the fields that one side does not know. A
// plugin built against an older model therefore keeps working.
package wire

import (
	"net/rpc"
	"os"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"

	"smartap/core/model"
	"smartap/core/option"
)

// Name is the name under which every plugin is dispensed.
const Name = "plugin"

// MaxProposals bounds the answer to one snapshot.
const MaxProposals = 256

// Handshake keeps a plugin from being run by anything but the daemon.
var Handshake = plugin.HandshakeConfig{
	ProtocolVersion:  1,
	MagicCookieKey:   "SMARTAP_PLUGIN",
	MagicCookieValue: "analyze",
}

// An Analyzer is the plugin's side of the protocol.
type Analyzer interface {
	Configure([]option.Value) error
	Analyze(*model.Snapshot) []model.Proposal
}

// Serve answers the daemon's calls with a, and never returns.
func Serve(a Analyzer) {
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: Handshake,
		Plugins:         Plugins(a),
		Logger:          hclog.NewNullLogger(),
	})
	os.Exit(0)
}

// Plugins returns the table that go-plugin wants. The daemon passes nil, and
// dispenses a [*Client].
func Plugins(a Analyzer) plugin.PluginSet { return plugin.PluginSet{Name: adapter{a}} }

type adapter struct{ impl Analyzer }

func (a adapter) Server(*plugin.MuxBroker) (any, error) { return &server{a.impl}, nil }

func (adapter) Client(_ *plugin.MuxBroker, c *rpc.Client) (any, error) { return &Client{c}, nil }

type server struct{ impl Analyzer }

// Configure answers with the plugin's complaint, so that a failed call always
// means a broken connection.
func (s *server) Configure(options []option.Value, complaint *string) error {
	if err := s.impl.Configure(options); err != nil {
		*complaint = err.Error()
	}
	return nil
}

func (s *server) Analyze(snapshot *model.Snapshot, proposals *[]model.Proposal) error {
	*proposals = s.impl.Analyze(snapshot)
	return nil
}

// A Client is the daemon's side of the protocol. Its calls end when the
// plugin's process does.
type Client struct{ rpc *rpc.Client }

// Configure returns the plugin's complaint about options, if it has one.
func (c *Client) Configure(options []option.Value) (complaint string, err error) {
	err = c.rpc.Call("Plugin.Configure", options, &complaint)
	return complaint, err
}

// Analyze returns the plugin's proposals for s.
func (c *Client) Analyze(s *model.Snapshot) (proposals []model.Proposal, err error) {
	err = c.rpc.Call("Plugin.Analyze", s, &proposals)
	return proposals, err
}
