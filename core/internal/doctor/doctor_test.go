package doctor

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestAFindingStandsOnceAndIsText(t *testing.T) {
	r := Report{Topic: "phy0"}
	for range 2 {
		r.Warn("radio.pinned", "", "its SSID is %s", "\x1b[2J")
	}
	if len(r.Findings) != 1 || r.Findings[0].Text != `its SSID is \x1b[2J` || r.Findings[0].Code != "radio.pinned" {
		t.Errorf("got %+v", r.Findings)
	}
}

// A code that is renamed shows here, as one that the manual promises in vain.
func TestTheManualListsEveryCode(t *testing.T) {
	codes := func(path string, pattern *regexp.Regexp) map[string]bool {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		found := make(map[string]bool)
		for _, m := range pattern.FindAllSubmatch(text, -1) {
			found[string(m[1])] = true
		}
		return found
	}
	listed, used := codes("../../../docs/doctor.md", regexp.MustCompile("`([a-z0-9_]+\\.[a-z0-9_]+)`(?:,| \\| )")), make(map[string]bool)
	call := regexp.MustCompile(`(?:\.OK\(|\.Warn\(|\.Problem\(|\.Add\([\w.]+, |impasse\{)"([a-z0-9_]+\.[a-z0-9_]+)"`)
	err := filepath.WalkDir("../..", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			maps.Copy(used, codes(path, call))
		}
		return err
	})
	if err != nil || len(used) == 0 {
		t.Fatalf("found %d codes: %v", len(used), err)
	}
	for code := range used {
		if !listed[code] {
			t.Errorf("docs/doctor.md lacks %s", code)
		}
	}
	for code := range listed {
		if !used[code] {
			t.Errorf("no finding has the code %s", code)
		}
	}
}
