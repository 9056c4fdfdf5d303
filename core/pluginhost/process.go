package pluginhost

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"smartap/core/model"
	"smartap/plugins/sdk/wire"
)

const (
	nobody       = 65534
	startTimeout = 15 * time.Second // a router may have to read the program from flash
	maxLogLine   = 512
)

// A child is a plugin's process.
type child struct {
	*wire.Client
	owner *plugin.Client
	cmd   *exec.Cmd
}

func (c *child) PID() int { return c.cmd.Process.Pid }

// Close lets go-plugin notice that the process is dead. Otherwise it would ask it
// to quit, and complain of the broken pipe on our standard error.
func (c *child) Close() {
	for deadline := time.Now().Add(time.Second); !c.owner.Exited() && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	c.owner.Kill()
}

// launch starts a plugin, which is killed when ctx ends. Its socket lives under
// dir only until we have connected.
//
// The parent-death signal and no_new_privs belong to the thread that forks, so
// launch keeps the calling goroutine on its thread for good.
func launch(ctx context.Context, spec Spec, dir string, log logrus.FieldLogger) (Process, error) {
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return nil, fmt.Errorf("giving up new privileges: %w", err)
	}

	cmd, err := command(ctx, spec)
	if err != nil {
		return nil, err
	}
	socketDir, err := os.MkdirTemp(dir, "plugin-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(socketDir)
	cmd.Env = append(cmd.Env, "TMPDIR="+socketDir)
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
		if err := os.Chown(socketDir, nobody, nobody); err != nil {
			return nil, err
		}
	}

	out := &logWriter{log: log, limit: rate.NewLimiter(1, 100)}
	c := &child{cmd: cmd, owner: plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig:     wire.Handshake,
		Plugins:             wire.Plugins(nil),
		Cmd:                 cmd,
		SkipHostEnv:         true,
		StartTimeout:        startTimeout,
		Logger:              hclog.NewNullLogger(),
		PluginLogBufferSize: maxLogLine,
		Stderr:              out, // the process's own: panics
		SyncStderr:          out, // os.Stderr, which go-plugin replaces
	})}
	defer time.AfterFunc(startTimeout, c.owner.Kill).Stop()
	if err := c.connect(); err != nil {
		c.owner.Kill()
		// go-plugin follows the cause with a page of guesses.
		cause, _, _ := strings.Cut(err.Error(), "\n")
		return nil, fmt.Errorf("it did not start: %s", cause)
	}
	return c, nil
}

func command(ctx context.Context, spec Spec) (*exec.Cmd, error) {
	// /proc/self/exe is still this version while an upgrade replaces the file.
	path, args := "/proc/self/exe", []string{"smartapd", "-plugin", spec.Name}
	if spec.Path != "" {
		var err error
		if path, err = Trusted(spec.Path); err != nil {
			return nil, err
		}
		args = []string{spec.Path}
	}
	cmd := exec.CommandContext(ctx, path)
	cmd.Args, cmd.Dir = args, "/"
	cmd.Env = []string{"GOMAXPROCS=1", "GOGC=25"} // calls never overlap, and memory is short
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd, nil
}

func (c *child) connect() error {
	protocol, err := c.owner.Client()
	if err != nil {
		return err
	}
	dispensed, err := protocol.Dispense(wire.Name)
	if err != nil {
		return err
	}
	c.Client = dispensed.(*wire.Client)
	return nil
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
