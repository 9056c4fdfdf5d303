package uci_test

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"smartap/openwrt/uci"
	"smartap/test/need"
)

const sample = `# Settings
config smartap 'main'
	option name "Café 🛜" # a comment
	option note 'two
lines'

config peers
	list address 192.0.2.1
	list address '192.0.2.2'
`

func parse(s string) (*uci.File, error) { return uci.Parse(strings.NewReader(s)) }

// export prints f as "uci export p" does.
func export(f *uci.File) string {
	quote := func(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
	var b strings.Builder
	b.WriteString("package p\n")
	for _, s := range f.Sections {
		b.WriteString("\nconfig " + strings.ReplaceAll(s.Type, "'", `'\''`))
		if s.Name != "" {
			b.WriteString(" " + quote(s.Name))
		}
		b.WriteString("\n")
		for _, o := range s.Options {
			for _, v := range o.Values {
				fmt.Fprintf(&b, "\t%s %s %s\n", map[bool]string{false: "option", true: "list"}[o.List], o.Name, quote(v))
			}
		}
	}
	return b.String() + "\n"
}

func encodeUTF16(s string, order binary.AppendByteOrder) string {
	var b []byte
	for _, u := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, u)
	}
	return string(b)
}

func TestParseAsEditorsSave(t *testing.T) {
	want := &uci.File{Sections: []*uci.Section{
		{Type: "smartap", Name: "main", Line: 2, Options: []*uci.Option{
			{Name: "name", Values: []string{"Café 🛜"}, Line: 3},
			{Name: "note", Values: []string{"two\nlines"}, Line: 4},
		}},
		{Type: "peers", Line: 7, Options: []*uci.Option{
			{Name: "address", Values: []string{"192.0.2.1", "192.0.2.2"}, List: true, Line: 8},
		}},
	}}
	crlf := strings.ReplaceAll(sample, "\n", "\r\n")
	for name, input := range map[string]string{
		"clean":            sample,
		"mark":             "\ufeff" + sample,
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16LE":         encodeUTF16("\ufeff"+crlf, binary.LittleEndian),
		"UTF-16BE":         encodeUTF16("\ufeff"+sample, binary.BigEndian),
		"UTF-16LE no mark": encodeUTF16(sample, binary.LittleEndian),
		"UTF-16BE no mark": encodeUTF16(sample, binary.BigEndian),
	} {
		got, err := parse(input)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: error %v, diff:\n%s", name, err, diff)
		}
	}
}

func TestGet(t *testing.T) {
	f, err := parse(sample)
	if err != nil {
		t.Fatal(err)
	}
	got := []string{f.Sections[0].Get("name"), f.Sections[0].Get("address"), f.Sections[1].Get("address")}
	if diff := cmp.Diff([]string{"Café 🛜", "", "192.0.2.1 192.0.2.2"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestErrorsNameTheLineAndKeepSecrets(t *testing.T) {
	for _, tt := range []struct {
		input string
		line  int
		cause string
	}{
		{"config a\noption key hunter2 hunter2\n", 2, "too many words"},
		{"config a\noption key 'hunter2\noption b 'c d'\n", 2, "never closed"},
		{"config a\noption key 'hunter2\noption b 'c d\n", 2, "closing quote"},
		{"config a\noption key\nhunter2\n", 3, "must start with"},
		{"config a\noption key=hunter2\n", 2, "needs a name"},
		{"config a\n\noption key hunter2\x00\n", 3, "NUL"},
		{"config a ‘hunter2’\n", 1, "plain quotes"},
		{"config a hunter2\nconfig b hunter2\n", 2, "line 1"},
		{"config\n", 1, "section type"},
		{"package a.b\n", 1, "needs a name"},
		{"option key hunter2\n", 1, "follow a config"},
		{"\xff\xfe#\x00\n\x00c", 2, "half a character"},
		{"\n#" + strings.Repeat("x", 1<<20), 2, "larger than 1 MiB"},
	} {
		_, err := parse(tt.input)
		var syntax *uci.SyntaxError
		if !errors.As(err, &syntax) || syntax.Line != tt.line || !strings.Contains(syntax.Msg, tt.cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60q: got %v, want line %d and %q", tt.input, err, tt.line, tt.cause)
		}
	}
}

func TestReadError(t *testing.T) {
	if _, err := uci.Parse(iotest.ErrReader(os.ErrPermission)); !errors.Is(err, os.ErrPermission) {
		t.Errorf("got %v, want the reader's error", err)
	}
}

func TestAgreesWithRecordedUCI(t *testing.T) {
	data := need.SharedFile(t, "openwrt/uci-cases.json")
	var cases []struct {
		Name, Input string
		Export      struct {
			Exit           int
			Stdout, Stderr string
		}
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases, error %v", len(cases), err)
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			if strings.HasPrefix(c.Input, "\ufeff") { // which uci refuses
				c.Export.Exit, c.Export.Stdout = 0, "package p\n\nconfig t 'n'\n\toption a '1'\n\n"
			}
			f, err := parse(c.Input)
			var syntax *uci.SyntaxError
			switch {
			case c.Export.Exit != 0:
				if !errors.As(err, &syntax) || !strings.Contains(c.Export.Stderr, fmt.Sprintf("at line %d,", syntax.Line)) {
					t.Errorf("got error %v; uci says %s", err, c.Export.Stderr)
				}
			case err != nil:
				t.Error(err)
			case export(f) != c.Export.Stdout:
				t.Error(cmp.Diff(c.Export.Stdout, export(f)))
			}
		})
	}
}

var oddities = []string{
	sample,
	"config t 'n'; option a \"1\"; list b x\\y; list b 2\n",
	"config t ; option a 1\n",
	"config t ''\nconfig t ''\nlist a\noption b ;\n",
	"config t\noption a \\\n  x\n",
	"config t\noption a x\\",
	"config t\noption a 1 ''\n",
	"config t\noption a 'x'#y\noption b 1;2\n",
	"config t a\nlist x 1\nconfig t b\nconfig t a\noption y 1\noption x ''\nlist x 2\n",
	"config t\noption a '\xff\x7f'\n",
	"config t\noption a '\x01'\n",
	"config 'a b'\n",
	"config t\nOption a 1\n",
}

func TestAgreesWithRealUCI(t *testing.T) {
	if _, err := exec.LookPath("uci"); err != nil {
		t.Skip("uci is not on PATH")
	}
	dir := t.TempDir()
	for _, input := range oddities {
		if err := os.WriteFile(filepath.Join(dir, "p"), []byte(input), 0o600); err != nil {
			t.Fatal(err)
		}
		want, theirs := exec.CommandContext(t.Context(), "uci", "-c", dir, "-t", dir+"/delta", "export", "p").Output()
		f, ours := parse(input)
		if (ours == nil) != (theirs == nil) {
			t.Errorf("%q: our error is %v, uci's %v", input, ours, theirs)
		} else if ours == nil && export(f) != string(want) {
			t.Errorf("%q:\n%s", input, cmp.Diff(string(want), export(f)))
		}
	}
}

// FuzzParse checks that what is read can be written and read again.
func FuzzParse(f *testing.F) {
	for _, s := range oddities {
		f.Add(s)
	}
	f.Add(encodeUTF16("\ufeff"+sample, binary.LittleEndian))
	f.Fuzz(func(t *testing.T, input string) {
		file, err := parse(input)
		if err != nil {
			if syntax := (*uci.SyntaxError)(nil); !errors.As(err, &syntax) || syntax.Line < 1 {
				t.Fatalf("error %#v names no line", err)
			}
			return
		}
		for _, s := range file.Sections {
			s.Type = "t" // uci does not quote types
		}
		first := export(file)
		again, err := parse(first)
		if err != nil || export(again) != strings.ReplaceAll(first, "\r\n", "\n") {
			t.Fatalf("%q does not read back: %v", first, err)
		}
	})
}
