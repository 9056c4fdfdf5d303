package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	tableScenarios = "figures-*"
	tableHead      = "| | Without smartap | With it | It needs | It costs |\n|---|---|---|---|---|\n"
)

var tablePages = []string{"README.md", "docs/figures.md"}

// renewTable writes the rows that the table's scenarios last printed into its pages.
func renewTable(all []scenario) error {
	scenarios, err := choose(all, []string{tableScenarios}, false, false)
	if err != nil {
		return err
	}
	var rows []byte
	for _, s := range scenarios {
		more, err := os.ReadFile(filepath.Join(resultDir, s.name, "rows.md"))
		if err != nil {
			return fmt.Errorf("%s has not run in full: %w", s.name, err)
		}
		rows = append(rows, more...)
	}
	for _, name := range tablePages {
		page, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		renewed, ok := replaceRows(string(page), string(rows))
		if !ok {
			return fmt.Errorf("%s has no table with the head\n%s", name, tableHead)
		}
		if err := os.WriteFile(name, []byte(renewed), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// replaceRows puts rows in place of those under tableHead, if page has it.
func replaceRows(page, rows string) (string, bool) {
	before, after, ok := strings.Cut(page, tableHead)
	for strings.HasPrefix(after, "|") {
		_, after, _ = strings.Cut(after, "\n")
	}
	return before + tableHead + rows + after, ok
}
