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
	"runtime/debug"

	"github.com/hashicorp/yamux"

	"smartap/core/model"
	"smartap/core/option"
)

// collectEvery is the number of calls after which a plugin collects its garbage.
// Whatever GOGC says, the runtime would first let a megabyte of it gather.
const collectEvery = 15

type analyzer = interface {
	Configure([]option.Value) error
	Analyze(*model.Snapshot) []model.Proposal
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
	if err != nil {
		return err
	}
	calls, err := acceptCalls(session, p)
	if err != nil {
		return err
	}
	for c, n := (callee{newStream(calls), p}), 1; err == nil; n++ {
		if err = c.answer(); n%collectEvery == 0 {
			debug.FreeOSMemory()
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// acceptCalls is the other side of dispense.
func acceptCalls(session *yamux.Session, p analyzer) (calls net.Conn, err error) {
	var streams [3]net.Conn
	for i := range streams {
		if streams[i], err = session.Accept(); err != nil {
			return nil, err
		}
	}
	if err := (callee{newStream(streams[0]), p}).answer(); err != nil {
		return nil, err
	}
	if calls, err = session.Accept(); err != nil {
		return nil, err
	}
	_, err = io.CopyN(calls, calls, int64(binary.Size(uint32(0)))) // the stream's number, echoed
	return calls, err
}

// A callee answers net/rpc's calls. An [rpc.Server] finds methods by reflection,
// which makes the linker keep every exported method in the program.
type callee struct {
	*stream
	plugin analyzer
}

// answer serves one call.
func (c callee) answer() error {
	var request rpc.Request
	if err := c.in.Decode(&request); err != nil {
		return err
	}
	result, err := c.call(request.ServiceMethod)
	if err != nil {
		return err
	}
	return c.send(rpc.Response{ServiceMethod: request.ServiceMethod, Seq: request.Seq}, result)
}

func (c callee) call(method string) (result any, err error) {
	switch method {
	case methodDispense:
		return uint32(0), c.in.Decode(new(string))
	case methodConfigure:
		var options []option.Value
		if err := c.in.Decode(&options); err != nil {
			return nil, err
		}
		if complaint := c.plugin.Configure(options); complaint != nil {
			return complaint.Error(), nil
		}
		return "", nil
	case methodAnalyze:
		s := new(model.Snapshot)
		if err := c.in.Decode(s); err != nil {
			return nil, err
		}
		return c.plugin.Analyze(s), nil
	}
	return nil, fmt.Errorf("there is no method %q", method)
}
