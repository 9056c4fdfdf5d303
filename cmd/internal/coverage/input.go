package coverage

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// text returns the contents of a file as UTF-8. The file may be gzipped, in
// UTF-16, or in a legacy code page, whose letters are lost but never needed.
func text(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip header: %w", err)
		}
		in = bufio.NewReader(unzipped)
	}
	head, err := in.Peek(4)
	encoding := unicode.UTF8
	switch {
	case len(head) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("the file is empty")
	case len(head) < 4:
	case string(head) == "PK\x03\x04" || string(head) == "\xd0\xcf\x11\xe0":
		return nil, errors.New("this is a workbook or a zip archive; save it as CSV, or unpack it")
	case string(head) == "SQLi":
		return nil, errors.New("this is a database; export it as WiGLE CSV")
	case bytes.Contains(head, []byte{0, 0}):
		return nil, errors.New("this is not text in UTF-8 or UTF-16; save it as UTF-8")
	case head[1] == 0:
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[0] == 0:
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return transform.NewReader(in, unicode.BOMOverride(encoding.NewDecoder())), nil
}

// cell trims what spreadsheets and people put around a value.
func cell(s string) string { return strings.Trim(s, " \t\u00a0\ufeff\u200b\x1a'\"=") }

// number reads a finite number with a decimal point or comma.
func number(s string) (float64, bool) {
	v, err := strconv.ParseFloat(strings.Replace(strings.Replace(cell(s), ",", ".", 1), "−", "-", 1), 64)
	return v, err == nil && !math.IsNaN(v) && !math.IsInf(v, 0)
}

// degrees reads a latitude and a longitude.
func degrees(latitude, longitude string) (lat, lon float64, err error) {
	if lat, err = angle("latitude", latitude, 90); err == nil {
		lon, err = angle("longitude", longitude, 180)
	}
	return lat, lon, err
}

func angle(name, s string, limit float64) (float64, error) {
	v, ok := number(s)
	if ok && math.Abs(v) <= limit {
		return v, nil
	}
	err := fmt.Errorf("%s %.24q is not a number from %g to %g", name, s, -limit, limit)
	if s != "" && strings.Trim(s, "-0123456789.,' ") == "" {
		err = fmt.Errorf("%w; a spreadsheet may have taken its decimal point for a thousands mark, so use the original file", err)
	}
	return 0, err
}
