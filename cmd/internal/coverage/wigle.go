package coverage

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	maxLine = 64 << 10
	// maxTitle is how many lines of text may stand above the header.
	maxTitle = 20
)

// The columns that are read.
const (
	colMAC = iota
	colLatitude
	colLongitude
	colSSID
	colAuth
	colChannel
	colFrequency
	colRSSI
	colType
	columns
)

var columnNames = map[string]int{
	"mac": colMAC, "bssid": colMAC, "ssid": colSSID, "authmode": colAuth,
	"currentlatitude": colLatitude, "latitude": colLatitude,
	"currentlongitude": colLongitude, "longitude": colLongitude,
	"channel": colChannel, "frequency": colFrequency, "rssi": colRSSI, "type": colType,
}

// A row holds the values of those columns, or absent for those that the file lacks.
type row [columns]string

const absent = "\x00"

// A table is the layout of a WiGLE file, as its header gives it.
//
// Many loggers write an SSID as it is, with its commas and quotation marks, so
// the files are not quite CSV. Each line is therefore split by itself, and one
// stranger's SSID cannot swallow the rows after it.
type table struct {
	comma rune
	width int
	at    [columns]int // -1 if absent
	line  *bufio.Reader
}

// parseHeader returns the table that line is the header of, or nil.
func parseHeader(line string) *table {
	for _, comma := range ",;\t|" {
		t := &table{comma: comma}
		for c := range t.at {
			t.at[c] = -1
		}
		for i, name := range strings.Split(line, string(comma)) {
			name = strings.NewReplacer(" ", "", "_", "").Replace(strings.ToLower(cell(name)))
			if c, ok := columnNames[name]; ok && t.at[c] < 0 {
				t.at[c] = i
			}
			if name != "" {
				t.width = i + 1
			}
		}
		if t.at[colMAC] >= 0 && t.at[colLatitude] >= 0 && t.at[colLongitude] >= 0 {
			t.line = bufio.NewReader(nil)
			return t
		}
	}
	return nil
}

// split returns the row in line, and false if it has too few fields.
func (t *table) split(line string) (r row, ok bool) {
	var fields []string
	if strings.Contains(line, `"`) {
		t.line.Reset(strings.NewReader(line))
		quoted := csv.NewReader(t.line)
		quoted.Comma, quoted.TrimLeadingSpace = t.comma, t.comma != '\t'
		if all, err := quoted.Read(); err == nil {
			fields = all
		}
	}
	if len(fields) < t.width {
		fields = strings.Split(line, string(t.comma))
	}
	for len(fields) > t.width && cell(fields[len(fields)-1]) == "" {
		fields = fields[:len(fields)-1]
	}

	surplus := max(len(fields)-t.width, 0) // pieces of the SSID
	for c, i := range t.at {
		if t.at[colSSID] >= 0 && i > t.at[colSSID] {
			i += surplus
		}
		if i >= len(fields) {
			return r, false
		}
		if r[c] = absent; i >= 0 {
			r[c] = cell(fields[i])
		}
	}
	return r, true
}

// scanLines splits at LF, CRLF or a lone CR.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	if i >= 0 && i+1 < len(data) && data[i] == '\r' && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}

// readRows calls each with every row of a WiGLE file, or the reason why a line is
// not one. Several files may have been joined.
func readRows(file io.Reader, each func(line int, r *row, err error) error) error {
	in, err := text(file)
	if err != nil {
		return err
	}
	lines := bufio.NewScanner(in)
	lines.Split(scanLines)
	lines.Buffer(nil, maxLine)

	var (
		t        *table
		n, title int
		short    string // a line with too few fields, perhaps broken inside an SSID
		shortAt  int
	)
	giveUp := func() error {
		if short == "" {
			return nil
		}
		short = ""
		return each(shortAt, nil, fmt.Errorf("it has fewer than the header's %d fields", t.width))
	}
	for err == nil && lines.Scan() {
		n++
		line := lines.Text()
		start := strings.ToLower(cell(line[:min(len(line), 16)]))
		if cell(strings.Trim(line, ",;|\t \"")) == "" || strings.HasPrefix(start, "wiglewifi") || strings.HasPrefix(start, "#") {
			continue
		}
		if t == nil || strings.Contains(strings.ToLower(line), "latitude") {
			if header := parseHeader(line); header != nil {
				t, err = header, giveUp()
				continue
			}
		}
		if t == nil {
			if strings.HasPrefix(start, "<") {
				return errors.New("this is XML, and not a WiGLE CSV file; give a GPX file to --learn or --track")
			}
			if title++; title > maxTitle {
				break
			}
			continue
		}

		r, ok := t.split(line)
		if short != "" && len(short) < maxLine && (!ok || !isMAC(r[colMAC])) {
			if joined, whole := t.split(short + " " + line); whole && isMAC(joined[colMAC]) {
				r, ok, short = joined, true, ""
			}
		}
		if err = giveUp(); !ok {
			short, shortAt = line, n
		} else if err == nil {
			err = each(n, &r, nil)
		}
	}
	switch {
	case err != nil:
		return err
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d bytes, so this is not a WiGLE CSV file", n+1, maxLine)
	case lines.Err() != nil:
		return fmt.Errorf("cut off or damaged after line %d: %w", n, lines.Err())
	case t == nil:
		return errors.New("not a WiGLE CSV file: no header line names the columns MAC, CurrentLatitude and CurrentLongitude")
	}
	return giveUp()
}
