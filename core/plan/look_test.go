package plan

import (
	"slices"
	"strings"
	"testing"

	"smartap/core/model"
)

func TestLooksAreChecked(t *testing.T) {
	s := &model.Snapshot{Radios: []model.Radio{{Name: "phy0", Allowed: []model.Frequency{{Freq: 2412}}}, {Name: "phy1", Tied: "an uplink"}}}
	check := LookRules(func(r *model.Radio) string { return r.Tied }).Check
	if err := check(s, model.Proposal{Look: &model.Look{Radio: "phy0", Freqs: []int{2412}}}); err != nil {
		t.Error(err)
	}
	for want, look := range map[string]model.Look{
		"no such radio": {Radio: "phy7"},
		"an uplink":     {Radio: "phy1"},
		"5180 MHz":      {Radio: "phy0", Freqs: []int{2412, 5180}},
		"at most 24":    {Radio: "phy0", Freqs: slices.Repeat([]int{2412}, 25)},
	} {
		if err := check(s, model.Proposal{Look: &look}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
