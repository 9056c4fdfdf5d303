// Package manual_test checks the README and the pages under docs.
package manual_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fenced  = regexp.MustCompile("(?ms)^```.*?^```")
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	// GitHub makes a heading's anchor by dropping these, and joining its words by dashes.
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkResolves(t *testing.T) {
	t.Chdir("../..")
	pages, _ := filepath.Glob("docs/*.md")
	checked := 0
	for _, page := range append(pages, "README.md") {
		for _, target := range find(t, page, link) {
			if strings.Contains(target, "://") {
				continue
			}
			checked++
			name, anchor, _ := strings.Cut(target, "#")
			file := page
			if name != "" {
				file = filepath.Join(filepath.Dir(page), name)
			}
			if _, err := os.Stat(file); err != nil {
				t.Errorf("%s links to %s: %v", page, target, err)
			} else if anchor != "" && !slices.Contains(anchors(t, file), anchor) {
				t.Errorf("%s links to %s, which has no such heading", page, target)
			}
		}
	}
	if checked < len(pages) || len(pages) == 0 {
		t.Errorf("found only %d links in %d pages", checked, len(pages))
	}
}

func anchors(t *testing.T, page string) []string {
	all := find(t, page, heading)
	for i, title := range all {
		all[i] = strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
	}
	return all
}

// find returns the group of each match of pattern in a page, outside fenced code.
func find(t *testing.T, page string, pattern *regexp.Regexp) (found []string) {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range pattern.FindAllSubmatch(fenced.ReplaceAll(text, nil), -1) {
		found = append(found, string(m[1]))
	}
	return found
}
