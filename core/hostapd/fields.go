package hostapd

import (
	"strconv"
	"strings"

	"smartap/core/model"
)

// fields are the "key=value" lines of a reply. What is absent, or "N/A", reads
// as the zero value.
type fields map[string]string

// parseFields skips lines without "=". Of a repeated key the first counts, as
// vendors append their own.
func parseFields(reply string) fields {
	f := fields{}
	for line := range strings.Lines(reply) {
		key, value, ok := strings.Cut(strings.TrimRight(line, "\r\n"), "=")
		if _, seen := f[key]; ok && !seen {
			f[key] = value
		}
	}
	return f
}

func (f fields) int(key string) int {
	n, err := strconv.ParseInt(f[key], 10, 32)
	if err != nil {
		return 0
	}
	return int(n)
}

func (f fields) bool(key string) bool { return f.int(key) != 0 }

func (f fields) mac(key string) model.MAC {
	mac, _ := model.ParseMAC(f[key])
	return mac
}

// ssid undoes hostapd's escapes, which are C's and \e.
func (f fields) ssid(key string) model.SSID {
	var raw []byte
	for s := f[key]; s != ""; {
		c, rest := s[0], s[1:]
		if tail, ok := strings.CutPrefix(s, `\e`); ok {
			c, rest = 0x1b, tail
		} else if c == '\\' {
			if r, _, tail, err := strconv.UnquoteChar(s, '"'); err == nil && r <= 0xff {
				c, rest = byte(r), tail
			}
		}
		raw, s = append(raw, c), rest
	}
	return model.SSID(raw)
}
