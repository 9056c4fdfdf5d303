package progress

import (
	"io"
	"strings"
	"testing"
	"time"

	"smartap/test/bubble"
)

func TestLine(t *testing.T) {
	for name, tt := range map[string]struct {
		start func(io.Writer, string, int64) *Line
		total int64
		takes time.Duration
		want  string
	}{
		"long":           {start, 4e6, 450 * time.Millisecond, "job: 25%\r\x1b[Kjob: 25%\r\x1b[K"},
		"unknown size":   {start, 0, 250 * time.Millisecond, "job: 1.0 MB\r\x1b[K"},
		"quick":          {start, 4e6, 50 * time.Millisecond, ""},
		"not a terminal": {Start, 4e6, time.Second, ""},
	} {
		bubble.Test(t, func(t *testing.T) {
			var out strings.Builder
			l := tt.start(&out, "job", tt.total)
			l.Add(1e6)
			time.Sleep(tt.takes)
			if l.Stop(); out.String() != tt.want {
				t.Errorf("%s: %q, want %q", name, out.String(), tt.want)
			}
		})
	}
}
