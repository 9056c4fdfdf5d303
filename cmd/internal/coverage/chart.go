package coverage

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// The drawing area within a chart of 440 by 250.
const (
	chartLeft, chartRight = 48, 416
	chartTop, chartBottom = 10, 210
)

// A chart is a plot in SVG. With labels it has bars, and without them lines.
type chart struct {
	title, xName, yName string
	labels              []string
	series              []series
	logarithmic         bool // the y axis of bars, or the x axis of lines
}

type series struct {
	name string
	x, y []float64
}

// An axis maps values to positions.
type axis struct {
	ticks []float64
	scale func(float64) float64
}

// newAxis returns an axis with round ticks that holds values.
func newAxis(values []float64, logarithmic bool) axis {
	if logarithmic {
		low, high := 1.0, 10.0
		for _, v := range values {
			if v > 0 {
				low, high = min(low, v), max(high, v)
			}
		}
		a := axis{scale: math.Log10}
		for e := max(math.Floor(math.Log10(low)), -2); e <= math.Ceil(math.Log10(high)); e++ {
			a.ticks = append(a.ticks, math.Pow(10, e))
		}
		return a
	}
	values = append(slices.Clone(values), 0)
	low, high := slices.Min(values), slices.Max(values)
	if high-low < 1e-3 {
		high = low + 1
	}
	step := math.Pow(10, math.Floor(math.Log10((high-low)/5)))
	for _, k := range []float64{2, 2.5, 2} {
		if (high-low)/step > 5.001 {
			step *= k
		}
	}
	a := axis{scale: func(v float64) float64 { return v }}
	for i := math.Floor(low / step); i <= math.Ceil(high/step-1e-9); i++ {
		a.ticks = append(a.ticks, i*step)
	}
	return a
}

// place returns where v lies between the positions of the first and last tick.
func (a axis) place(v, first, last float64) float64 {
	low, high := a.scale(a.ticks[0]), a.scale(a.ticks[len(a.ticks)-1])
	return first + (last-first)*(a.scale(max(v, a.ticks[0]))-low)/(high-low)
}

func (c chart) write(w *strings.Builder) {
	var xs, ys []float64
	for _, s := range c.series {
		xs, ys = append(xs, s.x...), append(ys, s.y...)
	}
	if sum(ys) == 0 {
		fmt.Fprintf(w, "<figure><figcaption>%s</figcaption><p>None.</p></figure>\n", c.title)
		return
	}
	fmt.Fprintf(w, `<figure><figcaption>%s</figcaption><svg viewBox="0 0 440 250" role="img" aria-label="%[1]s">`, c.title)
	yAxis := newAxis(ys, c.logarithmic && c.labels != nil)
	y := func(v float64) float64 { return yAxis.place(v, chartBottom, chartTop) }
	for _, tick := range yAxis.ticks {
		fmt.Fprintf(w, `<path class="grid" d="M%d %.1fH%d"/><text x="%d" y="%.1f" class="end">%.6g</text>`,
			chartLeft, y(tick), chartRight, chartLeft-5, y(tick)+4, tick)
	}
	if c.labels != nil {
		c.writeBars(w, y)
	} else {
		c.writeLines(w, newAxis(xs, c.logarithmic), y)
	}
	fmt.Fprintf(w, `<text x="%d" y="244">%s</text><text transform="translate(11 %d) rotate(-90)">%s</text></svg><p class="key">`,
		(chartLeft+chartRight)/2, c.xName, (chartTop+chartBottom)/2, c.yName)
	for i, s := range c.series {
		if s.name != "" {
			fmt.Fprintf(w, `<span><i class="c%d">■</i> %s</span> `, i, s.name)
		}
	}
	w.WriteString("</p></figure>\n")
}

func writeTick(w *strings.Builder, x float64, label string) {
	fmt.Fprintf(w, `<text x="%.1f" y="%d">%s</text>`, x, chartBottom+16, label)
}

func (c chart) writeBars(w *strings.Builder, y func(float64) float64) {
	const maxLabels = 16
	group := float64(chartRight-chartLeft) / float64(len(c.labels))
	bar := 0.8 * group / float64(len(c.series))
	for i, label := range c.labels {
		left := chartLeft + group*float64(i)
		if i%((len(c.labels)-1)/maxLabels+1) == 0 {
			writeTick(w, left+group/2, label)
		}
		for j, s := range c.series {
			fmt.Fprintf(w, `<rect class="c%d" x="%.1f" y="%.1f" width="%.1f" height="%.1f"><title>%s %s: %.1f</title></rect>`,
				j, left+0.1*group+bar*float64(j), y(s.y[i]), bar, chartBottom-y(s.y[i]), label, s.name, s.y[i])
		}
	}
}

func (c chart) writeLines(w *strings.Builder, xAxis axis, y func(float64) float64) {
	for _, tick := range xAxis.ticks {
		writeTick(w, xAxis.place(tick, chartLeft, chartRight), fmt.Sprintf("%.6g", tick))
	}
	for i, s := range c.series {
		fmt.Fprintf(w, `<polyline class="c%d" points="`, i)
		for j, x := range s.x {
			fmt.Fprintf(w, "%.1f,%.1f ", xAxis.place(x, chartLeft, chartRight), y(s.y[j]))
		}
		w.WriteString(`"/>`)
	}
}
