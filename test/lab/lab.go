// Package lab builds Wi-Fi networks for the scenarios in test/scenarios: real
// hostapd, wpa_supplicant and smartapd on simulated radios, each device in its
// own namespaces, on one bridged LAN.
//
// It works only inside the guest that test/lab/cmd/lab boots. Time there is
// ordinary time to a scenario, so time.Sleep is the way to let things happen.
// Methods fail the test when they cannot do their job, and everything is torn
// down when the test ends. One lab exists at a time.
package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"smartap/test/lab/internal/poll"
	"smartap/test/lab/medium"
)

// What fits in 192.0.2.0/24.
const (
	maxAPs     = 90
	maxClients = 154
)

// A Point is a place on the floor, in metres.
type Point = medium.Point

// A Lab is a floor with air, a LAN, and one wired host.
type Lab struct {
	Air  *medium.Medium
	Host *Node  // wired, at 192.0.2.1 and 2001:db8::1
	Seed uint64 // from the runner's -seed

	t       testing.TB
	dir     string // for results
	hub     *Node  // holds the LAN's switch
	aps     []*AP
	clients int
	ports   int
	report  report
}

// The main thread must never enter a node's namespaces: it cannot be discarded.
func init() { runtime.LockOSThread() }

// New returns an empty lab. A subtest may make its own, and gets its own
// folder of results.
func New(t testing.TB) *Lab {
	t.Helper()
	l := &Lab{Seed: seed(t), t: t, dir: resultDir(t)}
	l.must(os.MkdirAll(l.dir, 0o755))
	l.must(realTime())
	var err error
	l.Air, err = medium.Open(l.Seed)
	l.must(err)
	t.Cleanup(func() {
		if err := l.Air.Close(); err != nil {
			t.Errorf("medium: %v", err)
		}
	})
	t.Cleanup(l.writeReport)

	l.hub = l.newNode("switch", 0)
	l.hub.IP("link add lan up type bridge mcast_snooping 0", "link add island up type bridge mcast_snooping 0")
	l.Host = l.newNode("host", 1)
	l.Host.plugIn()
	l.Host.address("eth0")
	// A packet that crosses a veth still counts against its socket, which would
	// keep TCP from filling an AP's queue. netem cuts that tie, as a cable does.
	l.Host.Run("tc", "qdisc", "add", "dev", "eth0", "root", "netem", "delay", "1us")
	return l
}

const seedVariable = "SMARTAP_LAB_SEED"

func seed(t testing.TB) uint64 {
	t.Helper()
	n, err := strconv.ParseUint(os.Getenv(seedVariable), 10, 64)
	if err != nil {
		t.Skip("scenarios run in the lab's guest: use make lab")
	}
	return n
}

func resultDir(t testing.TB) string {
	_, subtest, _ := strings.Cut(t.Name(), "/")
	return filepath.Join("/out", subtest)
}

// country is the one whose rules the guest's kernel follows.
var country = "US"

// SetCountry puts the guest under the rules of a country, such as "DE", in place
// of "US". Set it before adding APs. It holds for the rest of the scenario: once
// a client has heard of one country, the kernel would mix the next one's rules in.
func (l *Lab) SetCountry(code string) {
	l.t.Helper()
	if code != country {
		country = code
		l.hub.Run("iw", "reg", "set", code)
	}
	l.Await("the rules of "+code, 5*time.Second, func() bool { return strings.Contains(l.hub.Run("iw", "reg", "get"), "country "+code) })
}

// realTime puts this process, which is the air, ahead of all that it simulates,
// along with the kernel thread that hands frames to the radios.
var realTime = sync.OnceValue(func() error {
	tasks, _ := filepath.Glob("/proc/self/task/*")
	for _, p := range processes() {
		if name, _ := os.ReadFile(p.file("comm")); string(name) == "ksoftirqd/0\n" {
			tasks = append(tasks, p.file(""))
		}
	}
	for _, task := range tasks {
		tid, _ := strconv.Atoi(filepath.Base(task))
		if err := unix.SchedSetAttr(tid, &unix.SchedAttr{Policy: unix.SCHED_RR, Priority: 1}, 0); err != nil {
			return err
		}
	}
	return nil
})

func (l *Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

// Now returns the time on the lab's one clock, which stamps the timeline,
// frames, packets and plots. Setting the date does not move it.
func Now() time.Duration { return poll.Now() }

// Pick returns quick when the runner was given -quick, and otherwise full.
func Pick[T any](quick, full T) T {
	if testing.Short() {
		return quick
	}
	return full
}

// Logf adds a line to the timeline.
func (l *Lab) Logf(format string, args ...any) {
	fmt.Printf("%8.2fs  %s\n", Now().Seconds(), fmt.Sprintf(format, args...))
}

// Within reports whether cond comes true within limit. It asks often at first,
// and after some seconds once a second.
func Within(limit time.Duration, cond func() bool) bool {
	for start := Now(); !cond(); {
		waited := Now() - start
		if waited >= limit {
			return false
		}
		time.Sleep(min(max(waited/8, 20*time.Millisecond), time.Second, limit-waited))
	}
	return true
}

// Await waits until cond is true, and fails the test if that takes longer than
// limit. It returns how long it waited.
func (l *Lab) Await(what string, limit time.Duration, cond func() bool) time.Duration {
	l.t.Helper()
	start := Now()
	if !Within(limit, cond) {
		l.t.Fatalf("waited %v in vain for %s", limit, what)
	}
	return Now() - start
}

// Partition cuts the LAN in two, with aps on the side away from the host.
func (l *Lab) Partition(aps ...*AP) {
	l.t.Helper()
	l.Mark("the LAN splits")
	l.repatch("island", aps)
}

// Heal makes the LAN whole.
func (l *Lab) Heal() {
	l.t.Helper()
	l.Mark("the LAN heals")
	l.repatch("lan", l.aps)
}

func (l *Lab) repatch(bridge string, aps []*AP) {
	l.t.Helper()
	var commands []string
	for _, ap := range aps {
		commands = append(commands, "link set dev "+ap.port()+" master "+bridge)
	}
	l.hub.IP(commands...)
}
