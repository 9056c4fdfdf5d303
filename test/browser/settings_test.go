package browser_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"smartap/core/config"
	"smartap/core/peer"
)

func parse(t *testing.T, text string) *config.Config {
	t.Helper()
	c, err := config.Parse(strings.NewReader(text))
	if err != nil {
		t.Fatalf("%v, in:\n%s", err, text)
	}
	return c
}

// difference compares two files by what they mean to the daemon.
func difference(t *testing.T, a, b string) string {
	t.Helper()
	return cmp.Diff(parse(t, a), parse(t, b),
		cmp.Exporter(func(reflect.Type) bool { return true }),
		cmpopts.IgnoreFields(config.Plugin{}, "Line", "Options"))
}

func TestSavingUntouchedChangesNothing(t *testing.T) {
	for name, text := range map[string]string{
		"shipped": string(read(t, "../../configs/smartap")),
		"by hand": `
			config smartap
				option run_dir /tmp/smartap
			config plugin channel
				option dfs yes
				option scan off
				option channels '1 6 11'
				option hold_min 40
			config plugin mobility
				option exclude_ssid 'two words'
				list exclude_mac '02:00:5E:* 0200.5e00.0001'
			config plugin mine
				option path /usr/bin/mine
			config peers others
				list address 192.0.2.1:4000
			config seamless
				option ssid voice
			config qos_rule
				option port 10000-20000
			config airtime
				option ssid guests
				option weight 64`,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			saved := newRPCD(t, r.c, text)
			r.play("untouched")
			if diff := difference(t, text, saved.String()); diff != "" {
				t.Error(diff)
			}
			if name == "shipped" && saved.staged > 0 {
				t.Errorf("%d changes were staged:\n%v", saved.staged, saved)
			}
		})
	}
}

func TestEditingAnEmptyFile(t *testing.T) {
	r := newRouter(t)
	saved := newRPCD(t, r.c, "")
	r.play("edit")

	key := regexp.MustCompile(`option key '(.*)'`).FindStringSubmatch(saved.String())
	if len(key) == 0 || len(key[1]) != len(peer.GenerateKey()) {
		t.Fatalf("no key was generated:\n%v", saved)
	}
	want := fmt.Sprintf(`
		config smartap main
			option mode observe
			option name hall
		config plugin channel
			option dfs 1
			option window 300
			option channels '11 6g:37'
		config plugin mobility
			option band_steering 0
			list exclude_ssid '%s'
		config peers
			option key %s
		config qos_rule
			option port 5060`, markup, key[1])
	if diff := difference(t, want, saved.String()); diff != "" {
		t.Error(diff)
	}
}

// sections gives the least valid section for each tab.
var sections = map[string]string{
	"main":     "config smartap",
	"channel":  "config plugin channel",
	"mobility": "config plugin mobility",
	"qos":      "config plugin qos",
	"peers":    "config peers",
	"seamless": "config seamless\noption ssid a",
	"qos_rule": "config qos_rule\noption ssid a",
	"airtime":  "config airtime\noption ssid a\noption weight 1",
}

type field struct {
	Tab, Option, Datatype, Initial string
	Choices                        []string
	// Takes lists the samples that its validator lets through.
	Takes []string
}

// samples are typed into every field that has a validator.
var samples = []string{
	"x", "0", "1", "14", "15", "36", "37", "6g:37", "6g:2", "2g:36", "1 6 11", "1 6 99", "-1", "1.5", "80", "65535", "65536", "20-10", "10-20", "10:20", "0-5",
	"0.0.0.0", "0.0.0.0:1", "224.0.0.1", "239.1.1.1", "192.0.2.09", "192.0.2.256", "192.0.2.9", "192.0.2.9:4000", "192.0.2.9:65536", "192.0.2.0/24", "::1",
	"ff:ff:ff:ff:ff:ff", "00:00:00:00:00:00", "01:00:5e:00:00:01", "02:00:00:00:00:01", "02-00-00-00-00-01", "02:00-00:00:00:01", "0200.0000.0001", "02:00:5e:*", "02:0",
	"br-lan", "an-interface-too-long", "a/b", "seven77", "eight888", "two words", " ", "Küche", "<hall>",
	strings.Repeat("é", 16), strings.Repeat("é", 17), strings.Repeat("é", 40), strings.Repeat("a", 49), strings.Repeat("a", 64), strings.Repeat("z", 64),
	strings.Repeat("A", 43), strings.Repeat("B", 43) + "=", strings.Repeat("A", 44),
}

func TestFormAgreesWithTheDaemon(t *testing.T) {
	r := newRouter(t)
	newRPCD(t, r.c, "")
	var fields []field
	on(r, "fields", func(all []field) string {
		fields = all
		return ""
	})
	r.actions["samples"] = func([]byte) string {
		text, _ := json.Marshal(samples)
		return string(text)
	}
	r.play("fields")
	if len(fields) == 0 {
		t.Fatal("the form has no fields")
	}

	for _, f := range fields {
		with := func(value any) string { return fmt.Sprintf("%s\noption %s '%v'", sections[f.Tab], f.Option, value) }
		refusal := func(value any) string {
			_, err := config.Parse(strings.NewReader(with(value)))
			return fmt.Sprint(err)
		}
		if f.Option[0] != '_' && strings.Contains(refusal("x"), "unknown") {
			t.Errorf("%s.%s: the daemon has no such option", f.Tab, f.Option)
		}
		if diff := difference(t, sections[f.Tab], with(f.Initial)); diff != "" {
			t.Errorf("%s.%s: %q is not the default:\n%s", f.Tab, f.Option, f.Initial, diff)
		}
		for _, value := range slices.Concat(f.Choices, f.Takes) {
			if err := refusal(value); err != "<nil>" {
				t.Errorf("%s.%s: the form takes %q, and the daemon says: %s", f.Tab, f.Option, value, err)
			}
		}
		if want := map[string]string{"channels": "1 6 11", "address": "192.0.2.9:4000", "station": "02:00:00:00:00:01", "port": "10-20", "ssid": "two words"}[f.Option]; want != "" && !slices.Contains(f.Takes, want) {
			t.Errorf("%s.%s: the form refuses %q", f.Tab, f.Option, want)
		}
		if bounds := regexp.MustCompile(`range\(([^,]+),([^)]+)\)`).FindStringSubmatch(f.Datatype); bounds != nil {
			for i, step := range []float64{-1, 1} {
				bound, _ := strconv.ParseFloat(bounds[1+i], 64)
				if parse(t, with(bound)); refusal(bound+step) == "<nil>" {
					t.Errorf("%s.%s: the daemon takes %v, and the form does not", f.Tab, f.Option, bound+step)
				}
			}
		}
	}
}
