package pluginhost

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"smartap/core/model"
)

const (
	nobody       = 65534
	startTimeout = 15 * time.Second // a router may have to read the program from flash
	maxLogLine   = 512
)

// A child is a plugin's process.
type child struct {
	*caller
	cmd     *exec.Cmd
	session io.Closer
}

func (c *child) PID() int { return c.cmd.Process.Pid }

func (c *child) Close() {
	_ = c.cmd.Cancel()
	_ = c.cmd.Wait() // it was killed
	if c.session != nil {
		c.session.Close()
	}
}

// A launcher starts plugins as processes.
type launcher struct{ snapshots snapshotEncoder }

// launch starts a plugin, which is killed when ctx ends. Its socket lives under
// dir only until we have connected.
//
// The parent-death signal and no_new_privs belong to the thread that forks, so
// launch keeps the calling goroutine on its thread for good.
func (l *launcher) launch(ctx context.Context, spec Spec, dir string, log logrus.FieldLogger) (Process, error) {
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return nil, fmt.Errorf("giving up new privileges: %w", err)
	}
	socketDir, err := os.MkdirTemp(dir, "plugin-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(socketDir)
	if os.Geteuid() == 0 {
		if err := os.Chown(socketDir, nobody, nobody); err != nil {
			return nil, err
		}
	}

	out := &logWriter{log: log, limit: rate.NewLimiter(1, 100)}
	// In a PID namespace of its own, all that it starts dies with it. That takes
	// root, and a kernel that was not built for small flash.
	cmd, stdout, err := start(ctx, spec, socketDir, out, syscall.CLONE_NEWPID)
	if errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EINVAL) {
		cmd, stdout, err = start(ctx, spec, socketDir, out, 0)
	}
	if err != nil {
		return nil, err
	}
	c := &child{cmd: cmd}
	defer time.AfterFunc(startTimeout, func() { _ = cmd.Cancel(); stdout.Close() }).Stop()
	calls, session, err := connect(stdout, socketDir, out)
	if c.session = session; err != nil {
		c.Close()
		return nil, fmt.Errorf("it did not start: %w", err)
	}
	c.caller = newCaller(calls, &l.snapshots)
	return c, nil
}

func start(ctx context.Context, spec Spec, socketDir string, stderr io.Writer, namespaces uintptr) (_ *exec.Cmd, stdout io.ReadCloser, err error) {
	// /proc/self/exe is still this version while an upgrade replaces the file.
	path, args := "/proc/self/exe", []string{"smartapd", "-plugin", spec.Name}
	if spec.Path != "" {
		if path, err = Trusted(spec.Path); err != nil {
			return nil, nil, err
		}
		args = []string{spec.Path}
	}
	cmd := exec.CommandContext(ctx, path)
	cmd.Args, cmd.Dir, cmd.Stderr = args, "/", stderr
	cmd.Env = []string{
		"GOMAXPROCS=1", "GOGC=25", // calls never overlap, and memory is short
		"TMPDIR=" + socketDir, cookieKey + "=" + cookie,
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true, Cloneflags: namespaces}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second // for whatever else holds its standard error
	if stdout, err = cmd.StdoutPipe(); err != nil {
		return nil, nil, err
	}
	return cmd, stdout, cmd.Start()
}

// A logWriter passes a plugin's output to the log as bounded, plain text.
type logWriter struct {
	log   logrus.FieldLogger
	limit *rate.Limiter
}

func (w *logWriter) Write(b []byte) (int, error) {
	for line := range strings.Lines(string(b)) {
		if line = strings.TrimSpace(line); line != "" && w.limit.Allow() {
			w.log.Info(model.Printable(line[:min(len(line), maxLogLine)]))
		}
	}
	return len(b), nil
}
