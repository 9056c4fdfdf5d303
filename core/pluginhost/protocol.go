package pluginhost

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/rpc"
	"os"
	"path/filepath"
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

	deadline     = 3 * time.Second
	maxProposals = 256
)

// A caller is the daemon's side of the two calls.
type caller struct{ rpc *rpc.Client }

func (c caller) Configure(options []option.Value) (complaint string, err error) {
	err = c.rpc.Call("Plugin.Configure", options, &complaint)
	return complaint, err
}

func (c caller) Analyze(s *model.Snapshot) (proposals []model.Proposal, err error) {
	err = c.rpc.Call("Plugin.Analyze", s, &proposals)
	return proposals, err
}

type analyzer = interface {
	Configure([]option.Value) error
	Analyze(*model.Snapshot) []model.Proposal
}

// A callee is a bundled plugin's side.
type callee struct{ plugin analyzer }

func (callee) Dispense(string, *uint32) error { return nil }

func (c callee) Configure(options []option.Value, complaint *string) error {
	if err := c.plugin.Configure(options); err != nil {
		*complaint = err.Error()
	}
	return nil
}

func (c callee) Analyze(s *model.Snapshot, proposals *[]model.Proposal) error {
	*proposals = c.plugin.Analyze(s)
	return nil
}

// Serve runs a bundled plugin until the daemon that started this process goes
// away. Outside plugins use package sdk.
func Serve(p analyzer) error {
	if os.Getenv(cookieKey) != cookie {
		return errors.New("a plugin is started by the daemon, not by hand")
	}
	l, err := net.Listen("unix", filepath.Join(os.TempDir(), pluginName))
	if err != nil {
		return err
	}
	fmt.Printf("%s%v|netrpc|\n", handshake, l.Addr())
	conn, err := l.Accept()
	if l.Close(); err != nil {
		return err
	}
	session, err := yamux.Server(conn, muxConfig())
	server := rpc.NewServer()
	if err := errors.Join(err, server.RegisterName("Dispenser", callee{}), server.RegisterName("Plugin", callee{p})); err != nil {
		return err
	}

	var streams [4]net.Conn // as dispense opens them
	for i := range streams {
		if streams[i], err = session.Accept(); err != nil {
			return err
		}
		if i == 0 {
			go server.ServeConn(streams[0])
		}
	}
	calls := streams[3]
	if _, err := io.CopyN(calls, calls, int64(binary.Size(uint32(0)))); err != nil { // the stream's number, echoed
		return err
	}
	server.ServeConn(calls)
	return nil
}

func muxConfig() *yamux.Config {
	c := yamux.DefaultConfig()
	c.AcceptBacklog, c.EnableKeepAlive, c.LogOutput = 4, false, io.Discard
	return c
}
