package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestEmptyFileGivesTheThesisDefaults(t *testing.T) {
	c := mustParse(t, "")
	ch := c.Channel
	if ch.Window != 150 || ch.DwellMS != 100 || ch.Power != 0.5 || ch.MinStay != 600 || ch.HoldMin != 30 || ch.HoldMax != 90 || ch.DFS {
		t.Errorf("channel settings = %+v", ch)
	}
	if c.Main.Mode != Act || !c.Enabled("channel") || !c.Enabled("mobility") || !c.Enabled("qos") {
		t.Errorf("main = %+v, plugins = %+v", c.Main, c.Plugins)
	}
}

const sample = `config smartap 'main'
	option mode 'observe'
	option name 'attic'
config plugin 'channel'
	option enabled 'no'
	option hold_max '10'
	option channels '1 6 36 6g:37'
config plugin 'home'
	option path '/usr/lib/home'
	option anything 'goes'
`

func TestSections(t *testing.T) {
	c := mustParse(t, sample)
	if c.Main.Mode != Observe || c.Main.Name != "attic" || c.Enabled("channel") {
		t.Errorf("main = %+v, plugins = %+v", c.Main, c.Plugins)
	}
	if want := []int{2412, 2437, 5180, 6135}; !slices.Equal(c.Channel.Channels, want) || c.Channel.HoldMin != 10 {
		t.Errorf("channel settings = %+v", c.Channel)
	}
	if home := c.Plugins[3]; home.Path != "/usr/lib/home" || len(home.Options) != 1 || home.Options[0].Name != "anything" {
		t.Errorf("outside plugin = %+v", home)
	}
	if saved := mustParse(t, "\ufeff"+strings.ReplaceAll(sample, "\n", "\r\n")); !reflect.DeepEqual(saved, c) {
		t.Errorf("saved on Windows it reads as %+v", saved)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"config smartap\noption mode 'auto'":                               "line 2: option mode: 'auto' is not allowed; must be 'act' or 'observe'",
		"config smartap\n\noption mdoe 'act'":                              "line 3: option mdoe: unknown; this section takes mode, name,",
		"config smartap\noption run_dir 'run'":                             "must be an absolute path",
		"config smartap\noption name 'a\x1bb'":                             `'a\x1bb' is not allowed`,
		"config smartap\nlist mode 'act'\nlist mode 'observe'":             "option mode: 'act observe' is not allowed",
		"config smartap\noption mode act\nconfig smartap\noption mode act": "line 3: config smartap: there can be only one",
		"config plugin 'channel'\noption window 'NaN'":                     "must be a number from 1 to 3600 seconds",
		"config plugin 'channel'\noption dwell '99999999999999999999'":     "must be a whole number from 10 to 1000 ms",
		"config plugin 'channel'\nlist channels '6'\nlist channels '37'":   "option channels: '37' is not allowed",
		"config plugin 'channel'\noption hold_min 9\noption hold_max 5":    "line 3: option hold_max: must be at least hold_min",
		"config plugin 'channel'\noption path '/bin/x'":                    "line 2: option path: 'channel' is bundled",
		"config plugin 'chanel'\noption dfs 1":                             "line 1: config plugin: must be named 'channel',",
		"config plugin 'operator'\noption path '/bin/x'":                   "is reserved",
		"config wifi-iface\noption ssid a":                                 "line 1: config wifi-iface: unknown type",
	} {
		if _, err := Parse(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestLoadReportsEveryMistake(t *testing.T) {
	path := filepath.Join(t.TempDir(), "smartap")
	if err := os.WriteFile(path, []byte("config smartap\noption a 1\noption b 2\nconfig c\noption c 1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); err == nil || strings.Count(err.Error(), path+": line ") != 3 {
		t.Errorf("got %v, want three mistakes, each with the path", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add("config peers\noption key 'x'\nconfig seamless\noption ssid 'v'\nconfig qos_rule\nconfig airtime\n")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse(strings.NewReader(text)); err != nil && (!strings.Contains(err.Error(), "line ") || strings.Contains(err.Error(), "\x1b")) {
			t.Errorf("unhelpful error: %q", err)
		}
	})
}

func TestEmptySectionsAreSkipped(t *testing.T) {
	c := mustParse(t, `config qos_rule
config airtime
config seamless
config plugin
config plugin channel
config peers
config peers
	option port 4000
config smartap`)
	if len(c.Queueing.Rules)+len(c.Queueing.Weights)+len(c.Seamless) > 0 || len(c.Plugins) != 3 || c.Peers.Port != 4000 {
		t.Errorf("read %+v", c)
	}
	if len(c.Warnings) != 4 || c.Warnings[2] != "line 3: config seamless: it is empty, and was skipped" {
		t.Errorf("warned of %q", c.Warnings)
	}
}
