package pluginhost

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"sync"

	"smartap/core/model"
	"smartap/core/option"
)

// maxReply bounds a plugin's answer in bytes, as decoding one can take hundreds
// of times its size.
const maxReply = 64 << 10

// A caller is the daemon's side of the calls, which never overlap.
type caller struct {
	*stream
	seq       uint64
	snapshots *snapshotEncoder
	described bool // the stream has carried a snapshot, and so its types
}

func newCaller(conn io.ReadWriter, snapshots *snapshotEncoder) *caller {
	return &caller{stream: newStream(&bounded{conn: conn}), snapshots: snapshots}
}

func (c *caller) Configure(options []option.Value) (complaint string, err error) {
	err = c.call(methodConfigure, options, &complaint)
	return complaint, err
}

func (c *caller) Analyze(s *model.Snapshot) (proposals []model.Proposal, err error) {
	var body any = s
	if c.described && len(s.Outcomes) == 0 { // outcomes are for one plugin alone
		if body, err = c.snapshots.encode(s); err != nil {
			return nil, err
		}
	}
	c.described = true
	err = c.call(methodAnalyze, body, &proposals)
	return proposals, err
}

func (c *caller) call(method string, args, result any) error {
	c.seq++
	if err := c.send(rpc.Request{ServiceMethod: method, Seq: c.seq}, args); err != nil {
		return err
	}
	var response rpc.Response
	switch err := c.in.Decode(&response); {
	case err != nil:
		return err
	case response.Seq != c.seq:
		return fmt.Errorf("it answered call %d, not %d", response.Seq, c.seq)
	case response.Error != "":
		return errors.New(response.Error)
	}
	return c.in.Decode(result)
}

// A snapshotEncoder encodes a snapshot once for all the plugins that get it. That
// works because gob gives a type the same number in all the streams of a process.
type snapshotEncoder struct {
	mu    sync.Mutex
	gob   *gob.Encoder
	buf   bytes.Buffer
	last  *model.Snapshot
	value encoded // of last
}

func (e *snapshotEncoder) encode(s *model.Snapshot) (encoded, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.gob == nil {
		e.gob = gob.NewEncoder(&e.buf)
		_ = e.gob.Encode(new(model.Snapshot)) // to be rid of the types; an error recurs below
	}
	if s != e.last {
		e.buf.Reset()
		if err := e.gob.Encode(s); err != nil {
			return nil, err
		}
		e.last, e.value = s, bytes.Clone(e.buf.Bytes())
	}
	return e.value, nil
}

// A bounded connection gives at most maxReply bytes after each write.
type bounded struct {
	conn io.ReadWriter
	read int
}

func (b *bounded) Write(p []byte) (int, error) {
	b.read = 0
	return b.conn.Write(p)
}

func (b *bounded) Read(p []byte) (int, error) {
	n, err := b.conn.Read(p)
	if b.read += n; b.read > maxReply {
		return 0, fmt.Errorf("its answer is longer than %d KiB", maxReply>>10)
	}
	return n, err
}
