package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReplaceRows(t *testing.T) {
	const rest = "\nText.\n\n| another |\n"
	got, ok := replaceRows("# Title\n"+tableHead+"| a |\n| b |\n"+rest, "| c |\n")
	if want := "# Title\n" + tableHead + "| c |\n" + rest; got != want || !ok {
		t.Errorf("got %q, want %q", got, want)
	}
	if _, ok := replaceRows(rest, "| c |\n"); ok {
		t.Error("it found a table that is not there")
	}
}

func TestPagesHaveOneTable(t *testing.T) {
	tables := map[string]bool{}
	for _, name := range tablePages {
		page, err := os.ReadFile(filepath.Join("../../../..", name))
		_, after, ok := strings.Cut(string(page), tableHead)
		if !ok {
			t.Fatalf("%s has no table; error %v", name, err)
		}
		rows, _, _ := strings.Cut(after, "\n\n")
		tables[rows] = true
	}
	if len(tables) != 1 {
		t.Errorf("the tables of %v differ; make figures renews them", tablePages)
	}
}
