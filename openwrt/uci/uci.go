// Package uci reads OpenWrt's configuration files, as found in /etc/config.
//
// It follows libuci, quirks included, so that a file means the same to us as
// to the uci command and to LuCI. It also reads what Windows editors save: a
// byte-order mark, CRLF line ends and UTF-16.
//
// The files hold passphrases, so no error repeats any of its input.
package uci

import (
	"fmt"
	"strings"
)

// A File is one configuration file.
type File struct {
	// Sections are in order of first appearance. Sections that share a name
	// are merged into one.
	Sections []*Section
}

// A Section is a config line and the options below it.
type Section struct {
	Type    string
	Name    string // empty if the section is anonymous
	Line    int
	Options []*Option
}

// An Option is a named value or list. A later option line replaces an earlier
// one, and an option with an empty value does not exist.
type Option struct {
	Name   string
	Values []string // exactly one, unless List is set
	List   bool
	Line   int // of the option line in force, or of the list's first item
}

// Get returns the value of the named option, or "" if s has none. The items
// of a list are joined by spaces, as "uci get" prints them.
func (s *Section) Get(name string) string {
	for _, o := range s.Options {
		if o.Name == name {
			return strings.Join(o.Values, " ")
		}
	}
	return ""
}

// A SyntaxError says where and why a file is not valid uci.
type SyntaxError struct {
	Line int
	Msg  string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Msg) }
