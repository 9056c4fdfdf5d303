package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func find(t *testing.T, source string) ([]scenario, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "a_test.go"), []byte("package scenarios\n"+source), 0o644); err != nil {
		t.Fatal(err)
	}
	return findScenarios(dir)
}

func TestChoose(t *testing.T) {
	for _, c := range []struct {
		names        string
		quick, bench bool
		want         string
	}{
		{want: "thesis-tcp roam-wpa2-client"},
		{quick: true, want: "thesis-tcp"},
		{bench: true, want: "cpu-load"},
		{names: "ThesisTCP cpu-*", want: "thesis-tcp cpu-load"},
		{names: "roam-wpa2-client/basic", quick: true, want: "roam-wpa2-client/basic"},
		{names: "nothing", want: `no scenario is named "nothing"; -list shows them`},
	} {
		all, err := find(t, "func TestThesisTCP() {}\n//lab:full\nfunc TestRoamWPA2Client() {}\n//lab:bench\nfunc TestCPULoad() {}\nfunc helper() {}")
		if err != nil {
			t.Fatal(err)
		}
		chosen, err := choose(all, strings.Fields(c.names), c.quick, c.bench)
		var got []string
		for _, s := range chosen {
			got = append(got, s.name+s.subtests)
		}
		if err != nil {
			got = append(got, err.Error())
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestMisspeltDirective(t *testing.T) {
	if _, err := find(t, "//lab:ful\nfunc TestX() {}"); err == nil || !strings.Contains(err.Error(), "//lab:ful") {
		t.Errorf("got %v", err)
	}
}
