// Package configs_test checks the shipped settings and the examples.
package configs_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"smartap/core/config"
	"smartap/core/peer"
)

// eachFile runs test on the shipped file and on every example.
func eachFile(t *testing.T, test func(t *testing.T, path string, text []byte)) {
	examples, err := filepath.Glob("examples/*")
	if err != nil || len(examples) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for _, path := range append(examples, "smartap") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			test(t, path, text)
		})
	}
}

func parse(t *testing.T, text []byte) *config.Config {
	t.Helper()
	c, err := config.Parse(bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestValidWithAndWithoutAKey(t *testing.T) {
	key := regexp.MustCompile(`#?option key ''`)
	eachFile(t, func(t *testing.T, _ string, text []byte) {
		if !parse(t, text).Peers.Key.IsZero() {
			t.Error("it holds a key, which everyone would then share")
		}
		if parse(t, key.ReplaceAll(text, []byte("option key "+peer.GenerateKey()))).Peers.Key.IsZero() {
			t.Error("it has no place for a key")
		}
	})
}

// "uci commit" rewrites a file as "uci export" prints it.
func TestMeansTheSameAfterUCIRewritesIt(t *testing.T) {
	if _, err := exec.LookPath("uci"); err != nil {
		t.Skip("uci is not on PATH")
	}
	eachFile(t, func(t *testing.T, path string, text []byte) {
		rewritten, err := exec.CommandContext(t.Context(), "uci", "-c", filepath.Dir(path), "-t", t.TempDir(), "export", filepath.Base(path)).Output()
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(parse(t, text), parse(t, rewritten),
			cmp.Exporter(func(reflect.Type) bool { return true }),
			cmpopts.IgnoreFields(config.Plugin{}, "Line", "Options")); diff != "" {
			t.Error(diff)
		}
	})
}
