package uci

import "strings"

// blanks separate the words of a line.
const blanks = " \t\r\v\f"

// A scanner splits text into words, with the quoting of a shell.
type scanner struct {
	rest  string
	line  int
	start int // the line on which the statement began
}

// peek returns the next byte. The text seems to end in line feeds without end.
func (s *scanner) peek() byte {
	if s.rest == "" {
		return '\n'
	}
	return s.rest[0]
}

func (s *scanner) next() byte {
	c := s.peek()
	if s.rest != "" {
		s.rest = s.rest[1:]
		if c == '\n' {
			s.line++
		}
	}
	return c
}

// skipLine moves up to the next line feed.
func (s *scanner) skipLine() {
	for s.peek() != '\n' {
		s.next()
	}
}

// keyword returns the first word of the next statement, or "" at the end.
func (s *scanner) keyword() string {
	for s.rest != "" {
		switch c := s.peek(); {
		case isSpace(c):
			s.next()
		case c == '#':
			s.skipLine()
		default:
			s.start = s.line
			from := s.rest
			for !isSpace(s.peek()) {
				s.next()
			}
			return from[:len(from)-len(s.rest)]
		}
	}
	return ""
}

// word returns the next argument, or "" if the statement has no more.
func (s *scanner) word() (string, error) {
	s.rest = strings.TrimLeft(s.rest, blanks)
	if s.peek() == ';' {
		s.next()
		return "", nil
	}
	var w strings.Builder
	for from := len(s.rest); !isSpace(s.peek()); {
		switch c := s.peek(); c {
		case '\'', '"':
			if err := s.quoted(&w); err != nil {
				return "", err
			}
		case '\\':
			s.next()
			s.escaped(&w)
		case '#':
			s.skipLine()
		case ';':
			// libuci ends a bare word by writing over the semicolon,
			// and so loses the rest of the line.
			if bare := w.Len() == from-len(s.rest); bare {
				s.skipLine()
			}
			return w.String(), nil
		default:
			w.WriteByte(s.next())
		}
	}
	return w.String(), nil
}

// quoted copies a string in single or double quotes, which may span lines.
func (s *scanner) quoted(w *strings.Builder) error {
	for quote := s.next(); s.rest != ""; {
		switch c := s.next(); {
		case c == quote:
			return nil
		case c == '\\' && quote == '"':
			s.escaped(w)
		default:
			w.WriteByte(c)
		}
	}
	return &SyntaxError{s.start, "a quote is never closed"}
}

// escaped copies the byte after a backslash, unless that continues the line.
func (s *scanner) escaped(w *strings.Builder) {
	if c := s.next(); c != '\n' {
		w.WriteByte(c)
	}
}

func isSpace(c byte) bool { return c == '\n' || strings.IndexByte(blanks, c) >= 0 }
