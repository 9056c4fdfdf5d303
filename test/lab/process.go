package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A PID is any process in the guest.
type PID int

func processes() []PID {
	entries, _ := os.ReadDir("/proc")
	var all []PID
	for _, e := range entries {
		if n, err := strconv.Atoi(e.Name()); err == nil {
			all = append(all, PID(n))
		}
	}
	return all
}

func (p PID) file(name string) string { return filepath.Join("/proc", strconv.Itoa(int(p)), name) }

// Signal sends p a signal, if p is a process.
func (p PID) Signal(s syscall.Signal) {
	if p > 0 {
		_ = syscall.Kill(int(p), s)
	}
}

// Kill ends p without warning.
func (p PID) Kill() { p.Signal(syscall.SIGKILL) }

// Freeze stops p until Thaw.
func (p PID) Freeze() { p.Signal(syscall.SIGSTOP) }

// Thaw lets p run again.
func (p PID) Thaw() { p.Signal(syscall.SIGCONT) }

// Args returns p's command line, which is empty once it has ended.
func (p PID) Args() []string {
	b, _ := os.ReadFile(p.file("cmdline"))
	return strings.FieldsFunc(string(b), func(r rune) bool { return r == 0 })
}

// status returns the number in one line of /proc/PID/status.
func (p PID) status(key string) int { return p.number("status", key) }

func (p PID) number(file, key string) int {
	b, _ := os.ReadFile(p.file(file))
	_, rest, _ := strings.Cut(string(b), "\n"+key+":")
	n, _ := strconv.Atoi(append(strings.Fields(rest), "")[0])
	return n
}

// Memory returns the bytes of anonymous memory that p holds.
func (p PID) Memory() int { return p.status("RssAnon") << 10 }

// Text returns the bytes of files, such as its program, that p holds in memory.
// A page that several processes share is divided among them.
func (p PID) Text() int {
	return (p.number("smaps_rollup", "Pss_File") + p.number("smaps_rollup", "Pss_Shmem")) << 10
}

// UseHugePages has the kernel give transparent huge pages to every process, as
// many do by default, until the test ends.
func (l *Lab) UseHugePages() {
	const knob = "/sys/kernel/mm/transparent_hugepage/enabled"
	l.t.Helper()
	l.must(os.WriteFile(knob, []byte("always"), 0))
	l.t.Cleanup(func() { l.must(os.WriteFile(knob, []byte("never"), 0)) })
}

// CPU returns the time for which p has run, in all its threads.
func (p PID) CPU() time.Duration {
	const scheduled = 2 // CPUCLOCK_SCHED, in the clock id that clock_getcpuclockid(3) would make
	var ts unix.Timespec
	_ = unix.ClockGettime(^int32(p)<<3|scheduled, &ts)
	return time.Duration(ts.Nano())
}

// Processes returns the living processes in n.
func (n *Node) Processes() []PID {
	ours, _ := n.namespaces[0].Stat()
	var in []PID
	for _, p := range processes() {
		if ns, err := os.Stat(p.file("ns/net")); err == nil && os.SameFile(ns, ours) {
			in = append(in, p)
		}
	}
	return in
}

// A Process is a program that the lab runs in a node, and can run again.
// Its output goes to NODE-PROGRAM.log in the results.
type Process struct {
	PID // of the latest run

	node   *Node
	argv   []string
	attr   *syscall.SysProcAttr
	ready  func() // waits until a new run is usable
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start runs a program in the background until the test ends.
func (n *Node) Start(argv ...string) *Process {
	n.lab.t.Helper()
	p := n.newProcess(argv...)
	p.Start()
	return p
}

func (n *Node) newProcess(argv ...string) *Process {
	p := &Process{node: n, argv: argv, ready: func() {}}
	n.lab.t.Cleanup(p.Kill)
	return p
}

func (p *Process) logFile() string {
	return filepath.Join(p.node.lab.dir, p.node.Name+"-"+filepath.Base(p.argv[0])+".log")
}

// Start runs p again after it has ended, and waits until it is ready.
func (p *Process) Start() {
	l := p.node.lab
	l.t.Helper()
	if p.Running() {
		l.t.Fatalf("%s already runs on %s", p.argv[0], p.node.Name)
	}
	log, err := os.OpenFile(p.logFile(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	l.must(err)
	defer log.Close()
	cmd, exited := command(p.argv), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, p.attr
	l.must(p.node.Do(cmd.Start))
	p.PID, p.cmd, p.exited = PID(cmd.Process.Pid), cmd, exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	p.ready()
}

// Running reports whether p has been started and has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.cmd != nil
	}
}

// Kill ends p without warning, and waits until it is gone.
func (p *Process) Kill() {
	if p.Running() {
		p.PID.Kill()
		<-p.exited
	}
}

// Stop asks p to end, and fails the test unless it does so cleanly within 10 s.
func (p *Process) Stop() {
	l := p.node.lab
	l.t.Helper()
	if !p.Running() {
		return
	}
	p.Signal(syscall.SIGTERM)
	l.Await(p.argv[0]+" to stop", 10*time.Second, func() bool { return !p.Running() })
	if !p.cmd.ProcessState.Success() {
		l.t.Errorf("%s on %s stopped with %v", p.argv[0], p.node.Name, p.cmd.ProcessState)
	}
}

// Restart stops and starts p.
func (p *Process) Restart() {
	p.node.lab.t.Helper()
	p.Stop()
	p.Start()
}

// Log returns all that p has printed, in all its runs.
func (p *Process) Log() string {
	b, _ := os.ReadFile(p.logFile())
	return string(b)
}

// await waits until cond is true, and fails with p's log if it is not, or p ends.
func (p *Process) await(what string, limit time.Duration, cond func() bool) {
	t := p.node.lab.t
	t.Helper()
	if !Within(limit, func() bool { return !p.Running() || cond() }) || !p.Running() {
		t.Fatalf("%s on %s did not %s within %v:\n%s", p.argv[0], p.node.Name, what, limit, p.Log())
	}
}

// Throttle lets p, without its children, run for only this much of each period.
func (p *Process) Throttle(run, period time.Duration) {
	l := p.node.lab
	l.t.Helper()
	root := l.t.TempDir()
	group := filepath.Join(root, strconv.Itoa(int(p.PID)))
	l.must(unix.Mount("cgroup2", root, "cgroup2", 0, ""))
	l.must(errors.Join(
		os.WriteFile(root+"/cgroup.subtree_control", []byte("+cpu"), 0),
		os.MkdirAll(group, 0o755),
		os.WriteFile(group+"/cpu.max", fmt.Append(nil, run.Microseconds(), period.Microseconds()), 0),
		os.WriteFile(group+"/cgroup.procs", fmt.Append(nil, p.PID), 0),
		unix.Unmount(root, 0)))
}
