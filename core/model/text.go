package model

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// An SSID is a network's name: up to 32 bytes of anything, chosen by a
// stranger. It prints, and appears in JSON, in the form of [Printable], with
// backslashes doubled so that the bytes can be recovered.
type SSID string

// String returns s in a form that is safe in a terminal or a log.
func (s SSID) String() string { return Printable(strings.ReplaceAll(string(s), `\`, `\\`)) }

// MarshalText implements [encoding.TextMarshaler].
func (s SSID) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *SSID) UnmarshalText(b []byte) error {
	raw := make([]byte, 0, len(b))
	for rest := string(b); rest != ""; {
		if rest[0] != '\\' {
			raw, rest = append(raw, rest[0]), rest[1:]
			continue
		}
		c, _, tail, err := strconv.UnquoteChar(rest, 0)
		if err != nil || c > 0xff {
			return fmt.Errorf("SSID %q has a bad escape", b)
		}
		raw, rest = append(raw, byte(c)), tail
	}
	*s = SSID(raw)
	return nil
}

// Printable spells as \xNN every byte of s that could move a cursor, break a
// line, reorder text or is not UTF-8. Applying it twice changes nothing more.
func Printable(s string) string {
	var b strings.Builder
	for s != "" {
		r, n := utf8.DecodeRuneInString(s)
		if unicode.IsPrint(r) && (r != utf8.RuneError || n > 1) {
			b.WriteString(s[:n])
		} else {
			for _, c := range []byte(s[:n]) {
				fmt.Fprintf(&b, `\x%02x`, c)
			}
		}
		s = s[n:]
	}
	return b.String()
}
