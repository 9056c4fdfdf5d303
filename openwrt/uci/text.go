package uci

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
)

// maxSize is the largest file that Parse reads, in bytes.
const maxSize = 1 << 20

// readText returns the contents of r as UTF-8 with Unix line ends. Bytes that
// are not UTF-8 pass through, since an SSID may hold any.
func readText(r io.Reader) (string, error) {
	b, err := io.ReadAll(io.LimitReader(r, maxSize+1))
	if err != nil {
		return "", err
	}
	if len(b) > maxSize {
		line := 1 + bytes.Count(b[:maxSize], []byte("\n"))
		return "", &SyntaxError{line, fmt.Sprintf("the file is larger than %d MiB", maxSize>>20)}
	}

	text := string(b)
	if order := utf16Order(b); order != nil {
		units := make([]uint16, len(b)/2)
		for i := range units {
			units[i] = order.Uint16(b[2*i:])
		}
		text = string(utf16.Decode(units))
		if len(b)%2 != 0 {
			return "", &SyntaxError{1 + strings.Count(text, "\n"), "the file is UTF-16 and ends in half a character"}
		}
	}
	text = strings.TrimLeft(text, "\ufeff")
	text = strings.ReplaceAll(text, "\r\n", "\n")
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	if before, _, found := strings.Cut(text, "\x00"); found {
		return "", &SyntaxError{1 + strings.Count(before, "\n"), "NUL byte: the file is damaged, or not text in UTF-8 or UTF-16"}
	}
	return text, nil
}

// utf16Order returns the byte order of b if it is UTF-16, else nil. Without a
// byte-order mark the first character tells, as it is always ASCII.
func utf16Order(b []byte) binary.ByteOrder {
	switch {
	case len(b) < 2:
		return nil
	case b[0] == 0xff && b[1] == 0xfe, b[0] != 0 && b[1] == 0:
		return binary.LittleEndian
	case b[0] == 0xfe && b[1] == 0xff, b[0] == 0 && b[1] != 0:
		return binary.BigEndian
	}
	return nil
}
