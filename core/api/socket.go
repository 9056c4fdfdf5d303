package api

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"smartap/core/internal/wait"
)

// SocketName is the socket's name in the daemon's run_dir.
const SocketName = "smartap.sock"

const (
	maxRequest  = 64 << 10
	maxClients  = 32
	ioTimeout   = 5 * time.Second
	acceptPause = 100 * time.Millisecond
)

// A connection carries one request and then one reply, each a JSON object.
type (
	request struct {
		Method string          `json:"method"`
		Args   json.RawMessage `json:"args,omitempty"`
	}
	reply struct {
		Result json.RawMessage `json:"result,omitempty"`
		Error  *Error          `json:"error,omitempty"`
	}
)

// Listen opens the socket at path for the daemon's user alone, replacing one
// that a dead daemon left.
func Listen(path string) (net.Listener, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	// Linux gives the file the mode of the socket, so it is never open to others.
	lc := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var chmodErr error
		err := c.Control(func(fd uintptr) { chmodErr = syscall.Fchmod(int(fd), 0o600) })
		return cmp.Or(err, chmodErr)
	}}
	return lc.Listen(context.Background(), "unix", path)
}

// Serve answers calls on l until ctx ends, and closes it.
func (t Table) Serve(ctx context.Context, l net.Listener) error {
	defer l.Close()
	defer context.AfterFunc(ctx, func() { l.Close() })()

	var clients sync.WaitGroup
	defer clients.Wait()
	slots := make(chan struct{}, maxClients)
	for {
		c, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil { // out of files or memory, which passes
			wait.Sleep(ctx, acceptPause)
			continue
		}
		select {
		case slots <- struct{}{}:
			clients.Go(func() {
				defer func() { <-slots }()
				defer context.AfterFunc(ctx, func() { c.Close() })()
				result, err := t.receive(ctx, c)
				respond(c, result, err)
			})
		default:
			respond(c, nil, Errorf(Failed, "the daemon is serving %d other clients", maxClients))
		}
	}
}

func (t Table) receive(ctx context.Context, c net.Conn) (any, error) {
	_ = c.SetReadDeadline(time.Now().Add(ioTimeout)) // fails only once closed
	var req request
	if err := json.NewDecoder(io.LimitReader(c, maxRequest)).Decode(&req); err != nil {
		return nil, Errorf(InvalidArgument, "a request is one JSON object of at most %d bytes: %v", maxRequest, err)
	}
	return t.Call(ctx, req.Method, req.Args)
}

func respond(c net.Conn, result any, err error) {
	defer c.Close()
	var r reply
	if err == nil {
		r.Result, err = json.Marshal(result)
	}
	if err != nil {
		errors.As(asError(err), &r.Error)
	}
	_ = c.SetWriteDeadline(time.Now().Add(ioTimeout))
	_ = json.NewEncoder(c).Encode(r) // a client that has left needs no answer
}

// Call runs a method of the daemon at socket, and decodes its answer into
// result. The method's own failure is an [*Error].
func Call(ctx context.Context, socket, method string, args, result any) error {
	req := request{Method: method}
	if args != nil {
		var err error
		if req.Args, err = json.Marshal(args); err != nil {
			return err
		}
	}

	c, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	switch {
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("only root may use %s", socket)
	case errors.Is(err, os.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("smartapd is not running: nothing answers at %s", socket)
	case err != nil:
		return err
	}
	defer c.Close()
	defer context.AfterFunc(ctx, func() { c.Close() })()

	// A refusal can arrive before the request is written, so read regardless.
	sendErr := json.NewEncoder(c).Encode(req)
	var r reply
	if err := json.NewDecoder(c).Decode(&r); err != nil {
		return fmt.Errorf("smartapd gave no answer: %w", cmp.Or(ctx.Err(), sendErr, err))
	}
	if r.Error != nil {
		return r.Error
	}
	return json.Unmarshal(r.Result, result)
}
