// Package syslog sends a logrus logger's entries to the system log, each at its
// own priority. Left to procd, every line of standard error would be an error.
//
// Unlike [log/syslog] it never waits long for a stalled log daemon, and it
// works when that starts later than we do.
package syslog

import (
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/model"
)

const (
	facilityDaemon = 3 << 3
	// maxText keeps a message within the 1024 bytes that OpenWrt's logd reads.
	maxText = 960
	// patience is how long a message waits for room in the log's queue.
	patience = 20 * time.Millisecond
)

// severities holds syslog's number for each level.
var severities = [...]int{
	logrus.PanicLevel: 2,
	logrus.FatalLevel: 2,
	logrus.ErrorLevel: 3,
	logrus.WarnLevel:  4,
	logrus.InfoLevel:  6,
	logrus.DebugLevel: 7,
	logrus.TraceLevel: 7,
}

// Redirect makes log write to /dev/log under the name tag. What cannot be
// delivered there goes to log's former output.
func Redirect(log *logrus.Logger, tag string) { redirect(log, tag, "/dev/log") }

func redirect(log *logrus.Logger, tag, path string) {
	log.AddHook(&hook{path: path, tag: fmt.Sprintf("%s[%d]", tag, os.Getpid()), fallback: log.Out})
	log.SetOutput(io.Discard)
}

type hook struct {
	path, tag string
	fallback  io.Writer

	mu   sync.Mutex
	conn *net.UnixConn
}

func (*hook) Levels() []logrus.Level { return logrus.AllLevels }

// Fire sends a message for each line of e. The log daemon adds the time.
func (h *hook) Fire(e *logrus.Entry) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for line := range strings.SplitSeq(strings.TrimRight(e.Message, "\n")+fields(e.Data), "\n") {
		if line = model.Printable(line); len(line) > maxText {
			line = strings.ToValidUTF8(line[:maxText], "") + "..."
		}
		msg := fmt.Appendf(nil, "<%d>%s: %s", facilityDaemon|severities[e.Level], h.tag, line)
		// A connection that predates a restart of the log daemon fails once.
		connected := h.conn != nil
		if !h.send(msg) && (!connected || !h.send(msg)) {
			fmt.Fprintf(h.fallback, "%s: %s\n", e.Level, line)
		}
	}
	return nil
}

func (h *hook) send(msg []byte) (sent bool) {
	var err error
	if h.conn == nil {
		if h.conn, err = net.DialUnix("unixgram", nil, &net.UnixAddr{Name: h.path}); err != nil {
			return false
		}
	}
	if err = h.conn.SetWriteDeadline(time.Now().Add(patience)); err == nil {
		_, err = h.conn.Write(msg)
	}
	if err != nil {
		h.conn.Close()
		h.conn = nil
	}
	return err == nil
}

// fields spells data as " key=value", on one line.
func fields(data logrus.Fields) string {
	var b strings.Builder
	for _, key := range slices.Sorted(maps.Keys(data)) {
		value := fmt.Sprint(data[key])
		if value == "" || strings.ContainsAny(value, " \n\"=") {
			value = strconv.Quote(value)
		}
		fmt.Fprintf(&b, " %s=%s", key, value)
	}
	return b.String()
}
