// Package option binds the options of a uci section to Go variables, strictly:
// an unknown name or a bad value is an error that gives the line and says what
// is allowed.
//
// The daemon and the plugins share it, so a section is checked the same way on
// both sides of the process boundary:
//
//	func (s *Settings) Options() option.Set {
//		return option.Set{
//			option.Int("margin", &s.Margin, 0, 40, "dB"),
//			option.Seconds("hold", &s.Hold, 1, 3600),
//		}
//	}
//
// A variable keeps its value, which is thus the default, unless the section
// names it.
package option

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"smartap/core/model"
)

// A Value is one option or list as the file gives it.
type Value struct {
	Name  string   `json:"name"`
	Items []string `json:"items"`
	Line  int      `json:"line"`
}

// An Option says how one name is read.
type Option struct {
	Name string
	// Allowed describes the valid values, as in "0 or 1".
	Allowed string
	// Secret keeps the value out of errors.
	Secret bool

	// set stores items, or returns the one that is wrong.
	set func(items []string) (bad string, ok bool)
}

// A Set holds the options of one section.
type Set []Option

// Apply stores values in the variables of s. It reports every mistake, each as
// an [*Error].
func (s Set) Apply(values []Value) error {
	var errs []error
	for _, v := range values {
		if msg := s.apply(v); msg != "" {
			errs = append(errs, &Error{Line: v.Line, Option: v.Name, Msg: msg})
		}
	}
	return errors.Join(errs...)
}

func (s Set) apply(v Value) (mistake string) {
	i := slices.IndexFunc(s, func(o Option) bool { return o.Name == v.Name })
	if i < 0 {
		return "unknown; this section takes " + strings.Join(s.Names(), ", ")
	}
	switch bad, ok := s[i].set(v.Items); {
	case ok:
		return ""
	case s[i].Secret:
		return "must be " + s[i].Allowed
	default:
		return fmt.Sprintf("'%s' is not allowed; must be %s", model.Printable(bad), s[i].Allowed)
	}
}

// Names lists the options of s.
func (s Set) Names() []string {
	names := make([]string, len(s))
	for i, o := range s {
		names[i] = o.Name
	}
	return names
}

// An Error is a mistake in one option.
type Error struct {
	Line   int
	Option string
	Msg    string
}

// Errorf returns an [*Error] at the line where values gives name. It serves
// checks that span several options.
func Errorf(values []Value, name, format string, args ...any) error {
	e := &Error{Option: name, Msg: fmt.Sprintf(format, args...)}
	for _, v := range values {
		if v.Name == name || e.Line == 0 {
			e.Line = v.Line
		}
	}
	return e
}

func (e *Error) Error() string {
	return fmt.Sprintf("line %d: option %s: %s", e.Line, model.Printable(e.Option), e.Msg)
}

// Has reports whether values names the option.
func Has(values []Value, name string) bool {
	return slices.ContainsFunc(values, func(v Value) bool { return v.Name == name })
}
