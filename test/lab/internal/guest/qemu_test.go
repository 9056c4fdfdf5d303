//go:build lab

package guest

import (
	"strings"
	"testing"
)

func TestSeedDecidesTheRun(t *testing.T) {
	image, err := Prepare(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	run := func(seed uint64) string {
		var out strings.Builder
		const script = "sleep 60; for i in 1 2 3; do md5sum /usr/bin/iw & done; wait; cat /proc/sys/kernel/random/uuid /proc/self/schedstat"
		if _, err := image.Run(t.Context(), Job{Script: script, Seed: seed, Output: &out, Results: t.TempDir()}); err != nil {
			t.Fatal(err)
		}
		return out.String()
	}
	if first, again, other := run(1), run(1), run(2); again != first || other == first {
		t.Errorf("seed 1 gave\n%sthen\n%sand seed 2 gave\n%s", first, again, other)
	}
}
