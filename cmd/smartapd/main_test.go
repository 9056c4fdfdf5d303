package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/model"
)

// TestMain lets the test binary stand in for smartapd, and so for its plugins.
func TestMain(m *testing.M) {
	if os.Args[0] == "smartapd" || os.Args[0] == "/usr/bin/smartap" {
		main()
		return
	}
	os.Exit(m.Run())
}

// A rig is a daemon with no radios, in a folder of its own.
type rig struct {
	*testing.T
	dir string
	cmd *exec.Cmd
}

func newRig(t *testing.T, settings string) *rig {
	dir, err := os.MkdirTemp("", "smartapd") // t.TempDir is closed to the plugins' user
	if err == nil {
		err = os.Chmod(dir, 0o755)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	r := &rig{T: t, dir: dir}
	r.write(settings)
	return r
}

// write saves settings, which continue the main section from line 7.
func (r *rig) write(settings string) {
	text := "config smartap\noption monitor none\n"
	for _, name := range []string{"hostapd_dir", "run_dir", "ubus_socket", "wireless"} {
		text += fmt.Sprintf("option %s '%s/%[1]s'\n", name, r.dir)
	}
	if err := os.WriteFile(filepath.Join(r.dir, "config"), []byte(text+settings), 0o600); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) command(args ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", append(args, "-c", filepath.Join(r.dir, "config"))...)
	cmd.Args[0] = "smartapd"
	return cmd
}

func (r *rig) start() api.Status {
	cmd := r.command()
	cmd.Stderr = r.Output()
	if err := cmd.Start(); err != nil {
		r.Fatal(err)
	}
	r.cmd = cmd
	r.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return r.awaitStatus("the plugins to run", working)
}

func working(s api.Status) bool {
	return !slices.ContainsFunc(s.Plugins, func(p model.Plugin) bool { return p.State != model.PluginRunning || p.Turns == 0 })
}

func (r *rig) call(method string, reply any) error {
	return api.Call(r.Context(), filepath.Join(r.dir, "run_dir", api.SocketName), method, nil, reply)
}

func (r *rig) await(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (r *rig) awaitStatus(what string, done func(api.Status) bool) (s api.Status) {
	r.Helper()
	r.await(what, func() bool { return r.call("status", &s) == nil && done(s) })
	return s
}

func (r *rig) signal(pid int, sig syscall.Signal) {
	if err := syscall.Kill(pid, sig); err != nil {
		r.Fatal(err)
	}
}

func procStatus(pid int) string {
	b, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return string(b)
}

func TestPluginsAreUnprivilegedSupervisedAndMortal(t *testing.T) {
	r := newRig(t, "")
	first := r.start()
	for _, p := range first.Plugins {
		if status := procStatus(p.PID); !regexp.MustCompile(`(?s)Uid:\t[1-9].*CapEff:\t0+\n.*NoNewPrivs:\t1`).MatchString(status) {
			t.Errorf("%s has privileges:\n%s", p.Name, status)
		}
	}

	r.signal(first.Plugins[0].PID, syscall.SIGKILL)
	r.signal(first.Plugins[1].PID, syscall.SIGSTOP)
	last := r.awaitStatus("both plugins to be replaced", func(s api.Status) bool {
		return working(s) && s.Plugins[0].Restarts > 0 && s.Plugins[1].Restarts > 0
	})
	if !strings.Contains(last.Plugins[1].Error, "no answer") {
		t.Errorf("the frozen plugin: %+v", last.Plugins[1])
	}

	r.signal(r.cmd.Process.Pid, syscall.SIGKILL)
	for _, p := range append(first.Plugins, last.Plugins...) {
		r.await(p.Name+" to die", func() bool { s := procStatus(p.PID); return s == "" || strings.Contains(s, "zombie") })
	}

	r.start()
	if out, err := r.command().CombinedOutput(); err == nil || !strings.Contains(string(out), "another smartapd") {
		t.Errorf("a second daemon: %v, %s", err, out)
	}
	r.signal(r.cmd.Process.Pid, syscall.SIGTERM)
	if err := r.cmd.Wait(); err != nil {
		t.Errorf("stopping: %v", err)
	}
	if left, err := os.ReadDir(filepath.Join(r.dir, "run_dir")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("left behind: %v", left)
	}
}

func TestUnderItsOtherNameItIsTheCommandLine(t *testing.T) {
	r := newRig(t, "option name 'hall'\n")
	r.start()
	cmd := exec.Command("/proc/self/exe", "-s", filepath.Join(r.dir, "run_dir", api.SocketName), "status", "--json")
	cmd.Args[0] = "/usr/bin/smartap"
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), `"name": "hall"`) {
		t.Errorf("smartap status: %v, %s", err, out)
	}
}

func TestNoProcessTakesHugePages(t *testing.T) {
	r := newRig(t, "")
	plugins := r.start().Plugins
	for _, p := range append(plugins, model.Plugin{Name: "the daemon", PID: r.cmd.Process.Pid}) {
		if status := procStatus(p.PID); !strings.Contains(status, "THP_enabled:\t0") {
			t.Errorf("%s may:\n%s", p.Name, status)
		}
	}
}

func TestReload(t *testing.T) {
	r := newRig(t, "option name 'old'\n")
	before := r.start()

	r.write("option name 'new'\noption mode 'maybe'\n")
	if err := r.call("reload", new(api.None)); err == nil || !strings.Contains(err.Error(), "line 8: option mode") {
		t.Errorf("a bad reload gave %v", err)
	}
	var report api.Doctor
	if err := r.call("doctor", &report); err != nil || !strings.Contains(fmt.Sprint(report), "the last reload failed") {
		t.Errorf("the doctor says %v, %v", report, err)
	}
	if s := r.awaitStatus("status", working); s.Name != "old" {
		t.Errorf("a bad reload changed the name to %q", s.Name)
	}

	r.write("option name 'new'\nconfig plugin 'qos'\noption enabled 0\n")
	r.signal(r.cmd.Process.Pid, syscall.SIGHUP)
	after := r.awaitStatus("the new settings", func(s api.Status) bool { return s.Name == "new" && s.Plugins[2].State == model.PluginDisabled })
	if after.Plugins[0].PID != before.Plugins[0].PID {
		t.Error("the reload restarted a plugin that had not changed")
	}
}

// Someone may well set run_dir to /var/run.
func TestStopLeavesOtherFoldersAlone(t *testing.T) {
	r := newRig(t, "")
	theirs := filepath.Join(r.dir, "run_dir", "lock")
	if err := os.MkdirAll(theirs, 0o755); err != nil {
		t.Fatal(err)
	}
	r.start()
	r.signal(r.cmd.Process.Pid, syscall.SIGTERM)
	if err := r.cmd.Wait(); err != nil {
		t.Error(err)
	}
	if left, _ := filepath.Glob(filepath.Join(r.dir, "run_dir", "*")); len(left) != 1 || left[0] != theirs {
		t.Errorf("it left %v", left)
	}
}

func TestCheck(t *testing.T) {
	r := newRig(t, "")
	if out, err := r.command("-check").CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("good settings: %v, %s", err, out)
	}

	open := filepath.Join(r.dir, "plugin")
	if err := errors.Join(os.WriteFile(open, nil, 0o700), os.Chmod(open, 0o777)); err != nil {
		t.Fatal(err)
	}
	for settings, want := range map[string]string{
		"config plugin 'channel'\noption dwell 0\n":     "line 8: option dwell: '0' is not allowed; must be a whole number from 10 to 1000 ms",
		"config plugin 'x'\noption path " + open + "\n": "line 7: config plugin: option path: refused: others than root can write",
	} {
		r.write(settings)
		if out, err := r.command("-check").CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("got %v, %s; want %q", err, out, want)
		}
	}
}
