package syslog

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
)

func setup(t *testing.T) (log *logrus.Logger, path string, fallback *strings.Builder) {
	log, path, fallback = logrus.New(), t.TempDir()+"/log", new(strings.Builder)
	log.SetOutput(fallback)
	log.SetLevel(logrus.DebugLevel)
	redirect(log, "test", path)
	return log, path, fallback
}

func listen(t *testing.T, path string) *net.UnixConn {
	os.Remove(path)
	c, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func expect(t *testing.T, c *net.UnixConn, priority int, text string) {
	t.Helper()
	b := make([]byte, 2048)
	_ = c.SetReadDeadline(time.Now().Add(10 * time.Second))
	n, err := c.Read(b)
	if want := fmt.Sprintf("<%d>test[%d]: %s", priority, os.Getpid(), text); err != nil || string(b[:n]) != want {
		t.Errorf("got %q, %v; want %q", b[:n], err, want)
	}
}

func TestPrioritiesAndText(t *testing.T) {
	log, path, fallback := setup(t)
	logd := listen(t, path)

	log.Debug("detail")
	expect(t, logd, 31, "detail")
	log.WithFields(logrus.Fields{"ssid": "a\n<27>b", "radio": "phy0"}).Info("up \x1b[2J")
	expect(t, logd, 30, `up \x1b[2J radio=phy0 ssid="a\n<27>b"`)
	log.Warn("x" + strings.Repeat("é", 1000))
	expect(t, logd, 28, "x"+strings.Repeat("é", 479)+"...")
	log.Error("line 1: wrong\nline 2: wrong too\n")
	expect(t, logd, 27, "line 1: wrong")
	expect(t, logd, 27, "line 2: wrong too")
	if fallback.Len() > 0 {
		t.Errorf("also wrote %q", fallback)
	}
}

func TestLogDaemonComesLateAndRestarts(t *testing.T) {
	log, path, fallback := setup(t)
	log.Warn("early")
	for range 2 {
		logd := listen(t, path)
		log.Info("heard")
		expect(t, logd, 30, "heard")
		logd.Close()
	}
	if got := fallback.String(); got != "warning: early\n" {
		t.Errorf("the fallback holds %q", got)
	}
}

func TestStalledLogDaemonBlocksNobody(t *testing.T) {
	log, path, fallback := setup(t)
	listen(t, path)
	for i := 0; fallback.Len() == 0; i++ {
		if i == 1e6 {
			t.Fatal("the queue never filled")
		}
		log.Info("unread")
	}
}
