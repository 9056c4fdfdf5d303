package cli

import (
	"context"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
)

func TestReportJoinsItsParts(t *testing.T) {
	table := api.Table{
		api.Read("report", func(_ context.Context, a api.ReportArgs) (api.Report, error) {
			return map[api.ReportArgs]api.Report{
				{Seconds: 5}:                 {ID: 7, Wait: 5},
				{Seconds: 5, ID: 7}:          {ID: 7, Text: "one ", Next: 3},
				{Seconds: 5, ID: 7, Part: 3}: {ID: 7, Text: "two"},
			}[a], nil
		}),
		api.View("doctor", func() api.Doctor { return api.Doctor{} }),
	}
	socket := filepath.Join(t.TempDir(), api.SocketName)
	time.AfterFunc(200*time.Millisecond, func() {
		if l, err := api.Listen(socket); err == nil {
			_ = table.Serve(t.Context(), l)
		}
	})
	if status, _, stderr := invoke(socket, "doctor"); status != 0 {
		t.Fatalf("the doctor did not wait for a daemon that was starting: %s", stderr)
	}
	if status, stdout, stderr := invoke(socket, "report --seconds 5"); status != 0 || stdout != "one two" || !strings.Contains(stderr, "5 s") {
		t.Errorf("exit %d, %q, %q", status, stdout, stderr)
	}
	if status, _, stderr := invoke(socket, "report --seconds 300"); status != 2 {
		t.Errorf("exit %d, %q", status, stderr)
	}
}
