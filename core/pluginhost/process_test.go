package pluginhost

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
	"smartap/plugins/sdk/wire"
)

// A counter proposes as many things as the snapshot's time says.
type counter struct{}

func (counter) Configure([]option.Value) error { return nil }

func (counter) Analyze(s *model.Snapshot) []model.Proposal { return make([]model.Proposal, int(s.Now)) }

// An echo gives the snapshot back as a reason.
type echo struct{ counter }

func (echo) Analyze(s *model.Snapshot) []model.Proposal {
	return []model.Proposal{{Reason: fmt.Sprintf("%+v", *s)}}
}

// The test program is its own plugin, as smartapd is. The name says how it behaves.
func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "-plugin" {
		os.Exit(m.Run())
	}
	name, path, _ := strings.Cut(os.Args[2], ":")
	var plugin analyzer = counter{}
	if path == "echo" {
		plugin = echo{}
	}
	switch name {
	case "bundled":
		_ = Serve(plugin)
		return
	case "forks":
		cmd := exec.Command("/bin/sleep", "20")
		cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Setsid: true}
		if cmd.Start() != nil {
			return
		}
	case "links":
		link := filepath.Join(os.TempDir(), "link")
		_ = os.Symlink(path, link)
		path = link
		fallthrough
	case "names":
		fmt.Printf("1|1|unix|%s|netrpc\n", path)
		time.Sleep(time.Minute)
	}
	wire.Serve(plugin)
}

func runDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "run") // t.TempDir is closed to other users
	if err != nil || os.Chmod(dir, 0o711) != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir
}

func launchAs(t *testing.T, name string) (Process, error) {
	return new(launcher).launch(context.WithoutCancel(t.Context()), Spec{Name: name}, runDir(t), quiet())
}

func TestTheLimitsAreThoseOfTheSDK(t *testing.T) {
	if deadline != sdk.Deadline || maxProposals != sdk.MaxProposals {
		t.Errorf("the daemon allows %v and %d proposals", deadline, maxProposals)
	}
}

func TestALongAnswerIsNotDecoded(t *testing.T) {
	for _, name := range []string{"bundled", "outside"} {
		t.Run(name, testLongAnswer)
	}
}

func testLongAnswer(t *testing.T) {
	p, err := launchAs(t, filepath.Base(t.Name()))
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	for range 4 { // the limit is on each answer
		if got, err := p.Analyze(&model.Snapshot{Now: maxReply / 2}); len(got) != maxReply/2 {
			t.Fatalf("got %d proposals: %v", len(got), err)
		}
	}
	if got, err := p.Analyze(&model.Snapshot{Now: 300_000}); len(got) > 0 || !strings.Contains(fmt.Sprint(err), "longer than 64 KiB") {
		t.Errorf("got %d proposals: %v", len(got), err)
	}
}

// The plugins start at different turns, and get outcomes at different ones.
func TestPluginsThatShareAnEncodingEachGetTheirSnapshot(t *testing.T) {
	var (
		l       launcher
		plugins []Process
	)
	names := []string{"bundled", "outside", "bundled"}
	for turn := range 12 {
		if turn < len(names) {
			p, err := l.launch(t.Context(), Spec{Name: names[turn] + ":echo"}, runDir(t), quiet())
			if err != nil {
				t.Fatal(err)
			}
			defer p.Close()
			plugins = append(plugins, p)
		}
		shared := model.Snapshot{Name: fmt.Sprint("turn ", turn), Stations: make([]model.Station, turn), Peers: make([]model.Peer, turn/4)}
		for i, p := range plugins {
			s := &shared
			if (turn+i)%4 == 0 {
				s = &model.Snapshot{Name: shared.Name, Outcomes: []model.Event{{Summary: fmt.Sprint("for ", i)}}}
			}
			got, err := p.Analyze(s)
			if want := (echo{}).Analyze(s); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("turn %d, plugin %d: got %v, %v; want %v", turn, i, got, err, want)
			}
		}
	}
}

func TestWhatAPluginStartsDoesNotKeepItFromEnding(t *testing.T) {
	p, err := launchAs(t, "forks")
	if err != nil {
		t.Fatal(err)
	}
	began := time.Now()
	if p.Close(); time.Since(began) > 15*time.Second {
		t.Errorf("Close waited %v, for the plugin's child", time.Since(began))
	}
}

func TestOnlyThePluginsOwnSocketIsDialled(t *testing.T) {
	l, err := net.ListenUnix("unix", &net.UnixAddr{Name: filepath.Join(t.TempDir(), "s")})
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	for _, name := range []string{"names", "links"} {
		if _, err := launchAs(t, name+":"+l.Addr().String()); err == nil {
			t.Errorf("%s: it started", name)
		}
		_ = l.SetDeadline(time.Now().Add(50 * time.Millisecond))
		if _, err := l.Accept(); err == nil {
			t.Errorf("%s: the daemon connected", name)
		}
	}
}
