package release

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"smartap/core/config"
	"smartap/core/model"
	"smartap/core/option"
	"smartap/core/pluginhost"
	"smartap/plugins/sdk/sdktest"
)

var (
	tree    = flag.String("release", "", "the `folder` that holds the released source")
	apidiff = flag.String("apidiff", "apidiff", "the `program` that compares two APIs")
)

func released(t *testing.T, path string) string {
	if *tree == "" {
		t.Skip("needs the released source; run make test-release")
	}
	return filepath.Join(*tree, path)
}

func run(t *testing.T, dir string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, &stderr)
	}
	return out
}

func TestTheGoAPIOnlyGrows(t *testing.T) {
	old := filepath.Join(t.TempDir(), "api")
	run(t, released(t, ""), *apidiff, "-m", "-w", old, "smartap")
	for line := range strings.Lines(string(run(t, "../..", *apidiff, "-m", "-incompatible", old, "smartap"))) {
		if !strings.HasPrefix(line, "- ./test/") && !strings.HasPrefix(line, "- package smartap/test/") {
			t.Error(strings.TrimSpace(line))
		}
	}
}

func TestItsSettingsOpen(t *testing.T) {
	examples, _ := filepath.Glob(released(t, "configs/examples/*"))
	if len(examples) == 0 {
		t.Fatal("the release has no examples")
	}
	for _, path := range append(examples, released(t, "configs/smartap")) {
		if _, err := config.Load(path); err != nil {
			t.Error(err)
		}
	}
}

// The release writes a snapshot in which no field is empty, and each must come
// back under its name.
func TestItsRecordingOpensWhole(t *testing.T) {
	program, err := filepath.Abs("testdata/record.go")
	if err != nil {
		t.Fatal(err)
	}
	recording := run(t, released(t, ""), "go", "run", program)
	snapshots, err := sdktest.Read(bytes.NewReader(recording))
	if err != nil {
		t.Fatal(err)
	}
	again, err := json.Marshal(snapshots[0])
	var old, now any
	if err != nil || json.Unmarshal(recording, &old) != nil || json.Unmarshal(again, &now) != nil {
		t.Fatal(err)
	}
	if n := compare(t, "snapshot", old, now); n < 150 {
		t.Errorf("only %d values were compared", n)
	}
}

// compare checks that now holds all of old, and returns the number of values.
func compare(t *testing.T, path string, old, now any) (n int) {
	switch old := old.(type) {
	case map[string]any:
		now, _ := now.(map[string]any)
		for key := range old {
			n += compare(t, path+"."+key, old[key], now[key])
		}
		return n
	case []any:
		if now, _ := now.([]any); len(now) == len(old) {
			for i := range old {
				n += compare(t, fmt.Sprintf("%s[%d]", path, i), old[i], now[i])
			}
			return n
		}
	}
	if !reflect.DeepEqual(old, now) {
		t.Errorf("%s was %v and is %v", path, old, now)
	}
	return 1
}

func TestAPluginBuiltAgainstItRuns(t *testing.T) {
	source := released(t, "docs/home")
	dir, err := os.MkdirTemp("", "plugin") // t.TempDir is closed to the plugin's user
	if err != nil || os.Chmod(dir, 0o755) != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	run(t, source, "go", "build", "-o", dir)

	log := logrus.New()
	log.SetOutput(io.Discard)
	proposals := make(chan model.Proposal, 1)
	host := pluginhost.New(log, dir, func(_ string, p model.Proposal, _ func(model.Event)) { proposals <- p })
	defer host.Close()
	host.Configure([]pluginhost.Spec{{Name: "home", Enabled: true, Path: filepath.Join(dir, "home"), Options: []option.Value{
		{Name: "channel", Items: []string{"11"}}, {Name: "wait", Items: []string{"0"}},
	}}})
	host.Offer(&model.Snapshot{
		Stations: []model.Station{{Abilities: model.Abilities{BTM: model.Known(true)}}}, // which it has never heard of
		Radios: []model.Radio{{
			Name: "phy0", Up: true, Channel: model.Channel20(2412),
			Allowed: []model.Frequency{{Freq: 2462, MaxWidth: 20}}, Air: []model.ChannelLoad{{Freq: 2462, Load: model.Known(0.01)}},
		}},
	})
	select {
	case p := <-proposals:
		if p.Switch == nil || *p.Switch != (model.Switch{Radio: "phy0", Channel: model.Channel20(2462)}) {
			t.Errorf("it proposed %+v", p)
		}
	case <-time.After(time.Minute):
		t.Errorf("it proposed nothing: %+v", host.Health())
	}
}
