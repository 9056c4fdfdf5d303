package report

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"smartap/core/api"
	"smartap/core/internal/redact"
	"smartap/test/bubble"
)

func TestATapeIsBounded(t *testing.T) {
	for name, event := range map[string]func(i int) string{
		"size": func(int) string { return "SET channel " + strings.Repeat("1", 4000) },
		"addresses": func(i int) string {
			return fmt.Sprintf("RX-PROBE-REQUEST sa=02:%02x:%02x:00:00:01", byte(i>>8), byte(i))
		},
	} {
		tape := tape{names: redact.New()}
		for i := 0; i < 5000 && !tape.full; i++ {
			tape.add(heard{Entry: Entry{From: Hostapd, Say: event(i)}})
		}
		if !tape.full || tape.size > maxTape || len(tape.lines) < 700 {
			t.Errorf("%s: %d entries in %d bytes; full: %v", name, len(tape.lines), tape.size, tape.full)
		}
	}
}

func TestAnEventOnTwoSocketsIsOne(t *testing.T) {
	tape, a, b := tape{names: redact.New()}, new(control), new(control)
	for _, socket := range []*control{a, b, b, a} { // twice, and once on each
		tape.add(heard{Entry: Entry{From: Hostapd, Say: "AP-ENABLED"}, on: socket})
	}
	if len(tape.lines) != 2 {
		t.Errorf("the tape has %q", tape.lines)
	}
}

func TestALongReportComesInParts(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		lines := []string{strings.Repeat("a", maxPart+1), "b", strings.Repeat("c", maxPart-1), "d"}
		desk := NewDesk(func(context.Context, time.Duration) (all [][]byte) {
			for _, line := range lines {
				all = append(all, []byte(line))
			}
			return all
		})
		go func() { _ = desk.Run(t.Context()) }()
		r, _ := desk.Serve(t.Context(), api.ReportArgs{})
		var err error
		time.Sleep(time.Second)
		for i, want := range []string{lines[0], lines[1] + lines[2], lines[3]} {
			if r, err = desk.Serve(t.Context(), api.ReportArgs{ID: r.ID, Part: r.Next}); r.Text != want {
				t.Fatalf("part %d has %d bytes, want %d: %v", i, len(r.Text), len(want), err)
			}
		}
		if r.Next != 0 || err != nil {
			t.Errorf("after the last part comes %d: %v", r.Next, err)
		}
	})
}
