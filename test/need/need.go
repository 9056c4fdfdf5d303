// Package need gives tests what lies outside the repository. Where that is
// missing a test is skipped, except in CI, where it fails.
package need

import (
	"os"
	"path/filepath"
	"testing"
)

// Missing ends a test that lacks something which CI provides.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Shared returns the paths that match pattern in ../shared, the folder of public
// data beside the repository.
func Shared(t testing.TB, pattern string) []string {
	t.Helper()
	var paths []string
	dir, _ := os.Getwd() // a test's own folder, also in a build without paths
	for ; len(paths) == 0 && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			paths, _ = filepath.Glob(filepath.Join(dir, "../shared", pattern))
		}
	}
	if len(paths) == 0 {
		Missing(t, "../shared/%s is not there", pattern)
	}
	return paths
}

// SharedFile returns the contents of the first file that matches.
func SharedFile(t testing.TB, pattern string) []byte {
	t.Helper()
	b, err := os.ReadFile(Shared(t, pattern)[0])
	if err != nil {
		t.Fatal(err)
	}
	return b
}
