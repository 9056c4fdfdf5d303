package uci

import (
	"fmt"
	"io"
	"strings"
)

// Parse reads a file of up to 1 MiB. Every error but r's own is a
// [*SyntaxError].
func Parse(r io.Reader) (*File, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	p := parser{
		scanner: scanner{rest: text, line: 1},
		named:   make(map[string]*Section),
		options: make(map[optionKey]*Option),
	}
	for keyword := p.keyword(); keyword != ""; keyword = p.keyword() {
		if err := p.statement(keyword); err != nil {
			return nil, err
		}
	}
	return &File{Sections: p.sections}, nil
}

type parser struct {
	scanner
	sections []*Section
	current  *Section
	named    map[string]*Section
	options  map[optionKey]*Option
}

type optionKey struct {
	section *Section
	name    string
}

func (p *parser) statement(keyword string) error {
	switch keyword {
	case "package", "p":
		return p.pkg()
	case "config", "c":
		return p.config()
	case "option", "o":
		return p.option(false)
	case "list", "l":
		return p.option(true)
	}
	return p.errorf("a line must start with config, option, list or #")
}

// pkg checks a package line and ignores it: a file is one package.
func (p *parser) pkg() error {
	args, err := p.arguments(1)
	if err == nil && !isName(strings.ReplaceAll(args[0], "-", "_")) {
		return p.errorf("package needs a name made of letters, digits, - and _")
	}
	return err
}

func (p *parser) config() error {
	args, err := p.arguments(2)
	if err != nil {
		return err
	}
	typ, name := args[0], args[1]
	switch earlier := p.named[name]; {
	case !isType(typ):
		return p.errorf("config needs a section type in ASCII, without spaces")
	case name != "" && !isName(name):
		return p.errorf("a section's name may hold only letters, digits and _, in plain quotes or none")
	case earlier == nil:
		p.current = &Section{Type: typ, Name: name, Line: p.start}
		p.sections = append(p.sections, p.current)
		if name != "" {
			p.named[name] = p.current
		}
	case earlier.Type != typ:
		return p.errorf("the section on line %d has the same name and another type", earlier.Line)
	default:
		p.current = earlier
	}
	return nil
}

func (p *parser) option(list bool) error {
	if p.current == nil {
		return p.errorf("an option or list must follow a config line")
	}
	args, err := p.arguments(2)
	if err != nil {
		return err
	}
	name, value := args[0], args[1]
	switch {
	case !isName(name):
		return p.errorf("an option needs a name made of letters, digits and _")
	case value == "" && !list:
		return nil
	}

	key := optionKey{p.current, name}
	o := p.options[key]
	if o == nil {
		o = &Option{Name: name, Line: p.start}
		p.options[key] = o
		p.current.Options = append(p.current.Options, o)
	}
	if !list {
		o.Values, o.Line = nil, p.start
	}
	o.Values, o.List = append(o.Values, value), list
	return nil
}

// arguments reads the rest of a statement as n words. Missing ones are empty.
func (p *parser) arguments(n int) (args []string, err error) {
	args = make([]string, n+1)
	for i := range args {
		if args[i], err = p.word(); err != nil {
			return nil, err
		}
	}
	switch {
	case args[n] == "":
		return args[:n], nil
	case p.line > p.start:
		return nil, p.errorf("too many words in a statement that runs on to line %d: is a closing quote missing?", p.line)
	}
	return nil, p.errorf("too many words: a value with spaces needs plain quotes around it")
}

func (p *parser) errorf(format string, args ...any) error {
	return &SyntaxError{Line: p.start, Msg: fmt.Sprintf(format, args...)}
}

func isName(s string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
	return s != "" && strings.Trim(s, allowed) == ""
}

func isType(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}
