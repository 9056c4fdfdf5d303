package sdktest

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"smartap/core/model"
	"smartap/core/option"
)

type spy struct{ seen []*model.Snapshot }

func (*spy) Configure([]option.Value) error { return nil }

func (p *spy) Analyze(s *model.Snapshot) []model.Proposal {
	p.seen = append(p.seen, s)
	return []model.Proposal{{Reason: "always", Switch: &model.Switch{Radio: "phy0"}}}
}

func TestReplay(t *testing.T) {
	mine := model.Event{Origin: "mine", Outcome: model.Done}
	want := []*model.Snapshot{
		{Now: 1, Neighbors: []model.Neighbor{{SSID: "caf\xe9 \\ \x1b", Load: model.Known(0.0)}}},
		{Now: 2, Outcomes: []model.Event{mine, {Origin: "other"}}},
	}
	var recording bytes.Buffer
	for _, s := range want {
		if err := json.NewEncoder(&recording).Encode(s); err != nil {
			t.Fatal(err)
		}
	}
	want[1].Outcomes = []model.Event{mine}

	clean := recording.Bytes()
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(clean)
	for name, text := range map[string][]byte{
		"clean":       clean,
		"bom, crlf":   append([]byte("\xef\xbb\xbf"), bytes.ReplaceAll(clean, []byte("\n"), []byte("\r\n"))...),
		"powershell":  utf16,
		"interrupted": append(bytes.Clone(clean), `{"now": 3, "na`...),
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "recording")
			if err := os.WriteFile(path, text, 0o600); err != nil {
				t.Fatal(err)
			}
			p := &spy{}
			if got := Replay(t, p, "mine", path); len(got) != 2 || got[1].At != 2 {
				t.Errorf("decisions = %+v", got)
			}
			if diff := cmp.Diff(want, p.seen); diff != "" {
				t.Errorf("snapshots (-recorded +replayed):\n%s", diff)
			}
		})
	}
}
