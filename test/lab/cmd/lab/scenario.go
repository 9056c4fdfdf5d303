package main

import (
	"fmt"
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A scenario is a test in test/scenarios, and what its comment asks for.
type scenario struct {
	name     string   // "thesis-tcp"
	test     string   // "TestThesisTCP"
	summary  string   // the comment's first sentence
	full     bool     // //lab:full
	bench    bool     // //lab:bench
	programs []string // //lab:build FOLDER
	subtests string   // from the command line, as in "/wpa3"
}

var wordStart = regexp.MustCompile(`([a-z0-9])([A-Z])|([A-Z])([A-Z][a-z])`)

// findScenarios reads the scenarios in dir without compiling them.
func findScenarios(dir string) ([]scenario, error) {
	files, _ := filepath.Glob(filepath.Join(dir, "*_test.go"))
	var all []scenario
	for _, file := range files {
		f, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ParseComments)
		if err != nil {
			return nil, err
		}
		for _, decl := range f.Decls {
			fn, ok := decl.(*ast.FuncDecl)
			if !ok || fn.Recv != nil || !strings.HasPrefix(fn.Name.Name, "Test") || fn.Name.Name == "TestMain" {
				continue
			}
			s, err := newScenario(fn)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", file, err)
			}
			all = append(all, s)
		}
	}
	return all, nil
}

func newScenario(fn *ast.FuncDecl) (scenario, error) {
	s := scenario{
		name:    strings.ToLower(wordStart.ReplaceAllString(fn.Name.Name[len("Test"):], "$1$3-$2$4")),
		test:    fn.Name.Name,
		summary: new(doc.Package).Synopsis(fn.Doc.Text()),
	}
	if fn.Doc == nil {
		return s, nil
	}
	for _, c := range fn.Doc.List {
		directive, ok := strings.CutPrefix(c.Text, "//lab:")
		switch verb, arg, _ := strings.Cut(strings.TrimSpace(directive), " "); {
		case !ok:
		case verb == "full":
			s.full = true
		case verb == "bench":
			s.bench = true
		case verb == "build" && arg != "":
			s.programs = append(s.programs, arg)
		default:
			return s, fmt.Errorf("%s: %q is not //lab:full, //lab:bench or //lab:build FOLDER", s.test, c.Text)
		}
	}
	return s, nil
}

// choose returns the scenarios with the given names, which may hold wildcards
// and end in a subtest. With no names it returns all of the kind asked for.
func choose(all []scenario, names []string, quick, bench bool) ([]scenario, error) {
	if len(names) == 0 {
		return slices.DeleteFunc(all, func(s scenario) bool { return s.bench != bench || quick && s.full }), nil
	}
	var chosen []scenario
	for _, name := range names {
		pattern, sub, hasSub := strings.Cut(name, "/")
		before := len(chosen)
		for _, s := range all {
			if ok, _ := filepath.Match(pattern, s.name); ok || strings.TrimPrefix(pattern, "Test") == s.test[len("Test"):] {
				if hasSub {
					s.subtests = "/" + sub
				}
				chosen = append(chosen, s)
			}
		}
		if len(chosen) == before {
			return nil, fmt.Errorf("no scenario is named %q; -list shows them", pattern)
		}
	}
	return chosen, nil
}
