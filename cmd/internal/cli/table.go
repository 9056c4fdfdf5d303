package cli

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"smartap/core/model"
)

// unknown stands for a measurement that is not known.
const unknown = "-"

// A table prints aligned columns. Whatever a cell holds, it stays plain text.
type table struct{ w *tabwriter.Writer }

func newTable(w io.Writer, header ...any) table {
	t := table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	if len(header) > 0 {
		t.row(header...)
	}
	return t
}

func (t table) row(cells ...any) {
	text := make([]string, len(cells))
	for i, c := range cells {
		text[i] = model.Printable(fmt.Sprint(c))
	}
	fmt.Fprintln(t.w, strings.Join(text, "\t"))
}

func (t table) flush() { t.w.Flush() }

// maybe formats m, if it is known.
func maybe[T any](format string, m model.Maybe[T]) string {
	if !m.Known {
		return unknown
	}
	return fmt.Sprintf(format, m.Value)
}

func percent(m model.Maybe[float64]) string {
	m.Value *= 100
	return maybe("%.0f%%", m)
}

// age says how long before now something was, to the second.
func age(now, then model.Seconds) string {
	return max(now-then, 0).Duration().Round(time.Second).String()
}
