package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const (
	offlineSurvey = "MAC,CurrentLatitude,CurrentLongitude\n02:00:00:00:00:01,46.5123,6.6345\n"
	offlineTrack  = `<gpx><rte><rtept lat="46.5078" lon="6.6345"/><rtept lat="46.5168" lon="6.6345"/></rte></gpx>`
	// A pcap file of radiotap frames that ends within the first.
	offlineCapture = "\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\x00\x00\x7f\x00\x00\x00..."
)

func runOffline(stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = run(&env{stdin: strings.NewReader(stdin), stdout: &out, stderr: &errs}, args)
	return status, out.String(), errs.String()
}

func TestOfflineMessages(t *testing.T) {
	for _, tt := range []struct {
		stdin, args string
		status      int
		stderr      string
	}{
		{offlineCapture, "analyze -", 0, "warning: the file is cut off"},
		{offlineSurvey, "analyze -", 1, "standard input: not a pcap"},
		{"", "analyze missing.pcap", 1, "missing.pcap: no such file"},
		{"", "analyze --own home -", 2, `"home" is not a MAC address`},
		{offlineTrack, "coverage -", 1, "--track"},
		{"", "coverage --speed fast -", 2, "such as 1,5,11,20"},
		{"", "coverage --speed 0 -", 2, "--speed must be"},
		{"", "coverage --range NaN -", 2, "--range must be"},
		{"", "coverage --paths 0 -", 2, "--paths must be"},
		{"", "coverage --html a.csv b.csv", 2, "looks like an input"},
		{"", "coverage --learn a.gpx --track b.gpx -", 2, "one or the other"},
	} {
		if status, _, stderr := runOffline(tt.stdin, strings.Fields(tt.args)...); status != tt.status || !strings.Contains(stderr, tt.stderr) {
			t.Errorf("%s: status %d, %q", tt.args, status, stderr)
		}
	}
}

func TestCoverageAlongATrack(t *testing.T) {
	track, page := filepath.Join(t.TempDir(), "walk.gpx"), filepath.Join(t.TempDir(), "page.html")
	if err := os.WriteFile(track, []byte(offlineTrack), 0o600); err != nil {
		t.Fatal(err)
	}
	_, stdout, stderr := runOffline(offlineSurvey, "coverage", "-", "--json", "--track", track, "--html", page,
		"--range", "100", "--speed", "2", "--handoff", "0,500ms")
	var got struct {
		APs      int
		Coverage float64
		Trips    []struct{ Handoff, Session float64 }
	}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil {
		t.Fatal(err, stderr)
	}
	if got.APs != 1 || got.Coverage < 0.199 || got.Coverage > 0.201 || len(got.Trips) != 2 || got.Trips[1].Session != 99.5 {
		t.Errorf("%+v", got)
	}
	if b, err := os.ReadFile(page); !strings.Contains(string(b), "Coverage: 20.0%") {
		t.Errorf("the page lacks the result: %v", err)
	}
}
