package pluginhost

import (
	"bytes"
	"encoding/gob"
	"errors"
	"io"
	"time"

	"github.com/hashicorp/yamux"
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

// A stream carries net/rpc's messages: a header and a body, each in gob.
type stream struct {
	conn    io.Writer
	in      *gob.Decoder
	out     *gob.Encoder
	pending bytes.Buffer // what out has encoded
}

func newStream(conn io.ReadWriter) *stream {
	s := &stream{conn: conn, in: gob.NewDecoder(conn)}
	s.out = gob.NewEncoder(&s.pending)
	return s
}

// An encoded body is a value in gob, of a type that the stream has carried before.
type encoded []byte

// send writes a message in one piece.
func (s *stream) send(header, body any) error {
	err := s.out.Encode(header)
	if raw, ok := body.(encoded); ok {
		s.pending.Write(raw)
	} else {
		err = errors.Join(err, s.out.Encode(body))
	}
	if err == nil {
		_, err = s.pending.WriteTo(s.conn)
	}
	return err
}

func muxConfig() *yamux.Config {
	c := yamux.DefaultConfig()
	c.AcceptBacklog, c.EnableKeepAlive, c.LogOutput = 4, false, io.Discard
	return c
}
