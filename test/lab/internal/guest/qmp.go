package guest

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"
)

// A qmp is QEMU's control channel. After its first error it does nothing.
type qmp struct {
	in  io.Writer
	out *json.Decoder
	err error
}

func newQMP(cmd *exec.Cmd) (qmp, error) {
	in, err1 := cmd.StdinPipe()
	out, err2 := cmd.StdoutPipe()
	return qmp{in: in, out: json.NewDecoder(out)}, errors.Join(err1, err2)
}

// execute runs a command, and returns the status in its answer, if any.
func (q *qmp) execute(command, arguments string) (status string) {
	if q.err == nil {
		_, q.err = fmt.Fprintf(q.in, `{"execute": %q, "arguments": %s}`, command, arguments)
	}
	for q.err == nil { // past the greeting, and events
		var m struct {
			Return *struct{ Status string }
			Error  *struct{ Desc string }
		}
		switch q.err = q.out.Decode(&m); {
		case m.Error != nil:
			q.err = fmt.Errorf("%s: %s", command, m.Error.Desc)
		case m.Return != nil:
			return m.Return.Status
		}
	}
	return ""
}

// await asks query until its answer has the status.
func (q *qmp) await(query, status string) {
	for q.execute(query, "{}") != status && q.err == nil {
		time.Sleep(10 * time.Millisecond)
	}
}
