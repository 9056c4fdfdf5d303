// Package sdktest runs a plugin over snapshots, without a daemon or a radio.
//
// The snapshots can be written by hand, or recorded on a router with
// "smartap record", which turns a bug report into a test:
//
//	p := sdktest.Configure(t, &myPlugin{}, "margin", "8")
//	got := sdktest.Replay(t, p, "mine", "testdata/report.jsonl")
package sdktest

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"smartap/core/model"
	"smartap/core/option"
	"smartap/plugins/sdk"
)

// A Decision is a proposal and the time of the snapshot that caused it.
type Decision struct {
	At model.Seconds
	model.Proposal
}

// Configure gives p its options, as alternating names and values, and returns
// it. A name that is repeated makes a list.
func Configure[P sdk.Plugin](t testing.TB, p P, options ...string) P {
	t.Helper()
	if len(options)%2 != 0 {
		t.Fatalf("option %q has no value", options[len(options)-1])
	}
	var values []option.Value
	for pair := range slices.Chunk(options, 2) {
		i := slices.IndexFunc(values, func(v option.Value) bool { return v.Name == pair[0] })
		if i < 0 {
			i, values = len(values), append(values, option.Value{Name: pair[0], Line: len(values) + 1})
		}
		values[i].Items = append(values[i].Items, pair[1])
	}
	if err := p.Configure(values); err != nil {
		t.Fatalf("Configure: %v", err)
	}
	return p
}

// Feed shows p a copy of each snapshot, as the daemon would, and returns what it
// proposes. The test fails if a proposal is malformed or gives no reason.
func Feed(t testing.TB, p sdk.Plugin, snapshots ...*model.Snapshot) []Decision {
	t.Helper()
	var (
		decisions []Decision
		pipe      bytes.Buffer
	)
	enc, dec := gob.NewEncoder(&pipe), gob.NewDecoder(&pipe)
	for _, s := range snapshots {
		var own model.Snapshot
		if err := errors.Join(enc.Encode(s), dec.Decode(&own)); err != nil {
			t.Fatalf("sending the snapshot of %v: %v", s.Now, err)
		}
		proposals := p.Analyze(&own)
		if len(proposals) > sdk.MaxProposals {
			t.Errorf("at %v: %d proposals; the limit is %d", s.Now, len(proposals), sdk.MaxProposals)
		}
		for _, proposal := range proposals {
			if action, err := proposal.Action(); err != nil {
				t.Errorf("at %v: %v", s.Now, err)
			} else if proposal.Reason == "" {
				t.Errorf("at %v: %q gives no reason", s.Now, action)
			}
			decisions = append(decisions, Decision{At: s.Now, Proposal: proposal})
		}
	}
	return decisions
}

// Replay feeds p the recording at path. Of the recorded outcomes, p gets those
// of the plugin that ran under the given name.
func Replay(t testing.TB, p sdk.Plugin, name, path string) []Decision {
	t.Helper()
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	snapshots, err := Read(f)
	if errors.Is(err, io.ErrUnexpectedEOF) && len(snapshots) > 0 {
		t.Logf("%s: %v", path, err) // the recording was interrupted
	} else if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	for _, s := range snapshots {
		s.Outcomes = slices.DeleteFunc(s.Outcomes, func(e model.Event) bool { return e.Origin != name })
	}
	return Feed(t, p, snapshots...)
}

// Read parses the output of "smartap record", even as a Windows shell saves it.
// With an error it returns the snapshots before the one at fault.
func Read(r io.Reader) ([]*model.Snapshot, error) {
	dec := json.NewDecoder(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	var snapshots []*model.Snapshot
	for {
		s := new(model.Snapshot)
		switch err := dec.Decode(s); {
		case errors.Is(err, io.EOF) && len(snapshots) == 0:
			return nil, errors.New("the recording is empty")
		case errors.Is(err, io.EOF):
			return snapshots, nil
		case err != nil:
			return snapshots, fmt.Errorf("snapshot %d: %w", len(snapshots)+1, err)
		}
		snapshots = append(snapshots, s)
	}
}
