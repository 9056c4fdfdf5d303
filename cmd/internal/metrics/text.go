package metrics

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
)

// A page gathers samples by family, as the format wants them.
type page struct {
	families []*family
}

type family struct {
	name, help string
	labels     []string // each sample's, as they are printed
	values     map[string]float64
}

var escape = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// add takes labels as pairs of name and value. A name that ends in _total is a
// counter's. Samples with the same labels are summed.
func (p *page) add(name, help string, value float64, labels ...string) {
	i := slices.IndexFunc(p.families, func(f *family) bool { return f.name == name })
	if i < 0 {
		i, p.families = len(p.families), append(p.families, &family{name: name, help: help, values: make(map[string]float64)})
	}
	var pairs []string
	for pair := range slices.Chunk(labels, 2) {
		pairs = append(pairs, pair[0]+`="`+escape.Replace(model.Printable(pair[1]))+`"`)
	}
	f, key := p.families[i], ""
	if pairs != nil {
		key = "{" + strings.Join(pairs, ",") + "}"
	}
	if _, ok := f.values[key]; !ok {
		f.labels = append(f.labels, key)
	}
	f.values[key] += value
}

// maybe leaves out what is unknown, and multiplies the rest by scale.
func maybe[T ~int | ~float64](p *page, name, help string, v model.Maybe[T], scale float64, labels ...string) {
	if v.Known {
		p.add(name, help, float64(v.Value)*scale, labels...)
	}
}

func one(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func (p *page) write(w io.Writer) error {
	var b strings.Builder
	for _, f := range p.families {
		kind := "gauge"
		if strings.HasSuffix(f.name, "_total") {
			kind = "counter"
		}
		fmt.Fprintf(&b, "# HELP smartap_%s %s\n# TYPE smartap_%[1]s %[3]s\n", f.name, f.help, kind)
		for _, labels := range f.labels {
			fmt.Fprintf(&b, "smartap_%s%s %s\n", f.name, labels, strconv.FormatFloat(f.values[labels], 'f', -1, 64))
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}
