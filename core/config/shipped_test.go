package config

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

const shippedPath = "../../configs/smartap"

func TestShippedFileShowsEveryOptionWithItsDefault(t *testing.T) {
	text, err := os.ReadFile(shippedPath)
	if err != nil {
		t.Fatal(err)
	}
	defaults := mustParse(t, "")
	for _, o := range slices.Concat(
		defaults.Main.Options(), defaults.Channel.Options(), defaults.Mobility.Options(),
		defaults.QoS.Options(), defaults.Peers.Options(), new(Seamless).Options(),
	) {
		if !regexp.MustCompile(`(option|list) ` + o.Name + ` `).Match(text) {
			t.Errorf("option %s is missing", o.Name)
		}
	}

	// Lists and whole sections are examples, as are the two options that default
	// to something of the machine's.
	uncommented := regexp.MustCompile(`(?m)^#config.*\n(\t#.*\n)*|#option (name|monitor) .*`).ReplaceAll(text, nil)
	uncommented = regexp.MustCompile(`\t#option `).ReplaceAll(uncommented, []byte("\toption "))
	everything := cmp.Exporter(func(reflect.Type) bool { return true })
	if diff := cmp.Diff(defaults, mustParse(t, string(uncommented)), everything, cmpopts.IgnoreFields(Config{}, "Plugins")); diff != "" {
		t.Errorf("(-defaults +shipped):\n%s", diff)
	}
}
